"""Each branch's powers, current and losses, which a simulator may give beside its load flow."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from cosim.model.arrays import FloatArray, IntArray
from cosim.powerflow.flow import Simulator


class BranchFlows(NamedTuple):
    """Each is (branches, steps), in the order of ``branches.csv``, and 0 without supply."""

    p_mw: FloatArray
    """What enters at the first terminal, over all phases."""
    q_mvar: FloatArray
    i_ka: FloatArray
    """In the most loaded conductor: at either end of a line, or a transformer's first winding."""
    losses_mw: FloatArray


TakeFlows = Callable[[IntArray, BranchFlows], None]
"""Gets the ``Setpoints.time_ns`` of some steps, all of which converged, and their flows."""


@runtime_checkable
class GivesBranchFlows(Protocol):
    def with_branch_flows(self, take: TakeFlows) -> Simulator:
        """One whose ``run`` also hands them over, in pieces, since a year of them may not fit."""
