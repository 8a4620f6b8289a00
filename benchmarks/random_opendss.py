"""Seeded random three-phase feeders as OpenDSS text, from tens to thousands of nodes.

    text = random_feeder(seed=3, nodes=2000, features=FEATURES - {"volt_watt"})

A feeder has a 12.47 kV trunk (buses t0, t1, ...), laterals (m1, ...) and low-voltage services
(s1, ...). Its length and load do not grow with its nodes, so voltages stay near their limits.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

PASSIVE = frozenset({
    "laterals",  # of one and two phases
    "geometries",  # lines from wires and their spacing, beside matrices and sequence values
    "switches",  # with one open tie
    "neutrals",  # four-wire 400 V networks, earthed through resistances
    "transformers",  # every connection of wye and delta, and open wye to open delta
    "centre_taps",
    "delta_loads",
    "load_models",  # 1 to 8
    "capacitors",
    "reactors",
    "load_shapes",
    "coordinates",
})  # fmt: skip
SOURCES = frozenset({"pv", "storage", "generators"})
CONTROLS = frozenset({"regulators", "cap_controls", "volt_var", "volt_watt"})
FEATURES = PASSIVE | SOURCES | CONTROLS

KV = 12.47
PEAK_KW = 4500.0
TRUNK_KM = 8.0
ABC = (1, 2, 3)
T = TypeVar("T")


class Bus(NamedTuple):
    name: str
    phases: tuple[int, ...]
    x_km: float
    y_km: float


def random_feeder(
    seed: int, nodes: int = 200, features: Collection[str] = FEATURES, shape_hours: int = 168
) -> str:
    """A script of about that many nodes. Its yearly shapes repeat after ``shape_hours``."""
    if unknown := set(features) - FEATURES:
        raise ValueError(f"unknown features: {sorted(unknown)}")
    feeder = _Feeder(seed, nodes, frozenset(features))
    feeder.library(shape_hours)
    feeder.trunk()
    while feeder.nodes < nodes or feeder.counts.get("Load", 0) < 4:
        feeder.grow()
    feeder.shunts()
    feeder.plants()
    return feeder.finish()


def _at(bus: str, nodes: Sequence[int]) -> str:
    return ".".join([bus, *map(str, nodes)])


def _array(values: Sequence[float] | np.ndarray) -> str:
    return f"({' '.join(f'{value:.4g}' for value in values)})"


def _matrix(size: int, own: float, mutual: float) -> str:
    """A lower triangle whose mutual terms fall with the distance between conductors."""
    rows = ([mutual * 0.88 ** (i - j - 1) for j in range(i)] + [own] for i in range(size))
    return f"({' | '.join(_array(row)[1:-1] for row in rows)})"


class _Feeder:
    def __init__(self, seed: int, nodes: int, features: frozenset[str]) -> None:
        self.rng, self.features, self.wanted = np.random.default_rng(seed), features, nodes
        self.text = [
            "Clear",
            "Set DefaultBaseFrequency=60",
            f"New Circuit.random{seed} bus1=source basekv=69 pu={self.between(1.01, 1.03)} "
            "mvasc3=1500 mvasc1=1200",
        ]
        self.nodes, self.counts = 3, dict[str, int]()
        self.buses = [Bus("source", ABC, -0.2, 0)]
        self.main: list[Bus] = []
        self.primary: list[Bus] = []
        self.spans: list[tuple[str, Bus]] = []
        self.inverters: dict[str, str] = {}
        """Each one's "phases=N"."""
        self.phase_kw = dict.fromkeys(ABC, 0.0)
        self.span_km = min(0.5, 60 / nodes + 0.02)
        self.customer_kw = PEAK_KW / max(12, nodes / (5 if self.services() else 2.6))

    def has(self, feature: str, chance: float = 1) -> bool:
        return self.rng.random() < chance and feature in self.features

    def pick(self, choices: Sequence[T]) -> T:
        return choices[self.rng.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        return float(f"{self.rng.uniform(low, high):.4g}")

    def count(self, key: str) -> int:
        self.counts[key] = self.counts.get(key, 0) + 1
        return self.counts[key]

    def new(self, kind: str, properties: str) -> str:
        name = f"{kind.lower()}{self.count(kind)}"
        self.text.append(f"New {kind}.{name} {properties}")
        return name

    def bus(self, prefix: str, phases: Sequence[int], near: Bus, km: float = 0.01) -> Bus:
        angle = self.rng.normal(0, 0.4) if prefix == "t" else self.rng.uniform(0, 2 * math.pi)
        x, y = near.x_km + km * math.cos(angle), near.y_km + km * math.sin(angle)
        self.buses.append(Bus(f"{prefix}{self.count(prefix) - (prefix == 't')}", (*phases,), x, y))
        self.nodes += len(phases)
        return self.buses[-1]

    def lightest(self, bus: Bus, kw: float) -> int:
        """The bus's phase with the least single-phase load, which then takes this much more."""
        phase = min(bus.phases, key=self.phase_kw.__getitem__)
        self.phase_kw[phase] += kw
        return phase

    def services(self) -> list[str]:
        return sorted(self.features & {"centre_taps", "neutrals", "transformers"})

    def shape(self, name: str) -> str:
        return f" daily={name}_day yearly={name}_year" if "load_shapes" in self.features else ""

    def library(self, shape_hours: int) -> None:
        for size in (1, 2, 3, 4):
            self.text.append(
                f"New Linecode.overhead{size} nphases={size} units=km normamps=530 "
                f"rmatrix={_matrix(size, 0.24, 0.07)} xmatrix={_matrix(size, 0.63, 0.29)} "
                f"cmatrix={_matrix(size, 9.5, -2.1)}"
            )
        self.text += [
            "New Linecode.cable nphases=3 units=km r1=0.16 x1=0.12 r0=0.55 x0=0.3 c1=280 c0=280",
            "New Wiredata.acsr rac=0.19 runits=km gmrac=0.74 gmrunits=cm diam=1.83 radunits=cm "
            "normamps=530",
            "New Linegeometry.pole nconds=4 nphases=3",
            *(
                f"~ cond={i} wire=acsr x={x} h={h} units=m"
                for i, (x, h) in enumerate([(-1.2, 9), (-0.4, 9), (1, 9), (0, 7.6)], 1)
            ),
            "~ reduce=yes",
        ]
        if "load_shapes" not in self.features:
            return
        hour = np.arange(1, max(shape_hours, 24) + 1)
        season = np.cos(2 * np.pi * hour / 8760)
        shapes = {
            f"use{i}": (0.55 + 0.3 * np.cos(2 * np.pi * (hour - peak) / 24))
            * (0.9 + 0.1 * season)
            * self.rng.uniform(0.85, 1.15, len(hour))
            for i, peak in enumerate([19, 17, 13])
        }
        daylight = np.maximum(0, -np.cos(2 * np.pi * hour / 24))
        shapes["sun"] = daylight * (0.85 - 0.15 * season) * self.rng.uniform(0.5, 1, len(hour))
        shapes["cycle"] = np.round(0.4 * np.cos(2 * np.pi * (hour - 20) / 24), 1)
        for name, values in shapes.items():
            for period, part in (("day", values[:24]), ("year", values[:shape_hours])):
                self.text.append(
                    f"New Loadshape.{name}_{period} npts={len(part)} interval=1 mult={_array(part)}"
                )

    def trunk(self) -> None:
        bus = self.bus("t", ABC, self.buses[0], 0.2)
        station = self.new(
            "Transformer",
            f"phases=3 windings=2 buses=(source {bus.name}) conns=(delta wye) kvs=(69 {KV}) "
            "kvas=(12000 12000) xhl=7 %loadloss=0.6 %noloadloss=0.1 %imag=0.3",
        )
        if self.has("regulators"):
            self.regulator(station, delay_s=15, ptphase=self.pick(["1", "2", "max", "min"]))
        self.main.append(bus)
        spans = max(4, self.wanted // 30)
        regulated = [spans // 3, 2 * spans // 3] if self.wanted >= 60 else [spans // 2]
        for span in range(spans):
            if span in regulated and self.has("regulators"):
                bus = self.regulator_bank(bus, delay_s=30 + 15 * regulated.index(span))
            if span == 1 and self.has("reactors"):
                start, bus = bus, self.bus("t", ABC, bus)
                self.new("Reactor", f"phases=3 bus1={start.name} bus2={bus.name} r=0.01 x=0.15")
            line, end = self.line(bus, "t", ABC, TRUNK_KM / spans * self.between(0.6, 1.4))
            self.spans.append((line, bus))
            self.main.append(bus := end)
        self.primary += self.main[1:]
        if self.has("switches"):
            ends = f"bus1={self.main[-1].name} bus2={self.main[-3].name}"
            self.text.append(f"Open Line.{self.new('Line', f'{ends} switch=yes')} 2")

    def regulator_bank(self, start: Bus, delay_s: float) -> Bus:
        end = self.bus("t", ABC, start)
        common = "windings=2 xhl=0.1 %loadloss=0.01"
        if self.rng.random() < 0.3:
            ganged = f"phases=3 buses=({start.name} {end.name}) kvs=({KV} {KV}) kvas=(9000 9000)"
            self.regulator(self.new("Transformer", f"{common} {ganged}"), delay_s, "2")
            return end
        for phase in ABC:
            buses = f"buses=({start.name}.{phase} {end.name}.{phase})"
            single = f"phases=1 {common} {buses} kvs=(7.2 7.2) kvas=(3000 3000)"
            self.regulator(self.new("Transformer", single), delay_s, "1")
        return end

    def regulator(self, transformer: str, delay_s: float, ptphase: str) -> None:
        drop = f"r={self.between(1, 3)} x={self.between(1, 5)}" if self.rng.random() < 0.6 else ""
        self.new(
            "RegControl",
            f"transformer={transformer} winding=2 vreg={self.between(121, 123)} "
            f"band={self.pick([2, 2, 3])} ptratio=60 ctprim=500 delay={delay_s} ptphase={ptphase} "
            f"maxtapchange={self.pick([16, 16, 1])} {drop}",
        )

    def line(self, start: Bus, prefix: str, phases: Sequence[int], km: float) -> tuple[str, Bus]:
        end = self.bus(prefix, phases, start, km)
        kind = f"linecode=overhead{len(phases)}"
        if len(phases) == 3 and self.has("geometries", 0.4):
            kind = self.pick(["geometry=pole", "linecode=cable"])
        kind += f" length={km:.4g} units=km"
        if prefix == "m" and self.has("switches", 0.05):
            kind = "switch=yes"
        ends = f"bus1={_at(start.name, phases)} bus2={_at(end.name, phases)}"
        return self.new("Line", f"phases={len(phases)} {ends} {kind}"), end

    def grow(self) -> None:
        """One more span of a lateral, with a customer at its end."""
        start = self.primary[-1] if self.rng.random() < 0.6 else self.pick(self.primary)
        # Sparing the phase with most load keeps the unbalance to what a utility would allow.
        by_load = sorted(ABC, key=self.phase_kw.__getitem__)
        ahead = self.phase_kw[by_load[-1]] - self.phase_kw[by_load[0]] > 0.03 * PEAK_KW
        if self.rng.random() < 0.15 or (ahead and by_load[0] not in start.phases):
            start = self.pick(self.main[1:])
        phases = start.phases
        if len(phases) > 1 and self.has("laterals", 0.35):
            size = self.pick([1, 1, len(phases) - 1])
            phases = tuple(sorted([phase for phase in by_load if phase in phases][:size]))
        bus = self.line(start, "m", phases, self.span_km * self.between(0.4, 1.6))[1]
        self.primary.append(bus)
        kw = self.customer_kw * self.between(0.4, 1.6)
        service = self.pick([*self.services(), ""])
        if service == "transformers" and len(phases) > 1:
            self.three_phase_service(bus, kw)
        elif service == "neutrals" and len(phases) == 3:
            self.four_wire_network(bus, 2 * kw)
        elif service and self.has("centre_taps"):
            self.centre_tapped_service(bus, kw)
        else:
            self.customer(bus, KV, kw)

    def customer(self, bus: Bus, kv: float, kw: float, earthed: bool = True) -> None:
        """A load on some or all of the bus's phases."""
        phases = (
            bus.phases
            if len(bus.phases) > 1 and self.rng.random() < 0.6
            else (self.lightest(bus, kw),)
        )
        if not earthed or (len(bus.phases) > 1 and self.has("delta_loads", 0.3)):
            phases = bus.phases if len(phases) == 3 else self.rng.permutation(bus.phases)[:2]
            wiring = f"phases={3 if len(phases) == 3 else 1} conn=delta kv={kv}"
        else:
            wiring = f"phases={len(phases)} kv={kv if len(phases) > 1 else kv / 3**0.5:.4g}"
        self.load(f"bus1={_at(bus.name, phases)} {wiring}", kw)

    def load(self, connection: str, kw: float) -> None:
        model = 1 + self.count("model") % 8 if self.has("load_models") else 1
        details = {
            4: f" cvrwatts={self.between(0.5, 1)} cvrvars={self.between(2, 3)}",
            8: " zipv=(0.3 0.3 0.4 0.5 0.2 0.3 0.5)",
        }.get(model, "")
        # Model 4 jumps at the ends of its range, and a load that sits there has no solution.
        if model == 4 or self.rng.random() < 0.5:
            details += " vminpu=0.8 vmaxpu=1.2"
        details += self.shape(f"use{self.rng.integers(3)}")
        self.new(
            "Load", f"{connection} kw={kw:.4g} pf={self.between(0.88, 0.99)} model={model}{details}"
        )
        if self.has("pv", 0.15):
            self.pv(connection, kw * self.between(0.8, 2))

    def pv(self, connection: str, kw: float) -> None:
        details = self.pick(["", " pf=-0.97", " effcurve=efficiency", " %cutin=5 %cutout=5"])
        if self.count("pv") == 1:
            self.text.append(
                "New XYCurve.efficiency npts=4 xarray=(0.1 0.2 0.4 1) yarray=(0.87 0.92 0.95 0.97)"
            )
        name = self.new(
            "PVSystem",
            f"{connection} pmpp={kw:.4g} kva={kw * self.pick([0.9, 1.1]):.4g} "
            f"irradiance={self.between(0.8, 1)}{details}{self.shape('sun')}",
        )
        # The engine measures a lone phase to earth, and volt-var hunts beside a fixed power factor.
        if not any(word in connection + details for word in ("delta", "kv=0.24", "pf=")):
            self.inverters[f"PVSystem.{name}"] = connection.split()[1]

    def three_phase_service(self, primary: Bus, kw: float) -> None:
        low, rating = self.bus("s", ABC, primary), f"kvas=({2 * kw:.4g} {2 * kw:.4g})"
        common = f"windings=2 {rating} xhl={self.between(2, 5)} %loadloss=1.1"
        if len(primary.phases) == 2:
            # The second unit's winding is turned so that the open delta closes.
            first, second = primary.phases if primary.phases != (1, 3) else (3, 1)
            for phase, nodes in ((first, "1.2"), (second, "2.3")):
                buses = f"buses=({primary.name}.{phase} {low.name}.{nodes})"
                self.new("Transformer", f"phases=1 {common} {buses} kvs=(7.2 0.48)")
            self.customer(low, 0.48, kw, earthed=False)
            return
        connections = ["delta wye", "wye wye", "delta delta", "wye delta"]
        conns, high = connections[self.count("connection") % 4], primary.name
        if conns == "wye delta":
            # An earthed wye would carry the whole feeder's zero-sequence current.
            high, self.nodes = f"{high}.1.2.3.4", self.nodes + 1
        self.new(
            "Transformer",
            f"phases=3 {common} buses=({high} {low.name}) conns=({conns}) kvs=({KV} 0.48) "
            f"%noloadloss=0.2 leadlag={self.pick(['lag', 'lead'])} "
            f"taps=({self.pick([1, 1, 0.975])} 1)",
        )
        self.customer(low, 0.48, kw, earthed=conns.endswith("wye"))

    def centre_tapped_service(self, primary: Bus, kw: float) -> None:
        low = self.bus("s", (1, 2), primary)
        self.new(
            "Transformer",
            f"phases=1 windings=3 buses=({primary.name}.{self.lightest(primary, kw)} "
            f"{low.name}.1.0 {low.name}.0.2) kvs=(7.2 0.12 0.12) kvas={_array([1.6 * kw] * 3)} "
            "%rs=(0.6 1.2 1.2) xhl=2 xht=2 xlt=1.4 %noloadloss=0.2 %imag=0.5",
        )
        house = self.bus("s", (1, 2), low, 0.03)
        self.new(
            "Line",
            f"phases=2 bus1={low.name}.1.2 bus2={house.name}.1.2 linecode=overhead2 "
            f"length={min(0.05, 0.8 / kw):.4g} units=km normamps={max(100, 10 * kw):.0f}",
        )
        if self.rng.random() < 0.5:
            self.load(f"bus1={house.name}.1.2 phases=2 kv=0.208", kw)
        else:
            self.load(f"bus1={house.name}.{self.pick((1, 2))} phases=1 kv=0.12", 0.3 * kw)
            self.load(f"bus1={house.name}.1.2 phases=1 kv=0.24", 0.7 * kw)

    def four_wire_network(self, primary: Bus, kw: float) -> None:
        wires = (1, 2, 3, 4)
        bus = self.bus("s", wires, primary)
        self.new(
            "Transformer",
            f"phases=3 windings=2 buses=({primary.name} {_at(bus.name, wires)}) conns=(delta wye) "
            f"kvs=({KV} 0.4) kvas={_array([2 * kw] * 2)} xhl=4 %loadloss=1",
        )
        self.new("Reactor", f"phases=1 bus1={bus.name}.4 bus2={bus.name}.0 r=2 x=0")
        for phase in self.rng.permutation(ABC):
            start, bus = bus, self.bus("s", wires, bus, 0.04)
            self.new(
                "Line",
                f"phases=4 bus1={_at(start.name, wires)} bus2={_at(bus.name, wires)} "
                f"linecode=overhead4 length={min(0.06, 2 / kw):.4g} units=km "
                f"normamps={max(200, 4 * kw):.0f}",
            )
            self.load(f"bus1={bus.name}.{phase}.4 phases=1 kv=0.23", kw * self.between(0.2, 0.45))
        self.new("Reactor", f"phases=1 bus1={bus.name}.4 bus2={bus.name}.0 r=15 x=0")

    def shunts(self) -> None:
        if self.has("reactors"):
            self.new("Reactor", f"phases=3 bus1={self.pick(self.main).name} kv={KV} kvar=100")
        if self.has("capacitors"):
            bus = self.pick(self.primary)
            self.new("Capacitor", f"phases=1 bus1={bus.name}.{bus.phases[0]} kv=7.2 kvar=50")
            bus = self.pick(self.main)
            self.new("Capacitor", f"phases=3 bus1={bus.name} kv={KV} kvar=150 conn=delta")
        if not self.has("cap_controls"):
            return
        settings = [
            "type=voltage ptratio=60 onsetting=120.5 offsetting=124.5",
            "type=kvar onsetting=500 offsetting=100",
            "type=current ctratio=1 onsetting=110 offsetting=80",
            "type=time onsetting=7.5 offsetting=21.5",
            "type=pf onsetting=0.94 offsetting=-0.98",
            "type=kvar onsetting=450 offsetting=50 ptratio=60 voltoverride=yes vmin=118 vmax=126",
        ]
        for index in self.rng.permutation(len(settings))[: 2 + self.wanted // 100]:
            line, bus = self.pick(self.spans[: len(self.spans) * 2 // 3])
            bank = self.new("Capacitor", f"phases=3 bus1={bus.name} kv={KV} kvar=200")
            self.new(
                "CapControl",
                f"capacitor={bank} element=Line.{line} terminal=1 {settings[index]} "
                f"delay={self.pick([10, 60, 100])} delayoff={self.pick([10, 60])}",
            )

    def plants(self) -> None:
        def site() -> str:
            return f"bus1={self.pick(self.main[2:]).name} phases=3 kv={KV}"

        if self.has("pv"):
            self.pv(site(), self.between(800, 2000))
        if self.has("generators"):
            self.new("Generator", f"{site()} kw=250 pf=0.95 model=1{self.shape('use2')}")
            bus = self.pick(self.primary)
            self.new("Generator", f"bus1={bus.name}.{bus.phases[0]} phases=1 kv=7.2 kw=40 kvar=5")
        if self.has("storage"):
            duty = self.shape("cycle")
            self.new(
                "Storage",
                f"{site()} kwrated=300 kva=330 kwhrated=1500 %stored=60 "
                + (f"dispmode=follow{duty}" if duty else "state=discharging %discharge=40"),
            )
        modes = {
            "volt_var": "mode=voltvar vvc_curve1=volt_var",
            "volt_watt": "mode=voltwatt voltwatt_curve=volt_watt",
        }
        chosen = [text for feature, text in modes.items() if feature in self.features]
        if not (chosen and self.inverters):
            return
        self.text += [
            "New XYCurve.volt_var npts=6 xarray=(0.5 0.92 0.98 1.02 1.08 1.5) "
            "yarray=(0.44 0.44 0 0 -0.44 -0.44)",
            "New XYCurve.volt_watt npts=4 xarray=(0.5 1.02 1.1 1.5) yarray=(1 1 0.2 0.2)",
        ]
        # A control takes its bus from its first unit, and its number of phases from its last.
        order = sorted(self.inverters, key=self.inverters.__getitem__)[::-1]
        for index, mode in enumerate(chosen):
            if names := order[index :: len(chosen) + 1]:
                self.new(
                    "InvControl",
                    f"derlist=({' '.join(names)}) {mode} voltage_curvex_ref=rated "
                    "deltaq_factor=0.4 deltap_factor=0.4 eventlog=no",
                )

    def finish(self) -> str:
        self.text += [f"Set VoltageBases=(69 {KV} 0.48 0.4 0.208)", "CalcVoltageBases"]
        if "coordinates" in self.features:
            self.text += [
                f"SetBusXY bus={bus.name} x={1e3 * bus.x_km:.1f} y={1e3 * bus.y_km:.1f}"
                for bus in self.buses
            ]
        return "\n".join([*self.text, "Set MaxIterations=100 MaxControlIter=200", "Solve", ""])
