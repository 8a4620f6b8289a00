"""Small single-bus studies with a random choice of every feature that the rules handle."""

import numpy as np

from tests.builders import single_bus


def random_study(seed, method, steps=8, **sections):
    random = np.random.default_rng(seed)

    def between(low, high, size=None):
        return np.round(random.uniform(low, high, size), 2).tolist()

    def some(chance=0.3, **keys):
        return {key: value for key, value in keys.items() if random.random() < chance}

    def several(make, most):
        return [make() for _ in range(random.integers(0, most + 1))]

    def generator():
        switching = some(min_up_h=2, min_down_h=3, start_fuel_l=5, start_cost=7, initially_on=True)
        return {
            "max_p_mw": between(0.5, 2),
            "fuel_l_per_mwh": between(200, 300),
            "fuel_price_per_l": 1.5,
            **some(0.6, min_load_percent=30, fuel_idle_l_per_h=20, co2_kg_per_l=2.6),
            **some(0.2, ramp_up_mw_per_h=0.5, ramp_down_mw_per_h=0.4, cost_per_running_hour=9),
            **({"committable": True, **switching} if random.random() < 0.8 else {}),
        }

    def storage():
        return {
            "max_e_mwh": between(0.5, 4),
            "max_charge_mw": between(0.2, 2),
            "max_discharge_mw": between(0.2, 2),
            "charge_efficiency": between(0.8, 1),
            "discharge_efficiency": between(0.8, 1),
            "soc_initial_percent": between(20, 90),
            "soc_final": "free",
            "p_mw": between(-1, 1, steps),
            **some(soc_min_percent=20, soc_max_percent=90, auxiliary_mw=0.02),
            **some(0.2, surplus_only=True, self_discharge_percent_per_h=2),
            **some(charge_cost_per_mwh=3, discharge_cost_per_mwh=11),
        }

    def tie():
        return {
            "max_import_mw": between(0.1, 1),
            "max_export_mw": between(0, 1),
            "import_price_per_mwh": between(100, 500, steps),
            "export_price_per_mwh": between(0, 90, steps),
            **some(outages=[{"start": 2, "end": 4}], co2_kg_per_mwh=400, renewable_percent=30),
        }

    def plant():
        return {
            "kind": "wind",
            "rated_mw": 2.0,
            "available_mw": np.maximum(between(-1, 2, steps), 0).tolist(),
            **some(0.2, curtailable=False, cost_per_mwh=4, curtailment_cost_per_mwh=6),
        }

    reserve = some(0.15, load_percent=20, renewable_percent=30, largest_unit=True)
    return single_bus(
        between(0.1, 2, steps),
        step_minutes=int(random.choice([30, 60])),
        load=[{"shed_cost_per_mwh": 3000}, {"p_mw": 0.2, "shed_cost_per_mwh": 5000}],
        generator=[generator(), *several(generator, 2)],
        storage=several(storage, 2),
        grid=several(tie, 2),
        renewable=several(plant, 2),
        dump=[{"max_p_mw": 10, "cost_per_mwh": 2}],
        dispatch={"method": method, "objective": "cost", "mip_gap": 0},
        **({"reserve": reserve} if reserve else {}),
        **sections,
    )
