"""A current for each rated switch between two buses, which pandapower would fuse."""

from collections.abc import Iterable

import numpy as np

from cosim.io.networks.connectivity import nodes_and_islands, positions
from cosim.io.networks.elements import labels, numbers
from cosim.model.network import PandapowerNet

DROP_PU = 1e-7
"""Across such a switch at its rated current: too little to show in any voltage."""


def expose_switch_currents(net: PandapowerNet, held_buses: Iterable[int]) -> list[str]:
    """Give those switches a trace of impedance, in place. Returns a notice for any that cannot
    take it: between two sources that hold the voltage, nothing decides the current."""
    switch, rated_ka = net.switch, numbers(net.switch, "in_ka")
    fused = (switch["et"].to_numpy() == "b") & ~(numbers(switch, "z_ohm") > 0)
    fused &= switch["closed"].to_numpy(dtype=bool) & (rated_ka > 0) & np.isfinite(rated_ka)
    if not fused.any():
        return []
    node, at = nodes_and_islands(net)[0], positions(net, "switch", "bus")
    held = net.bus.index.get_indexer(list(set(held_buses)))
    undecided = fused & (np.bincount(node[held], minlength=len(node)) > 1)[node[at]]
    z_ohm = DROP_PU * numbers(net.bus, "vn_kv")[at] / (np.sqrt(3) * np.where(fused, rated_ka, 1))
    switch["z_ohm"] = np.where(fused & ~undecided, z_ohm, numbers(switch, "z_ohm"))
    if not undecided.any():
        return []
    net["left_out"] = [*net.get("left_out", ()), "the rating of switches between voltage sources"]
    switch.loc[undecided, "in_ka"] = np.nan
    return [
        f"The in_ka of {labels(net, 'switch', switch.index[undecided])} is not checked: sources "
        "hold the voltage on both sides, so the current is not decided. Give the switch a z_ohm."
    ]
