"""``cosim.host`` of every bus over a 15-minute year, against a bisection with power-grid-model."""

from dataclasses import replace

import numpy as np

import cosim
from benchmarks.harness import Row, best_of, require
from benchmarks.power_grid_model_peer import PowerGridModelYear
from cosim.model.assets import Renewable
from cosim.model.schedule import Schedule
from cosim.model.violations import LOADING_TOLERANCE_PERCENT, VM_TOLERANCE_PU

GRID = "1-MV-rural--0-sw"
PEER_BUSES = (24, 60, 90)
CEILING_MW = 16.0
ACCURACY = 0.005


def bisection(study: cosim.Study, bus: int) -> tuple[float, float]:
    """The seconds of its load flows alone, without the base case, and the size."""
    system = study.system
    plant = Renewable(bus=bus, available_mw=np.zeros(system.steps))
    system = replace(system, renewables=(*system.renewables, plant))
    peer, network = PowerGridModelYear(system, Schedule.from_profiles(system)), system.network
    method = peer.fastest_method()
    vm_pu, percent = peer.solve(method)
    low_pu = np.fmin(network.vm_min_pu, vm_pu - VM_TOLERANCE_PU)
    high_pu = np.fmax(network.vm_max_pu, vm_pu + VM_TOLERANCE_PU)
    most = network.max_loading_percent[: percent.shape[1]]
    most = np.fmax(most, percent + LOADING_TOLERANCE_PERCENT)
    low_mw, high_mw, total_s = 0.0, CEILING_MW, 0.0
    while high_mw - low_mw > ACCURACY * high_mw:
        size_mw = (low_mw + high_mw) / 2
        peer.set_last_plant(size_mw)
        seconds, (vm_pu, percent) = best_of(1, lambda: peer.solve(method))
        total_s += seconds
        holds = not ((vm_pu < low_pu).any() or (vm_pu > high_pu).any() or (percent > most).any())
        low_mw, high_mw = (size_mw, high_mw) if holds else (low_mw, size_mw)
    return total_s, (low_mw + high_mw) / 2


def rows() -> list[Row]:
    study = cosim.build_study(network={"file": GRID, "profiles": True})
    seconds, result = best_of(2, lambda: cosim.host(study, jobs=1))
    table = result.hosting.set_index("element")
    require(table["proved"].all(), "the referee does not confirm every bus")
    their_seconds, their_mw = np.transpose([bisection(study, bus) for bus in PEER_BUSES])
    ours_mw = table.loc[[f"bus.{bus}" for bus in PEER_BUSES], "hosting_mw"]
    error = np.abs(ours_mw / their_mw - 1).max()
    require(error < ACCURACY, f"{ours_mw.tolist()} MW against {their_mw.tolist()}")
    work = f"SimBench rural MV: {len(table)} buses, {study.system.steps:,} steps"
    theirs, agreement = their_seconds.mean() * len(table), f"{100 * error:.2f} % on three buses"
    return [
        Row(work, "power-grid-model, bisected", seconds, theirs, at_least=100, agreement=agreement),
        Row("The same, against the clock", ours=seconds, at_most=60),
    ]
