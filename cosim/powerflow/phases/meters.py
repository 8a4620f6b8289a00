"""The monitored quantities, from a network's voltages and currents.

A probe is a complex value that is linear in the state, and is a row of a sparse matrix. A back end
gives its probes on the nodes' voltages followed by the conductors' currents.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.model.quantities import Kind

NUDGE = 1e-7
HOUR_NS = 3_600_000_000_000
ROTATION = np.exp(2j * np.pi / 3)


@dataclass(frozen=True, eq=False)
class Sensor:
    """What a regulator measures."""

    kind: Literal["mean", "max", "min", "active", "reactive", "power factor", "clock"]
    """The first three are of the magnitudes, the next of the power, over all the phases."""
    probes: sp.csr_array
    """A voltage for each phase, and then a current for each."""
    compensation: complex = 0j
    """Times the current, it is added to the voltage."""
    magnitude_compensation: float = 0.0
    """Times the current's magnitude, it is taken from the voltage's."""
    hours: tuple[float, float] = (0.0, 0.0)
    """A clock reads 0 from the first of these hours of ``time_ns`` to the second, and else 2."""

    def read(self, values: ComplexArray, time_ns: IntArray) -> FloatArray:
        """``values`` are (probes, steps)."""
        if self.kind == "clock":
            since_h = (time_ns % (24 * HOUR_NS) / HOUR_NS - self.hours[0] + 1e-9) % 24
            return np.where(since_h >= (self.hours[1] - self.hours[0]) % 24, 2.0, 0.0)
        v, current = values[: len(values) // 2], values[len(values) // 2 :]
        if self.kind in ("mean", "max", "min"):
            each = np.abs(v + self.compensation * current)
            each -= self.magnitude_compensation * np.abs(current)
            if self.kind == "mean":
                return each.mean(axis=0)
            chosen = (np.argmax if self.kind == "max" else np.argmin)(np.abs(v), axis=0)
            return each[chosen, np.arange(len(chosen))]
        s_mva = (v * np.conj(current)).sum(axis=0)
        if self.kind != "power factor":
            return s_mva.real if self.kind == "active" else s_mva.imag
        cos_phi = np.abs(np.cos(np.angle(s_mva)))
        return np.where(s_mva.imag < 0, 2 - cos_phi, cos_phi)

    def covector(self, values: ComplexArray, time_ns: IntArray) -> ComplexArray:
        """``c``, of the shape of ``values``, for which the reading moves by ``Re(c . dvalues)``."""
        found = np.zeros_like(values)
        for k, nudge in enumerate(NUDGE * np.eye(len(values))[:, :, None]):
            for way in (1, 1j):
                more, less = (self.read(values + s * way * nudge, time_ns) for s in (1, -1))
                found[k] += np.conj(way) * (more - less) / (2 * NUDGE)
        return found


@dataclass(frozen=True, eq=False)
class Meters:
    """Rows are those of ``System.quantities``. One without any probe reads NaN."""

    voltage: sp.csr_array
    loading: Sequence[sp.csr_array]
    """In percent. A row's loading is the largest of its probes, one from each matrix."""
    sequences: tuple[sp.csr_array, sp.csr_array]
    """The positive and the negative sequence of each three-phase bus."""
    regulators: Sequence[Sensor]
    further: Sequence[Sensor]
    """The regulators' rows of ``Kind.SENSED``."""
    inverter_probes: sp.csr_array
    inverter_mean: sp.csr_array
    """(inverters on curves, probes): from the probes' magnitudes to each inverter's voltage."""

    def on(self, state: sp.csr_array) -> "Meters":
        """For another state, from which this matrix gives the present one."""

        def moved(sensors: Sequence[Sensor]) -> list[Sensor]:
            return [replace(one, probes=one.probes @ state) for one in sensors]

        return Meters(
            self.voltage @ state,
            [layer @ state for layer in self.loading],
            (self.sequences[0] @ state, self.sequences[1] @ state),
            moved(self.regulators),
            moved(self.further),
            self.inverter_probes @ state,
            self.inverter_mean,
        )

    def covectors(
        self, kind: Kind, rows: IntArray, state: ComplexArray, time_ns: IntArray
    ) -> ComplexArray:
        """(state, pairs), for these rows of one kind, each at its own column of ``state``."""

        def of_magnitude(probes: sp.csr_array) -> tuple[FloatArray, ComplexArray]:
            own = probes[rows].toarray().T
            values = (own * state).sum(axis=0)
            return np.abs(values), own * np.exp(-1j * np.angle(values))

        if kind == Kind.VOLTAGE:
            return of_magnitude(self.voltage)[1]
        if kind == Kind.LOADING:
            sizes, slopes = map(np.array, zip(*map(of_magnitude, self.loading), strict=True))
            return slopes[sizes.argmax(axis=0), :, np.arange(len(rows))].T
        if kind == Kind.UNBALANCE:
            (large, by_large), (small, by_small) = map(of_magnitude, self.sequences)
            return 100 * (by_small - by_large * small / large) / large
        sensors = self.regulators if kind == Kind.REGULATED_VOLTAGE else self.further
        found = np.zeros(state.shape, dtype=complex)
        for row in np.unique(rows):
            mine = rows == row
            if row < len(sensors):
                probes = sensors[row].probes
                weights = sensors[row].covector(probes @ state[:, mine], time_ns[mine])
            else:
                probes, mean = self.inverter_probes, self.inverter_mean[[row - len(sensors)]]
                weights = mean.toarray().T * np.exp(-1j * np.angle(probes @ state[:, mine]))
            found[:, mine] = probes.T @ weights
        return found


class Readout:
    """The meters of a network in which only the ``live`` parts of the state have supply."""

    def __init__(self, meters: Meters, live: BoolArray) -> None:
        def dead(probes: sp.csr_array) -> BoolArray:
            return abs(probes) @ live == 0

        self._meters = meters
        self._dead = {
            Kind.VOLTAGE: dead(meters.voltage),
            Kind.LOADING: np.logical_and.reduce([dead(layer) for layer in meters.loading]),
            Kind.UNBALANCE: dead(meters.sequences[0]),
        }
        sensors = (*meters.regulators, *meters.further)
        self.dead_sensors = [s.kind != "clock" and dead(s.probes).all() for s in sensors]
        self.sensor_probes = sp.vstack([meters.voltage[:0], *(s.probes for s in sensors)], "csr")
        self._further_ends = [
            (rows, layer[rows])
            for layer in meters.loading[1:]
            if len(rows := np.flatnonzero(np.diff(layer.indptr)))
        ]

    def sensors(self, values: ComplexArray, time_ns: IntArray) -> FloatArray:
        """(regulators and then their further inputs, steps), from those of ``sensor_probes``."""
        sensors, start = (*self._meters.regulators, *self._meters.further), 0
        found = np.empty((len(sensors), len(time_ns)))
        for k, sensor in enumerate(sensors):
            own = values[start : (start := start + sensor.probes.shape[0])]
            found[k] = np.nan if self.dead_sensors[k] else sensor.read(own, time_ns)
        return found

    def read(self, state: ComplexArray, time_ns: IntArray) -> dict[Kind, FloatArray]:
        """Each is (rows, steps)."""
        meters, count = self._meters, len(self._meters.regulators)
        loading = np.abs(meters.loading[0] @ state)
        for rows, probes in self._further_ends:
            loading[rows] = np.maximum(loading[rows], np.abs(probes @ state))
        positive, negative = (np.abs(probes @ state) for probes in meters.sequences)
        sensed = self.sensors(self.sensor_probes @ state, time_ns)
        inverters_pu = meters.inverter_mean @ np.abs(meters.inverter_probes @ state)
        found = {
            Kind.VOLTAGE: np.abs(meters.voltage @ state),
            Kind.LOADING: loading,
            Kind.UNBALANCE: 100 * negative / positive,
            Kind.REGULATED_VOLTAGE: sensed[:count],
            Kind.SENSED: np.vstack([sensed[count:], np.where(inverters_pu, inverters_pu, np.nan)]),
        }
        for kind, dead in self._dead.items():
            found[kind][dead] = np.nan
        return found


def sequence_probes(nodes: IntArray, width: int) -> tuple[sp.csr_array, sp.csr_array]:
    """``nodes`` is (buses, 3), with the phases in the order in which they follow each other."""

    def probes(turn: complex) -> sp.csr_array:
        weights = np.tile(turn ** np.arange(3) / 3, len(nodes))
        places = np.repeat(np.arange(len(nodes)), 3), nodes.ravel()
        return sp.csr_array((weights, places), shape=(len(nodes), width))

    return probes(ROTATION), probes(np.conj(ROTATION))
