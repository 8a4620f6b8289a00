"""The optimiser against IPOPT on seeded unbalanced feeders, whose limits are set so as to bind."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import cosim
from benchmarks import ipopt_phases
from benchmarks.harness import Row, require
from benchmarks.random_opendss import PASSIVE, random_feeder

KINDS = {
    "upper": "Upper voltage limit",
    "lower": "Lower voltage limit",
    "current": "Conductors' currents",
    "unbalance": "Unbalance",
    "reactive": "All four, with reactive dispatch",
    "regulators": "Both voltage limits, with live regulators",
}
EXPORT_SHARE = 0.5
SEEDS = 10
SAME_PERCENT = 0.1
"""Of the demand's energy."""


class Compared(NamedTuple):
    holds: bool
    converged: bool
    dearer: float
    unserved: float
    """How much more cosim's schedule costs and sheds than IPOPT's, as shares of the demand."""


def random_study(
    folder: Path, seed: int, kind: str, nodes: int = 45, steps: int = 8
) -> cosim.Study:
    """A day with four plants on single phases, and two batteries."""
    rng, regulated = np.random.default_rng(seed), kind == "regulators"
    script = random_feeder(seed, nodes, PASSIVE | ({"regulators"} if regulated else set()), 24)
    # The peer has smooth loads only, and regulators that watch one phase.
    script = re.sub(r"ptphase=m\w+", "ptphase=1", script)
    script += "BatchEdit Load..* vminpu=0.7 vmaxpu=1.3\n"
    (path := folder / f"feeder{seed}.dss").write_text(script, encoding="utf-8")
    far = re.findall(r"bus2=([tm]\d+)\.([\d.]+) (?:linecode|geometry)", script)[2:]
    sites = [f"{bus}.{rng.choice(own.split('.'))}" for bus, own in rng.choice(far, 5)]
    sun = np.maximum(0, -np.cos(2 * np.pi * (np.arange(steps) + 0.5) / steps))
    plants = list(zip(sites[:4], rng.uniform(1, 2.5, 4).tolist(), strict=True))
    battery = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}

    def study(share: float, **limits: float) -> cosim.Study:
        return cosim.build_study(
            network={"file": str(path), "vm_min_pu": 0.8, "vm_max_pu": 1.2}
            | {"max_loading_percent": 500, **limits},
            time={"start": "2025-06-01", "steps": steps, "step_minutes": 1440 // steps},
            renewable=[
                {"name": f"PV {k}", "bus": bus, "available_mw": list(share * mw * sun)}
                | {"sn_mva": 1.05 * mw}
                for k, (bus, mw) in enumerate(plants)
            ],
            storage=[
                {"name": bus, "bus": bus, "max_p_mw": mw, "sn_mva": mw, "max_e_mwh": 5 * mw}
                | battery
                for bus, mw in ((sites[4], 0.3), (str(far[0][0]), 0.6))
            ],
            grid=[{"select": "*", "import_price_per_mwh": 1, "export_price_per_mwh": EXPORT_SHARE}],
            dispatch={"objective": "cost", "reactive": kind == "reactive"},
        )

    dark, lit = (cosim.simulate(study(share)).summary for share in (0, 1))

    def between(key: str) -> float:
        return max(dark[key] + 0.3 * (lit[key] - dark[key]), 1.001 * dark[key])

    limits = {
        "upper": {"vm_max_pu": between("vm_max_pu")},
        "lower": {"vm_min_pu": dark["vm_min_pu"] + 0.002},
        "current": {"max_loading_percent": 0.97 * dark["loading_max_percent"]},
        "unbalance": {"max_unbalance_percent": between("unbalance_max_percent")},
    }
    chosen = {"reactive": limits, "regulators": ("upper", "lower")}.get(kind, (kind,))
    return study(1, **{key: value for one in chosen for key, value in limits[one].items()})


def compare(study: cosim.Study) -> Compared:
    """With regulators, IPOPT is given the positions that they take under cosim's schedule."""
    result, system = cosim.run(study), study.system
    taps = result.schedule[[f"{control.element}.tap_pos" for control in system.controls]]
    peer = ipopt_phases.solve(system, EXPORT_SHARE, True, taps.to_numpy(dtype=float))
    summary, cost = result.summary, peer.import_mwh - EXPORT_SHARE * peer.export_mwh
    return Compared(
        summary["status"] == "ok",
        peer.converged,
        (summary["cost"] - cost) / summary["demand_mwh"],
        (summary["unserved_mwh"] - peer.unserved_mwh) / summary["demand_mwh"],
    )


def rows() -> list[Row]:
    found = []
    for kind, work in KINDS.items():
        with TemporaryDirectory() as folder:
            cases = [compare(random_study(Path(folder), seed, kind)) for seed in range(SEEDS)]
        require(all(one.converged for one in cases), f"IPOPT did not converge for {kind}")
        excess = 100 * np.array([max(one.dearer, one.unserved, 0) for one in cases])
        agreement = (
            f"{sum(one.holds for one in cases)} of {SEEDS} hold; "
            f"{(excess <= SAME_PERCENT).sum()} within {SAME_PERCENT} %; "
            f"worst {excess.max():.2g} %; {sum(one.unserved > 1e-5 for one in cases)} shed more"
        )
        found.append(Row(work, ours=round(np.median(excess), 4), unit="%", agreement=agreement))
    return found
