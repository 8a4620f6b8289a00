"""What a net's controllers do in a study, and where that differs from their own program."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import listed
from cosim.io.networks.controls import records, taps
from cosim.io.networks.controls.q_models import NotRunError, curves_of, kind_of
from cosim.io.networks.describe import links_of
from cosim.io.networks.elements import label, numbers
from cosim.io.networks.ledger import entries
from cosim.io.networks.ledger.entries import Omission, counted, in_service
from cosim.model.controls import Regulator
from cosim.model.inverter_curves import InverterCurves
from cosim.model.network import PandapowerNet

DGS = "DGS"
"""The ``kind`` of a record that a DGS file gave."""
_UNREADABLE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_NOUNS = {"trafo": "tap", "trafo3w": "tap", "shunt": "shunt"}
_LEFT_OUT, _DIFFERS = "{}", "{} run differently"
Key = tuple[str, int]


@dataclass
class SavedControls:
    regulators: dict[Key, Regulator] = field(default_factory=dict)
    curves: dict[int, InverterCurves] = field(default_factory=dict)
    """By the index in ``sgen``."""
    q_range_mvar: dict[int, tuple[float, float]] = field(default_factory=dict)
    entries: list[Omission] = field(default_factory=list)
    """On those that are not run, or are run differently."""


def saved_controls(net: PandapowerNet | None) -> SavedControls:
    if net is None or not (len(net.get("controller", ())) or records.TABLE in net):
        return SavedControls()
    own, others = records.split_controllers(net.get("controller"))
    table, reader = records.joined(net.get(records.TABLE), own), _Reader(net)
    for kind, text in table.loc[in_service(table), ["kind", "settings"]].to_numpy():
        try:
            reader.read(kind, json.loads(text))
        except _UNREADABLE:
            others[str(kind)] += 1
    reader.found.entries = [entries.controllers(others)] * bool(others) + reader.entries()
    return reader.found


def _at(value: Any, place: int) -> Any:
    """A controller of several elements has one value for all, or one for each."""
    return value[place if len(value) > 1 else 0] if isinstance(value, list) else value


def _voltage(value: Any) -> float:
    if not 0 < float(value) < 10:
        raise ValueError("no voltage")
    return float(value)


class _Reader:
    def __init__(self, net: PandapowerNet) -> None:
        self.net, self.found = net, SavedControls()
        self._names: dict[str, list[str]] = defaultdict(list)
        self._counts = Counter[tuple[str, str]]()
        self._table = self._name = ""

    @cached_property
    def _links(self) -> pd.DataFrame:
        return links_of(self.net)

    def _say(self, text: str, phrase: str = "") -> None:
        """With a ``phrase``, the verdict names it. In that, {} stands for the controllers."""
        self._names[text].append(self._name)
        if phrase:
            self._counts[f"{_NOUNS.get(self._table, 'plant')} controller", phrase] += 1

    def entries(self) -> list[Omission]:
        found = [
            Omission(f"The controller of {listed(names, 3)} {text}.")
            for text, names in self._names.items()
        ]
        for (noun, phrase), count in self._counts.items():
            found.append(Omission("", phrase.format(counted(count, noun))))
        if self.found.curves and self.found.regulators:
            found.append(
                Omission(
                    "Inverters settle on their curves before each move of a tap or shunt. "
                    "pandapower moves both at once, and may stop at another position in the band."
                )
            )
        return found

    def read(self, kind: str, settings: dict[str, Any]) -> None:
        readers: dict[str, Callable[[Key, pd.Series, dict[str, Any], int], None]] = {
            "DiscreteTapControl": self._tap,
            "ContinuousTapControl": self._tap,
            "DiscreteShuntController": self._shunt,
            "DERController": self._plant,
            DGS: self._of_dgs,
        }
        add = readers[kind]
        if kind == "DiscreteShuntController":
            table, chosen = "shunt", settings["shunt_index"]
        else:
            table, chosen = settings.get("element", "trafo"), settings["element_index"]
        for place, index in enumerate(chosen if isinstance(chosen, list) else [chosen]):
            self._table, self._name = table, f"{table:.40}.{int(index)}"
            try:
                if table not in (("sgen",) if kind == "DERController" else taps.STEPPED_TABLES):
                    raise NotRunError("it is not read for that table")
                if index not in self.net[table].index:
                    raise NotRunError("the network has no such element")
                self._name, row = label(self.net, table, index), self.net[table].loc[index]
                if row["in_service"]:
                    add((table, int(index)), row, settings, place)
            except NotRunError as reason:
                self._say(f"is not run: {reason}", _LEFT_OUT)
            except _UNREADABLE:
                self._say("is not run: a setting is missing or is no number", _LEFT_OUT)

    def _regulate(self, key: Key, row: pd.Series, settings: dict[str, Any], **rule: Any) -> None:
        levels = settings.get("level") or 0
        levels = np.ravel(json.loads(levels) if isinstance(levels, str) else levels).astype(float)
        regulator = Regulator(level=float(np.nan_to_num(levels.max())), **rule)
        grids = self.net.ext_grid
        # As in pandapower, there is nothing to regulate at an external grid's bus.
        if regulator.bus in grids["bus"].to_numpy()[in_service(grids)]:
            return
        if regulator.bus not in self.net.bus.index:
            raise NotRunError("the network lacks the bus that it controls")
        if fault := taps.movement_fault(key[0], row, whole=not regulator.continuous):
            raise NotRunError(f"the element {fault.removesuffix('.')}")
        if not regulator.direction:
            raise NotRunError("the position does not change that voltage")
        if _voltage(regulator.vm_min_pu) > _voltage(regulator.vm_max_pu):
            raise NotRunError("its band is empty. Put the lower voltage first")
        if key in self.found.regulators:
            raise NotRunError("an earlier one has the same element, and that one is")
        self.found.regulators[key] = regulator
        if len(levels) > 1:
            self._say("has several levels, and runs on the last of them only", _DIFFERS)
        if not settings.get("check_tap_bounds", settings.get("check_step_bounds", True)):
            self._say("stops at the end of the range, which it is set to pass", _DIFFERS)

    def _tap(self, key: Key, row: pd.Series, settings: dict[str, Any], place: int) -> None:
        side, continuous = settings["side"], "vm_set_pu" in settings
        # pandapower's own rule, which takes no notice of a characteristic table.
        percent, degree = taps.number(row, "tap_step_percent"), taps.number(row, "tap_step_degree")
        reversals = row["tap_side"] == "hv", side == "hv", percent < 0
        reversed_ = sum(reversals) + (math.cos(math.radians(degree)) < 0)
        band = ("vm_set_pu",) * 2 if continuous else ("vm_lower_pu", "vm_upper_pu")
        low_pu, high_pu = (float(_at(settings[name], place)) for name in band)
        self._regulate(
            key,
            row,
            settings,
            bus=int(row[f"{side}_bus"]),
            vm_min_pu=low_pu,
            vm_max_pu=high_pu,
            direction=-1 if reversed_ % 2 else 1,
            continuous=continuous,
        )
        if continuous and key in self.found.regulators:
            self._say("holds vm_set_pu exactly, where pandapower stops within tol of it")

    def _shunt(self, key: Key, row: pd.Series, settings: dict[str, Any], _: int) -> None:
        if (increment := settings.get("increment", 1)) % 1 or not 1 <= increment < 1e6:
            raise NotRunError("its increment is not a whole number of steps")
        self._regulate(
            key,
            row,
            settings,
            bus=int(settings["controlled_bus"]),
            vm_min_pu=settings["vm_set_pu"] - settings["tol"],
            vm_max_pu=settings["vm_set_pu"] + settings["tol"],
            direction=-int(np.sign(row["q_mvar"])),
            increment=int(increment),
        )
        if settings.get("reset_at_init"):
            text = "keeps its step from one time to the next, despite reset_at_init"
            self._say(text, _DIFFERS)

    def _of_dgs(self, key: Key, row: pd.Series, settings: dict[str, Any], _: int) -> None:
        bus = int(settings["controlled_bus"])
        if key[0] == "shunt":
            direction = taps.shunt_direction(self.net, row)
        else:
            direction = taps.direction_at(self.net, self._links, *key, bus)
        low_pu, high_pu = float(settings["vm_lower_pu"]), float(settings["vm_upper_pu"])
        self._regulate(
            key,
            row,
            settings,
            bus=bus,
            vm_min_pu=low_pu,
            vm_max_pu=high_pu,
            direction=direction,
            continuous=bool(settings["continuous"]),
        )

    def _plant(self, key: Key, row: pd.Series, settings: dict[str, Any], place: int) -> None:
        index, sn_mva, area = key[1], taps.number(row, "sn_mva"), settings.get("pqv_area")
        most_mva = float(_at(settings.get("saturate_sn_mva", math.nan), place) or math.nan)
        if settings.get("data_source") is not None:
            self._say("has profiles, which are not used. Give them under [profiles]", _DIFFERS)
        if settings["q_model"] is None and area is None and math.isnan(most_mva):
            return
        if not sn_mva > 0:
            raise NotRunError("the plant has no sn_mva. Give it one in the network")
        if index in self.found.curves:
            raise NotRunError("an earlier one has the same element, and that one is")
        # pandapower applies scaling to what the controller sets.
        if not (scaling := float(numbers(self.net.sgen.loc[[index]], "scaling")[0])) > 0:
            return
        base_mva = scaling * float(_at(settings.get("sn_mva", sn_mva), place))
        priority = "reactive" if settings.get("q_prio", True) else "active"
        curves = curves_of(settings["q_model"], place, base_mva / sn_mva, priority)
        if (
            isinstance(area, dict)
            and kind_of(area) == "PQAreaSTATCOM"
            and curves.set_reactive_power
        ):
            self.found.q_range_mvar[index] = (
                base_mva * area["min_q_pu"],
                base_mva * area["max_q_pu"],
            )
        elif area is not None:
            self._say(
                f"runs without its {kind_of(area)}. Set min_q_mvar and max_q_mvar under "
                "[[renewable]]",
                _DIFFERS,
            )
        self.found.curves[index] = curves
        if math.isnan(most_mva):
            self._say("keeps within sn_mva, which pandapower does only with saturate_sn_mva")
        elif not math.isclose(scaling * most_mva, sn_mva):
            self._say("keeps within sn_mva, and not saturate_sn_mva", _DIFFERS)
        elif curves.power_factor and priority == "reactive":
            self._say("keeps its power factor at the rating, where pandapower keeps its Q")
        if np.isfinite([taps.number(row, f"{end}_q_mvar") for end in ("min", "max")]).any():
            self._say("keeps within min_q_mvar and max_q_mvar, which pandapower's does not")
