"""Least-fuel dispatch of microgrids, proved by quasi-dynamic AC load flows.

The names in ``__all__`` are the public API; the submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.errors import InputError as InputError
    from cosim.io.networks.load import read_network as read_network
    from cosim.io.series.read import read_series as read_series
    from cosim.io.study import Study as Study
    from cosim.io.study import build_study as build_study
    from cosim.io.study import load_study as load_study
    from cosim.model.result import Result as Result
    from cosim.model.sizing_result import SizingResult as SizingResult
    from cosim.workflow.compare import compare as compare
    from cosim.workflow.export import apply_step as apply_step
    from cosim.workflow.export import export_characteristics as export_characteristics
    from cosim.workflow.output import load_result as load_result
    from cosim.workflow.output import write_result as write_result
    from cosim.workflow.run import run as run
    from cosim.workflow.scenarios import run_scenarios as run_scenarios
    from cosim.workflow.simulate import simulate as simulate
    from cosim.workflow.sizing import size as size
    from cosim.workflow.sizing.output import write_sizing as write_sizing

__version__ = "0.1.0"

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "InputError": "errors",
    "Result": "model.result",
    "SizingResult": "model.sizing_result",
    "Study": "io.study",
    "apply_step": "workflow.export",
    "build_study": "io.study",
    "compare": "workflow.compare",
    "export_characteristics": "workflow.export",
    "load_result": "workflow.output",
    "load_study": "io.study",
    "read_network": "io.networks.load",
    "read_series": "io.series.read",
    "run": "workflow.run",
    "run_scenarios": "workflow.scenarios",
    "simulate": "workflow.simulate",
    "size": "workflow.sizing",
    "write_result": "workflow.output",
    "write_sizing": "workflow.sizing.output",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(import_module(f"cosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
