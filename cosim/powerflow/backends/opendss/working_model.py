"""A compiled model in which each asset and control of a study can be set, and its results read."""

from collections.abc import Iterator

import numpy as np

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.model.system import System
from cosim.powerflow.backends.opendss.access import as_complex, names_of
from cosim.powerflow.backends.opendss.edits import CLOCK
from cosim.powerflow.backends.opendss.engine import compiled
from cosim.powerflow.backends.opendss.model import Assembly
from cosim.powerflow.backends.opendss.passives import WHOLE_MATRIX, step_commands, tap_command
from cosim.powerflow.backends.opendss.reading import INVERTER_CONTROLS, NOT_RUN, PROTECTION
from cosim.powerflow.backends.opendss.solving import CONTROLS_OFF, CONTROLS_STATIC, solve
from cosim.powerflow.phases.meters import HOUR_NS
from cosim.powerflow.phases.model import EARTH, incidence
from cosim.powerflow.phases.offsets import offset_matrix, offset_parts

PREFIX = "cosim_"
CONSTANT_POWER = "model=1 vminpu=0.001 vmaxpu=1000 vlowpu=0"
IDLE = "kw=0 kvar=0 status=fixed"
TIGHT = "voltagechangetolerance=1e-6 varchangetolerance=1e-5 activepchangetolerance=1e-5"
"""An InvControl's defaults stop it some percent short of its curve."""
CONTROL_ROUNDS = 500


class WorkingModel:
    """Each asset that is no load is replaced by loads of its own wiring and law, since the
    engine's plants and batteries do not take every setpoint. What the batched load flow does not
    model stays as it is, with its own shapes and controls."""

    def __init__(self, system: System, assembly: Assembly) -> None:
        assert system.network is not None
        self._system, self._assembly, self._feeder = system, assembly, assembly.feeder
        self._engine = compiled(self._feeder.script)
        self._circuit, self._run = self._engine.ActiveCircuit, self._engine.Text.Commands
        self._loads: list[tuple[str, int, float, float]] = []
        """Each load's name, its asset, and its shares of that asset's P and Q."""
        self._sources: dict[int, list[str]] = {}
        self._clock = system.network.net.get(CLOCK) if self._feeder.foreign else None
        self._run([*self._replacements(), *self._settings()])
        place = {name: k + 1 for k, name in enumerate(names_of(self._engine, "load"))}
        self._number = np.array([place[name] for name, *_ in self._loads], dtype=np.int64)
        self._asset = np.array([load[1] for load in self._loads], dtype=np.int64)
        self._shares = np.reshape([load[2:] for load in self._loads], (-1, 2)).T
        element = {name.lower(): k for k, name in enumerate(self._circuit.AllElementNames)}
        wired = [one for one in self._feeder.passives if one.conductors.size]
        self._inner = [k for one in wired for k in one.inner_conductors.tolist()]
        self._branches = [element[one.name] for one in wired if not one.is_shunt]
        others = *self._feeder.foreign, *(one.name for one in wired if one.is_shunt)
        self._others = [element[name] for name in (*others, *(load[0] for load in self._loads))]
        row = {name: k for k, (name, *_) in enumerate(self._loads)}
        parts = [row.get(f"load.{PREFIX}{k}_{n}", EARTH) for k, n in offset_parts(system)]
        self._of_offsets = incidence(parts, EARTH, len(row)).T @ offset_matrix(system)
        terminals = assembly.model.terminals
        self._earths = np.array(
            [
                name.startswith(f"load.{PREFIX}") and any(t.steadying_mva for t in terminals[k])
                for name, k, *_ in self._loads
            ],
            dtype=bool,
        )
        """The stand-ins that are their zone's only path to earth."""
        self._set_kva = np.full(len(self._loads), np.nan, dtype=complex)
        self._slacks: list[int] | None = None
        self._positions = np.full(len(system.controls), np.nan)
        self._vm_pu = np.full(len(system.sources), np.nan)
        self.is_solved = False

    def _replacements(self) -> Iterator[str]:
        assembly, model, used = self._assembly, self._assembly.model, set()
        growth = self._feeder.load_growth
        for k, asset in enumerate(self._system.assets):
            device, name = assembly.device(asset), f"load.{PREFIX}{k}"
            if model.topology.island[k] < 0:
                continue  # Alone at its nodes, it would leave the engine a singular matrix.
            if device is not None and device.source is not None:
                self._sources[k] = [device.name]
            elif k in model.sources:
                yield from self._stiff_source(k)
            if device is not None and device.table == "load":
                self._loads.append(
                    (device.name, k, 1 / growth, 1 if device.settings[0] else 1 / growth)
                )
                yield f'edit "{device.name}" status=fixed' + " enabled=yes" * (not device.enabled)
                used.add(device.name)
            elif device is not None and device.stand_in:
                self._loads.append((name, k, 1 / growth, 1 / growth))
                yield f"new {name} {device.stand_in} {IDLE}"
            elif device is None:
                for part, t in enumerate(model.terminals[k]):
                    self._loads.append(
                        (f"{name}_{part}", k, t.p_share / growth, t.q_share / growth)
                    )
                    where = f"{self._between(t.first, t.second)} kv={self._kv(t.first)!r}"
                    yield f"new {name}_{part} phases=1 {where} {CONSTANT_POWER} {IDLE}"
        for device in self._feeder.devices:
            if device.name not in used and device.enabled:
                yield f'edit "{device.name}" enabled=no'

    def _kv(self, node: int) -> float:
        return float(self._feeder.nodes.base_kv[node])

    def _between(self, first: int, second: int) -> str:
        names = self._feeder.nodes.names
        return f'bus1="{names[first]}.{0 if second == EARTH else names[second].partition(".")[2]}"'

    def _stiff_source(self, k: int) -> Iterator[str]:
        source, self._sources[k] = self._assembly.model.sources[k], []
        for part, node in enumerate(source.first.tolist()):
            kv, angle = self._kv(node), float(np.degrees(np.angle(source.emf[part])))
            x_ohm = float(kv**2 / abs(source.y[part, part]))
            self._sources[k].append(name := f"vsource.{PREFIX}{k}_{part}")
            yield (
                f'new {name} phases=1 bus1="{self._feeder.nodes.names[node]}" basekv={kv!r} '
                f"angle={angle!r} r1=0 x1={x_ohm!r} r0=0 x0={x_ohm!r}"
            )

    def _settings(self) -> Iterator[str]:
        foreign, mode = self._feeder.foreign, self._feeder.script.shape_mode
        kinds = "regcontrol", "capcontrol", *INVERTER_CONTROLS, *PROTECTION, *NOT_RUN
        for name in (name for kind in kinds for name in names_of(self._engine, kind)):
            if name not in foreign:
                yield f'edit "{name}" enabled=no'
            elif name.startswith("invcontrol."):
                yield f'edit "{name}" {TIGHT}'
        if self._clock is not None:
            yield f"set mode={mode or 'yearly'} number=1 stepsize={3600 * self._clock[1]!r}"
            # A source's shape cannot be taken off again, so one of a single point sets its voltage.
            for k, (name, *_) in self._sources.items():
                yield f"new loadshape.{PREFIX}{k} npts=1 mult=(1)"
                yield f'edit "{name}" yearly={PREFIX}{k} daily={PREFIX}{k} duty={PREFIX}{k}'
        yield f"set loadmodel=powerflow maxcontroliter={CONTROL_ROUNDS}"

    def prepare(self, slacks: IntArray, vm_pu: FloatArray, positions: FloatArray) -> None:
        """``vm_pu`` is over the sources, and ``positions`` over the controls."""
        commands, controls = [], self._system.controls
        for k in np.flatnonzero(positions != self._positions).tolist():
            if controls[k].table == "shunt":
                commands += step_commands(self._assembly.passive(controls[k]), round(positions[k]))
            elif controls[k].is_stepped:
                commands.append(tap_command(self._assembly.passive(controls[k]), positions[k]))
        switched = slacks.tolist() != self._slacks
        for k, names in self._sources.items():
            if switched or vm_pu[k] != self._vm_pu[k]:
                state = f" enabled={'yes' if k in slacks else 'no'}" * switched
                commands += [f'edit "{name}" pu={float(vm_pu[k])!r}{state}' for name in names]
                if self._clock is not None:
                    commands.append(f"edit loadshape.{PREFIX}{k} mult=({float(vm_pu[k])!r})")
        if commands:
            self._run(commands)
        self._positions, self._vm_pu, self._slacks = positions.copy(), vm_pu, slacks.tolist()
        if switched:
            solution = self._circuit.Solution
            solution.ControlMode = CONTROLS_STATIC if self._feeder.foreign else CONTROLS_OFF
            solution.BuildYMatrix(WHOLE_MATRIX, True)
            self._engine.YMatrix.SolutionInitialized = False
            self._locate()

    def _locate(self) -> None:
        """The engine numbers its nodes anew whenever an element comes or goes."""
        theirs = {name.lower(): k for k, name in enumerate(self._circuit.YNodeOrder)}
        self._node = np.array([theirs.get(name, -1) for name in self._feeder.nodes.names])
        elements, first = self._circuit.PDElements, {}
        if elements.Count:
            sizes = np.multiply(elements.AllNumConductors, elements.AllNumTerminals)
            first = dict(
                zip(map(str.lower, elements.AllNames), np.cumsum(sizes) - sizes, strict=True)
            )
        parts = [first[one.name] + np.arange(one.conductors.size) for one in self._feeder.passives]
        self._conductor = np.concatenate([np.empty(0, np.int64), *parts])

    def solve(self, injected_mva: ComplexArray, time_ns: int, start: ComplexArray | None) -> bool:
        drawn = -1e3 * injected_mva[self._asset]
        kva, loads = (
            drawn.real * self._shares[0] + 1j * drawn.imag * self._shares[1],
            self._circuit.Loads,
        )
        if self._of_offsets.nnz:
            kva -= 1e3 * (self._of_offsets @ self._positions) / self._feeder.load_growth
        changed = np.flatnonzero(kva != self._set_kva)
        for number, power in zip(
            self._number[changed].tolist(), kva[changed].tolist(), strict=True
        ):
            loads.idx = number
            loads.kW = power.real
            loads.kvar = power.imag
        # Only an edit renews a load's part of the engine's matrix, and without that it diverges.
        for k in changed[self._earths[changed]].tolist():
            self._run([f"edit {self._loads[k][0]} kw={kva[k].real:.17g} kvar={kva[k].imag:.17g}"])
        self._set_kva = kva
        if start is not None and np.isfinite(start).all():
            self._start_from(start)
        hour = None if self._clock is None else (time_ns - self._clock[0]) / HOUR_NS
        self.is_solved = not self._slacks or solve(self._engine, hour)
        return self.is_solved

    def _start_from(self, v_pu: ComplexArray) -> None:
        matrix, known = self._engine.YMatrix, self._node >= 0
        size = 16 * (self._circuit.NumNodes + 1)
        volts = np.frombuffer(matrix._api_util.ffi.buffer(matrix.GetVPointer(), size), complex)
        volts[1 + self._node[known]] = (1e3 * v_pu * self._feeder.nodes.base_kv)[known]
        matrix.SolutionInitialized = True

    def voltages(self) -> ComplexArray:
        volts = np.r_[as_complex(self._circuit.YNodeVarray), 0][self._node] * bool(self._slacks)
        return volts / 1e3 / self._feeder.nodes.base_kv

    def state(self) -> ComplexArray:
        """The nodes' voltages and the conductors' currents, both as the engine gives them."""
        amps = np.zeros(len(self._conductor), dtype=complex)
        if self._slacks and len(amps):
            amps = as_complex(self._circuit.PDElements.AllCurrents)[self._conductor]
            amps[self._inner] = 0
        return np.r_[self.voltages(), amps / 1e3 * self._feeder.conductor_kv]

    def _drawn_mva(self, name: str) -> complex:
        self._circuit.SetActiveElement(name)
        return complex(as_complex(self._circuit.ActiveCktElement.Powers).sum()) / 1e3

    def slack_mva(self, slacks: IntArray) -> list[complex]:
        return [-sum(map(self._drawn_mva, self._sources[k])) for k in slacks.tolist()]

    def taken_mw(self, injected_mva: ComplexArray) -> tuple[float, float]:
        """The losses, and what shunts, foreign elements and the assets' laws take besides."""
        if not self._slacks:
            return 0.0, 0.0
        drawn_mw = as_complex(self._circuit.AllElementLosses).real / 1e3
        return drawn_mw[self._branches].sum(), drawn_mw[
            self._others
        ].sum() + injected_mva.real.sum()
