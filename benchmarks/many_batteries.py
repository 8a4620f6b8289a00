"""The day of 90 batteries: against IPOPT, with reactive dispatch, and against a tenth of them."""

import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import cosim
from benchmarks import ipopt
from benchmarks.command import timed
from benchmarks.harness import CPU_TIME, Row, best_of, require
from benchmarks.large_days import ninety_batteries
from cosim.dispatch.methods import dispatch
from cosim.model.system import System
from cosim.powerflow.simulators import make_simulator

SAME = 2e-4
"""As a share of the demand's energy."""


def command(study: Path, *arguments: str) -> tuple[float, dict[str, Any]]:
    """The seconds of ``cosim run`` in a new process, which fails on a violation; its summary."""
    with tempfile.TemporaryDirectory() as out:
        seconds = timed("-m", "cosim", "run", str(study), "--out", out, *arguments)
        summary = json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))
    return seconds[bool(os.environ.get(CPU_TIME))], summary


def tenfold(study: cosim.Study) -> Row:
    def seconds(system: System) -> float:
        return best_of(1, lambda: dispatch(system, study.options, make_simulator(system)))[0]

    many, few = study.system, replace(study.system, batteries=study.system.batteries[::10])
    return Row("Its dispatch alone", "with 9 batteries", seconds(many), seconds(few), at_most=15)


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        study = cosim.load_study(file := ninety_batteries(Path(folder)))
        seconds, plain = command(file)
        reactive_s, reactive = command(file, "--set", "dispatch.reactive=true")
    their_seconds, optimum = best_of(1, lambda: ipopt.solve(study.system))
    bought_mwh = plain["import_mwh"] - plain["export_mwh"]
    excess = (bought_mwh - optimum.generator_energy_mwh) / plain["demand_mwh"]
    require(optimum.converged and abs(excess) < SAME, f"90 batteries, by {excess:.0e} of demand")
    require(reactive["cost"] < plain["cost"], "reactive dispatch makes the day dearer")
    equal = f"{abs(excess):.0e} of demand"
    cheaper = f"within all limits; earns {reactive['cost'] / plain['cost'] - 1:.0%} more"
    return [
        Row("`cosim run`, 90 batteries", "IPOPT", seconds, their_seconds, "s", 20, None, equal),
        Row("With reactive dispatch", "without", reactive_s, seconds, "s", None, 3, cheaper),
        tenfold(study),
    ]
