"""What a first study has to add before its network runs. Each guess says that it is one."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.io.networks.dgs.sources import SYNCHRONOUS
from cosim.io.networks.elements import label, labels, numbers
from cosim.io.networks.faults import without_impedance
from cosim.model.network import PandapowerNet, element_names
from cosim.study.assembly.simbench_batteries import is_simbench_storage
from cosim.study.assembly.simbench_profiles import shape_tables, shapes_as_table


class StudyBlock(NamedTuple):
    """One section of a study file, under a comment."""

    reason: str
    header: str
    values: dict[str, Any]


def rounded_up(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return float(f"{math.ceil(value / unit - 1e-9) * unit:.2g}")


def repairs(net: PandapowerNet) -> list[StudyBlock]:
    return [*_lines(net), *_slack(net), *_machines(net), *_batteries(net), *_losses(net)]


def own_period(net: PandapowerNet) -> StudyBlock | None:
    """A day from the middle of the net's SimBench profiles, if it has any."""
    if not (tables := shape_tables(net)):
        return None
    grid = shapes_as_table(tables).grid
    whole = grid.steps * grid.step_h <= 72
    return StudyBlock(
        f"The network's profiles run from {grid.span()}. Choose your period under [time].",
        "[time]",
        {"start": grid.label(0), "steps": grid.steps}
        if whole
        else {"start": grid.label(grid.steps // 2).partition(" ")[0], "days": 1},
    )


def _rows(net: PandapowerNet, table: str) -> Iterator[tuple[int, dict[str, float]]]:
    """The finite numbers of each row in service."""
    frame = net[table][net[table]["in_service"]]
    columns = {column: numbers(frame, column) for column in frame}
    for k, index in enumerate(frame.index):
        yield int(index), {c: float(v[k]) for c, v in columns.items() if np.isfinite(v[k])}


def _lines(net: PandapowerNet) -> Iterator[StudyBlock]:
    if lines := net.line.index[without_impedance(net)].tolist():
        yield StudyBlock(
            f"Zero length or zero impedance leaves no load flow: {labels(net, 'line', lines)}. "
            "The study joins the buses directly; if that is wrong, set length_km instead.",
            "[[network.line]]",
            {"select": lines, "as_switch": True},
        )


def _slack(net: PandapowerNet) -> Iterator[StudyBlock]:
    units = dict(_rows(net, "gen"))
    if net.ext_grid["in_service"].any() or any(row.get("slack") for row in units.values()):
        return
    start = "The network has no slack, so the study"
    if units:
        largest = max(units, key=lambda k: units[k].get("max_p_mw", units[k].get("p_mw", 0)))
        yield StudyBlock(
            f"{start} makes its largest generator, {label(net, 'gen', largest)}, the slack.",
            "[[generator]]",
            {"select": largest, "control": "slack"},
        )
    elif len(net.ext_grid):
        first = int(net.ext_grid.index[0])
        yield StudyBlock(
            f"{start} puts {label(net, 'ext_grid', first)} in service.",
            "[[grid]]",
            {"select": first, "in_service": True},
        )
    else:
        bus = int((net.bus["vn_kv"] * net.bus["in_service"]).idxmax())
        yield StudyBlock(
            f"{start} feeds it at {label(net, 'bus', bus)}. That is a guess: name the right bus.",
            "[[grid]]",
            {"name": "Supply", "bus": bus},
        )


def _machines(net: PandapowerNet) -> Iterator[StudyBlock]:
    """pandapower keeps a machine at fixed power as an sgen, which a dispatch takes for free."""
    names = dict(zip(net.sgen.index, element_names(net.sgen), strict=True))
    for index, row in _rows(net, "sgen"):
        if net.sgen.at[index, "type"] != SYNCHRONOUS:
            continue
        name = label(net, "sgen", index)
        yield StudyBlock(
            f"{name} is a synchronous machine, and not a renewable plant.",
            "[[renewable]]",
            {"select": index, "in_service": False},
        )
        kept = ("p_mw", "q_mvar", "min_p_mw", "max_p_mw")
        yield StudyBlock(
            f"A generator that can be dispatched takes the place of {name}.",
            "[[generator]]",
            {"name": names[index], "bus": int(row["bus"]), **{k: row[k] for k in kept if k in row}},
        )


def _batteries(net: PandapowerNet) -> Iterator[StudyBlock]:
    for index, row in _rows(net, "storage"):
        values: dict[str, Any] = {}
        charge_mw = row.get("max_p_mw", row.get("sn_mva") or -1)
        discharge_mw = -row["min_p_mw"] if "min_p_mw" in row else row.get("sn_mva") or -1
        power_mw = max(abs(row.get(key, 0)) for key in ("p_mw", "sn_mva", "max_p_mw", "min_p_mw"))
        energy_mwh = row.get("max_e_mwh", -1)
        if min(charge_mw, discharge_mw) < 0:
            values["max_p_mw"] = power_mw = power_mw or rounded_up(max(energy_mwh, 0) / 2)
        if energy_mwh < 0:
            values["max_e_mwh"] = energy_mwh = rounded_up(2 * power_mw)
        lowest = 100 * row.get("min_e_mwh", 0) / energy_mwh if energy_mwh else 0
        if not lowest <= row.get("soc_percent", 50) <= 100:
            values["soc_initial_percent"] = round((min(lowest, 100) + 100) / 2, 1)
        if values:
            yield StudyBlock(
                f"{label(net, 'storage', index)} has no usable {' or '.join(values)}. "
                "The study's is a guess: put in the real one.",
                "[[storage]]",
                {"select": index, **values},
            )


def _losses(net: PandapowerNet) -> Iterator[StudyBlock]:
    """SimBench's efficiency_percent is a share, and no part of a pandapower load flow."""
    alike: dict[tuple[float, float], list[int]] = {}
    rows = list(_rows(net, "storage")) if is_simbench_storage(net) else []
    for index, row in rows:
        share, daily = (
            row.get("efficiency_percent", 0),
            row.get("self-discharge_percent_per_day", 0),
        )
        if 0 < share <= 1 and 0 <= daily < 100:
            alike.setdefault((share, daily), []).append(index)
    for (share, daily), indices in alike.items():
        yield StudyBlock(
            f"SimBench gives {labels(net, 'storage', indices, 3)} an efficiency of {share:g}, "
            f"which the study takes each way, and a self-discharge of {daily:g} % a day.",
            "[[storage]]",
            {
                "select": "*" if len(indices) == len(net.storage) else indices,
                "charge_efficiency": share,
                "discharge_efficiency": share,
                "self_discharge_percent_per_h": float(f"{daily / 24:.4g}"),
            },
        )
