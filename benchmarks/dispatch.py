"""``cosim.run``, with its replay and its certificate, against IPOPT on the full AC problem."""

import numpy as np

import cosim
from benchmarks import ipopt
from benchmarks.days import PAPER_DAYS, seven_days
from benchmarks.harness import Row, best_of, in_turns, require
from cosim.dispatch.methods import dispatch
from cosim.powerflow.simulators import make_simulator

SAME = 1e-3
"""As a share of the demand's energy."""


def seconds_to_solve(study: cosim.Study, repeats: int) -> float:
    """What ``solve_seconds`` measures: from the System to the Schedule, compilation included."""
    system = study.system
    return best_of(repeats, lambda: dispatch(system, study.options, make_simulator(system)))[0]


def against_ipopt(study: cosim.Study) -> Row:
    summary, system = cosim.run(study).summary, study.system
    optimum = ipopt.solve(system)
    apart = max(map(abs, optimum.excess_share(summary)))
    require(summary["status"] == "ok" and optimum.converged and apart < SAME, study.name)
    require(summary["referee"]["steps"] == system.steps, f"{study.name} is replayed in part")
    agreement = f"{apart:.0e} of demand; bound's gap {summary['gap_percent_of_demand']:.3f} %"
    seconds = in_turns(
        5 if system.steps < 96 else 2,
        lambda: best_of(1, lambda: cosim.run(study))[0],
        lambda: best_of(1, lambda: ipopt.solve(system))[0],
    )
    work = f"{study.name}: {len(system.network.bus)} buses, {system.steps} steps"
    return Row(work, "IPOPT", *seconds, agreement=agreement)


def rows() -> list[Row]:
    studies = seven_days()
    found = [against_ipopt(study) for study in studies]
    ours, theirs = np.exp(np.log([(row.ours, row.theirs) for row in found]).mean(axis=0))
    alone = np.exp(np.log([seconds_to_solve(study, 3) for study in studies]).mean())
    published = [cosim.load_study(name, {"dispatch.method": "slsqp"}) for name in PAPER_DAYS]
    return [
        *found,
        Row("Geometric mean of the seven", "IPOPT", ours, theirs, at_least=3),
        Row("The same for the optimiser alone, with no replay or bound", "IPOPT", alone, theirs),
        Row(
            "The optimiser alone on the slowest paper day, by slsqp",
            ours=max(seconds_to_solve(study, 1) for study in published),
            at_most=10,
        ),
    ]
