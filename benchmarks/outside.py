"""Dispatch against outside simulators whose network is not the study's.

``python -m benchmarks.outside`` prints the table of docs/outside-simulators.md.
"""

import copy
from dataclasses import replace

import numpy as np

import cosim
from benchmarks.outside_simulators import OpenDss, PowerGridModel

LONGER, MIXED, MESHED = "Lines 30 % longer", "Each line 0.6 to 1.8 times", "All switches closed"
SLSQP, TIGHT = {"dispatch.method": "slsqp"}, {"network.vm_min_pu": 0.99}
CASES = (
    ("cigre-s1", "", {}, LONGER, PowerGridModel),
    ("cigre-s2", "", {}, LONGER, PowerGridModel),
    ("cigre-s3", "", {}, LONGER, PowerGridModel),
    ("cigre-s1", "", {}, LONGER, OpenDss),
    ("cigre-s2", " by `slsqp`", SLSQP, LONGER, PowerGridModel),
    ("cigre-s1", "", {}, MIXED, PowerGridModel),
    ("cigre-s1", "", {}, MESHED, PowerGridModel),
    ("cigre-s2", " with a limit of 0.99 pu, which sheds load", TIGHT, LONGER, PowerGridModel),
    ("cigre-s3", ", the same", TIGHT, LONGER, OpenDss),
)
TOOLS = {PowerGridModel: "power-grid-model", OpenDss: "OpenDSS"}


def changed(net, change: str):
    net = copy.deepcopy(net)
    if change == MESHED:
        net.switch["closed"] = True
    else:
        mixed = np.random.default_rng(1).uniform(0.6, 1.8, len(net.line))
        net.line["length_km"] *= 1.3 if change == LONGER else mixed
    return net


def main() -> None:
    for name, remark, settings, change, tool in CASES:
        study = cosim.load_study(name, {**settings, "dispatch.bound": "never"})
        network = replace(study.system.network, net=changed(study.system.network.net, change))
        known = replace(
            study,
            system=replace(study.system, network=network),
            options=replace(study.options, method="slp"),
        )
        best, found = (
            cosim.run(known).summary,
            cosim.run(study, simulator=tool(network.net)).summary,
        )
        assert best["status"] == found["status"] == "ok"
        assert (found["unserved_mwh"] > 1e-3) == (settings is TIGHT)
        keys = "generator_energy_mwh", "unserved_mwh"
        gaps = " | ".join(f"{100 * (found[k] - best[k]) / best['demand_mwh']:+.4f}" for k in keys)
        counts = f"{found['load_flows']:,} | {found['difference_load_flows']:,}"
        print(f"| `{name}`{remark} | {change} | {TOOLS[tool]} | {gaps} | {counts} |")


if __name__ == "__main__":
    main()
