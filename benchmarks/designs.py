"""The exhaustive table of 539 designs on an island's year, against the microgrids package."""

import numpy as np

import cosim
from benchmarks.harness import Row, best_of, require
from benchmarks.island_year import NAME, island_year
from cosim.workflow.sizing.problem import sizing_problem
from cosim.workflow.sizing.search import search_sizes

WORK = f"539 designs, each a year of load following with its costs ({NAME})"
PEER = "microgrids, one design after another"


def study(load_kw: np.ndarray, pv_pu: np.ndarray, wind_pu: np.ndarray) -> cosim.Study:
    """11 sizes of PV, 7 of wind and 7 of battery, beside a diesel of 1.8 MW."""
    return cosim.build_study(
        time={"steps": len(load_kw), "step_minutes": 60},
        load=[{"p_mw": (load_kw / 1e3).tolist()}],
        generator=[
            {
                "name": "diesel",
                "max_p_mw": 1.8,
                "committable": True,
                "fuel_l_per_mwh": 240.0,
                "fuel_price_per_l": 1.0,
                "cost_per_running_hour": 36.0,
            }
        ],
        storage=[
            {
                "name": "battery",
                "max_e_mwh": 1.0,
                "max_p_mw": 1.0,
                "charge_efficiency": 0.95,
                "discharge_efficiency": 1 / 1.05,
                "soc_initial_percent": 0.0,
            }
        ],
        renewable=[
            {"name": "pv", "rated_mw": 1.0, "available_mw": pv_pu.tolist()},
            {"name": "wind", "rated_mw": 1.0, "available_mw": wind_pu.tolist()},
        ],
        dispatch={"method": "load_following"},
        sizing={"method": "exhaustive"},
        component={
            "diesel": {"capital_per_kw": 400.0, "life_running_hours": 15_000.0},
            "pv": {
                "max_mw": 5.0,
                "step_mw": 0.5,
                "capital_per_kw": 1200.0,
                "om_per_kw_year": 20.0,
                "life_years": 25.0,
            },
            "wind": {
                "max_mw": 3.0,
                "step_mw": 0.5,
                "capital_per_kw": 3500.0,
                "om_per_kw_year": 100.0,
                "life_years": 25.0,
            },
            "battery": {
                "min_mwh": 1.0,
                "max_mwh": 7.0,
                "step_mwh": 1.0,
                "life_cycles": 3000.0,
                "capital_per_kwh": 350.0,
                "om_per_kwh_year": 10.0,
                "life_years": 15.0,
            },
        },
    )


def rows() -> list[Row]:
    import microgrids as mgs

    year = island_year()
    load_kw, pv_pu = year["Load"].to_numpy(), year["Ppv1k"].to_numpy() / 1e3
    wind_pu = mgs.WindPower.capacity_from_wind(year["Wind"].to_numpy(), TSP=300)
    ours = study(load_kw, pv_pu, wind_pu)
    seconds, found = best_of(5, lambda: search_sizes(ours, sizing_problem(ours), jobs=1))
    table = found.tables["designs"]
    sizes_kw = 1e3 * table[["pv.size_mw", "wind.size_mw", "battery.size_mwh"]].to_numpy()

    def looped() -> np.ndarray:
        project = mgs.Project(25, 0.05, 1.0)
        diesel = mgs.DispatchableGenerator(1800.0, 0.0, 0.240, 1.0, 400.0, 0.02, 15_000.0)
        figures = []
        for pv_kw, wind_kw, battery_kwh in sizes_kw.tolist():
            plants = {
                "pv": mgs.Photovoltaic(pv_kw, pv_pu, 1200.0, 20.0, 25.0, derating_factor=1.0),
                "wind": mgs.WindPower(wind_kw, wind_pu, 3500.0, 100.0, 25.0),
            }
            battery = mgs.Battery(battery_kwh, 350.0, 10.0, 15.0, 3000.0)
            operation, costs = mgs.Microgrid(project, load_kw, diesel, battery, plants).simulate()
            figures.append((operation.gen_fuel, costs.lcoe))
        return np.array(figures)

    peer_seconds, theirs = best_of(2, looped)
    fuel, lcoe = np.abs(table[["fuel_l", "lcoe_per_kwh"]].to_numpy() / theirs - 1).max(axis=0)
    require(len(table) == 539 and fuel < 1e-9 and lcoe < 1e-4, f"fuel {fuel:.1e}, LCOE {lcoe:.1e}")
    agreement = f"every design's fuel within {fuel:.0e} and LCOE within {lcoe:.0e}"
    return [Row(WORK, PEER, seconds, peer_seconds, at_least=20, agreement=agreement)]
