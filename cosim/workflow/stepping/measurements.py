"""What a controller can read: a step's values by the keys of the result tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from cosim.errors import did_you_mean
from cosim.model.arrays import FloatArray, columns
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.system import System

_NETWORK_FIELDS = {
    Kind.VOLTAGE: "vm_pu",
    Kind.LOADING: "loading_percent",
    Kind.UNBALANCE: "unbalance_percent",
}


class UnknownKeyError(KeyError):
    def __init__(self, key: object, known: Iterable[str]) -> None:
        super().__init__(key)
        self._known = known

    def __str__(self) -> str:
        key = self.args[0]
        return f'"{key}" is not among the values. {did_you_mean(str(key), self._known)}'


class Readings(Mapping[str, float]):
    """A read-only mapping. All steps share their keys, so that a step makes no dict.

    ``rest`` gives the values whose places lie beyond ``values``, when one is first read.
    """

    __slots__ = ("_places", "_rest", "_values")

    def __init__(
        self,
        places: Mapping[str, int],
        values: FloatArray,
        rest: Callable[[], FloatArray] | None = None,
    ) -> None:
        self._places, self._values, self._rest = places, values, rest

    def __getitem__(self, key: str) -> float:
        try:
            return self._values.item(self._places[key])
        except KeyError:
            raise UnknownKeyError(key, self._places) from None
        except IndexError:
            assert self._rest is not None
            self._values = np.r_[self._values, self._rest()]
            return self._values.item(self._places[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return repr(dict(self))


def places_of(keys: Iterable[str]) -> dict[str, int]:
    return {key: place for place, key in enumerate(keys)}


def measurement_keys(system: System) -> list[str]:
    """In the order in which ``Plant`` joins the values."""
    keys = [
        *(f"{asset.key}.{field}" for field in ("p_mw", "q_mvar") for asset in system.assets),
        *(f"{unit.key}.on" for unit in system.generators),
        *(f"{unit.key}.soc_percent" for unit in system.batteries),
        *(control.key for control in system.controls),
    ]
    for kind, field in _NETWORK_FIELDS.items():
        keys += [f"{one}.{field}" for one in dict.fromkeys(system.quantities[kind].element)]
    if system.network is not None and system.network.phases is not None:
        keys += [f"{node}.phase_vm_pu" for node in system.network.phases.node_names]
    return [*keys, "losses_mw", "converged"]


class Profiles:
    """What the study holds for each step before any controller acts."""

    def __init__(self, system: System, unset: Schedule) -> None:
        ties = {
            f"{tie.key}.{field}": getattr(tie, field)
            for tie in system.grids
            for field in ("available", "import_price_per_mwh", "export_price_per_mwh")
        }
        keys = (f"{asset.key}.{field}" for field in ("p_mw", "q_mvar") for asset in system.assets)
        self._places = places_of([*keys, *ties])
        self._series = unset.p_mw, unset.q_mvar, columns(ties.values(), system.steps)

    def at(self, step: int) -> Readings:
        return Readings(self._places, np.concatenate([one[step] for one in self._series]))
