"""Hosting capacity on seeded random feeders, against a plain search with the referee.

Usage: python -m benchmarks.hosting_search [FEEDERS]. The search shares no code with
``cosim.host``: it adds the plant as a study does, and solves every step at every size. Two sets of
envelopes are then tried with many more random usages than their own search takes.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import cosim
from benchmarks.random_feeders import random_study
from benchmarks.random_opendss import CONTROLS, FEATURES, random_feeder
from cosim.model.controllable import with_plants_as_saved
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.model.violations import POWER_TOLERANCE, TOLERANCES
from cosim.planning.hosting.baseline import Baseline
from cosim.planning.hosting.corners import draws, injected_mw
from cosim.planning.hosting.trials import Trials
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import backend_of, make_simulator
from cosim.study.archive import write_study


def changed(study: "cosim.Study", **sections: object) -> "cosim.Study":
    inputs = replace(study.inputs, settings={**study.inputs.settings, **sections})
    with tempfile.TemporaryDirectory() as folder:
        write_study(inputs, Path(folder))
        return cosim.load_study(folder)


def referee_test(study: "cosim.Study", buses: list[int | str]) -> Callable[[np.ndarray], bool]:
    """Whether (steps, buses) injections break no limit, and make no broken one worse."""
    new = [{"name": f"Tried {k}", "bus": b, "available_mw": 0.0} for k, b in enumerate(buses)]
    study = changed(study, renewable=[*study.inputs.settings.get("renewable", []), *new])
    system = with_plants_as_saved(study.system)
    names = [asset.name for asset in system.assets]
    columns, index = [names.index(entry["name"]) for entry in new], system.quantities
    topology = make_simulator(system).topology
    referee = backend_of(system.network).referee(system, topology)
    base = Setpoints.of(system, Schedule.from_profiles(system), topology)

    def solve(injected_mw: np.ndarray | float) -> tuple[bool, np.ndarray]:
        p_mw = base.p_mw.copy()
        p_mw[:, columns] = injected_mw
        setpoints = replace(base, p_mw=p_mw)
        controls = regulate(system, referee, setpoints).controls
        flow = referee.run(replace(setpoints, controls=controls))
        return flow.converged.all(), flow.quantities()

    low, high = index.low.copy(), index.high.copy()
    for k, unit in enumerate(system.generators, index.rows(Kind.SOURCE_P).start):
        low[k], high[k] = unit.min_p_mw, unit.max_p_mw
    slack = np.array([TOLERANCES.get(k, POWER_TOLERANCE * system.scale_mw) for k in index.kind])
    before = solve(0.0)[1]
    low, high = np.fmin(low, before - slack), np.fmax(high, before + slack)

    def holds(injected_mw: np.ndarray) -> bool:
        converged, values = solve(injected_mw)
        return bool(converged and not ((values < low) | (values > high)).any())

    return holds


def plain_search(holds: Callable[[float], bool], first_mw: float, growth: float = 2.0) -> float:
    """Grow until a limit breaks, and bisect to 0.05 %."""
    low_mw, high_mw = 0.0, first_mw
    while holds(high_mw):
        low_mw, high_mw = high_mw, growth * high_mw
        if low_mw > 1e6 * first_mw:
            return np.inf
    while high_mw - low_mw > 5e-4 * high_mw and high_mw > 1e-7 * first_mw:
        middle_mw = (low_mw + high_mw) / 2
        low_mw, high_mw = (middle_mw, high_mw) if holds(middle_mw) else (low_mw, middle_mw)
    return low_mw


def compared(study: "cosim.Study", bus: int | str, kind: str, shape: np.ndarray) -> tuple:
    """The row of ``cosim.host``, and the plain search's size."""
    section = {"buses": [bus], "kind": kind, "shape": shape.tolist()}
    row = cosim.host(changed(study, hosting=section), jobs=1).hosting.iloc[0]
    holds, injected_pu = referee_test(study, [bus]), (1 if kind == "pv" else -1) * shape[:, None]
    first_mw, growth = 0.02 * study.system.scale_mw, 1.2 if study.system.regulated else 2.0
    return row, plain_search(lambda size_mw: holds(size_mw * injected_pu), first_mw, growth)


def balanced_case(seed: int) -> tuple:
    """Two in three are tied to a grid, and those with a transformer regulate it."""
    study, rng = random_study(seed, steps=12), np.random.default_rng(seed)
    net, network = study.system.network.net, dict(study.inputs.settings["network"])
    if len(net.trafo):
        network["trafo"] = [{"select": 0, "control": {"vm_min_pu": 0.995, "vm_max_pu": 1.008}}]
    sections = {"network": network}
    if seed % 3:
        sections["generator"] = [{"select": "*", "min_p_mw": -1e4, "max_p_mw": 1e4}]
    if seed % 2:
        sections["renewable"] = [{"select": "*", "scale": 0.2}]
        sections["load"] = [{"select": "*", "scale": 0.4}]
    bus, kind = int(rng.choice(net.load.bus)), str(rng.choice(["pv", "pv", "load"]))
    return compared(changed(study, **sections), bus, kind, rng.random(12))


def three_phase_case(seed: int) -> tuple:
    """Every other one has regulators, switched capacitors and inverter curves."""
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        text = random_feeder(seed, 80, FEATURES if seed % 2 else FEATURES - CONTROLS)
        (path := Path(folder, "feeder.dss")).write_text(text, encoding="utf-8")
        study = cosim.build_study(
            network={"file": str(path), "vm_min_pu": 0.9, "vm_max_pu": 1.1}
            | ({"max_unbalance_percent": 3} if seed % 3 else {}),
            time={"start": "2025-06-01", "steps": 8, "step_minutes": 180},
        )
    network = study.system.network
    # A plant is connected to earth, and beside a neutral that is earthed through a resistance its
    # load flow has several solutions.
    buses = [load.bus for load in study.system.loads]
    rows = list(network.quantities[Kind.VOLTAGE].element)
    four_wire = [k for k in buses if rows.count(f"bus.{k}") == 4]
    index = int(rng.choice([k for k in buses if k not in four_wire]))
    phase = f".{rng.choice(network.phases.of_bus[index])}" * bool(rng.integers(2))
    bus = network.elements["bus"][index].name + phase * (index not in network.phases.floating)
    return compared(study, bus, str(rng.choice(["pv", "pv", "load"])), rng.random(8))


def escapes(sharing: str, runs: int = 400) -> str:
    """Envelopes under automatic taps, played with random usages that the search never saw."""
    points = {"loads": list(range(0, 140, 7)), "max_export_mw": 2, "max_import_mw": 1.5}
    changes = {"renewable.Solar park.rated_mw": 3, "envelopes": points | {"sharing": sharing}}
    study = cosim.load_study("oberrhein-taps", changes)
    result, sites = cosim.envelopes(study), study.envelopes.sites
    trials = Trials.at(Baseline.of(study.system, idle=[site.load for site in sites]), sites)
    envelope_mw = np.stack([result.export_mw, result.import_mw], axis=1)
    steps = np.arange(len(envelope_mw))
    usages = draws(np.random.default_rng(99), runs, len(steps), len(sites))
    excess = np.array([trials.outcome(steps, injected_mw(u, envelope_mw)).worst for u in usages])
    return (
        f"Envelopes, {sharing}: {(excess > 0).sum()} of {excess.size:,} steps break a limit. "
        f"The worst is at {excess.max():.1f} times the check's tolerance."
    )


def main(feeders: int) -> None:
    for case in (balanced_case, three_phase_case):
        errors = []
        for seed in range(feeders):
            row, plain_mw = case(seed)
            errors.append(100 * abs(row.hosting_mw / plain_mw - 1) if plain_mw else row.hosting_mw)
            marks = ["broken before"] * int(row.broken_before) + ["unproved"] * (not row.proved)
            sizes = f"{row.hosting_mw:10.5g} {plain_mw:10.5g} MW {errors[-1]:6.2f} %"
            print(f"{seed:3} {sizes}  {', '.join([row.limit, *marks])}", flush=True)
        print(f"{case.__name__}: the largest difference is {max(errors):.2f} %.")
    print(escapes("equal"), escapes("total"), sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
