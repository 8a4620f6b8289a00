"""A study's network, with its changes."""

import numpy as np

from cosim.errors import Faults, InputError
from cosim.io.files import Files
from cosim.io.networks.controls.taps import position_fault
from cosim.io.networks.describe import elements_of
from cosim.io.networks.elements import label, labels, numbers
from cosim.io.networks.faults import check_references
from cosim.io.networks.load import copy_of_net, open_network
from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.opendss.edits import is_feeder
from cosim.study.schema.base import Select
from cosim.study.schema.network import Edit, IslandSection, NetworkSection
from cosim.study.select import find_bus, select

_SECTIONS = ("bus", "line", "trafo", "trafo3w", "switch", "shunt", "other")
_NO_COLUMNS = ("as_switch", "control", "max_moves_per_day", "cost_per_move")
ISLAND_GENERATOR = "island generator"
"""The ``type`` of a generator that replaces an external grid."""


def apply_edits(net: PandapowerNet, section: NetworkSection, notices: list[str]) -> None:
    """Change ``net`` in place. Where two entries set the same thing, the later one holds."""
    faults, as_switch = Faults(), dict[int, bool]()
    for name in _SECTIONS:
        for number, edit in enumerate(getattr(section, name), start=1):
            with faults.catch(f"[[network.{name}]] {number}"):
                rows = _apply(net, getattr(edit, "table", name), edit)
                if "as_switch" in edit.model_fields_set:
                    as_switch |= dict.fromkeys(rows, edit.as_switch)
    if lines := [line for line, wanted in as_switch.items() if wanted]:
        _replace_by_switches(net, lines)
        notices.append(f"A switch without impedance stands for {labels(net, 'line', lines)}.")
    if section.island:
        with faults.catch("[network.island]"):
            _island(net, section.island, notices)
    faults.raise_any()


def _chosen(net: PandapowerNet, table: str, choice: Select) -> list[int]:
    return select(choice, list(elements_of(net, table).values()), net, table)


def _apply(net: PandapowerNet, table: str, edit: Edit) -> list[int]:
    rows = _chosen(net, table, edit.select)
    values = {k: v for k, v in edit.given().items() if k not in ("select", "table")}
    if not values:
        keys = ", ".join(key for key in type(edit).model_fields if key != "select")
        raise InputError(f"this entry changes nothing. Set one of: {keys}.")
    if is_feeder(net):
        _check_feeder_edit(net, table, rows, values)
    for column, value in values.items():
        if column in _NO_COLUMNS or value is None or isinstance(value, list | str):
            continue
        for row in rows if column in ("tap_pos", "step") else ():
            if fault := position_fault(table, net[table].loc[row], np.array([value])):
                raise InputError(f"{column}: {label(net, table, row)} {fault}")
        net[table].loc[rows, column] = value
    return rows


def _check_feeder_edit(
    net: PandapowerNet, table: str, rows: list[int], values: dict[str, object]
) -> None:
    if refused := values.keys() & {"r_ohm_per_km", "x_ohm_per_km", "parallel", "as_switch"}:
        raise InputError(f"{min(refused)} cannot be set on an OpenDSS model. Edit its script.")
    for key in values.keys() & {"length_km", "max_i_ka"}:
        if lacking := [row for row in rows if not net[table].at[row, key] > 0]:
            raise InputError(
                f"{key}: the model gives {labels(net, table, lacking)} no value in a known unit, "
                "which this could replace. Edit its script."
            )


def _replace_by_switches(net: PandapowerNet, lines: list[int]) -> None:
    import pandapower as pp

    opened = net.switch["element"][(net.switch["et"] == "l") & ~net.switch["closed"]]
    for index in lines:
        line = net.line.loc[index]
        closed = bool(line["in_service"]) and index not in opened.to_numpy()
        pp.create_switch(net, line["from_bus"], line["to_bus"], "b", closed, name=line["name"])
    net.line.loc[lines, "in_service"] = False


def _island(net: PandapowerNet, island: IslandSection, notices: list[str]) -> None:
    import pandapower as pp

    chosen = (
        net.ext_grid.index if island.select is None else _chosen(net, "ext_grid", island.select)
    )
    grids = [int(index) for index in chosen if net.ext_grid.at[index, "in_service"]]
    if not grids:
        raise InputError(
            "no external grid is in service, so there is none to replace. Remove this section, "
            "and rate the network's generators with max_p_mw under [[generator]]."
        )
    setpoints = {int(net.ext_grid.at[k, "bus"]): net.ext_grid.at[k, "vm_pu"] for k in grids}
    if island.bus is not None:
        setpoints = {find_bus(net, island.bus): net.ext_grid.at[grids[0], "vm_pu"]}
    net.ext_grid.loc[grids, "in_service"] = False
    for number, (bus, vm_pu) in enumerate(setpoints.items(), start=1):
        pp.create_gen(
            net,
            bus,
            p_mw=0.0,
            vm_pu=island.vm_pu or vm_pu,
            name=island.name if len(setpoints) == 1 else f"{island.name} {number}",
            type=ISLAND_GENERATOR,
            slack=True,
            slack_weight=1.0,
            min_p_mw=0.0,
            max_p_mw=island.max_p_mw,
        )
    if len(setpoints) > 1:
        notices.append(
            f"Each of {labels(net, 'ext_grid', grids)} is replaced by a generator of "
            f"{island.max_p_mw:g} MW. For a single one, set bus under [network.island]."
        )


def load_network(
    section: NetworkSection, files: Files, notices: list[str], given: PandapowerNet | None = None
) -> PandapowerNet:
    """A private copy of the study's network, or of the one ``given`` from Python, edited."""
    if given is not None:
        net = copy_of_net(given, notices)
    elif section.file is None:
        raise InputError('[network]: name the network, as file = "network.json".')
    else:
        reading = open_network(section.file, files)
        net = reading.net
        notices += [
            note if note.startswith(f"{section.file}, line") else f"{section.file}: {note}"
            for note in reading.notes
        ]
    check_references(net, section.file or "net")
    apply_edits(net, section, notices)
    _avoid_pure_resistance(net)
    return net


def _avoid_pure_resistance(net: PandapowerNet) -> None:
    """pandapower starts from a DC load flow, which divides by each reactance."""
    for table, r, x in (
        ("line", "r_ohm_per_km", "x_ohm_per_km"),
        ("impedance", "rft_pu", "xft_pu"),
        ("impedance", "rtf_pu", "xtf_pu"),
    ):
        if (pure := (reactance := numbers(net[table], x)) == 0).any():
            net[table][x] = np.where(pure, 1e-9 * numbers(net[table], r), reactance)
