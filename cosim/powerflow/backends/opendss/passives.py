"""Lines, transformers, capacitors and reactors, by their primitive admittance matrices."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray
from cosim.powerflow.backends.opendss.access import Settings, as_complex
from cosim.powerflow.backends.opendss.engine import Engine
from cosim.powerflow.backends.opendss.feeder import Nodes, Passive, Taps
from cosim.powerflow.phases.model import EARTH, SteppedChange, TapChange

CLASSES = ("line", "transformer", "autotrans", "capacitor", "reactor")
KM_PER_UNIT = (np.nan, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 25.4e-6, 1e-5, 1e-6)
"""By the engine's code for a line's unit of length."""
WHOLE_MATRIX = 2


class Passives:
    def __init__(self, engine: Engine, nodes: Nodes) -> None:
        self._engine, self._circuit = engine, engine.ActiveCircuit
        self.elements: list[Passive] = []
        self._matrices: dict[str, ComplexArray] = {}
        at: list[IntArray] = []
        base_kv: list[float] = []
        element = self._circuit.ActiveCktElement
        for name in (name.lower() for name in self._circuit.AllElementNames):
            if name.partition(".")[0] not in CLASSES:
                continue
            self._circuit.SetActiveElement(name)
            buses = tuple(bus.partition(".")[0].lower() for bus in element.BusNames)
            self.elements.append(one := Passive(name, buses, element.NumPhases))
            if element.Enabled:
                count = element.NumConductors
                one.conductors = len(base_kv) + np.arange(len(buses) * count).reshape(-1, count)
                at.append(np.asarray(element.NodeRef, dtype=np.int64) - 1)
                base_kv += [nodes.bus_kv[bus] for bus in buses for _ in range(count)]
                self._matrices[name] = self._matrix(one)
                one.in_service = not self._is_open(one)
            getattr(self, f"_{name.partition('.')[0]}")(one)
        self.conductor_node = np.concatenate([np.empty(0, np.int64), *at])
        node_kv = nodes.base_kv[self.conductor_node]
        self.conductor_kv: FloatArray = np.where(self.conductor_node == EARTH, base_kv, node_kv)
        self.y_conductor = self._stacked(len(nodes.names))

    def _matrix(self, one: Passive) -> ComplexArray:
        values = as_complex(self._circuit.ActiveCktElement.Yprim)
        matrix = values.reshape(round(len(values) ** 0.5), -1).T
        if len(inner := one.inner_conductors):
            rows = inner - one.conductors[0, 0]
            matrix[rows + one.phases] += matrix[rows]
            matrix[rows] = 0
        return matrix

    def _is_open(self, one: Passive) -> bool:
        element = self._circuit.ActiveCktElement
        return any(
            element.IsOpen(terminal, 0)
            and all(element.IsOpen(terminal, k + 1) for k in range(one.phases))
            for terminal in range(1, len(one.buses) + 1)
        )

    def _per_unit(self, one: Passive, siemens: ComplexArray) -> ComplexArray:
        kv = self.conductor_kv[one.conductors.ravel()]
        return siemens * kv[:, None] * kv

    def _stacked(self, nodes: int) -> sp.csr_array:
        count, matrices = len(self.conductor_node), list(self._matrices.values())
        sizes = np.array([len(matrix) for matrix in matrices], dtype=np.int64)
        width, first = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
        row = np.repeat(np.arange(count), width)
        other = np.arange(len(row)) - np.repeat(np.cumsum(width) - width - first, width)
        values = np.concatenate([np.empty(0, complex), *(matrix.ravel() for matrix in matrices)])
        values *= self.conductor_kv[row] * self.conductor_kv[other]
        kept = ((node := self.conductor_node[other]) != EARTH) & (values != 0)
        return sp.csr_array((values[kept], (row[kept], node[kept])), shape=(count, nodes))

    def _line(self, one: Passive) -> None:
        lines, amps = self._circuit.Lines, self._circuit.ActiveCktElement.NormalAmps
        lines.Name = one.name.partition(".")[2]
        one.rated_ka, one.length = (amps / 1e3,) * 2 if amps > 0 else (), lines.Length
        one.length_km = 0.0 if lines.IsSwitch else one.length * KM_PER_UNIT[lines.Units]

    def _reactor(self, one: Passive) -> None:
        """Its default rating follows from a default size, and means nothing."""
        element = self._circuit.ActiveCktElement
        one.length_km, one.is_shunt = 0.0, self._is_shunt(one)
        if '"normamps"' in self._circuit.ActiveDSSElement.ToJSON().lower():
            one.rated_ka = (element.NormalAmps / 1e3,) * 2

    def _is_shunt(self, one: Passive) -> bool:
        if not one.conductors.size:
            return one.table == "shunt"
        self._circuit.PDElements.Name = one.name
        return bool(self._circuit.PDElements.IsShunt)

    def _capacitor(self, one: Passive) -> None:
        one.length_km, one.is_shunt = 0.0, self._is_shunt(one)
        states = Settings(self._engine, one.name).numbers("states")
        one.steps = int(states.sum()) * (one.in_service or not one.conductors.size), len(states)
        # A bank that is switched off is still there, at step 0.
        one.in_service = bool(one.conductors.size) if one.table == "shunt" else one.in_service

    def _transformer(self, one: Passive) -> None:
        amps, own = self._circuit.ActiveCktElement.NormalAmps, Settings(self._engine, one.name)
        kv, kva, kinds = own.numbers("kvs"), own.numbers("kvas"), own.words("conns")
        delta = [kind.startswith(("d", "ll")) for kind in kinds]
        one.rated_ka = tuple(amps / 1e3 * kva / kva[0] * kv[0] / kv) if amps > 0 else ()
        one.coil_kv = tuple(kv / np.where(np.logical_or(delta, one.phases == 1), 1, np.sqrt(3)))
        turn = 1
        if delta[0] != delta[1]:
            leads = own.text("leadlag") in ("lead", "euro")
            turn = 1 if delta[int(kv[0] < kv[1])] == leads else -1
        is_auto = one.name.startswith("autotrans.")
        one.coils = tuple(
            _coils(ends.tolist(), one.phases, turn * is_delta, is_auto)
            for ends, is_delta in zip(one.conductors, delta, strict=False)
        )
        for number, ends in enumerate(() if is_auto else one.conductors):
            windings = self._circuit.Transformers
            windings.Name, windings.Wdg = one.name.partition(".")[2], number + 1
            if windings.Rneut >= 0 and not delta[number]:
                one.earthed += (int(ends[-1]),)
        self.choose_taps(one, 2)

    _autotrans = _transformer

    def choose_taps(self, one: Passive, winding: int) -> None:
        """Positions count from the middle of the range, as OpenDSS's tap numbers do."""
        self._engine.Text.Command = f'edit "{one.name}" wdg={winding}'
        own = Settings(self._engine, one.name)
        least, most, count = own["mintap"], own["maxtap"], int(own["numtaps"])
        if count > 0 and most > least > 0:
            step_pu = (most - least) / count
            neutral_pu = least + step_pu * (count // 2)
            saved = round((own["tap"] - neutral_pu) / step_pu, 9) + 0.0
            one.taps = Taps(winding, saved, -(count // 2), count - count // 2, step_pu, neutral_pu)

    def sample_changes(self) -> None:
        """Try each transformer at three taps, and each bank at each step. This spoils the state."""
        wired = [one for one in self.elements if one.in_service]
        tapped = [(one, one.taps) for one in wired if one.taps is not None]
        ratios = np.array(
            [[t.neutral_pu + t.step_pu * x for x in (t.low, 0.25, t.high)] for _, t in tapped]
        )
        samples = []
        for column in ratios.T:
            for (one, taps), ratio in zip(tapped, column.tolist(), strict=True):
                self._engine.Text.Command = f'edit "{one.name}" wdg={taps.winding} tap={ratio!r}'
            samples.append(self._changes([one for one, _ in tapped]))
        for k, (one, taps) in enumerate(tapped):
            weights = np.linalg.inv(np.vander(1 / ratios[k], increasing=True))
            terms = np.tensordot(weights, np.array([sample[k] for sample in samples]), 1)
            one.change = TapChange(taps.step_pu, taps.neutral_pu, terms)
        banks = [one for one in wired if one.name.startswith("capacitor.") and one.table == "shunt"]
        samples = []
        for step in range(max((one.steps[1] for one in banks), default=-1) + 1):
            for one in banks:
                self._engine.Text.Commands(step_commands(one, min(step, one.steps[1])))
            samples.append(self._changes(banks))
        for k, one in enumerate(banks):
            one.change = SteppedChange(np.array([s[k] for s in samples[: one.steps[1] + 1]]))

    def _changes(self, elements: Sequence[Passive]) -> list[ComplexArray]:
        self._circuit.Solution.BuildYMatrix(WHOLE_MATRIX, False)
        found = []
        for one in elements:
            self._circuit.SetActiveElement(one.name)
            found.append(self._per_unit(one, self._matrix(one) - self._matrices[one.name]))
        return found


def _coils(ends: list[int], phases: int, turn: int, is_auto: bool) -> tuple[tuple[int, int], ...]:
    """``turn`` is 0 for a star, and else the way to the next corner of the delta."""
    if is_auto and not turn:
        return tuple((ends[k], ends[phases + k]) for k in range(phases))
    if not turn or phases == 1:
        return tuple((ends[k], ends[phases]) for k in range(phases))
    return tuple((ends[k], ends[(k + turn) % max(phases, 3)]) for k in range(phases))


def step_commands(bank: Passive, step: int) -> list[str]:
    states = " ".join("1" if k < step else "0" for k in range(bank.steps[1]))
    return [
        f'edit "{bank.name}" states=[{states}]',
        f'{"close" if step else "open"} "{bank.name}" 1',
    ]


def tap_command(transformer: Passive, position: float) -> str:
    taps = transformer.taps
    assert taps is not None
    ratio = float(taps.neutral_pu + taps.step_pu * position)
    return f'edit "{transformer.name}" wdg={taps.winding} tap={ratio!r}'
