"""What a study asks about its network's spare capacity."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from cosim.model.arrays import FloatArray
from cosim.model.inverter_curves import InverterCurves

PlantKind = Literal["pv", "wind", "load", "charger"]
Sharing = Literal["equal", "rating", "total"]


@dataclass(frozen=True)
class Site:
    """Where power is added: a bus, or some of its phases."""

    bus: int
    element: str
    """Its key in tables, such as ``bus.11``."""
    name: str
    phases: tuple[int, ...] = ()
    """Empty for all that the bus has."""
    load: int | None = None
    """The place in ``System.assets`` of a load that is the site itself."""


@dataclass(frozen=True)
class VoltageChange:
    """How far new power may move any voltage, in pu, at the same tap positions."""

    rise_pu: float = inf
    drop_pu: float = inf


@dataclass(frozen=True)
class Flexibility:
    """What may be done to make more fit."""

    curtailed_share: float = 0.0
    """Of the energy that the new plant could give or take."""
    curves: InverterCurves | None = None
    mva_per_mw: float = 1.0
    """The rating of the inverter that follows ``curves``, over the plant's peak power."""
    batteries: bool = False

    def measures(self) -> dict[str, "Flexibility"]:
        """Each one alone, and then all together if there are several."""
        alone = {
            "curtailment": Flexibility(curtailed_share=self.curtailed_share),
            "reactive": Flexibility(curves=self.curves, mva_per_mw=self.mva_per_mw),
            "batteries": Flexibility(batteries=self.batteries),
        }
        used = {
            name: one
            for name, one in alone.items()
            if one.curtailed_share or one.curves or one.batteries
        }
        return used | ({"all": self} if len(used) > 1 else {})


@dataclass(frozen=True, eq=False, kw_only=True)
class HostingQuestion:
    sites: tuple[Site, ...]
    kind: PlantKind
    shape_pu: FloatArray
    """(steps,): the plant's power over its size."""
    mvar_per_mw: float = 0.0
    """In the plant's own sign."""
    max_mw: float = inf
    change: VoltageChange = VoltageChange()
    flexibility: Flexibility = Flexibility()
    together: bool = False

    @property
    def injected_pu(self) -> FloatArray:
        return self.shape_pu if self.kind in ("pv", "wind") else -self.shape_pu


@dataclass(frozen=True, eq=False, kw_only=True)
class EnvelopeQuestion:
    sites: tuple[Site, ...]
    ratings_mw: FloatArray
    """(2, sites): the most that each could export, and import."""
    sharing: Sharing = "equal"
    draws: int = 20
    seed: int = 0
