"""Terminals, cubicles and switches, and the pandapower rows made so far."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from cosim.errors import Faults
from cosim.io.networks.dgs.ledger import Ledger
from cosim.io.networks.dgs.objects import Object, Objects
from cosim.io.networks.reading import check_bus_count

_POINTERS = {
    "ElmTr2": ("bushv", "buslv"),
    "ElmTr3": ("bushv", "busmv", "buslv"),
}
_SWITCHED = ("ElmLne", "ElmTr2", "ElmTr3", "ElmCoup", "RelFuse")
"""The classes whose cubicles can hold a rated switch in pandapower."""
_PHASE_COUNTS = ("nphase", "nphases", "nlnph", "nt2ph")


@dataclass(frozen=True)
class End:
    """Where one side of an element meets a terminal."""

    bus: int
    closed: bool
    switched: bool
    in_ka: float
    """The lowest rating of the switches and fuses there, or infinity."""


class Wiring:
    def __init__(self, objects: Objects, faults: Faults) -> None:
        self.objects = objects
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.ledger = Ledger()
        self.terminals = objects.of("ElmTerm")
        check_bus_count(len(self.terminals))
        self._bus = {terminal: index for index, terminal in enumerate(self.terminals)}
        self._islands = DisjointSet(range(len(self.terminals)))
        self._cubicles: dict[Object, list[Object]] = defaultdict(list)
        for cubicle in objects.of("StaCubic"):
            if element := objects.target(cubicle, "obj_id"):
                self._cubicles[element].append(cubicle)
            elif cubicle.has("obj_id"):
                terminal = self._terminal(cubicle) or cubicle
                text = "Left out, as the export lacks it, is an element at"
                self.ledger.omit(text, terminal, "terminal(s) with an element missing")
        self._grids = [objects.grid_of(terminal) for terminal in self.terminals]
        self.f_hz, self.name = 50.0, ""
        with faults.catch():
            self._choose_grid()
        for terminal in self.terminals:
            with faults.catch():
                self._add_bus(terminal)

    def _choose_grid(self) -> None:
        """The grid with the most terminals, as an export may hold others, such as a summary."""
        sizes = Counter(grid for grid in self._grids if grid)
        grids = [grid for grid, _ in sizes.most_common()] or self.objects.of("ElmNet")
        self.name = grids[0].name if grids else ""
        for grid in self.objects.of("ElmNet"):
            grid.skip("frnom")
        found = [grid.positive("frnom") for grid in grids if grid.has("frnom")]
        if found and (sizes or len(set(found)) == 1):
            self.f_hz = found[0]
            if len(set(found)) > 1:
                self.ledger.say("The grids differ in frequency. Each line is read at its grid's.")
            return
        of_types = Counter(kind.number("frnom", 0) for kind in self.objects.of("TypLne"))
        self.f_hz = next((hz for hz, _ in of_types.most_common() if hz > 0), (*found, 50.0)[0])
        self.ledger.say(
            f"The file states no single frequency, so it is taken as {self.f_hz:g} Hz.",
            None if set(of_types) <= {self.f_hz} else f"a frequency of {self.f_hz:g} Hz",
        )

    def _add_bus(self, terminal: Object) -> None:
        if direct := terminal.number("systype", 0) == 1:
            self.ledger.omit("DC terminals are taken out of service", terminal, "DC terminal(s)")
        self.check_phases(terminal, 1)
        folder = self.objects.target(terminal, "fold_id")
        self.add(
            "bus",
            terminal,
            vn_kv=terminal.positive("uknom"),
            type="n" if terminal.flag("iUsage") else "b",
            zone=folder and folder.name,
            in_service=terminal.in_service and not direct,
            **{
                column: terminal.number(name)
                for column, name in (("min_vm_pu", "vmin"), ("max_vm_pu", "vmax"))
                if terminal.number(name, 0) > 0
            },
        )

    def add(self, table: str, item: Object, **values: Any) -> int:
        self.rows[table].append({"name": item.name, "dgs_id": item.id, **values})
        return len(self.rows[table]) - 1

    def check_phases(self, item: Object, last_code: float = 0, name: str = "phtech") -> None:
        """Each class has its own codes for the connection; those up to the last are three-phase."""
        fewer = [0 < item.number(count, 3) < 3 for count in _PHASE_COUNTS]
        if last_code and (text := item.text(name).upper()):
            words = "PH" in text or text.startswith(("ABC", "BI", "N"))
            three = text.startswith(("3PH", "ABC")) if words else item.number(name) <= last_code
            fewer.append(not three)
        if any(fewer):
            self.ledger.omit(
                "Elements with fewer than three phases are taken as three-phase",
                self.objects.target(item, "obj_id") or item,
                "one- or two-phase element(s) taken as three-phase",
            )

    def switched_off(self, option: str) -> bool:
        """Whether the file holds load-flow commands, and all of them have this option off."""
        commands = self.objects.of("ComLdf")
        return bool(commands) and not any(command.flag(option, True) for command in commands)

    def hz(self, bus: int) -> float:
        grid = self._grids[bus]
        return grid.positive("frnom", self.f_hz) if grid else self.f_hz

    def bus_of(self, terminal: Object | None) -> int | None:
        return self._bus.get(terminal) if terminal else None

    def kv(self, bus: int) -> float:
        return self.terminals[bus].number("uknom")

    def _terminal(self, cubicle: Object) -> Object | None:
        return self.objects.target(cubicle, "fold_id") or self.objects.target(cubicle, "cterm")

    def ends(self, item: Object, sides: int) -> list[End] | None:
        """An element's connections by side; None, with a note, if one is loose."""
        pointers = _POINTERS.get(item.kind, ("bus1", "bus2")[:sides])
        cubicles = [self.objects.target(item, pointer) for pointer in pointers]
        for cubicle in self._cubicles[item]:
            if cubicle in cubicles:
                continue
            # Only a transformer's sides differ, so only there the file has to say which is which.
            free = cubicles.index(None) if None in cubicles else 0
            side = int(cubicle.number("obj_bus", None if item.kind in _POINTERS else free))
            if not 0 <= side < sides:
                text = "A further connection, such as a neutral, is left out"
                self.ledger.omit(text, item, "further connection(s)")
            elif cubicles[side] is not None:
                raise item.fault(f"two cubicles hold its side {side}. Correct their obj_bus.")
            else:
                cubicles[side] = cubicle
        ends = []
        for held in cubicles:
            bus = self.bus_of(held and self._terminal(held))
            if held is None or bus is None:
                text = f"Left out, as not connected at every side ({item.kind})"
                self.ledger.drop(text, item, "unconnected element(s)")
                return None
            held.reached = True
            self.check_phases(held)
            switches = self.objects.inside(held, "StaSwitch", "RelFuse")
            closed = [self.is_closed(switch) for switch in switches]
            in_ka = min(map(self.rating_ka, switches), default=math.inf)
            ends.append(End(bus, all(closed), bool(switches), in_ka))
        if item.kind not in _SWITCHED and any(end.in_ka < math.inf for end in ends):
            text = "The rating of the switch or fuse is not checked in the cubicle of"
            self.ledger.omit(text, item, "switch rating(s)")
        return ends

    def is_closed(self, switch: Object) -> bool:
        if not (switch.has("on_off") or switch.has("isclosed")):
            text = "Switches without on_off are taken as closed"
            self.ledger.omit(text, switch, "switch(es) taken as closed")
        self.check_phases(switch)
        return switch.flag("on_off", True) & switch.flag("isclosed", True)

    def rating_ka(self, switch: Object) -> float:
        ratings = [switch.number("Inom", 0)]
        kind = self.optional_type(switch)
        if kind and kind.kind == "TypFuse":
            ratings.append(kind.number("irat", 0) / (1 if kind.states_unit("irat") else 1e3))
        elif kind:
            ratings += [kind.number(name, 0) for name in ("Inom", "InomA", "InomB")]
        return min((ka for ka in ratings if ka > 0), default=math.inf)

    def add_switch(self, item: Object, in_ka: float, **values: Any) -> None:
        self.add("switch", item, in_ka=in_ka if in_ka < math.inf else math.nan, **values)

    def add_branch(self, table: str, item: Object, ends: list[End], **values: Any) -> None:
        """Add a branch with the switches in its cubicles."""
        in_service = item.in_service
        et = {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(table)
        if et is None:
            in_service &= all(end.closed for end in ends)
        elif (percent := item.number("maxload", 0)) > 0:
            values["max_loading_percent"] = values.get("max_loading_percent", 100) * percent / 100
        index = self.add(table, item, in_service=in_service, **values)
        for end in ends if et else ():
            if end.switched:
                name = f"{item.name} at {self.terminals[end.bus].name}"
                self.add_switch(
                    item, end.in_ka, name=name, bus=end.bus, element=index, et=et, closed=end.closed
                )
        if in_service:
            self.join([end.bus for end in ends if end.closed])

    def join(self, buses: list[int]) -> None:
        live = [bus for bus in buses if self.rows["bus"][bus]["in_service"]]
        for bus in live[1:]:
            self._islands.merge(live[0], bus)

    def island(self, bus: int) -> int:
        return self._islands[bus]

    def optional_type(self, item: Object) -> Object | None:
        """The type of an object that can do without one."""
        found = self.objects.target(item, "typ_id")
        if found is None and item.has("typ_id"):
            text = f"The type is not in the file, so its values are missing ({item.kind})"
            self.ledger.omit(text, item, "missing type(s)")
        return found

    def type_of(self, item: Object, kind: str) -> Object:
        found = self.objects.target(item, "typ_id")
        if found is None or found.kind != kind:
            what = f"a {found.kind}, which is not read" if found else "not in the file"
            raise item.fault(
                f"its type is {what}. Give it a {kind} from the project's own library, and "
                "export again with that class."
            )
        return found
