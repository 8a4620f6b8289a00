"""SimBench's batteries, which are saved as if they could only deliver."""

from collections.abc import Iterator
from math import isclose

import numpy as np

from cosim.model.network import PandapowerNet
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.assembly.operating_checks import listed

_OWN_COLUMNS = {"profile", "voltLvl"}


def is_simbench_storage(net: PandapowerNet) -> bool:
    return set(net.storage.columns) >= _OWN_COLUMNS


def assume_charging(drafts: Drafts, net: PandapowerNet) -> list[Draft]:
    """Give the discharge rating as charging limit to those that lack one, and return them."""
    from_simbench = is_simbench_storage(net)
    lacking = [unit for unit in drafts["storage"].values() if _lacks_charging(unit, from_simbench)]
    for unit in lacking:
        unit.values["max_charge_mw"] = unit.values["max_discharge_mw"]
    return lacking


def battery_notices(drafts: Drafts, net: PandapowerNet, assumed: list[Draft]) -> Iterator[str]:
    """Of the assumptions that the study's entries have left standing."""
    if kept := [d for d in assumed if d.in_service and not d.given & {"max_p_mw", "max_charge_mw"}]:
        yield (
            f"The network gives max_p_mw = 0 to {listed(kept)}, as SimBench does, which would "
            "forbid charging. Each is assumed to charge at up to its discharge rating. To change "
            "that, set max_charge_mw under [[storage]]."
        )
    if is_simbench_storage(net):
        yield from _simbench_notices([drafts["storage"][index] for index in net.storage.index])


def _lacks_charging(battery: Draft, from_simbench: bool) -> bool:
    """In any other network, a limit of 0 is only lifted from a battery that it leaves useless."""
    values = battery.values
    if values.get("max_charge_mw") != 0 or not values.get("max_discharge_mw", 0) > 0:
        return False
    # SimBench rounds the two ratings differently.
    at_rating = isclose(values["max_discharge_mw"], values.get("sn_mva", 0), rel_tol=0.02)
    return from_simbench or (at_rating and values.get("soc_initial_percent") == 0)


def _simbench_notices(batteries: list[Draft]) -> Iterator[str]:
    batteries = [unit for unit in batteries if unit.in_service and unit.values.get("max_e_mwh")]
    efficiencies = {"charge_efficiency", "discharge_efficiency"}
    if lossless := [unit for unit in batteries if not efficiencies & unit.given]:
        yield (
            f"SimBench's efficiency and self-discharge are not applied to {listed(lossless)}. Set "
            "charge_efficiency, discharge_efficiency and self_discharge_percent_per_h under "
            "[[storage]]."
        )
    if drained := [unit for unit in batteries if _only_drained(unit)]:
        yield (
            f"The profiles only discharge {listed(drained)}, from an SOC of 0. cosim simulate "
            "follows them and reports the SOC as violated; cosim run dispatches the batteries."
        )


def _only_drained(battery: Draft) -> bool:
    p_mw = battery.values.get("p_mw", 0.0)
    empty = battery.values.get("soc_initial_percent") == 0
    # SimBench's shapes are off zero by up to 1e-5 where they mean zero.
    return battery.profiled and empty and bool(np.max(p_mw) < -1e-3 * np.min(p_mw) > 0)
