"""InvControl's volt-var and volt-watt, as curves."""

from dataclasses import replace

import numpy as np

from cosim.errors import InputError
from cosim.model.inverter_curves import Curve, InverterCurves
from cosim.powerflow.backends.opendss.access import Settings, extrapolated, names_of, xy_curve
from cosim.powerflow.backends.opendss.engine import Engine
from cosim.powerflow.backends.opendss.feeder import Device
from cosim.powerflow.backends.opendss.plants import Panel
from cosim.powerflow.phases.model import EARTH

SPAN_PU = (0.5, 1.5)
"""How far a curve's outer segments are run on."""


def controlled(control: Settings) -> list[str]:
    return [name if "." in name else f"pvsystem.{name}" for name in control.words("derlist")]


def check_own_nodes(engine: Engine) -> None:
    """A control takes its bus from its first unit and its number of phases from its last. That can
    add a node that nothing joins, and the engine then gives wrong voltages without a word."""
    circuit, element = engine.ActiveCircuit, engine.ActiveCircuit.ActiveCktElement
    for name in names_of(engine, "invcontrol"):
        circuit.SetActiveElement(name)
        if not element.Enabled or "." not in (bus := element.BusNames[0]):
            continue
        bus, *given = bus.split(".")
        added = set(range(len(given) + 1, element.NumPhases + 1))
        if not added or circuit.SetActiveBus(bus) < 0:
            continue
        for other in filter(None, circuit.ActiveBus.AllPDEatBus):
            circuit.SetActiveElement(other)
            ends = np.reshape(element.NodeOrder, (element.NumTerminals, -1))
            for connection, nodes in zip(element.BusNames, ends.tolist(), strict=True):
                added -= set(nodes) if connection.partition(".")[0] == bus else set()
        if added:
            raise InputError(
                f"{name} makes OpenDSS add the node {bus}.{min(added)}, which nothing joins, and "
                "its load flows then fail. Start its DERList with a unit that has the most phases."
            )


def with_curves(
    engine: Engine, control: Settings, units: list[Device | None]
) -> list[Device] | None:
    """The control's units. None if it does more than follow curves of their own present voltage."""
    modes = {"voltvar": "v", "voltwatt": "w", "vv_vw": "vw"}
    mode = modes.get(control.text("combimode") or control.text("mode"))
    is_plain = (
        control.text("voltage_curvex_ref") == "rated"
        and control.text("rateofchangemode") == "inactive"
        and control.text("monvoltagecalc") == "avg"
        and not (control["hysteresis_offset"] or control.words("monbus"))
    )
    if mode is None or not is_plain:
        return None
    found = [unit and _following(engine, control, unit, mode) for unit in units]
    return None if None in found else [unit for unit in found if unit]


def _following(engine: Engine, control: Settings, unit: Device, mode: str) -> Device | None:
    own, sn_mva = Settings(engine, unit.name), unit.columns["sn_mva"]
    is_pv = isinstance(unit.settings, Panel)
    if own.flag("pfpriority") or ("v" in mode and own.flag("varfollowinverter")):
        return None
    if mode == "w" and is_pv and _clips_its_power_factor(unit):
        return None
    curves = InverterCurves(priority="active" if own.flag("wattpriority") else "reactive")
    if "v" in mode:
        of_headroom = control.text("refreactivepower") == "varaval"
        scales = [
            1.0 if of_headroom else own[key] / 1e3 / sn_mva for key in ("kvarmaxabs", "kvarmax")
        ]
        curve = _curve(engine, control.text("vvc_curve1"), *scales)
        curves = replace(curves, volt_var=curve, var_of_headroom=of_headroom)
    if "w" in mode:
        rated_mw = own["pmpp" if is_pv else "kwrated"] / 1e3
        most_mw = unit.settings.most_mw if is_pv else rated_mw * own["%kwrated"] / 100
        bases_mw = {"pmpppu": rated_mw, "pctpmpppu": most_mw, "kvaratingpu": sn_mva}
        base_mw = bases_mw.get(control.text("voltwattyaxis"))
        if base_mw is None or control.text("voltwattch_curve"):
            return None
        curve = _curve(engine, control.text("voltwatt_curve"), 0.0, base_mw / sn_mva)
        curves = replace(curves, volt_watt=curve)
    # OpenDSS measures from each phase to earth, however the unit is wired.
    scale = 3**-0.5 if own.text("conn") == "delta" and len(unit.terminals) > 1 else 1.0
    sensed = tuple(t._replace(second=EARTH, rated_pu=t.rated_pu * scale) for t in unit.terminals)
    return replace(unit, curves=curves, sensed=sensed)


def _clips_its_power_factor(unit: Device) -> bool:
    """Its reactive power then follows neither the sun alone nor the power that it is left with."""
    panel: Panel = unit.settings
    if panel.fixed_mvar is not None or abs(panel.power_factor) == 1:
        return False
    peak = np.array([max(unit.shape.active.max(), 1.0) if unit.shape else 1.0])
    available_mw = panel.available_mw(peak, panel.temperature)
    p_mw, q_mvar = panel.powers(available_mw)
    return not np.allclose(np.hypot(p_mw, q_mvar) * abs(panel.power_factor), available_mw)


def _curve(engine: Engine, name: str, below: float, above: float) -> Curve | None:
    """The factors apply to its negative and its positive values, which stay within 1."""
    if (curve := xy_curve(engine, name)) is None:
        return None
    x = np.unique(np.r_[curve[0], SPAN_PU])
    y = extrapolated(x, curve)
    for level in (-1.0, 0.0, 1.0):
        k = np.flatnonzero((y[:-1] - level) * (y[1:] - level) < 0)
        x = np.insert(x, k + 1, x[k] + (level - y[k]) * (x[k + 1] - x[k]) / (y[k + 1] - y[k]))
        y = np.insert(y, k + 1, level)
    y = np.clip(y, -1, 1) * np.where(y < 0, below, above)
    return Curve(tuple(x.tolist()), tuple((y + 0.0).tolist()))
