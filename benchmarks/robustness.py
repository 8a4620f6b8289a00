"""200 random feeders and days: each ends within its limits, and close to IPOPT's optimum."""

from dataclasses import dataclass

from loky import get_reusable_executor

import cosim
from benchmarks import ipopt
from benchmarks.harness import Row, require
from benchmarks.random_feeders import random_study

FEEDERS = 200


@dataclass(frozen=True)
class Trial:
    feasible: bool
    sheds: bool
    excess_share: float | None
    """Of fuel or shedding over IPOPT's, whichever is larger; None where IPOPT failed."""
    gap_percent: float | None


def trial(seed: int) -> Trial:
    study = random_study(seed)
    result, optimum = cosim.run(study), ipopt.solve(study.system)
    summary = result.summary
    require(result.ok or len(result.violations) > 0, f"feeder {seed} fails without a cause")
    if optimum.converged and optimum.unserved_mwh <= summary["unserved_mwh"] + 1e-9:
        above_mwh = (summary["lower_bound"] or 0.0) - optimum.generator_energy_mwh
        require(above_mwh < 1e-5 * summary["demand_mwh"], f"IPOPT beats the bound of feeder {seed}")
    excess = max(optimum.excess_share(summary)) if optimum.converged else None
    return Trial(result.ok, len(result.shedding) > 0, excess, summary["gap_percent_of_demand"])


def rows() -> list[Row]:
    trials = list(get_reusable_executor().map(trial, range(FEEDERS)))
    excess = [one.excess_share for one in trials if one.excess_share is not None]
    gaps = [one.gap_percent for one in trials if one.gap_percent is not None]
    failed, shedding = sum(not one.feasible for one in trials), sum(one.sheds for one in trials)
    return [
        Row(
            f"Of {FEEDERS} random feeders, those that end outside a limit",
            ours=failed,
            unit="",
            at_most=0,
            agreement=f"pandapower replayed every step; {shedding} shed load",
        ),
        Row(
            "The most fuel or shedding beyond IPOPT's",
            ours=100 * max(excess),
            unit="% of demand",
            at_most=0.1,
            agreement=f"IPOPT converged on {len(excess)}",
        ),
        Row(
            "Those whose bound proves them within 0.1 % of demand",
            ours=sum(gap < 0.1 for gap in gaps),
            unit="",
            agreement=f"{len(gaps)} have a bound; the widest gap is {max(gaps):.2f} %",
        ),
    ]
