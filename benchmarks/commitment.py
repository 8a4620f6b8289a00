"""Unit commitment against PyPSA, and the time that a committed day and a whole year take."""

import logging
import warnings

import pandas as pd

import cosim
from benchmarks.harness import Row, best_of, require
from cosim.io.bundled import ROOT
from cosim.model.system import System

GAP = 1e-6
GENSETS = (
    {"max_p_mw": 1.6, "cost_per_mwh": 260, "cost_per_running_hour": 55, "start_cost": 40},
    {"max_p_mw": 1.0, "cost_per_mwh": 270, "cost_per_running_hour": 38, "start_cost": 25},
    {"max_p_mw": 0.6, "cost_per_mwh": 280, "cost_per_running_hour": 24, "start_cost": 15},
)


def single_bus_day() -> cosim.Study:
    """The demand and renewables of cigre-s3, with three gensets and a small battery."""
    profiles = pd.read_csv(ROOT / "profiles" / "cigre-s3.csv")
    load_mw, free_mw = (profiles.filter(like=t).sum(axis=1).tolist() for t in ("load", "sgen"))
    return committed_day(load_mw, free_mw)


def committed_day(load_mw: list[float], free_mw: list[float]) -> cosim.Study:
    shared = {"committable": True, "min_load_percent": 30, "min_up_h": 3, "min_down_h": 2}
    battery = {"max_e_mwh": 3, "max_p_mw": 1, "soc_final": "cyclic"}
    return cosim.build_study(
        time={"steps": 24},
        load=[{"p_mw": load_mw}],
        renewable=[{"available_mw": free_mw}],
        generator=[shared | unit for unit in GENSETS],
        storage=[battery | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}],
        dispatch={"objective": "cost", "mip_gap": GAP},
    )


def pypsa_cost(system: System) -> float:
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(system.steps))
    network.add("Carrier", "AC")
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=system.total_demand_mw)
    peak_mw = system.available_mw.max()
    network.add(
        "Generator", "free", bus="bus", p_nom=peak_mw, p_max_pu=system.available_mw[:, 0] / peak_mw
    )
    for unit in system.generators:
        network.add(
            "Generator",
            unit.key,
            bus="bus",
            committable=True,
            p_nom=unit.max_p_mw,
            p_min_pu=unit.min_p_mw / unit.max_p_mw,
            marginal_cost=unit.cost_per_mwh,
            stand_by_cost=unit.cost_per_running_hour,
            start_up_cost=unit.start_cost,
            min_up_time=int(unit.min_up_h),
            min_down_time=int(unit.min_down_h),
            up_time_before=0,
            down_time_before=system.steps,
        )
    (battery,) = system.batteries
    network.add(
        "StorageUnit",
        "battery",
        bus="bus",
        p_nom=battery.max_charge_mw,
        max_hours=battery.max_e_mwh / battery.max_charge_mw,
        efficiency_store=battery.charge_efficiency,
        efficiency_dispatch=battery.discharge_efficiency,
        cyclic_state_of_charge=True,
    )
    network.optimize(io_api="direct", solver_options={"mip_rel_gap": GAP, "output_flag": False})
    return float(network.objective)


def against_pypsa() -> Row:
    """Each side builds its model from the same numbers, solves it and makes its result tables."""
    system = single_bus_day().system
    load_mw, free_mw = system.total_demand_mw.tolist(), system.available_mw[:, 0].tolist()
    ours_s, result = best_of(5, lambda: cosim.run(committed_day(load_mw, free_mw)))
    require(result.ok, "the commitment breaks a rule")
    ours = result.summary["cost"]
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        theirs_s, theirs = best_of(5, lambda: pypsa_cost(system))
    difference = abs(ours / theirs - 1)
    require(difference < 10 * GAP, f"the day costs {ours:.4f} here and {theirs:.4f} in PyPSA")
    work = "A day's commitment of three gensets and a battery, on one bus"
    return Row(work, "PyPSA with HiGHS", ours_s, theirs_s, agreement=f"cost to {difference:.0e}")


def timed(work: str, study: cosim.Study, repeats: int, at_most_s: float) -> Row:
    seconds, result = best_of(repeats, lambda: cosim.run(study))
    require(result.ok, f"{work} breaks a limit")
    checked = f"within all limits; pandapower replayed {result.summary['referee']['steps']} steps"
    if (gap := result.summary["mip_gap"]) is not None:
        checked += f"; MILP gap {gap:.0e}"
    return Row(work, ours=seconds, at_most=at_most_s, agreement=checked)


def rows() -> list[Row]:
    day = cosim.load_study("cigre-gensets")
    year = cosim.load_study("cigre-year")
    return [
        against_pypsa(),
        timed("A CIGRE day with three gensets and reserve", day, 2, 5),
        timed("The hourly CIGRE year, in 365 rolling windows", year, 1, 60),
    ]
