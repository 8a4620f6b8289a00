"""What an OpenDSS feeder says of its own assets: their curves, efficiencies and load shapes."""

from collections.abc import Iterator
from dataclasses import replace
from math import copysign

import numpy as np

from cosim.errors import listed
from cosim.model.inverter_curves import Curve, InverterCurves
from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.opendss.edits import CLOCK, saved_feeder
from cosim.powerflow.backends.opendss.feeder import Device
from cosim.powerflow.backends.opendss.loads import LoadSettings
from cosim.powerflow.backends.opendss.plants import Panel
from cosim.powerflow.backends.opendss.series import Series
from cosim.powerflow.backends.opendss.shapes import Steps, is_averaged
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.profiles.columns import Profiles


def _pairs(drafts: Drafts, net: PandapowerNet) -> Iterator[tuple[Draft, Device]]:
    for (table, index), one in saved_feeder(net).by_key.items():
        if isinstance(one, Device):
            yield drafts[table][index], one


def take_devices(drafts: Drafts, net: PandapowerNet) -> None:
    """Before the study's own entries."""
    for draft, device in _pairs(drafts, net):
        values, settings = draft.values, device.settings
        if device.curves is not None:
            values["curves"] = device.curves
        if draft.table == "gen":
            values |= {"control": "power", "q_mvar": device.columns["q_mvar"]}
        elif draft.table == "storage":
            # OpenDSS's power is that at the terminals, with the idling loss in it.
            values |= settings | {"p_mw": device.columns["p_mw"] - settings["auxiliary_mw"]}
        elif isinstance(settings, LoadSettings) and settings.reactive_is_fixed:
            values.pop("mvar_per_mw", None)
            values["q_mvar"] = device.columns["q_mvar"]
        elif isinstance(settings, Panel):
            draft.nominal_mw = values["rated_mw"] = settings.rated_mw
            if device.curves is not None and device.curves.volt_var is not None:
                full_sun_mw = settings.available_mw(np.ones(1), settings.temperature)[0]
                values["available_mw"] = min(float(full_sun_mw), settings.sn_mva)


def follow_shapes(
    drafts: Drafts, net: PandapowerNet, profiles: Profiles, notices: list[str]
) -> None:
    """For each asset whose power the study leaves alone."""
    grid, first = profiles.grid, profiles.first_step
    steps, followed = Steps(first, grid.steps, grid.step_h), []
    net[CLOCK] = grid.start_ns - first * grid.step_ns, grid.step_h
    series, batteries = Series(saved_feeder(net), steps), []
    for draft, device in _pairs(drafts, net):
        if not draft.in_service or draft.profiled or draft.given & {"p_mw", "available_mw"}:
            continue
        if draft.table == "storage" and (
            device.shape or device.columns["p_mw"] != device.settings["auxiliary_mw"]
        ):
            batteries += [(draft, device)] * device.enabled
        elif (
            draft.table == "ext_grid"
            and device.shape
            and "vm_pu" not in draft.given
            and draft.voltage is None
        ):
            # A source's shape replaces its voltage, and is no factor on it.
            draft.voltage = series.factors(device.shape)
            draft.values["vm_pu"] = float(draft.voltage[0])
        elif draft.table in ("load", "sgen") and (powers := series.of(device)) is not None:
            _set_powers(draft, device, *powers)
        followed += [device.shape] * (device.shape is not None)
    for (draft, device), (p_mw, q_mvar) in zip(
        batteries, series.of_storage([d for _, d in batteries]) if batteries else (), strict=True
    ):
        draft.values["p_mw"], draft.profiled = p_mw - device.settings["auxiliary_mw"], True
        if "q_mvar" not in draft.given:
            draft.values["q_mvar"] = q_mvar
    if finer := [
        shape.name for shape in dict.fromkeys(followed) if shape and is_averaged(shape, grid.step_h)
    ]:
        notices.append(
            f"Each step takes the mean of the load shapes {listed(finer, 3)}, whose points are "
            "closer together. OpenDSS would take one point, and skip the others."
        )


def _set_powers(draft: Draft, device: Device, p_mw: np.ndarray, q_mvar: np.ndarray | None) -> None:
    values, draft.profiled = draft.values, True
    if draft.table == "load":
        values["p_mw"] = p_mw
    else:
        saved_mw = getattr(device.settings, "rated_mw", device.columns["p_mw"])
        size = draft.nominal_mw / saved_mw if saved_mw else 1.0
        values["available_mw"] = p_mw * size
        if q_mvar is None and device.curves is None and device.columns["p_mw"]:
            q_mvar = p_mw * (device.columns["q_mvar"] / device.columns["p_mw"])
        q_mvar = None if q_mvar is None else q_mvar * size
    if (
        q_mvar is not None
        and not draft.given & {"q_mvar", "power_factor"}
        and np.ndim(values.get("q_mvar", 0)) == 0
    ):
        values.pop("mvar_per_mw", None)
        values["q_mvar"] = q_mvar


def keep_power_factors(drafts: Drafts, net: PandapowerNet) -> None:
    """A PV system's reactive power falls with its active, also when that is curtailed. At its
    limits OpenDSS has rules of its own, so one that meets them keeps its series."""
    for draft, device in _pairs(drafts, net):
        panel, values = device.settings, draft.values
        if (
            not isinstance(panel, Panel)
            or panel.fixed_mvar is not None
            or abs(panel.power_factor) == 1
        ):
            continue
        curves = values.get("curves", InverterCurves())
        if curves.set_reactive_power or "q_mvar" in draft.given:
            continue
        ratio = copysign(np.tan(np.arccos(abs(panel.power_factor))), panel.power_factor)
        is_own = np.shape(values["q_mvar"]) == np.shape(values["available_mw"])
        if not is_own or np.allclose(
            values["q_mvar"], ratio * values["available_mw"], rtol=1e-9, atol=1e-12
        ):
            shortfall = copysign(1 - abs(panel.power_factor), panel.power_factor)
            values["curves"] = replace(curves, power_factor=Curve((0.0,), (shortfall,)))
