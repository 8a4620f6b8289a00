"""Seeded random feeders and days: radial and meshed, tight limits, surplus and shortfall."""

import numpy as np
import pandapower as pp
import pandas as pd

import cosim


def random_study(seed: int, buses: int | None = None, steps: int | None = None) -> "cosim.Study":
    """One island, or now and then two, each behind its own slack generator."""
    rng = np.random.default_rng(seed)
    steps = steps or int(rng.choice([24, 24, 24, 48]))
    hour = 24 * (np.arange(steps) + 0.5) / steps
    vn_kv, peak_mw = ((0.4, 0.15), (10.0, 2.5), (20.0, 6.0))[rng.integers(3)]
    net, series = pp.create_empty_network(), dict[str, np.ndarray]()
    for _ in range(2 if buses is None and rng.random() < 0.15 else 1):
        feeder = _feeder(net, rng, buses or int(rng.integers(4, 26)), vn_kv, peak_mw)
        series |= _plant(net, rng, feeder, peak_mw, hour)
    index = pd.date_range("2023-06-01", periods=steps, freq=pd.Timedelta(hours=24 / steps))
    return cosim.build_study(
        net,
        pd.DataFrame(series, index),
        name=f"random-{seed}",
        network={
            "vm_min_pu": float(rng.choice([0.9, 0.95, 0.97])),
            "vm_max_pu": float(rng.choice([1.1, 1.05, 1.02])),
            "max_loading_percent": float(rng.choice([100, 100, 60, 35])),
        },
        storage=[
            {
                "select": "*",
                "charge_efficiency": 0.95,
                "discharge_efficiency": 0.93,
                "soc_min_percent": 15,
                "soc_max_percent": 85,
            }
        ],
    )


def _feeder(
    net: pp.pandapowerNet, rng: np.random.Generator, buses: int, vn_kv: float, peak_mw: float
) -> np.ndarray:
    """A random tree, perhaps with ties and behind a transformer. Returns its buses, root first."""
    feeder = np.array(pp.create_buses(net, buses, vn_kv))
    parent = [max(0, k - int(rng.geometric(0.5))) for k in range(1, buses)]
    ends = list(zip(parent, range(1, buses), strict=True))
    if rng.random() < 0.5:
        ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(1, 4))]
    start, end = np.array(ends).T
    # The whole peak at the far end would drop the voltage by about this share.
    ohm = rng.uniform(0.03, 0.25) * vn_kv**2 / peak_mw / (buses / 2)
    pp.create_lines_from_parameters(
        net,
        feeder[start],
        feeder[end],
        length_km=rng.uniform(0.4, 1.6, len(ends)),
        r_ohm_per_km=ohm * rng.uniform(0.5, 1.0, len(ends)),
        x_ohm_per_km=ohm * rng.uniform(0.2, 1.2, len(ends)),
        # More buses divide a feeder more finely; its charging must not outgrow its ratings.
        c_nf_per_km=rng.choice([0.0, 200.0]) * min(1, 25 / buses),
        max_i_ka=peak_mw / vn_kv / np.sqrt(3) * rng.uniform(0.9, 2.0, len(ends)),
    )
    root = feeder[0]
    if rng.random() < 0.4:
        root = pp.create_bus(net, 5 * vn_kv)
        pp.create_transformer_from_parameters(
            net, root, feeder[0], 2 * peak_mw, 5 * vn_kv, vn_kv, 0.8, 6.0, peak_mw, 0.2,
            shift_degree=150, tap_side="hv", tap_neutral=0, tap_min=-2, tap_max=2,
            tap_step_percent=0.5, tap_pos=int(rng.integers(-1, 2)), tap_changer_type="Ratio",
        )  # fmt: skip
    rated_mw = peak_mw * rng.choice([0.3, 0.6, 1.2])
    pp.create_gen(net, root, 0.0, rng.uniform(1.0, 1.01), slack=True, min_p_mw=0, max_p_mw=rated_mw)
    return feeder


def _plant(
    net: pp.pandapowerNet,
    rng: np.random.Generator,
    feeder: np.ndarray,
    peak_mw: float,
    hour: np.ndarray,
) -> dict[str, np.ndarray]:
    """Loads, renewables and batteries. Returns their profiles."""

    def shares(count: int) -> np.ndarray:
        return rng.dirichlet(np.full(count, 2.0))

    series = {}
    load_mw = peak_mw * shares(len(feeder) - 1)
    loads = pp.create_loads(net, feeder[1:], load_mw, load_mw * rng.uniform(0.1, 0.5, len(load_mw)))
    for index, p_mw in zip(loads, load_mw, strict=True):
        shape = 0.35 + 0.65 * np.exp(-(((hour - rng.normal(18, 2)) / 4) ** 2))
        series[f"load.{index}.p_mw"] = p_mw * shape * rng.uniform(0.9, 1.1, len(hour))
    plant_mw = peak_mw * rng.choice([0.4, 1.5, 3.0]) * shares(int(rng.integers(1, 7)))
    plants = pp.create_sgens(net, rng.choice(feeder[1:], len(plant_mw)), plant_mw)
    for index, p_mw in zip(plants, plant_mw, strict=True):
        shape = (
            np.maximum(np.sin(np.pi * (hour - 6) / 13), 0)
            * (hour > 6)
            * rng.uniform(0.7, 1, len(hour))
        )
        if rng.random() < 0.3:
            shape = np.clip(0.4 + np.cumsum(rng.normal(0, 0.12, len(hour))), 0, 1)
        series[f"sgen.{index}.p_mw"] = p_mw * shape
    for p_mw in peak_mw * rng.uniform(0.2, 1.0) * shares(int(rng.integers(1, 4))):
        energy_mwh, bus = p_mw * rng.uniform(2, 5), rng.choice(feeder)
        pp.create_storage(net, bus, 0.0, energy_mwh, soc_percent=50, min_p_mw=-p_mw, max_p_mw=p_mw)
    return series
