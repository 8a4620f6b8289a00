"""RegControl and CapControl: what each measures, and its rule."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import scipy.sparse as sp

from cosim.model.controls import Regulator, Reverse, Timing
from cosim.powerflow.backends.opendss.access import Settings
from cosim.powerflow.backends.opendss.engine import Engine
from cosim.powerflow.backends.opendss.feeder import Nodes, Passive, SavedRegulator
from cosim.powerflow.backends.opendss.passives import Passives
from cosim.powerflow.phases.meters import Sensor
from cosim.powerflow.phases.model import EARTH, incidence

Pick = Literal["mean", "max", "min"]
_PICKS: Mapping[str, Pick] = {"avg": "mean", "max": "max", "min": "min"}


class NotRunError(Exception):
    """With the reason why a control is left where it is."""


class RegulatorReader:
    def __init__(self, engine: Engine, nodes: Nodes, passives: Passives, has_acted: bool) -> None:
        self._has_acted = has_acted
        self._engine, self._nodes, self._passives = engine, nodes, passives
        self.by_name = {one.name: one for one in passives.elements}
        self._width = len(nodes.names) + len(passives.conductor_node)

    def _voltages(self, first: Sequence[int], second: Sequence[int] | int = EARTH) -> sp.csr_array:
        return incidence(first, second, self._width)

    def _currents(self, conductors: Sequence[int]) -> sp.csr_array:
        return self._voltages(np.add(conductors, len(self._nodes.names)).tolist())

    def _at(self, conductors: Sequence[int]) -> list[int]:
        return self._passives.conductor_node[list(conductors)].tolist()

    def _magnitude(self, probes: sp.csr_array, pick: Pick = "mean") -> Sensor:
        return Sensor(pick, sp.vstack([probes, 0 * probes], "csr"))

    def _power(
        self,
        kind: Literal["active", "reactive", "power factor"],
        ends: Sequence[int],
        sign: int = 1,
    ) -> Sensor:
        return Sensor(
            kind, sp.vstack([self._voltages(self._at(ends)), sign * self._currents(ends)], "csr")
        )

    def _taken_kw(self, unit: Passive, winding: int) -> float:
        ends, v = unit.conductors[winding], self._nodes.solved_pu
        currents = self._passives.y_conductor[ends] @ v
        return float(1e3 * (np.r_[v, 0][self._at(ends.tolist())] @ currents.conj()).real)

    def transformer_of(self, own: Settings) -> Passive:
        name = own.text("transformer").rpartition(".")[2]
        return self.by_name.get(f"transformer.{name}") or self.by_name[f"autotrans.{name}"]

    def tap_changer(self, own: Settings) -> SavedRegulator:
        unit, winding = self.transformer_of(own), int(own["winding"]) - 1
        self._passives.choose_taps(unit, int(own["tapwinding"]))
        if (taps := unit.taps) is None:
            raise NotRunError("its transformer has no taps")
        bus, ratio, coil_kv = unit.buses[winding], own["ptratio"], unit.coil_kv[winding]
        pu_per_volt, kv = ratio / (1e3 * coil_kv), self._nodes.bus_kv[bus]
        pick, chosen = _phases(own.text("ptphase"), unit.phases)
        first, second = np.array(unit.coils[winding])[chosen].T.tolist()
        local = self._voltages(self._at(first), self._at(second)) * (kv / coil_kv)
        currents = self._currents(first) * (1e3 / kv / own["ctprim"] * pu_per_volt)

        def compensated(r: str, x: str, z: str) -> Sensor:
            impedance = 0j if own["ldc_z"] else complex(own[r], own[x])
            probes = sp.vstack([local, currents], "csr")
            return Sensor(pick, probes, impedance, own[z] if own["ldc_z"] else 0.0)

        sensors = [compensated("r", "x", "ldc_z")]
        if remote := own.text("bus"):
            bus = remote.partition(".")[0]
            if bus not in self._nodes.bus_kv:
                raise NotRunError(f'there is no bus "{bus:.40}"')
            near, far = self._nodes.at(remote, 1, 2)
            is_delta = Settings(self._engine, unit.name).words("conns")[winding] == "delta"
            scale = self._nodes.bus_kv[bus] / coil_kv * ratio / own["remoteptratio"]
            sensors = [self._magnitude(self._voltages([near], far if is_delta else EARTH) * scale)]
            first, second = ([node] for node in self._at(unit.coils[winding][0]))
            local = self._voltages(first, second) * (kv / coil_kv)
        if limit_pu := own["vlimit"] * pu_per_volt:
            sensors.append(self._magnitude(local, pick))
        reverse = None
        if (own.flag("reversible") or own.flag("cogen")) and not remote:
            sensors.append(self._power("active", unit.conductors[winding].tolist(), -1))
            sensors.append(compensated("revr", "revx", "rev_z"))
            reverse = Reverse(
                threshold_mw=own["revthreshold"] / 1e3,
                delay_s=own["revdelay"],
                vm_pu=own["revvreg"] * pu_per_volt,
                band_pu=own["revband"] * pu_per_volt,
                mode="neutral"
                if own.flag("revneutral")
                else "load side"
                if own.flag("cogen")
                else "source side",
                neutral=(1 - taps.neutral_pu) / taps.step_pu,
                # The engine does not tell, but a solution leaves it so wherever the power is.
                is_saved=self._has_acted and self._taken_kw(unit, winding) > own["revthreshold"],
            )
        # It moves only for an error that rounds to a whole position.
        half_pu = max(own["band"] * pu_per_volt, taps.step_pu) / 2
        timing = Timing(
            delay_s=own["delay"],
            inverse_time=own.flag("inversetime"),
            step_pu=taps.step_pu,
            most_steps=int(own["maxtapchange"]),
            override_pu=(-np.inf, limit_pu) if limit_pu else None,
            reverse=reverse,
        )
        rule = Regulator(
            bus=0,
            vm_min_pu=own["vreg"] * pu_per_volt - half_pu,
            vm_max_pu=own["vreg"] * pu_per_volt + half_pu,
            direction=1 if taps.winding == winding + 1 else -1,
            timing=timing,
        )
        return SavedRegulator(rule, bus, tuple(sensors))

    def bank_of(self, own: Settings) -> Passive:
        return self.by_name[f"capacitor.{own.text('capacitor').rpartition('.')[2]}"]

    def bank_switch(self, own: Settings) -> SavedRegulator:
        bank, kind = self.bank_of(own), own.text("type")
        if bank.table != "shunt":
            raise NotRunError("its capacitor is in series")
        watched, terminal = self.by_name.get(own.text("element")), int(own["terminal"]) - 1
        watched = bank if kind == "time" else watched
        if watched is None or not watched.conductors.size:
            raise NotRunError("it measures at no line, transformer or capacitor that is enabled")
        ends, bus = (
            watched.conductors[terminal * (kind != "time")].tolist(),
            watched.buses[terminal * (kind != "time")],
        )
        on, off, kv = own["onsetting"], own["offsetting"], self._nodes.bus_kv[bus]
        voltage, pu_per_volt = self._bank_voltage(own, bank, self._at(ends), watched.phases, kv)
        direction, further, least_mvar = 1, [], None
        if kind == "voltage":
            sensor, band = voltage, (on * pu_per_volt, off * pu_per_volt)
        elif kind == "current":
            pick, chosen = _phases(own.text("ctphase"), bank.phases)
            # For one phase, OpenDSS reads the first terminal whichever is named.
            read = np.array(ends if own.text("ctphase") in _PICKS else watched.conductors[0])
            sensor, direction = (
                self._magnitude(self._currents(read[chosen].tolist()) / kv, pick),
                -1,
            )
            band = off * own["ctratio"] / 1e3, on * own["ctratio"] / 1e3
        elif kind == "kvar":
            sensor, direction, band = self._power("reactive", ends), -1, (off / 1e3, on / 1e3)
        elif kind in ("pf", "powerfactor"):
            sensor, further = self._power("power factor", ends), [self._power("reactive", ends)]
            band = on % 2 if abs(on) <= 1 else 0.95, off % 2 if abs(off) <= 1 else 1.05
            total_mvar = Settings(self._engine, bank.name).numbers("kvar").sum() / 1e3
            least_mvar = total_mvar * own["pctminkvar"] / 100, total_mvar / bank.steps[1] / 2
        elif kind == "time":
            sensor, band = Sensor("clock", voltage.probes[:0], hours=(on, off)), (0.5, 1.5)
        else:
            raise NotRunError(f"its type is {kind:.20}")
        override_pu = None
        if own.flag("voltoverride") and kind != "voltage":
            if (other := own.text("vbus").partition(".")[0]) in self._nodes.bus_kv:
                at, other_kv = list(self._nodes.of_bus[other].values()), self._nodes.bus_kv[other]
                voltage, pu_per_volt = self._bank_voltage(own, bank, at, watched.phases, other_kv)
            override_pu = own["vmin"] * pu_per_volt, own["vmax"] * pu_per_volt
            further.insert(0, voltage)
        words = {"kvar": "reactive power", "pf": "power factor", "powerfactor": "power factor"}
        timing = Timing(
            delay_s=own["delay"],
            lower_delay_s=own["delayoff"],
            senses=words.get(kind, kind),  # type: ignore[arg-type]
            override_pu=override_pu,
            least_mvar=least_mvar,
        )
        rule = Regulator(
            bus=0, vm_min_pu=band[0], vm_max_pu=band[1], direction=direction, timing=timing
        )
        return SavedRegulator(rule, bus, (sensor, *further))

    def _bank_voltage(
        self, own: Settings, bank: Passive, nodes: list[int], phases: int, kv: float
    ) -> tuple[Sensor, float]:
        """With the factor from the control's own volts to per unit."""
        pick, chosen = _phases(word := own.text("ptphase"), min(phases, len(nodes)))
        probes, pu_per_volt = self._voltages([nodes[k] for k in chosen]), own["ptratio"] / kv / 1e3
        if word not in _PICKS and Settings(self._engine, bank.name).text("conn") == "delta":
            following = nodes[(chosen[0] + 1) % bank.phases % len(nodes)]
            probes = self._voltages([nodes[chosen[0]]], following) / np.sqrt(3)
            pu_per_volt /= np.sqrt(3)
        return self._magnitude(probes, pick), float(pu_per_volt)


def _phases(word: str, phases: int) -> tuple[Pick, list[int]]:
    if word in _PICKS:
        return _PICKS[word], list(range(phases))
    return "mean", [int(word) - 1 if 0 < int(word) <= phases else 0]
