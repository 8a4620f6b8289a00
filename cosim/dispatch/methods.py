"""Every method by name."""

from typing import Protocol

from cosim.dispatch.options import MethodName, Options, Plan
from cosim.dispatch.slp import slp
from cosim.dispatch.slsqp import slsqp
from cosim.grid.flow import Simulator
from cosim.model.progress import Progress, silent
from cosim.model.state import State
from cosim.model.system import System


class Method(Protocol):
    def __call__(
        self, system: System, options: Options, simulator: Simulator | None, state: State
    ) -> Plan:
        """``simulator`` is None on a single bus."""


METHODS: dict[MethodName, Method] = {"slp": slp, "slsqp": slsqp}


def dispatch(
    system: System, options: Options, simulator: Simulator | None, progress: Progress = silent
) -> Plan:
    """Schedule a whole study by the chosen method."""
    return METHODS[options.method](system, options, simulator, State.initial(system))
