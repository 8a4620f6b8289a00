"""Every rule that a schedule must keep, stated on its numbers alone.

Nothing here comes from the formulation or from the State of a window, so that a fault in either
shows as a violation. Series are made one asset at a time, which keeps a large study lean.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import acos, inf, tan

import numpy as np

from cosim.model.arrays import BoolArray, FloatArray, PerStep
from cosim.model.assets import Asset, Battery, BatteryCare, Generator, GridTie, Inverter, RatedAsset
from cosim.model.schedule import Schedule
from cosim.model.system import Reserve, System
from cosim.model.time import HOURS_PER_YEAR
from cosim.model.violations import SOC_TOLERANCE_PERCENT, Rule
from cosim.powerflow.topology import Topology


@dataclass(frozen=True, eq=False)
class Requirement:
    """One series that must stay between two bounds. NaN values are not judged."""

    element: Asset | str
    quantity: Rule
    unit: str
    values: FloatArray
    low: PerStep = -inf
    high: PerStep = inf


def _while(holds: BoolArray, value: PerStep) -> PerStep:
    """Zero in the other steps, of which there are mostly none."""
    return value if holds.all() else np.where(holds, value, 0.0)


class Requirements:
    def __init__(self, system: System, schedule: Schedule, topology: Topology) -> None:
        def by_asset(assets: tuple[Asset, ...], matrix: np.ndarray) -> dict[Asset, np.ndarray]:
            return dict(zip(assets, matrix.T, strict=True))

        self.system, self.topology, self.step_h = system, topology, system.time.step_h
        self.p_mw = by_asset(system.assets, schedule.p_mw)
        self.q_mvar = by_asset(system.assets, schedule.q_mvar)
        self.supplied = by_asset(system.assets, topology.supplied(system))
        holds = topology.slacks(system, schedule.on) | topology.first_formers(system, schedule.on)
        self.holds_island = by_asset(system.sources, holds)
        self.may_hold_island = by_asset(system.sources, topology.formers(system))
        self.on = by_asset(system.generators, schedule.on)
        stored_mwh = np.vstack([schedule.initial_energy_mwh, schedule.energy_mwh(system)])
        self.stored_mwh = by_asset(system.batteries, stored_mwh)
        """From the start of the first step to the end of the last."""

    def __iter__(self) -> Iterator[Requirement]:
        system = self.system
        if system.network is None:
            net_mw = self._total([asset.sign * p_mw for asset, p_mw in self.p_mw.items()])
            yield Requirement("bus", Rule.POWER_BALANCE, "MW", net_mw, 0.0, 0.0)
        for unit in system.generators:
            yield from self._generator(unit)
        for battery in system.batteries:
            yield from self._battery(battery)
        yield from self._supply()
        yield from self._demand()
        if system.network is not None:
            yield from self._reactive()
        islands = self.topology.islands
        for island in islands:
            members = {system.assets[k] for k in np.flatnonzero(self.topology.island == island)}
            name = f"island {island}" if len(islands) > 1 else "system"
            yield from self._surplus(members)
            if system.reserve is not None:
                yield from self._reserve(system.reserve, name, members)
        if system.min_renewable_percent > 0:
            yield from self._renewable_share()

    def _total(self, series: list[FloatArray]) -> FloatArray:
        return sum(series, np.zeros(self.system.steps))

    def _at_the_end(self, value: float) -> FloatArray:
        return np.r_[np.full(self.system.steps - 1, np.nan), value]

    def _generator(self, unit: Generator) -> Iterator[Requirement]:
        p_mw, supplied = self.p_mw[unit], self.supplied[unit]
        on = self.on[unit] & supplied
        low, high = np.where(on, unit.min_p_mw, 0.0), np.where(on, unit.high_mw, 0.0)
        yield Requirement(unit, Rule.POWER, "MW", p_mw, low, high)
        needed = self.holds_island[unit] | (supplied & (not unit.committable))
        yield Requirement(unit, Rule.RUNNING_STATE, "", on.astype(float), needed.astype(float))

        was_on = unit.initially_on or not unit.committable
        switches = np.flatnonzero(on != np.r_[was_on, on[:-1]])
        if unit.committable:
            lasted_h = np.full(self.system.steps, np.nan)
            lasted_h[switches] = np.diff(self.step_h * switches, prepend=-unit.initial_hours)
            # A blackout or an outage stops a unit, whatever it owes.
            up_h, down_h = (np.where(now, lasted_h, np.nan) for now in (~on & supplied, on))
            after_outage = ~np.broadcast_to(unit.can_run, len(on))[switches[:-1]]
            down_h[switches[1:][after_outage]] = np.nan
            yield Requirement(unit, Rule.TIME_UP, "h", up_h, unit.min_up_h)
            yield Requirement(unit, Rule.TIME_DOWN, "h", down_h, unit.min_down_h)

        first_mw = np.nan if unit.initial_p_mw is None else unit.initial_p_mw
        rise_mw = np.where(supplied, np.diff(p_mw, prepend=first_mw if was_on else 0.0), np.nan)
        for way, change_mw, ramp_mw_per_h in (
            (Rule.RAMP_UP, rise_mw, unit.ramp_up_mw_per_h),
            (Rule.RAMP_DOWN, -rise_mw, unit.ramp_down_mw_per_h),
        ):
            allowed_mw = np.full(self.system.steps, ramp_mw_per_h * self.step_h)
            allowed_mw[switches] = max(ramp_mw_per_h * self.step_h, unit.min_p_mw)
            yield Requirement(unit, way, "MW", change_mw, high=allowed_mw)

    def _net_mw(self, battery: Battery) -> FloatArray:
        """Charge less discharge."""
        return self.p_mw[battery] - battery.auxiliary_mw * self.supplied[battery]

    def _battery(self, unit: Battery) -> Iterator[Requirement]:
        net_mw, supplied = self._net_mw(unit), self.supplied[unit]
        low, high = (np.where(supplied, x, 0) for x in (-unit.max_discharge_mw, unit.max_charge_mw))
        yield Requirement(unit, Rule.POWER, "MW", net_mw, low, high)
        if not unit.max_e_mwh:
            yield Requirement(unit, Rule.STORED_ENERGY, "MWh", self.stored_mwh[unit][1:], 0.0, 0.0)
            return
        levels = 100 * self.stored_mwh[unit] / unit.max_e_mwh
        soc = levels[1:]
        yield Requirement(unit, Rule.SOC, "%", soc, unit.soc_min_percent, unit.soc_max_percent)
        if unit.soc_final != "free":
            targets = {"initial": unit.soc_initial_percent, "cyclic": levels[0]}
            final = targets[unit.soc_final] if isinstance(unit.soc_final, str) else unit.soc_final
            yield Requirement(unit, Rule.FINAL_SOC, "%", self._at_the_end(soc[-1]), final, final)
        if unit.care is not None:
            yield from self._care(unit, unit.care, net_mw, soc)
        if min(unit.max_cycles_per_day, unit.max_cycles_per_year) < inf:
            day, moved_mwh = self.system.time.day, self.step_h * np.abs(np.nan_to_num(net_mw))
            so_far = np.r_[0, np.cumsum(moved_mwh)] / (2 * unit.max_e_mwh)
            today = so_far[1:] - so_far[np.searchsorted(day, day)]
            yield Requirement(
                unit, Rule.DAILY_CYCLES, "cycles", today, high=unit.max_cycles_per_day
            )
            budget = unit.max_cycles_per_year * self.step_h * len(day) / HOURS_PER_YEAR
            yield Requirement(
                unit, Rule.CYCLES, "cycles", self._at_the_end(so_far[-1]), high=budget
            )

    def _care(
        self, unit: Battery, care: BatteryCare, net_mw: FloatArray, soc: FloatArray
    ) -> Iterator[Requirement]:
        day = self.system.time.day
        midnight = np.searchsorted(day, day)
        discharging = net_mw < -care.min_discharge_mw / 2
        events: dict[Rule, tuple[BoolArray, int | None]] = {
            Rule.DISCHARGE_STARTS: (
                discharging & ~np.r_[False, discharging[:-1]],
                care.max_discharge_starts,
            ),
            Rule.DEEP_STEPS: (
                soc < care.deep_soc_percent - SOC_TOLERANCE_PERCENT,
                care.max_deep_steps,
            ),
            Rule.OVERCHARGE_STEPS: (
                soc > care.overcharge_soc_percent + SOC_TOLERANCE_PERCENT,
                care.max_overcharge_steps,
            ),
        }
        for name, (happens, most) in events.items():
            if most is not None:
                so_far = np.r_[0, np.cumsum(happens)]
                today = np.where(happens, so_far[1:] - so_far[midnight], np.nan)
                yield Requirement(unit, name, "", today, high=most)

    def _supply(self) -> Iterator[Requirement]:
        for tie in self.system.grids:
            connected = self.supplied[tie] & (np.asarray(tie.available) > 0)
            import_mw, export_mw = tie.limits_mw
            low, high = (
                np.where(connected, x, 0) for x in (tie.min_import_mw or -export_mw, import_mw)
            )
            yield Requirement(tie, Rule.POWER, "MW", self.p_mw[tie], low, high)
        for plant in self.system.renewables:
            offered = _while(self.supplied[plant], np.minimum(plant.available_mw, plant.max_p_mw))
            floor_mw = _while(self.supplied[plant], plant.min_p_mw)
            needed: PerStep = np.minimum(offered, floor_mw) if plant.curtailable else offered
            if plant.saved_p_mw is not None:
                needed = np.maximum(needed, floor_mw)
            yield Requirement(plant, Rule.POWER, "MW", self.p_mw[plant], needed, offered)

    def _demand(self) -> Iterator[Requirement]:
        for load in self.system.loads:
            critical = np.minimum(load.p_mw * (load.critical_percent / 100), load.p_mw)
            most = _while(self.supplied[load], np.maximum(load.p_mw, 0))
            yield Requirement(load, Rule.POWER_SERVED, "MW", self.p_mw[load], critical, most)
        for charger in self.system.chargers:
            p_mw, limit_mw = self.p_mw[charger], np.zeros(self.system.steps)
            given_mwh, wanted_mwh = np.full((2, self.system.steps), np.nan)
            for arrive, depart, energy_mwh, _ in charger.stays:
                limit_mw[arrive:depart] = charger.limit_mw[arrive:depart]
                given_mwh[depart - 1] = self.step_h * p_mw[arrive:depart].sum()
                wanted_mwh[depart - 1] = energy_mwh
            yield Requirement(
                charger, Rule.POWER, "MW", p_mw, 0.0, limit_mw * self.supplied[charger]
            )
            yield Requirement(charger, Rule.ENERGY_CHARGED, "MWh", given_mwh, high=wanted_mwh)
        for dump in self.system.dumps:
            most = dump.max_p_mw * self.supplied[dump]
            yield Requirement(dump, Rule.POWER, "MW", self.p_mw[dump], 0.0, most)

    def _reactive(self) -> Iterator[Requirement]:
        system = self.system
        for unit in (*system.sources, *system.renewables):
            yield from self._capability(unit)
        for load in system.loads:
            with np.errstate(divide="ignore", invalid="ignore"):
                due_mvar = load.q_mvar * (self.p_mw[load] / load.p_mw)
            due_mvar[load.p_mw == 0] = np.nan
            yield Requirement(
                load, Rule.REACTIVE_POWER, "Mvar", self.q_mvar[load], due_mvar, due_mvar
            )

    def _capability(self, unit: RatedAsset) -> Iterator[Requirement]:
        p_mw = self._net_mw(unit) if isinstance(unit, Battery) else self.p_mw[unit]
        q_mvar, runs = self.q_mvar[unit], self.supplied[unit] & self.on.get(unit, True)
        if isinstance(unit, GridTie):
            runs = runs & (np.asarray(unit.available) > 0)
        low, high = (_while(runs, x) for x in unit.reactive_limits_mvar(p_mw))
        yield Requirement(unit, Rule.REACTIVE_POWER, "Mvar", q_mvar, low, high)
        if unit.sn_mva is not None:
            s_mva = np.sqrt(p_mw**2 + q_mvar**2)
            yield Requirement(unit, Rule.APPARENT_POWER, "MVA", s_mva, high=unit.sn_mva)
        if isinstance(unit, Inverter) and unit.min_power_factor and self.system.reactive_dispatch:
            most = np.abs(p_mw) * tan(acos(unit.min_power_factor))
            # What forms the grid at times gives whatever reactive power that takes.
            if not np.any(self.may_hold_island.get(unit, False)):
                yield Requirement(unit, Rule.REACTIVE_POWER, "Mvar", q_mvar, -most, most)

    def _surplus(self, members: set[Asset]) -> Iterator[Requirement]:
        system = self.system
        if ruled := [b for b in system.batteries if b.surplus_only and b in members]:
            surplus_mw = (
                self._total([plant.available_mw for plant in system.renewables if plant in members])
                - self._total([load.p_mw for load in system.loads if load in members])
                - self._total([self.p_mw[car] for car in system.chargers if car in members])
            )
            charge_mw = self._total([np.maximum(self._net_mw(battery), 0) for battery in ruled])
            most_mw = np.maximum(surplus_mw, 0)
            yield Requirement(ruled[0], Rule.SURPLUS_CHARGING, "MW", charge_mw, high=most_mw)

    def _reserve(self, rule: Reserve, name: str, members: set[Asset]) -> Iterator[Requirement]:
        system, most_mw = self.system, dict[Asset, FloatArray]()
        for unit in system.generators:
            most_mw[unit] = np.where(self.on[unit], unit.high_mw, 0.0)
        for tie in system.grids:
            most_mw[tie] = np.where(tie.available, tie.limits_mw[0], 0.0)
        spare_mw = {source: most - self.p_mw[source] for source, most in most_mw.items()}
        for b in system.batteries:
            stored_mwh = np.minimum(self.stored_mwh[b][:-1], self.stored_mwh[b][1:])
            usable_mwh = np.maximum(stored_mwh - b.energy_mwh(b.soc_min_percent), 0)
            lasting = (
                b.discharge_efficiency * usable_mwh / rule.duration_h if rule.duration_h else inf
            )
            spare_mw[b] = np.minimum(b.max_discharge_mw, lasting) + self._net_mw(b)
        live = np.any([self.supplied[asset] for asset in members], axis=0)

        def held_mw(without: Asset | None = None) -> FloatArray:
            parts = [mw for s, mw in spare_mw.items() if s in members and s is not without]
            return np.where(live, self._total(parts), np.nan)

        demand_mw = self._total([load.p_mw for load in system.loads if load in members])
        output_mw = self._total([self.p_mw[one] for one in system.renewables if one in members])
        needed_mw = (rule.load_percent * demand_mw + rule.renewable_percent * output_mw) / 100
        yield Requirement(name, Rule.RESERVE, "MW", held_mw(), needed_mw)
        for unit in system.generators if rule.largest_unit else ():
            if unit in members:
                cover_mw = np.where(self.on[unit], held_mw(without=unit), np.nan)
                yield Requirement(unit, Rule.LOSS_RESERVE, "MW", cover_mw, self.p_mw[unit])
        if rule.downward:
            room_mw = self._total([mw for one, mw in self._room_mw(rule) if one in members])
            of_load_mw = rule.down_load_percent / 100 * demand_mw
            needed_mw = of_load_mw + rule.down_renewable_percent / 100 * output_mw
            room_mw = np.where(live, room_mw, np.nan)
            yield Requirement(name, Rule.DOWNWARD_RESERVE, "MW", room_mw, needed_mw)

    def _room_mw(self, rule: Reserve) -> Iterator[tuple[Asset, FloatArray]]:
        """How much less each asset could give, or how much more it could take."""
        system = self.system
        for unit in system.generators:
            yield unit, self.p_mw[unit] - np.where(self.on[unit], unit.min_p_mw, 0.0)
        for tie in system.grids:
            lowest_mw = tie.min_import_mw or -tie.limits_mw[1]
            yield tie, self.p_mw[tie] - np.where(tie.available, lowest_mw, 0.0)
        for b in system.batteries:
            stored_mwh = np.maximum(self.stored_mwh[b][:-1], self.stored_mwh[b][1:])
            free_mwh = np.maximum(b.energy_mwh(b.soc_max_percent) - stored_mwh, 0)
            lasting = free_mwh / b.charge_efficiency / rule.duration_h if rule.duration_h else inf
            yield b, np.minimum(b.max_charge_mw, lasting) - self._net_mw(b)
        for dump in system.dumps:
            yield dump, dump.max_p_mw - self.p_mw[dump]

    def _renewable_share(self) -> Iterator[Requirement]:
        system = self.system
        bought = sum(np.nansum(self.p_mw[unit]) for unit in system.generators)
        bought += sum(np.nansum(np.maximum(self.p_mw[tie], 0)) for tie in system.grids)
        served = sum(self.p_mw[load].sum() for load in (*system.loads, *system.chargers))
        if served > 0:
            share = self._at_the_end(100 * (1 - bought / served))
            yield Requirement(
                "system", Rule.RENEWABLE_SHARE, "%", share, system.min_renewable_percent
            )
