"""What a window of a study owes to the steps after it."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class EndTarget:
    """A range to end in. Missing it costs more than any energy, and less than shedding load
    unless it is ``firm``."""

    low: float = -inf
    high: float = inf
    firm: bool = False


@dataclass(frozen=True)
class Handover:
    """Aims for the window's last step. An empty tuple sets none."""

    energy_mwh: tuple[EndTarget, ...] = ()
    """For each battery. Within the aim, stored energy is preferred to curtailment."""
    share_credit_mwh: EndTarget | None = None
    """For ``State.share_credit_mwh``, in place of the study's minimum renewable share."""
    p_mw: tuple[EndTarget, ...] = ()
    """For each generator."""
    on: tuple[bool, ...] = ()
    """For each generator."""
    controls: tuple[float, ...] = ()
    """For each control. Only the positions that the optimiser sets are aimed at."""
    cycles_borrowed: tuple[float, ...] = ()
    """For each battery: what it may take from the yearly budget of later steps, or if negative
    must leave to them."""
    real_time: bool = False
    """The window is being played out, so reserve is spent before any load is shed."""
