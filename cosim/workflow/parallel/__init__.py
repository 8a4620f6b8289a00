"""One function over many items: in this process, on local processes, or on a Dask cluster."""

from cosim.workflow.parallel.backend import Failure
from cosim.workflow.parallel.workers import Workers, check_execution

__all__ = ["Failure", "Workers", "check_execution"]
