"""What each phase of an inverter gives beyond an even share of its setpoint."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from cosim.model.system import System


def offset_parts(system: System) -> list[tuple[int, int]]:
    """Each asset that has offsets, with the place of each of its phases among its terminals."""
    return [(k, n) for k in system.phase_offsets for n in range(len(system.assets[k].phases))]


def offset_matrix(system: System) -> sp.csr_array:
    """(``offset_parts``, controls): from the settings to the complex power that each part injects
    besides. Their mean is taken off, so that the total is the setpoint whatever they are."""

    def entries() -> Iterator[tuple[int, int, complex]]:
        first = 0
        for k, kinds in system.phase_offsets.items():
            unit = system.assets[k]
            for places, axis in zip(kinds, (1, 1j), strict=True):
                for (row, column), weight in np.ndenumerate(np.eye(len(places))):
                    yield first + row, places[column], unit.sign * axis * (weight - 1 / len(places))
            first += len(unit.phases)

    rows, columns, values = np.reshape(list(entries()), (-1, 3)).T
    places = rows.real.astype(np.int64), columns.real.astype(np.int64)
    return sp.csr_array((values, places), shape=(len(offset_parts(system)), len(system.controls)))
