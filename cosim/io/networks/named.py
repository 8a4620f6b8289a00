"""The networks that come with cosim, pandapower and SimBench, by name."""

import random
import re
from functools import cache
from pathlib import Path

from cosim.errors import InputError, did_you_mean
from cosim.io.bundled import ROOT
from cosim.io.networks.reading import NetworkReading

_PANDAPOWER = re.compile(
    r"case\d\w*|case_\w+|GB\w*network|iceland|create_(cigre|kerber)_\w+|kb_extrem_\w+"
    r"|create_(dickert_lv|synthetic_voltage_control_lv)_network|mv_oberrhein|lv_schutterwald"
    r"|ieee_european_lv_asymmetric|example_(simple|multivoltage)|simple_\w+"
    r"|panda_four_load_branch|four_loads_with_branches_out"
)
_SIMBENCH = re.compile(r"\d-\w+-[\w.-]+-(sw|no_sw)")


def own_networks() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "networks").glob("*.json"))}


@cache
def pandapower_networks() -> dict[str, str]:
    """The name of each network's function, by that name and by the same without ``create_``."""
    import pandapower.networks

    found = [
        name
        for name, value in vars(pandapower.networks).items()
        if _PANDAPOWER.fullmatch(name) and callable(value)
    ]
    return {alias: name for name in found for alias in (name.removeprefix("create_"), name)}


def is_named(name: str) -> bool:
    if Path(name).name != name:
        return False
    return (
        name in own_networks() or bool(_SIMBENCH.fullmatch(name)) or name in pandapower_networks()
    )


def unknown_name(name: str) -> str:
    return "Nor is it a bundled network. " + did_you_mean(
        name, [*own_networks(), *pandapower_networks()]
    )


def read_named(name: str) -> NetworkReading:
    import pandapower.networks

    if _SIMBENCH.fullmatch(name):
        return _read_simbench(name)
    # The Kerber networks draw their cable types at random, and a name must mean one network.
    state = random.getstate()
    random.seed(0)
    try:
        net = getattr(pandapower.networks, pandapower_networks()[name])()
    finally:
        random.setstate(state)
    return NetworkReading(net, "a network of pandapower")


def _read_simbench(code: str) -> NetworkReading:
    try:
        import simbench
    except ImportError as error:
        raise InputError(
            'SimBench networks need an extra package. Run: pip install "cosim-grid[simbench]"'
        ) from error
    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(f"SimBench has no such network. {did_you_mean(code, codes)}")
    return NetworkReading(simbench.get_simbench_net(code), "a network of SimBench")
