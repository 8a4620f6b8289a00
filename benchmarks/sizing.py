"""The annual sizing LP on Ouessant, against PyPSA. Both use HiGHS."""

import logging
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cosim
from benchmarks.harness import Row, best_of, require
from benchmarks.island_year import NAME, island_year

WORK = f"Size diesel, PV, wind and a battery over 8760 h ({NAME})"

YEARS, RATE = 25, 0.05
EFFICIENCY, FUEL_L_PER_MWH = 0.95, 240.0
PRICES = {
    # Capital and yearly O&M for a kW, or for a kWh of battery, and the largest size in MW or MWh.
    "diesel": (700, 20, 5),
    "pv": (1200, 20, 20),
    "wind": (3500, 100, 10),
    "battery": (500, 10, 50),
}


def series() -> pd.DataFrame:
    raw = island_year()
    wind = np.clip((raw["Wind"] ** 3 - 3**3) / (12**3 - 3**3), 0, 1) * (raw["Wind"] < 25)
    table = pd.DataFrame({"load": raw["Load"] / 1e3, "pv": raw["Ppv1k"] / 1e3, "wind": wind})
    return table.set_axis(pd.date_range("2023-01-01", periods=len(raw), freq="h"))


def ours(year: pd.DataFrame) -> dict[str, Any]:
    """The summary of the whole study: the LP, the check of its schedule and the baseline."""
    components = {}
    for name, (capital, om, largest) in PRICES.items():
        unit = "wh" if name == "battery" else "w"
        keys = f"capital_per_k{unit}", f"om_per_k{unit}_year", f"max_m{unit}"
        components[name] = dict(zip(keys, (capital, om, largest), strict=True))
    battery = {"name": "battery", "max_e_mwh": 1, "max_p_mw": 1, "soc_final": "cyclic"}
    diesel = {"name": "diesel", "max_p_mw": 1, "fuel_l_per_mwh": FUEL_L_PER_MWH}
    study = cosim.build_study(
        None,
        year,
        load=[{"p_mw": "load"}],
        generator=[diesel | {"fuel_price_per_l": 1.0}],
        renewable=[{"name": name, "rated_mw": 1, "available_mw": name} for name in ("pv", "wind")],
        storage=[battery | {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}],
        economics={"years": YEARS, "discount_percent": 100 * RATE},
        component=components,
    )
    return cosim.size(study).summary


def pypsa_npc(year: pd.DataFrame) -> float:
    import pypsa

    recovery = RATE / (1 - (1 + RATE) ** -YEARS)

    def extendable(name: str) -> dict[str, float]:
        capital, om, largest = PRICES[name]
        cost = 1e3 * (recovery * capital + om)
        return {"bus": "bus", "p_nom_extendable": True, "p_nom_max": largest, "capital_cost": cost}

    network = pypsa.Network()
    network.set_snapshots(year.index)
    network.add("Carrier", "AC")
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=year["load"])
    network.add("Generator", "diesel", marginal_cost=FUEL_L_PER_MWH, **extendable("diesel"))
    for name in ("pv", "wind"):
        network.add("Generator", name, p_max_pu=year[name], **extendable(name))
    network.add(
        "StorageUnit",
        "battery",
        max_hours=1,
        efficiency_store=EFFICIENCY,
        efficiency_dispatch=EFFICIENCY,
        cyclic_state_of_charge=True,
        **extendable("battery"),
    )
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False)
    return float(network.objective) / recovery


def peak_memory_gb() -> float:
    """Of a fresh process that sizes once. Linux only."""
    code = (
        "from benchmarks import sizing; sizing.ours(sizing.series());"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    root = Path(__file__).resolve().parents[1]
    done = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, check=True)
    return int(done.stdout) * 1024 / 1e9


def rows() -> list[Row]:
    year = series()
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        # The first call of each pays for its imports.
        ours(year[:48]), pypsa_npc(year[:48])
        turns = [(ours(year), best_of(1, lambda: pypsa_npc(year))) for _ in range(3)]
    lp_s, whole_s = (
        min(one[key] for one, _ in turns) for key in ("solve_seconds", "total_seconds")
    )
    our_npc, (their_s, their_npc) = turns[0][0]["npc"], min(theirs for _, theirs in turns)
    apart = abs(our_npc / their_npc - 1)
    require(apart < 1e-6, f"the net present cost is {our_npc:.2f} against {their_npc:.2f}")
    memory = Row("Its peak memory", unit="GB", at_most=2.0, skipped="it is measured on Linux")
    if sys.platform == "linux":
        memory = Row(memory.work, ours=peak_memory_gb(), unit="GB", at_most=2.0)
    agreement = f"net present cost to {apart:.0e}"
    return [
        Row(WORK, "PyPSA", lp_s, their_s, at_least=1.0, agreement=agreement),
        Row("The same, with its check and a second LP for the baseline", "PyPSA", whole_s, their_s),
        memory,
    ]
