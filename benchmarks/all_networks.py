"""Each of pandapower's networks, and a SimBench grid of each voltage level, against pandapower.

Usage: python -m benchmarks.all_networks [NAME ...]. Without a name, all run.

A network is saved as JSON, read back in a study and simulated as saved. The other side is
``runpp`` on the net itself. The exit status is 1 if any network differs.
"""

import inspect
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import cosim
from cosim.errors import InputError
from cosim.io.networks.reading import quietly
from cosim.model.network import BRANCH_TABLES, PandapowerNet

SIMBENCH = (
    "1-LV-rural1--2-sw",
    "1-MV-urban--2-sw",
    "1-HV-mixed--2-sw",
    "1-EHV-mixed--0-sw",
)
VARIANTS = {
    "create_cigre_network_mv": ("with_der", ("pv_wind", "all")),
    "ieee_european_lv_asymmetric": ("scenario", ("off_peak_1", "off_peak_1440")),
    "mv_oberrhein": ("scenario", ("generation",)),
    "create_synthetic_voltage_control_lv_network": (
        "network_class",
        ("rural_2", "village_1", "village_2", "suburb_1"),
    ),
}
TOLERANCES = {"pu": 1e-6, "% loading": 1e-3, "MW": 1e-3}


def networks() -> Iterator[tuple[str, Callable[[], PandapowerNet]]]:
    """Found in the package itself, so that a network which a later release adds is tried too."""
    for name, make in inspect.getmembers(pandapower.networks, inspect.isfunction):
        needs_arguments = any(
            parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
            for parameter in inspect.signature(make).parameters.values()
        )
        own = make.__module__.startswith("pandapower.networks.") and not name.startswith("_")
        if own and not needs_arguments:
            yield name, make
            key, values = VARIANTS.get(name, ("", ()))
            yield from ((f"{name}:{value}", partial(make, **{key: value})) for value in values)
    yield from ((code, partial(simbench_net, code)) for code in SIMBENCH)


def simbench_net(code: str) -> PandapowerNet:
    import simbench

    net = simbench.get_simbench_net(code)
    del net["profiles"]
    return net


def simulated(net: PandapowerNet) -> cosim.Result:
    with tempfile.TemporaryDirectory() as name:
        study = Path(name, "study.toml")
        study.write_text('[network]\nfile = "net.json"\n', encoding="utf-8")
        pp.to_json(net, str(study.with_name("net.json")))
        return cosim.simulate(cosim.load_study(study))


def largest_difference(ours: pd.DataFrame, theirs: dict[str, pd.Series]) -> float:
    """``theirs`` is by the pattern of our columns. A value that only one side has counts whole."""
    keys = [pattern.format(index) for pattern, values in theirs.items() for index in values.index]
    expected = np.concatenate([values.to_numpy(dtype=float) for values in theirs.values()])
    found = ours[keys].to_numpy(dtype=float)[0]
    # A branch without a rating has an infinite loading in pandapower, and none here.
    sides = np.nan_to_num([found, expected], posinf=0.0)
    return float(np.abs(sides[0] - sides[1]).max())


def differences(result: cosim.Result, net: PandapowerNet) -> dict[str, float]:
    loading = {f"{table}.{{}}": net[f"res_{table}"].loading_percent for table in BRANCH_TABLES}
    power = {f"{table}.{{}}.p_mw": net[f"res_{table}"].p_mw for table in ("ext_grid", "gen")}
    return {
        "pu": largest_difference(result.vm_pu, {"bus.{}": net.res_bus.vm_pu}),
        "% loading": largest_difference(result.loading_percent, loading),
        "MW": largest_difference(result.schedule, power),
    }


def compared(net: PandapowerNet) -> tuple[str, str]:
    """The outcome, and its figures or its reason."""
    try:
        result = simulated(net)
    except InputError as error:
        return "refused", " ".join(error.faults)
    summary = result.summary
    try:
        pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30)
    except pp.LoadflowNotConverged:
        both = summary["status"] == "diverged"
        return "diverges in both" if both else "DIFFERS", "pandapower does not converge"
    found, referee = differences(result, net), summary["referee"]
    said = [", ".join(f"{value:.0e} {unit}" for unit, value in found.items())]
    # The reported figures are the referee's, so the batched load flow is compared apart.
    if summary["simulator"] == "pandapower" or referee["vm_pu"] is None:
        said.append("solved by pandapower alone")
    else:
        said.append(f"batched load flow {referee['vm_pu']:.0e} pu")
    said += [f"not read: {phrase}" for phrase in summary["not_read"]]
    same = all(found[unit] <= most for unit, most in TOLERANCES.items())
    same &= (referee["vm_pu"] or 0.0) <= TOLERANCES["pu"]
    return "matches" if same else "DIFFERS", "; ".join(said)


def main(names: list[str]) -> None:
    known, outcomes = dict(networks()), Counter[str]()
    if unknown := set(names) - set(known):
        sys.exit(f"No network is called {unknown.pop()}. Choose from: {', '.join(known)}.")
    for name in names or known:
        random.seed(0)  # The Kerber networks draw their cable types.
        with quietly():
            outcome, said = compared(known[name]())
        outcomes[outcome] += 1
        print(f"{name}: {outcome} ({said})", flush=True)
    print(", ".join(f"{outcome}: {count}" for outcome, count in outcomes.items()))
    sys.exit(bool(outcomes["DIFFERS"]))


if __name__ == "__main__":
    main(sys.argv[1:])
