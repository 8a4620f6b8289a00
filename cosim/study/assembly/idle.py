"""Notices of input that has no effect: assets that can do nothing, and columns bound to nothing."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator

import numpy as np

from cosim.errors import listed
from cosim.io.networks.elements import BUS_COLUMNS, labels, numbers
from cosim.model.assets import Asset, Battery, DumpLoad, Generator, GridTie, Load, Renewable
from cosim.model.network import PandapowerNet
from cosim.model.system import System
from cosim.study.assembly.drafts import TABLES, Draft, Drafts
from cosim.study.profiles.columns import Profiles

_MOST_NAMED = 10
_DOTTED = re.compile(r"(\w+) ?\. ?([^.]+?) ?\. ?([^\W\d].*)")
_TABLE_NAMES = {"bus", "ev", "dump", *BUS_COLUMNS, *TABLES}
_NO_SUCH_FIELD = (
    "Only p_mw and q_mvar of load, sgen, gen and storage bind themselves, by index, and tap_pos, "
    "step and a source's vm_pu. Any other column has to be named by a key of the study"
)


def idle_notices(
    drafts: Drafts, system: System, sized: Container[str], own_profiles: bool
) -> Iterator[str]:
    """``sized`` has the names and keys of assets whose rating a sizing will choose.

    With the network's ``own_profiles``, a day without heating or wind is no slip of the user's.
    """
    by_cause: dict[str, list[str]] = defaultdict(list)
    for draft in (draft for table in drafts.values() for draft in table.values()):
        if draft.in_service and not draft.scale:
            by_cause["The study's scale is 0 for {}, which leaves no power."].append(draft.label)
    for asset in system.assets:
        own = drafts[asset.table].get(asset.index)
        if asset.name in sized or asset.key in sized or (own and not own.scale):
            continue
        if cause := _cause(asset, own, own_profiles):
            by_cause[cause].append(asset.label)
    for cause, names in by_cause.items():
        yield cause.replace("{}", listed(names, _MOST_NAMED), 1)
    if system.network is not None:
        yield from _unscaled_motors(system.network.net)


def _cause(asset: Asset, draft: Draft | None, own_profiles: bool) -> str | None:
    """Why the asset can do nothing, as a notice with {} for the names."""
    if isinstance(asset, DumpLoad) and not asset.max_p_mw:
        return "max_p_mw is 0 for {}, so no surplus can be dumped there."
    if draft is None:
        return None
    if isinstance(asset, Renewable | Load) and not draft.scaling:
        return (
            "The network's scaling is 0 for {}, so the power is 0 whatever the profile. "
            "Change scaling in the network."
        )
    as_saved = own_profiles and not draft.given & {"p_mw", "available_mw"}
    if isinstance(asset, Renewable | Load) and as_saved and draft.nominal_mw:
        return None
    if isinstance(asset, Renewable) and not asset.available_mw.any():
        if draft.nominal_mw == 0:
            return "The rated power is 0 for {}, so nothing is generated there. Set rated_mw."
        return "The available power is 0 in every step for {}, so nothing is generated there."
    if isinstance(asset, Load) and not (asset.p_mw.any() or np.any(asset.q_mvar)):
        if draft.nominal_mw == 0:
            return "The nominal power is 0 for {}, so nothing is drawn there. Set p_mw."
        return "The power is 0 in every step for {}, so nothing is drawn there."
    if isinstance(asset, GridTie) and not (asset.max_import_mw or asset.max_export_mw):
        return "max_import_mw and max_export_mw are 0 for {}, so no power may be exchanged there."
    if isinstance(asset, GridTie) and not np.any(asset.available):
        return "The outages of {} cover every step, so no power is exchanged there."
    if isinstance(asset, Generator) and not (asset.max_p_mw or asset.min_p_mw):
        return "The rating max_p_mw is 0 for {}, so no active power can be generated there."
    if isinstance(asset, Battery) and (cause := _battery_cause(asset)):
        return cause
    if not draft.scaling:
        return (
            "The network's scaling is 0 for {}, so the setpoint p_mw is 0 in cosim simulate. "
            "A dispatch still uses the full rating; set in_service = false to prevent that."
        )
    return None


def _battery_cause(battery: Battery) -> str | None:
    if not battery.max_e_mwh:
        return "The capacity max_e_mwh is 0 for {}, so nothing can be stored there."
    if not (battery.max_charge_mw or battery.max_discharge_mw):
        return "The power rating is 0 for {}, which cannot charge or discharge. Set max_p_mw."
    if not battery.max_charge_mw:
        return "The charging limit is 0 for {}, which cannot charge. Set max_charge_mw."
    if not battery.max_discharge_mw:
        return "The discharging limit is 0 for {}, which cannot discharge. Set max_discharge_mw."
    if battery.soc_min_percent == battery.soc_max_percent:
        return "soc_min_percent equals soc_max_percent for {}, so the usable capacity is 0."
    if battery.sn_mva == 0:
        return "The rating sn_mva is 0 for {}, which cannot charge or discharge."
    return None


def _unscaled_motors(net: PandapowerNet) -> Iterator[str]:
    """They draw power, but are no assets of the study."""
    idle = (numbers(net.motor, "scaling") == 0) & net.motor["in_service"].to_numpy(dtype=bool)
    if idle.any():
        names = labels(net, "motor", net.motor.index[idle], _MOST_NAMED)
        yield f"The network's scaling is 0 for {names}, so the power there is 0."


def unbound_notices(drafts: Drafts, profiles: Profiles) -> Iterator[str]:
    """Columns that look as if they name an element's field, and reach none."""
    for file in profiles.files:
        by_cause: dict[str, list[str]] = defaultdict(list)
        by_cause[_NO_SUCH_FIELD] += filter(_names_a_field, file.table.texts)
        for column in file.table.columns:
            if column in profiles.referred_to:
                continue
            if (target := column.element or column.control) is None:
                by_cause[_NO_SUCH_FIELD] += filter(_names_a_field, [column.header])
            elif cause := _why_passed_over(drafts, *target):
                by_cause[cause].append(column.header)
        for cause, headers in by_cause.items():
            if headers:
                names = listed((f'"{header}"' for header in headers), _MOST_NAMED)
                one = len(headers) == 1
                yield (
                    f"{file.table.reading.label}: the column{'' if one else 's'} {names} "
                    f"{'binds to nothing and is' if one else 'bind to nothing and are'} not used. "
                    f"{cause}."
                )


def _why_passed_over(drafts: Drafts, table: str, index: int, field: str) -> str | None:
    if (draft := drafts.get(table, {}).get(index)) is None:
        return None
    if not draft.in_service:
        return "The element is out of service"
    if field == "vm_pu" and "vm_pu" in draft.given:
        return "An entry of the study gives that voltage instead"
    rivals = {"p_mw": {"p_mw", "available_mw"}, "q_mvar": {"q_mvar", "power_factor"}}
    if draft.given & rivals.get(field, set()):
        return "An entry of the study gives that power instead"
    if field == "q_mvar" and draft.values.get("control", "power") != "power":
        return "A generator that holds a voltage takes no reactive setpoint"
    return None


def _names_a_field(header: str) -> bool:
    match = _DOTTED.fullmatch(header.casefold())
    if match is None or not match[1][0].isalpha():
        return False
    return match[2].lstrip("-").isdecimal() or match[1].removeprefix("res_") in _TABLE_NAMES
