"""Terminals, cubicles and switches, and the pandapower rows made so far."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from cosim.errors import Faults
from cosim.io.networks.dgs.objects import Object, Objects
from cosim.io.networks.elements import listed
from cosim.io.networks.reading import check_bus_count

_POINTERS = {
    "ElmTr2": ("bushv", "buslv"),
    "ElmTr3": ("bushv", "busmv", "buslv"),
}
_MOST_NAMED = 10


@dataclass(frozen=True)
class End:
    """Where one side of an element meets a terminal."""

    bus: int
    closed: bool
    switched: bool


class Wiring:
    def __init__(self, objects: Objects, faults: Faults) -> None:
        self.objects = objects
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.f_hz = 50.0
        self.terminals = objects.of("ElmTerm")
        check_bus_count(len(self.terminals))
        self._bus = {terminal: index for index, terminal in enumerate(self.terminals)}
        self._notes: dict[str, dict[Object, None]] = defaultdict(dict)
        self._parent = list(range(len(self.terminals)))
        self._cubicles: dict[Object, list[Object]] = defaultdict(list)
        for cubicle in objects.of("StaCubic"):
            if element := objects.target(cubicle, "obj_id"):
                self._cubicles[element].append(cubicle)
            elif cubicle.has("obj_id"):
                terminal = self._terminal(cubicle) or cubicle
                self.note("Left out, as the export lacks it, is an element at", terminal)
        for terminal in self.terminals:
            with faults.catch():
                self._add_bus(terminal)

    def _add_bus(self, terminal: Object) -> None:
        if direct := terminal.number("systype", 0) == 1:
            self.note("DC terminals are taken out of service", terminal)
        if terminal.number("phtech", 0) > 1:
            self.note("Terminals with fewer than three phases are taken as three-phase", terminal)
        folder = self.objects.target(terminal, "fold_id")
        self.add(
            "bus",
            terminal,
            vn_kv=terminal.positive("uknom"),
            type="n" if terminal.flag("iUsage") else "b",
            zone=folder and folder.name,
            in_service=not (terminal.flag("outserv") or direct),
            **{
                column: terminal.number(name)
                for column, name in (("min_vm_pu", "vmin"), ("max_vm_pu", "vmax"))
                if terminal.number(name, 0) > 0
            },
        )

    def add(self, table: str, item: Object, **values: Any) -> int:
        self.rows[table].append({"name": item.name, "dgs_id": item.id, **values})
        return len(self.rows[table]) - 1

    def note(self, text: str, item: Object) -> None:
        self._notes[text][item] = None

    def notes(self) -> list[str]:
        return [
            f"{text}: {listed((item.name for item in items), _MOST_NAMED)}."
            for text, items in self._notes.items()
        ]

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
                self.note("A further connection, such as a neutral, is left out", item)
            elif cubicles[side] is not None:
                raise item.fault(f"two cubicles hold its side {side}. Correct their obj_bus.")
            else:
                cubicles[side] = cubicle
        ends = []
        for held in cubicles:
            bus = self.bus_of(held and self._terminal(held))
            if held is None or bus is None:
                self.note(f"Left out, as not connected at every side ({item.kind})", item)
                return None
            switches = self.objects.inside(held, "StaSwitch", "RelFuse")
            ends.append(End(bus, all(map(self.is_closed, switches)), bool(switches)))
        return ends

    def is_closed(self, switch: Object) -> bool:
        if not switch.has("on_off"):
            self.note("Switches without on_off are taken as closed", switch)
        return switch.flag("on_off", True)

    def add_branch(self, table: str, item: Object, ends: list[End], **values: Any) -> None:
        """Add a branch with the switches in its cubicles."""
        in_service = not item.flag("outserv")
        et = {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(table)
        if et is None:
            in_service &= all(end.closed for end in ends)
        index = self.add(table, item, in_service=in_service, **values)
        for end in ends if et else ():
            if end.switched:
                name = f"{item.name} at {self.terminals[end.bus].name}"
                self.add(
                    "switch", item, name=name, bus=end.bus, element=index, et=et, closed=end.closed
                )
        if in_service:
            self.join([end.bus for end in ends if end.closed])

    def join(self, buses: list[int]) -> None:
        live = [bus for bus in buses if self.rows["bus"][bus]["in_service"]]
        for bus in live[1:]:
            self._parent[self.island(bus)] = self.island(live[0])

    def island(self, bus: int) -> int:
        while self._parent[bus] != bus:
            self._parent[bus] = self._parent[self._parent[bus]]
            bus = self._parent[bus]
        return bus

    def type_of(self, item: Object, kind: str) -> Object:
        found = self.objects.target(item, "typ_id")
        if found is None or found.kind != kind:
            what = f"a {found.kind}, which is not read" if found else "not in the file"
            raise item.fault(
                f"its type is {what}. Give it a {kind} from the project's own library, and "
                "export again with that class."
            )
        return found
