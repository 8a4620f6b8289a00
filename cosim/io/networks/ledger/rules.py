"""What cosim knows of and leaves out, named only where a row in service makes it matter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.io.networks.connectivity import nodes_and_islands, positions
from cosim.io.networks.controls.saved import saved_controls
from cosim.io.networks.describe import describe_network
from cosim.io.networks.elements import BUS_COLUMNS, labels, numbers
from cosim.io.networks.ledger import entries
from cosim.io.networks.ledger.entries import Omission, counted, flags, in_service
from cosim.io.networks.zero_sequence import missing_data, unmodelled_parts
from cosim.model.arrays import BoolArray, ComplexArray, FloatArray
from cosim.model.assets import Asymmetric, Load, Renewable
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.powerflow.backends.pandapower.three_phase.connections import saved_connection

_NOUNS = {
    "gen": "generator", "sgen": "plant", "trafo": "transformer",
    "trafo3w": "three-winding transformer", "asymmetric_load": "asymmetric load",
    "asymmetric_sgen": "asymmetric plant", "dcline": "DC link", "line_dc": "DC line",
    "bus_dc": "DC bus", "storage": "storage unit", "svc": "SVC", "tcsc": "TCSC",
    "vsc_bipolar": "bipolar converter", "vsc_stacked": "stacked converter",
    "source_dc": "DC source", "ext_grid": "external grid",
}  # fmt: skip
_UNITS = ("sgen", "storage", "motor", "ward", "xward")
_NO_LIMIT = 1e8
"""Converters write 1e9 where there is no limit."""


@dataclass(frozen=True, eq=False)
class ElementRows:
    """One table of the net, of which at least one row is in service."""

    net: PandapowerNet
    table: str
    system: System | None

    @property
    def frame(self) -> pd.DataFrame:
        frame: pd.DataFrame = self.net[self.table]
        return frame

    def __getitem__(self, column: str) -> FloatArray:
        return numbers(self.frame, column)

    def limits(self, *columns: str) -> BoolArray:
        """Where any of these columns holds a limit."""
        return np.asarray(np.any([np.abs(self[column]) < _NO_LIMIT for column in columns], axis=0))

    def among(self, column: str, *values: str) -> BoolArray:
        if column not in self.frame:
            return np.zeros(len(self.frame), dtype=bool)
        return self.frame[column].isin(values).to_numpy(dtype=bool)

    def name(self, rows: BoolArray | bool, note: str, phrase: str = "") -> Iterator[Omission]:
        """In ``note``, {} stands for the rows' names, and in ``phrase`` for their count."""
        if (rows := rows & live_rows(self.net, self.table)).any():
            names = labels(self.net, self.table, self.frame.index[rows], 3)
            count = counted(int(rows.sum()), _NOUNS.get(self.table, self.table))
            yield Omission(note.format(names), phrase.format(count))


def live_rows(net: PandapowerNet, table: str) -> BoolArray:
    """In service, and with a bus that is."""
    live, ends = in_service(frame := net[table]), BUS_COLUMNS.get(table, ())
    if ends and len(dead := net.bus.index[~in_service(net.bus)]):
        live = live & ~frame[list(ends)].isin(list(dead)).all(axis=1).to_numpy()
    return live


def _unbalance(rows: ElementRows) -> Iterator[Omission]:
    net, system = rows.net, rows.system
    saved = np.nan_to_num([rows[f"p_{k}_mw"] + 1j * rows[f"q_{k}_mvar"] for k in "abc"])
    mva = list((saved * rows["scaling"]).T[:, :, None])
    for asset in system.assets if system else ():
        if isinstance(asset, Asymmetric) and asset.table == rows.table:
            mva[rows.frame.index.get_loc(asset.index)] = _phases_mva(asset)
    if system is not None:
        balanced = not (system.network and system.network.phases)
    else:
        balanced = any(missing_data(net)) or any(unmodelled_parts(net))
    yield from rows.name(
        np.array([np.abs(x - x[0]).max() > 1e-6 * np.abs(x).max() for x in mva]) & balanced,
        "The phases of {} differ, and were balanced: their sum is spread evenly over the three. "
        "A single phase can break a voltage or current limit that this result keeps.",
        "the unbalance of {}, solved as balanced",
    )
    if rows.table == "asymmetric_sgen":
        used = np.transpose([np.abs([*x, x.sum(axis=0)]).max(axis=1) for x in mva])
        rated = np.array([rows[f"sn{phase}_mva"] for phase in ("_a", "_b", "_c", "")])
        yield from rows.name(
            np.asarray(((used > rated * (1 + 1e-6)) & (rated > 0)).any(axis=0)),
            "The power of {} is above sn_mva, or sn_a_mva, sn_b_mva or sn_c_mva, and is taken "
            "as given.",
            "the exceeded rating of {}",
        )


def _phases_mva(asset: Asymmetric) -> ComplexArray:
    """(phases, steps), before any dispatch."""
    assert isinstance(asset, Load | Renewable)
    own, p_mw = (
        saved_connection(asset),
        asset.p_mw if isinstance(asset, Load) else asset.available_mw,
    )
    return own.p_share * p_mw + 1j * own.q_share * asset.q_mvar + asset.sign * own.cancelling_mva


def _own_dependence(rows: ElementRows) -> Iterator[Omission]:
    """pandapower gives all power at a node the mean voltage dependence of its loads."""
    net, live = rows.net, live_rows(rows.net, "load")
    laws = np.nan_to_num([rows[f"const_{law}_{x}_percent"] for law in "iz" for x in "pq"]).T
    if rows.system and rows.system.network and rows.system.network.phases:
        return
    if not (laws[live].any() and net.user_pf_options.get("voltage_depend_loads", True)):
        return
    node = nodes_and_islands(net)[0]
    at = node[positions(net, "load", "bus")]
    nodes = np.unique(np.c_[at, laws][live], axis=0)[:, 0]
    mixed = [nodes[1:][np.diff(nodes) == 0]]
    for table in (*_UNITS, *(f"asymmetric_{kind}" for kind in ("load", "sgen"))):
        if len(net[table]):
            mixed.append(node[positions(net, table, "bus")][live_rows(net, table)])
    yield from rows.name(
        laws.any(axis=1) & np.isin(at, np.concatenate(mixed)),
        "The voltage dependence of {} applies to that load alone. pandapower gives all loads and "
        "plants at a bus the mean of its loads', so its own results differ there.",
    )


def _loads(rows: ElementRows) -> Iterator[Omission]:
    yield from _own_dependence(rows)
    for law in "zi":
        old = np.nan_to_num(rows[column := f"const_{law}_percent"])
        yield from rows.name(
            (old != 0) & (old != rows[f"const_{law}_p_percent"]),
            f"{column} of {{}} is not used, as pandapower has replaced it. "
            f"Set const_{law}_p_percent and const_{law}_q_percent in the network.",
            f"{column} of {{}}",
        )
    if not rows.limits("min_q_mvar", "max_q_mvar").any():
        return
    low, high = np.tile(rows["q_mvar"] * rows["scaling"], (2, 1))
    for load in rows.system.loads if rows.system else ():
        if load.table == rows.table:
            row = rows.frame.index.get_loc(load.index)
            low[row], high[row] = np.min(load.q_mvar), np.max(load.q_mvar)
    yield from rows.name(
        (low < rows["min_q_mvar"] - 1e-9) | (high > rows["max_q_mvar"] + 1e-9),
        "The reactive demand of {} lies outside min_q_mvar to max_q_mvar, and is served as given.",
        "the Q limits of {}",
    )


def _capability_curves(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(
        flags(rows.frame, "reactive_capability_curve")
        & rows.among("curve_style", "constantYValue"),
        "curve_style of {} is not used: straight lines join the points of the capability curve, "
        "here as in pandapower. For a step, give two points at one power.",
        "the curve style of {}",
    )


def _generators(rows: ElementRows) -> Iterator[Omission]:
    yield from _capability_curves(rows)
    if not rows.limits("min_vm_pu", "max_vm_pu").any():
        return
    network = (rows.system and rows.system.network) or describe_network(rows.net)
    at = [network.voltage_rows(bus)[0] for bus in rows.frame["bus"].tolist()]
    yield from rows.name(
        (rows["min_vm_pu"] > network.vm_min_pu[at]) | (rows["max_vm_pu"] < network.vm_max_pu[at]),
        "min_vm_pu and max_vm_pu of {} are not checked, and are narrower than the band of the "
        "bus. Give them to the bus.",
        "the voltage limits of {}",
    )


def _grids(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(
        rows["sn_mva"] > 0,
        "sn_mva of {} is not checked. Set max_import_mw and max_export_mw under [[grid]], and "
        "remove the column.",
        "the rating of {}",
    )


def _batteries(rows: ElementRows) -> Iterator[Omission]:
    lossy = (rows["efficiency_percent"] < 100) | (rows["self-discharge_percent_per_day"] > 0)
    for unit in rows.system.batteries if rows.system else ():
        if min(unit.charge_efficiency, unit.discharge_efficiency) < 1:
            lossy[rows.frame.index.get_loc(unit.index)] = False
    # A study gives SimBench's batteries a notice of their own, on all that is assumed of them.
    told = rows.system is not None and {"profile", "voltLvl"} <= set(rows.frame)
    note = (
        "efficiency_percent and self-discharge_percent_per_day of {} are not used. Set "
        "charge_efficiency, discharge_efficiency and self_discharge_percent_per_h under "
        "[[storage]]."
    )
    yield from rows.name(lossy, "" if told else note, "the losses of {}")


def _shunts(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(
        rows["step"] > rows["max_step"],
        "The step of {} is above max_step, and is taken as saved. Set it under [[network.shunt]].",
        "the step range of {}",
    )
    yield from _missing_points(rows, "step_dependency_table", "step", "shunt_characteristic_table")


def _missing_points(rows: ElementRows, flag: str, position: str, table: str) -> Iterator[Omission]:
    """pandapower puts in values of its own for a position that the table lacks."""
    if (tabled := flags(rows.frame, flag)).any():
        points = rows.net.get(table, pd.DataFrame())
        known = set(zip(numbers(points, "id_characteristic"), numbers(points, "step"), strict=True))
        wanted = zip(rows["id_characteristic_table"], rows[position], strict=True)
        yield from rows.name(
            tabled & np.array([point not in known for point in wanted]),
            f"{table} has no row for the {position} of {{}}, so the values there are not the "
            "real ones. Add the row.",
            "the characteristic of {}",
        )


def _transformers(rows: ElementRows) -> Iterator[Omission]:
    frame = rows.frame
    for tap in ("tap", "tap2") if rows.table == "trafo" else ("tap",):
        yield from _tap_changer(rows, tap)
    yield from _missing_points(
        rows, "tap_dependency_table", "tap_pos", "trafo_characteristic_table"
    )
    if "tap_dependency_table" in frame:
        yield from rows.name(
            flags(frame, "tap_dependent_impedance") & ~flags(frame, "tap_dependency_table"),
            "tap_dependent_impedance of {} is not used, as pandapower has replaced it. "
            "Give the impedances in trafo_characteristic_table.",
            "the tap-dependent impedance of {}",
        )
    # SimBench's remark on how the transformer would be run; its own load flows leave the tap too.
    yield from rows.name(
        (rows["autoTap"] > 0) & np.isfinite(rows["autoTapSetp"]),
        "The taps of {} stay as saved, as in pandapower: autoTap and autoTapSetp move nothing. "
        "For a regulator, set control under [[network.trafo]].",
    )


def _tap_changer(rows: ElementRows, tap: str) -> Iterator[Omission]:
    position, low, high = (rows[f"{tap}_{key}"] for key in ("pos", "min", "max"))
    if np.isnan(position).all():
        return
    # Some files count the positions downwards.
    backwards = low > high
    low, high = np.where(backwards, high, low), np.where(backwards, low, high)
    yield from rows.name(
        (position < low) | (position > high),
        f"{tap}_pos of {{}} lies outside {tap}_min to {tap}_max, and is taken as saved.",
        "the tap range of {}",
    )
    kind, shifter = f"{tap}_changer_type", f"{tap}_phase_shifter"
    percent, degree = (rows[f"{tap}_step_{unit}"] for unit in ("percent", "degree"))
    stepped = (np.nan_to_num(percent) != 0) | (np.nan_to_num(degree) != 0)
    moved = stepped & (np.nan_to_num(position) != np.nan_to_num(rows[f"{tap}_neutral"]))
    moved &= np.isfinite(position) & ~(flags(rows.frame, "tap_dependency_table") & (tap == "tap"))
    sides = [end[:2] for end in BUS_COLUMNS[rows.table]]
    applied = rows.among(f"{tap}_side", *sides) & np.isfinite(rows[f"{tap}_neutral"])
    applied &= ~(flags(rows.frame, "tap_at_star_point") & np.isnan(degree))
    if kind in rows.frame or shifter not in rows.frame:
        applied &= rows.among(kind, "Ratio", "Symmetrical", "Ideal")
        yield from rows.name(
            moved & applied & flags(rows.frame, shifter) & ~rows.among(kind, "Ideal"),
            f'{shifter} of {{}} is not used, as pandapower has replaced it. Set {kind} to "Ideal".',
            "the phase shifter of {}",
        )
    yield from rows.name(
        moved & ~applied,
        f"{tap}_pos of {{}} is off neutral, but has no effect, here as in pandapower. It needs "
        f'{kind} (such as "Ratio"), {tap}_side and {tap}_neutral in the network'
        + ", and at the star point tap_step_degree." * (rows.table == "trafo3w")
        + "." * (rows.table == "trafo"),
        "the tap position of {}",
    )


def _impedances(rows: ElementRows) -> Iterator[Omission]:
    # Only pandapower's OPF takes sn_mva for a rating, so it is one in a net that is set up for it.
    rated = np.isfinite(numbers(rows.net.line, "max_loading_percent")).any()
    yield from rows.name(
        True,
        "No loading is checked for {}: an impedance's sn_mva serves only as its per-unit base.",
        "the rating of {}" * bool(rated),
    )


def _dc_links(rows: ElementRows) -> Iterator[Omission]:
    p_mw = rows["p_mw"]
    yield from rows.name(
        (np.abs(p_mw) > rows["max_p_mw"]) | (p_mw < rows["min_p_mw"]),
        "p_mw of {} lies outside min_p_mw to max_p_mw, and is taken as saved.",
        "the P limits of {}",
    )
    if not rows.net.user_pf_options.get("enforce_q_lims"):
        columns = [f"{side}_q_{end}_mvar" for end in ("from", "to") for side in ("min", "max")]
        yield from rows.name(
            rows.limits(*columns),
            f"The converters of {{}} hold their voltages with any reactive power: "
            f"{', '.join(columns)} are not checked.",
            "the Q limits of {}",
        )


def _thyristors(rows: ElementRows) -> Iterator[Omission]:
    angle = rows["thyristor_firing_angle_degree"]
    outside = (angle < rows["min_angle_degree"]) | (angle > rows["max_angle_degree"])
    yield from rows.name(
        flags(rows.frame, "controllable") | outside,
        "The firing angle of {} is not held within min_angle_degree and max_angle_degree, here "
        "as in pandapower, so the device may do more than it can.",
        "the firing-angle limits of {}",
    )


def _dc_buses(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(
        True,
        "The voltage of {} is neither reported nor checked against min_vm_pu and max_vm_pu.",
        "the voltage limits of {}",
    )


def _dc_lines(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(
        rows.limits("max_i_ka"),
        "The current in {} is not checked against max_i_ka, df and max_loading_percent.",
        "the rating of {}",
    )
    yield from rows.name(
        rows["g_us_per_km"] > 0,
        "g_us_per_km of {} draws no power, here as in pandapower.",
        "the conductance of {}",
    )


def _always_running(net: PandapowerNet) -> Iterator[Omission]:
    """No rule for the rows in service, as it is the others that pandapower gets wrong."""
    for table, columns in (
        ("vsc_stacked", ("in_service", "controllable")),
        ("source_dc", ("in_service",)),
    ):
        frame = net.get(table, pd.DataFrame())
        for column in columns if len(frame) else ():
            if (off := ~flags(frame, column, default=True)).any():
                yield Omission(
                    f"{column} of {labels(net, table, frame.index[off], 3)} is false, but is taken "
                    "as true, here as in pandapower. To switch it off, remove it from the network.",
                    f"the state of {counted(int(off.sum()), _NOUNS[table])}",
                )


def _bipolar_converters(rows: ElementRows) -> Iterator[Omission]:
    yield from rows.name(True, "pandapower's load flow leaves out {}, and so does cosim.", "{}")


def _protection(rows: ElementRows) -> Iterator[Omission]:
    yield entries.protection(int(in_service(rows.frame).sum()))


_RULES = {
    "asymmetric_load": _unbalance,
    "asymmetric_sgen": _unbalance,
    "protection": _protection,
    "vsc_bipolar": _bipolar_converters,
    "trafo": _transformers,
    "trafo3w": _transformers,
    "load": _loads,
    "gen": _generators,
    "sgen": _capability_curves,
    "ext_grid": _grids,
    "storage": _batteries,
    "shunt": _shunts,
    "impedance": _impedances,
    "dcline": _dc_links,
    "svc": _thyristors,
    "tcsc": _thyristors,
    "bus_dc": _dc_buses,
    "line_dc": _dc_lines,
}
"""The weightiest first, as the verdict's line has room for a few."""


def known_omissions(net: PandapowerNet, system: System | None) -> Iterator[Omission]:
    yield from saved_controls(net).entries
    for table, rule in _RULES.items():
        if isinstance(frame := net.get(table), pd.DataFrame) and in_service(frame).any():
            yield from rule(ElementRows(net, table, system))
    yield from _always_running(net)
