"""Whether a pandapower net can be solved in three phases, and which of its buses have an earth."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cosim.errors import listed
from cosim.io.networks.connectivity import joined_buses, positions
from cosim.io.networks.elements import labels, numbers
from cosim.model.arrays import BoolArray, FloatArray, IntArray
from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.pandapower.three_phase.sequence_net import (
    EARTHED_SIDES,
    NO_THREE_PHASE_MODEL,
    ZERO_SEQUENCE,
    vector_groups,
)

_POSITIVE = ("s_sc_max_mva", "x0x_max", "mag0_percent")


def missing_data(net: PandapowerNet, ties: list[int] | None = None) -> Iterator[str]:
    """Clauses that name each column and element. ``ties`` are the external grids in use, which
    are by default those in service."""
    groups = np.array(vector_groups(net), dtype=object)
    for table, columns in ZERO_SEQUENCE.items():
        if not len(frame := net[table]):
            continue
        live = frame["in_service"].to_numpy(dtype=bool)
        if table == "ext_grid" and ties is not None:
            live = frame.index.isin(ties)
        lacking = {}
        if table == "trafo":
            lacking["vector_group"] = live & (groups == "")
            live = live & ~np.isin(groups, [g for g, sides in EARTHED_SIDES.items() if not sides])
        lacking |= {column: live & np.isnan(numbers(frame, column)) for column in columns}
        together: dict[bytes, list[str]] = {}
        for column, rows in lacking.items():
            if rows.any():
                together.setdefault(rows.tobytes(), []).append(column)
        for names in together.values():
            rows = frame.index[lacking[names[0]]]
            verb = "is" if len(names) == 1 else "are"
            yield f"{listed(names, 6)} {verb} missing for {labels(net, table, rows, 3)}"
        for wrong, fault in _impossible(net, table):
            if (rows := wrong & live).any():
                yield f"{fault} for {labels(net, table, frame.index[rows], 3)}"


def _impossible(net: PandapowerNet, table: str) -> Iterator[tuple[BoolArray, str]]:
    values = {column: numbers(net[table], column) for column in ZERO_SEQUENCE[table]}
    for column, cells in values.items():
        if column in _POSITIVE:
            yield cells <= 0, f"{column} is not above 0"
        elif not column.startswith("x") and table != "impedance":
            yield cells < 0, f"{column} is negative"
        if column != "s_sc_max_mva":
            yield np.isinf(cells), f"{column} is infinite"
    for r, x in {"line": [(0, 1)], "impedance": [(0, 1), (2, 3)]}.get(table, ()):
        first, second = (ZERO_SEQUENCE[table][k] for k in (r, x))
        yield (values[first] == 0) & (values[second] == 0), f"{first} and {second} are both 0"
    if table == "trafo":
        vk0 = np.where(
            values["vk0_percent"], values["vk0_percent"], numbers(net.trafo, "vk_percent")
        )
        yield values["vkr0_percent"] > vk0, "vkr0_percent is above vk0_percent"
        yield values["si0_hv_partial"] > 1, "si0_hv_partial is above 1"


def unmodelled_parts(net: PandapowerNet) -> Iterator[str]:
    """Clauses on what is in service, and has no three-phase model in pandapower."""
    from cosim.powerflow.backends.pandapower.admittances import unmodelled_features

    for table in NO_THREE_PHASE_MODEL:
        if (live := net[table]["in_service"].to_numpy(dtype=bool)).any():
            names = labels(net, table, net[table].index[live], 3)
            yield f"pandapower has no three-phase model of {names}"
    groups = np.array(vector_groups(net), dtype=object)
    other = net.trafo["in_service"].to_numpy(dtype=bool) & ~np.isin(groups, ["", *EARTHED_SIDES])
    if other.any():
        names = listed(
            (f"{text:.20}" for text in dict.fromkeys(net.trafo["vector_group"][other])), 3
        )
        yield (
            f"pandapower has no three-phase model of the vector_group {names} of "
            f"{labels(net, 'trafo', net.trafo.index[other], 3)}, but only of Dyn, YNyn, Yzn, Yy, "
            "Yd, Dy and Dd"
        )
    for feature in unmodelled_features(net):
        yield f"there is no three-phase model of {feature}"


def earthing_zones(net: PandapowerNet) -> tuple[IntArray, BoolArray]:
    """For each bus, the zone that it shares a zero sequence with, short of any transformer, and
    whether a winding earths that zone."""
    first, second, _ = joined_buses(net, ("line", "impedance"))
    graph = sp.csr_array((np.ones(len(first)), (first, second)), shape=(len(net.bus),) * 2)
    zone = connected_components(graph, directed=False)[1].astype(np.int64)
    switch, earthed = net.switch, []
    opened = switch[(switch["et"].to_numpy() == "t") & ~switch["closed"].to_numpy(dtype=bool)]
    cut = set(zip(opened["element"].tolist(), opened["bus"].tolist(), strict=True))
    live = net.bus["in_service"].to_numpy(dtype=bool)
    at = {side: positions(net, "trafo", f"{side}_bus") for side in ("hv", "lv")}
    in_use = net.trafo["in_service"].to_numpy(dtype=bool) & live[at["hv"]] & live[at["lv"]]
    for row, (index, group) in enumerate(zip(net.trafo.index, vector_groups(net), strict=True)):
        for side in EARTHED_SIDES.get(group, ()) if in_use[row] else ():
            if (index, net.bus.index[at[side][row]]) not in cut:
                earthed.append(zone[at[side][row]])
    return zone, np.isin(zone, earthed)


def charging_mvar(net: PandapowerNet) -> FloatArray:
    """For each bus, that of the zero-sequence capacitance of the lines that start there."""
    at, line = positions(net, "line", "from_bus"), net.line
    nf = numbers(line, "c0_nf_per_km") * numbers(line, "length_km") * numbers(line, "parallel")
    opened = net.switch["element"][(net.switch["et"] == "l") & ~net.switch["closed"].astype(bool)]
    nf = np.where(line["in_service"].to_numpy(dtype=bool) & ~line.index.isin(opened), nf, 0.0)
    siemens = 2e-9 * np.pi * net.f_hz * np.bincount(at, nf, len(net.bus))
    return np.asarray(siemens * numbers(net.bus, "vn_kv") ** 2)
