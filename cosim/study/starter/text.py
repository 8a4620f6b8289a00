"""The text of a first study for a network, and a profile to fill in."""

import json
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.model.network import PandapowerNet, element_names
from cosim.powerflow.backends.opendss.edits import is_feeder, saved_feeder
from cosim.study.loading import Study
from cosim.study.starter.repairs import StudyBlock, rounded_up

PROFILE_FILE = "profiles.csv"
_PHASE_POWERS = ["p_a_mw", "p_b_mw", "p_c_mw"]


def _value(value: Any) -> str:
    """JSON's forms of these values are also TOML's."""
    if isinstance(value, str):
        value = "".join(c for c in value if c != "\x7f" and not "\ud800" <= c <= "\udfff")
    return json.dumps(value, ensure_ascii=False)


def _block(block: StudyBlock, active: bool) -> str:
    reason = "".join(c if c.isprintable() else " " for c in block.reason)
    lines = [block.header, *(f"{key} = {_value(value)}" for key, value in block.values.items())]
    comment = [f"# {line}" for line in textwrap.wrap(reason, 96)]
    return "\n".join([*comment, *(line if active else f"# {line}" for line in lines)])


def study_text(
    net: PandapowerNet,
    file: str,
    limits: list[str],
    blocks: list[StudyBlock],
    period: StudyBlock | None,
) -> str:
    """With a ``period``, the study takes the network's own profiles over it."""
    what = "one load flow of the network's saved state"
    if period is not None:
        what, blocks = "one day of the network's own profiles", [period, *blocks]
        limits = ["profiles = true # SimBench's own; false for the saved state", *limits]
    head = [
        f"# As it stands, this study is {what}.",
        "#   cosim check study.toml                lists faults and likely slips",
        "#   cosim simulate study.toml --out out   solves the setpoints as they are",
        "#   cosim run study.toml --out out        finds the setpoints that burn the least",
        "format = 1",
        f"name = {_value(Path(file).stem if Path(file).suffix[1:].isalpha() else file)}",
        "",
        "[network]",
        f"file = {_value(file)} # paths start at this file",
        *limits,
    ]
    parts = [
        "\n".join(head),
        *(_block(block, active=True) for block in blocks),
        "# ---- To use one of the sections below, remove the # before its header and keys. ----",
        *(_block(block, active=False) for block in _suggestions(net, period is None)),
    ]
    return "\n\n".join(parts) + "\n"


def _choice(table: pd.DataFrame, index: int) -> int | str:
    """An element by its name where that is its own, and else by its index."""
    names = element_names(table)
    name = names[list(table.index).index(index)]
    return name if name.isprintable() and name.strip() and names.count(name) == 1 else int(index)


def _suggestions(net: PandapowerNet, needs_profiles: bool) -> list[StudyBlock]:
    """Next steps, with this network's own names and sizes."""
    uneven = net.asymmetric_load.assign(p_mw=net.asymmetric_load[_PHASE_POWERS].sum(axis=1))
    loads = pd.concat([f for f in (net.load, uneven) if len(f)] or [net.load], ignore_index=True)
    loads = loads[loads["in_service"]]
    load_mw = (loads["p_mw"] * loads["scaling"]).fillna(0.0).abs()
    size_mw = rounded_up(0.2 * (load_mw.max() if load_mw.any() else 0.05))
    bus = _choice(net.bus, loads.at[load_mw.idxmax(), "bus"] if len(loads) else net.bus.index[0])
    blocks = [
        StudyBlock(
            f"A day instead of one moment. {PROFILE_FILE} holds the saved powers at every hour: "
            "put your own in. Columns named like load.3.p_mw bind themselves, and Q follows P.",
            "[profiles.day]",
            {"file": PROFILE_FILE},
        )
    ] * bool(needs_profiles and (len(loads) or net.sgen["in_service"].any()))
    if is_feeder(net) and any(device.shape for device in saved_feeder(net).devices):
        values: dict[str, Any] = {"start": "2025-01-01", "days": 1, "step_minutes": 60}
        reason = "Or a day of the model's own load shapes, from their first points."
        blocks.append(StudyBlock(reason, "[time]", values))
    if net.ext_grid["in_service"].any():
        values = {"max_p_mw": rounded_up(1.2 * max(load_mw.sum(), size_mw)), "name": "Genset"}
        blocks.append(
            StudyBlock(
                "An island: a generator in place of the external grid.", "[network.island]", values
            )
        )
    day = [0] * 6 + [0.1, 0.3, 0.5, 0.7, 0.9, 1, 1, 0.9, 0.7, 0.5, 0.3, 0.1] + [0] * 6
    blocks += [
        StudyBlock(
            "A new battery. With select instead of bus, an entry changes elements that exist.",
            "[[storage]]",
            {"name": "Battery", "bus": bus, "max_p_mw": size_mw, "max_e_mwh": 4 * size_mw},
        ),
        StudyBlock(
            "A new PV plant, with its power by hour of the day. This needs profiles, as above.",
            "[[renewable]]",
            {
                "name": "PV",
                "bus": bus,
                "kind": "pv",
                "available_mw": [round(x * size_mw, 6) for x in day],
            },
        ),
        StudyBlock(
            "A new generator.",
            "[[generator]]",
            {"name": "Second unit", "bus": bus, "max_p_mw": size_mw},
        ),
    ]
    if len(loads):
        blocks.append(
            StudyBlock("All loads 10 % higher.", "[[load]]", {"select": "*", "scale": 1.1})
        )
    if len(net.line):
        values = {"select": _choice(net.line, net.line.index[-1]), "in_service": False}
        blocks.append(StudyBlock("A line out of service.", "[[network.line]]", values))
    if len(net.switch):
        index = net.switch["closed"].idxmin()
        values = {
            "select": _choice(net.switch, index),
            "closed": not net.switch.at[index, "closed"],
        }
        blocks.append(StudyBlock("A switch the other way.", "[[network.switch]]", values))
    tapped = net.trafo.reindex(columns=["tap_changer_type", "tap_step_percent", "tap_neutral"])
    if len(tapped := tapped[tapped["tap_step_percent"] != 0].dropna()):
        values = {"select": _choice(net.trafo, tapped.index[0]), "tap_pos": int(tapped.iloc[0, 2])}
        blocks.append(StudyBlock("A tap position.", "[[network.trafo]]", values))
    return blocks


def profile_template(study: Study) -> bytes:
    assert study.system.network is not None
    net = study.system.network.net
    powers_mw = {
        f"{table}.{index}.p_mw": p_mw
        for table in ("load", "sgen")
        for index, p_mw in net[table]["p_mw"][net[table]["in_service"]].items()
    }
    powers_mw |= {
        f"{table}.{index}.{column}": p_mw
        for table in ("asymmetric_load", "asymmetric_sgen")
        for index, row in net[table].loc[net[table]["in_service"], _PHASE_POWERS].iterrows()
        for column, p_mw in row.dropna().items()
        if p_mw
    }
    hours = pd.date_range("2025-01-01", periods=24, freq="h", name="time")
    return pd.DataFrame(powers_mw, hours).to_csv(date_format="%Y-%m-%d %H:%M").encode("utf-8")
