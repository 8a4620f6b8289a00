"""Least-fuel dispatch of microgrids, proved by quasi-dynamic AC load flows.

The names in ``__all__`` are the public API; the submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.errors import ControllerError as ControllerError
    from cosim.errors import InputError as InputError
    from cosim.io.networks.load import read_network as read_network
    from cosim.io.series.read import read_series as read_series
    from cosim.model.hosting_result import EnvelopeResult as EnvelopeResult
    from cosim.model.hosting_result import HostingResult as HostingResult
    from cosim.model.result import Result as Result
    from cosim.model.sizing_result import SizingResult as SizingResult
    from cosim.study.loading import Study as Study
    from cosim.study.loading import build_study as build_study
    from cosim.study.loading import load_study as load_study
    from cosim.workflow.comparison.compare import compare as compare
    from cosim.workflow.hosting.capacity import host as host
    from cosim.workflow.hosting.envelopes import envelopes as envelopes
    from cosim.workflow.hosting.output import write_hosting as write_hosting
    from cosim.workflow.results.export import apply_step as apply_step
    from cosim.workflow.results.export import export_characteristics as export_characteristics
    from cosim.workflow.results.folder import load_result as load_result
    from cosim.workflow.results.folder import write_result as write_result
    from cosim.workflow.run import run as run
    from cosim.workflow.scenarios import run_scenarios as run_scenarios
    from cosim.workflow.simulate import simulate as simulate
    from cosim.workflow.sizing import size as size
    from cosim.workflow.sizing.output import write_sizing as write_sizing
    from cosim.workflow.stepping.fmi.controller import Fmu as Fmu
    from cosim.workflow.stepping.predictive import PredictiveController as PredictiveController
    from cosim.workflow.stepping.simulation import Simulation as Simulation

__version__ = "0.1.0"

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "ControllerError": "errors",
    "EnvelopeResult": "model.hosting_result",
    "Fmu": "workflow.stepping.fmi.controller",
    "HostingResult": "model.hosting_result",
    "InputError": "errors",
    "PredictiveController": "workflow.stepping.predictive",
    "Result": "model.result",
    "Simulation": "workflow.stepping.simulation",
    "SizingResult": "model.sizing_result",
    "Study": "study.loading",
    "apply_step": "workflow.results.export",
    "build_study": "study.loading",
    "compare": "workflow.comparison.compare",
    "envelopes": "workflow.hosting.envelopes",
    "export_characteristics": "workflow.results.export",
    "host": "workflow.hosting.capacity",
    "load_result": "workflow.results.folder",
    "load_study": "study.loading",
    "read_network": "io.networks.load",
    "read_series": "io.series.read",
    "run": "workflow.run",
    "run_scenarios": "workflow.scenarios",
    "simulate": "workflow.simulate",
    "size": "workflow.sizing",
    "write_hosting": "workflow.hosting.output",
    "write_result": "workflow.results.folder",
    "write_sizing": "workflow.sizing.output",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(import_module(f"cosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
