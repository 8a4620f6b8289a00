"""How much a certificate may spend."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Effort:
    milp_s: float
    """On each bound."""
    triangles: float = inf
    """The most semidefinite work, summed over the steps; see ``Clique.work``."""
    cones: bool = True
    """Whether a network is small enough for its cone relaxation."""
    deadline_s: float = inf
    """By ``time.monotonic``. What is proved by then counts."""
    thorough: bool = True
    """Whether the prices search every concave step in full, however many and large they are."""
