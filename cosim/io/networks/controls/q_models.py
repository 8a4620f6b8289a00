"""The Q models of pandapower's DERController, as curves."""

import math
import re
from typing import Any

import numpy as np

from cosim.model.inverter_curves import Curve, InverterCurves

_WRITTEN = re.compile(r"(QModel\w+)\((cosphi|q)=([-+.\de]{1,30})\)")
"""All that a file holds of a model."""


class NotRunError(Exception):
    """Its text says why a controller cannot be run."""


def kind_of(model: Any) -> str:
    return str(model["kind"] if isinstance(model, dict) else model).partition("(")[0][:40]


def curves_of(model: Any, place: int, base: float, priority: Any) -> InverterCurves:
    """``place`` is the plant's among the controller's, and ``base`` the model's power of 1 pu
    over the plant's ``sn_mva``."""
    if model is None:
        return InverterCurves(volt_watt=Curve((1.0,), (1.0,)), priority=priority)
    kind = kind_of(model)
    if isinstance(model, str) and (written := _WRITTEN.fullmatch(model)):
        model = {"q_pu" if written[2] == "q" else "cosphi": float(written[3])}
    if isinstance(model, str) and kind != "QModelCosphiVCurve":
        raise NotRunError(
            f"pandapower saves only the name of a {kind}, and not its values. Give them under "
            "[[renewable]] and remove the controller, or pass the net from Python"
        )
    if kind == "QModelQVCurve":
        points = model["qv_curve"]
        curve = _curve(points["vm_points_pu"], base * np.array(points["q_points_pu"], dtype=float))
        return InverterCurves(volt_var=curve, priority=priority)
    if kind == "QModelCosphiPCurve":
        points = model["cosphi_p_curve"]
        cos_phi = np.array(points["cosphi_points"], dtype=float)
        if not ((np.abs(cos_phi) > 0) & (np.abs(cos_phi) <= 1)).all():
            raise ValueError("no power factor")
        p_pu = base * np.array(points["p_points_pu"], dtype=float)
        curve = _curve(p_pu, np.sign(cos_phi) - cos_phi)
        return InverterCurves(power_factor=curve, priority=priority)
    if kind in ("QModelConstQ", "QModelCosphiSn"):
        # QModelCosphiSn takes its cosphi for the reactive power itself.
        q_pu = model["q_pu" if kind == "QModelConstQ" else "cosphi"]
        curve = _curve([0.0], [base * float(q_pu[place] if isinstance(q_pu, list) else q_pu)])
    elif kind in ("QModelCosphiP", "QModelCosphiPQ"):
        cos_phi = model["cosphi"]
        slope = math.copysign(math.sqrt(1 - cos_phi**2), cos_phi)
        curve = _curve([0.0, 1.0], [0.0, slope / (abs(cos_phi) if kind.endswith("Q") else 1)])
    else:
        raise NotRunError(f"a {kind} has no counterpart here. Give a curve under [[renewable]]")
    return InverterCurves(watt_var=curve, priority=priority)


def _curve(x: Any, y: Any) -> Curve:
    points = np.array([x, y], dtype=float)
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise ValueError("no curve")
    if (np.diff(points[0]) < 1e-6).any():
        raise NotRunError("the points of its curve do not rise. List each once, in rising order")
    return Curve(tuple(points[0].tolist()), tuple(points[1].tolist()))
