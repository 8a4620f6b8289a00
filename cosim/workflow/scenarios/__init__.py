"""One study made many: named cases, sweeps, outages and draws of forecast error."""

from cosim.workflow.scenarios.batch import run_scenarios
from cosim.workflow.scenarios.check import check_scenarios

__all__ = ["check_scenarios", "run_scenarios"]
