"""The positions of a net's tap changers and shunts, and which way each moves a voltage."""

import numpy as np
import pandas as pd

from cosim.model.arrays import FloatArray
from cosim.model.network import PandapowerNet
from cosim.model.result import LINK_COLUMNS

STEPPED_TABLES = ("trafo", "trafo3w", "shunt")
WINDINGS = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
MOST_POSITIONS = 1_000


def _has(row: pd.Series, column: str) -> bool:
    return bool(pd.notna(row.get(column)) and row.get(column))


def number(row: pd.Series, column: str) -> float:
    return float(row[column]) if pd.notna(row.get(column)) else np.nan


def has_tap_changer(trafo: pd.Series) -> bool:
    """pandapower ignores the position of a tap changer that is not fully described."""
    stepped = _has(trafo, "tap_step_percent") or _has(trafo, "tap_step_degree")
    typed = _has(trafo, "tap_changer_type") and _has(trafo, "tap_side")
    described = typed and pd.notna(trafo.get("tap_neutral"))
    return _has(trafo, "tap_dependency_table") or (stepped and described)


def position_range(table: str, row: pd.Series) -> tuple[float, float]:
    """NaN where the net gives no end stop."""
    if table == "shunt":
        return 0.0, number(row, "max_step")
    low, high = number(row, "tap_min"), number(row, "tap_max")
    return (high, low) if low > high else (low, high)


def saved_position(table: str, row: pd.Series) -> float:
    if table == "shunt":
        return number(row, "step")
    return float(np.nan_to_num(number(row, "tap_pos"), nan=number(row, "tap_neutral")))


def position_fault(table: str, row: pd.Series, positions: FloatArray, whole: bool = True) -> str:
    """Why the element cannot take these positions, to follow its name; empty if it can."""
    if table != "shunt" and not has_tap_changer(row):
        return (
            "has no tap changer. Choose another, or give it tap_changer_type, tap_side, "
            "tap_neutral and tap_step_percent in the network."
        )
    (low, high), what = position_range(table, row), "steps" if table == "shunt" else "positions"
    if len(beyond := positions[(positions < low) | (positions > high)]):
        return f"has the {what} {low:g} to {high:g}, and not {beyond[0]:g}. Choose one of them."
    if whole and len(between := positions[np.abs(positions - np.round(positions)) > 1e-6]):
        return (
            f"takes whole {what}, and not {between[0]:g}. Round it. If it is the mean of several "
            "rows, give one position for each step of the study."
        )
    if len(positions) and np.ptp(np.r_[positions, saved_position(table, row)]) > MOST_POSITIONS:
        return f"would span more than {MOST_POSITIONS} {what}, which is the limit. Check them."
    return ""


def movement_fault(table: str, row: pd.Series, whole: bool = True) -> str:
    """Why neither a regulator nor the optimiser can move the element; empty if they can."""
    if fault := position_fault(table, row, np.empty(0)):
        return fault
    low, high = position_range(table, row)
    if not 0 < high - low <= MOST_POSITIONS or low % 1 or high % 1:
        ends = "max_step" if table == "shunt" else "tap_min and tap_max"
        return (
            f"has no range to move in. Give it {ends} in the network, whole and for 2 to "
            f"{MOST_POSITIONS} positions."
        )
    if np.isnan(saved := saved_position(table, row)):
        return "has no position to start from. Set tap_pos."
    if position_fault(table, row, np.array([saved]), whole):
        key = "step" if table == "shunt" else "tap_pos"
        return f"is saved at {saved:g}, which is none of its {low:g} to {high:g}. Set {key}."
    return ""


def direction_at(net: PandapowerNet, links: pd.DataFrame, table: str, index: int, bus: int) -> int:
    """+1 if a higher tap raises the voltage at ``bus``, -1 if it lowers it, or else 0."""
    trafo = net[table].loc[index]
    # A bus that is cut off has no voltage to act on, so either direction will do.
    side = _side_towards(net, links, table, index, bus) or trafo["tap_side"]
    if _has(trafo, "tap_dependency_table"):
        slope = _slope(net, "trafo", trafo, "voltage_ratio")
    elif trafo.get("tap_changer_type") == "Ideal":
        return 0
    else:
        turn = np.cos(np.deg2rad(np.nan_to_num(number(trafo, "tap_step_degree"))))
        slope = np.nan_to_num(number(trafo, "tap_step_percent")) * round(turn, 9)
    if side == trafo["tap_side"]:
        return int(np.sign(slope))
    # A tap on one secondary winding leaves the other's voltage alone.
    return -int(np.sign(slope)) if "hv" in (side, trafo["tap_side"]) else 0


def shunt_direction(net: PandapowerNet, shunt: pd.Series) -> int:
    """+1 for a capacitor, and -1 for a reactor."""
    tabled = _has(shunt, "step_dependency_table")
    return -int(np.sign(_slope(net, "shunt", shunt, "q_mvar") if tabled else shunt["q_mvar"]))


def _slope(net: PandapowerNet, kind: str, row: pd.Series, column: str) -> float:
    """From the lowest position of the element's characteristic table to its highest."""
    if (table := net.get(f"{kind}_characteristic_table")) is None:
        return 0.0
    own = table[table["id_characteristic"] == row.get("id_characteristic_table")]
    values = own.sort_values("step")[column].dropna().to_numpy(dtype=float)
    return float(values[-1] - values[0]) if len(values) else 0.0


def _side_towards(net: PandapowerNet, links: pd.DataFrame, table: str, index: int, bus: int) -> str:
    """The winding that is the fewest branches from ``bus``; empty if none leads there."""
    sides = {f"bus.{net[table].at[index, f'{side}_bus']}": side for side in WINDINGS[table]}
    reached = front = {f"bus.{bus}"}
    element, first, second, closed = (links[name].to_numpy() for name in LINK_COLUMNS)
    neighbours: dict[str, set[str]] = {}
    usable = closed & (element != f"{table}.{index}")
    for a, b in zip(first[usable], second[usable], strict=True):
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    while front:
        if found := [side for end, side in sides.items() if end in front]:
            return found[-1]
        front = {far for near in front for far in neighbours.get(near, ())} - reached
        reached = reached | front
    return ""
