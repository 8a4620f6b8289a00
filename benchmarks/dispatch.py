"""Dispatch against IPOPT on the full AC problem, and a year against pandapower's simulation."""

import numpy as np

import cosim
from benchmarks import ipopt
from benchmarks.harness import SHARED, Row, best_of, in_turns, require
from benchmarks.load_flow import pandapower_year
from cosim.dispatch.methods import dispatch
from cosim.model.schedule import Schedule
from cosim.powerflow.simulators import make_simulator

PAPER_DAYS = ("cigre-s1", "cigre-s2", "cigre-s3")
CASES = ("cigre-voltage", "cigre-meshed-congested", "baran-wu-shortfall", "simbench-mv-rural")
SAME = 1e-3
"""As a share of the demand's energy."""


def seconds_to_solve(study: cosim.Study, repeats: int) -> float:
    """What ``solve_seconds`` measures: from the System to the Schedule, compilation included."""
    system = study.system
    return best_of(repeats, lambda: dispatch(system, study.options, make_simulator(system)))[0]


def against_ipopt(study: cosim.Study) -> Row:
    summary = cosim.run(study).summary
    optimum = ipopt.solve(study.system)
    apart = max(map(abs, optimum.excess_share(summary)))
    require(summary["status"] == "ok" and optimum.converged and apart < SAME, study.name)
    agreement = f"{apart:.0e} of demand; bound's gap {summary['gap_percent_of_demand']:.3f} %"
    seconds, their_seconds = in_turns(
        7,
        lambda: seconds_to_solve(study, 1),
        lambda: best_of(1, lambda: ipopt.solve(study.system))[0],
    )
    return Row(study.name, "IPOPT", seconds, their_seconds, at_least=2, agreement=agreement)


def days() -> list[Row]:
    found = [against_ipopt(cosim.load_study(name)) for name in PAPER_DAYS]
    slowest_s = max(row.ours or 0.0 for row in found)
    if SHARED.is_dir():
        files = (SHARED / "cases" / name / "study.toml" for name in CASES)
        found += [against_ipopt(cosim.load_study(file)) for file in files]
    ours, theirs = np.exp(np.log([(row.ours, row.theirs) for row in found]).mean(axis=0))
    published = [cosim.load_study(name, {"dispatch.method": "slsqp"}) for name in PAPER_DAYS]
    return [
        *found,
        Row(f"Geometric mean of these {len(found)} days", "IPOPT", ours, theirs, at_least=10),
        Row("The slowest paper day, by slp", ours=slowest_s, at_most=0.2),
        Row(
            "The slowest paper day, by slsqp",
            ours=max(seconds_to_solve(study, 1) for study in published),
            at_most=10,
        ),
    ]


def year() -> Row:
    """The peer's seconds do not depend on the schedule, so it gets the plain profiles."""
    study = cosim.load_study("cigre-year")
    summary = cosim.run(study).summary
    require(summary["status"] == "ok", "the optimised year breaks a limit")
    their_seconds, _ = pandapower_year(study.system, Schedule.from_profiles(study.system))
    return Row(
        "Optimising the hourly CIGRE year",
        "pandapower merely simulating it",
        summary["solve_seconds"],
        their_seconds,
        at_least=1,
        agreement=f"within all limits; {summary['referee']['vm_pu']:.0e} pu",
    )


def rows() -> list[Row]:
    return [*days(), year()]
