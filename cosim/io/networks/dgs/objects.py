"""The text of a DGS file as objects with attributes.

A table starts with ``$$Class;name(type);...`` and has one object a line. Lines that start with
``*`` are comments, in which PowerFactory states each column's unit. Each object records which
of its attributes were consulted, so that the ledger can name the others.
"""

import csv
import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from cosim.errors import InputError
from cosim.io.networks.dgs.vocabulary import ASSUMED, class_name

_UNIT = re.compile(r"\*\s+([\w:]+):\s.*\sin\s+(\S+)\s*")
_PREFIX = re.compile(r"^e:|^c:(?=[RXBGC]1$)")
"""Any attribute may come with e:, and a line's resulting impedance with c:."""
_POWER = re.compile(r"([kMG]?)(?:W|var|VA|VAr|Var)")
_TO_MEGA = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}
_TO_KM = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "mile": 1.609344, "kft": 0.3048, "ft": 3.048e-4}
_TO_USUAL = {**_TO_KM, "V": 1e-3, "A": 1e-3, "nF": 1e-3, "mOhm": 1e-3}
"""The readers work in km, kV, kA, uF and Ohm."""
_DEEPEST_FOLDER = 50
_NETWORK = ("Elm", "Typ", "Sta", "RelFuse", "IntQlim")


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """Capitals do not count, but for a machine type's Q_min in Mvar beside its q_min in p.u."""
    return name if name in ("Q_min", "Q_max") else name.lower()


def stem(name: str) -> str:
    """The attribute that a cell of a vector or matrix belongs to."""
    return re.sub(r"(?i)(:(\d+|SIZEROW|SIZECOL|MATRIX))+$", "", name)


@dataclass(eq=False)
class DgsTable:
    kind: str
    spellings: dict[str, str]
    """Each column's heading by its key, in the order of the file."""
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns whose unit the file states."""

    @classmethod
    def from_header(cls, line: str) -> "DgsTable":
        kind, *headings = (cell.strip(' "\t') for cell in line.rstrip("; ").split(";"))
        spellings: dict[str, str] = {}
        for place, heading in enumerate(headings, start=1):
            written = heading.partition("(")[0].strip()
            name = _PREFIX.sub("", written)
            name = written if _key(name) in spellings else name
            if not name or _key(name) in spellings:
                name = f"{name} in column {place}".strip().removeprefix("in ")
            spellings[_key(name)] = name
        return cls(class_name(kind[2:].strip()), spellings)

    def factor(self, key: str) -> float:
        unit, _, per = self.units.get(key, "").partition("/")
        return _TO_USUAL.get(unit, 1.0) / _TO_KM.get(per, 1.0)


@dataclass(eq=False)
class Object:
    table: DgsTable
    line: int
    cells: dict[str, str]
    """Only those that are not empty, by their column's key."""
    consulted: set[str] = field(default_factory=set)
    lacking: tuple[str, ...] = ()
    """The attributes for which a value was assumed."""
    reached: bool = False
    """Whether a reader came to it from another object."""

    @property
    def kind(self) -> str:
        return self.table.kind

    @property
    def id(self) -> str:
        return self.text("FID") or self.text("ID")

    @property
    def name(self) -> str:
        return self.text("loc_name") or self.id

    @property
    def in_service(self) -> bool:
        return not self.assumed("outserv")

    def has(self, *names: str) -> bool:
        return all(_key(name) in self.cells for name in names)

    def states_unit(self, name: str) -> bool:
        return _key(name) in self.table.units

    def equals(self, name: str, value: float) -> bool:
        """This does not count as reading the attribute, and accepts any text."""
        with suppress(ValueError):
            return float(self.cells.get(_key(name), "").replace(",", ".")) == value
        return False

    def skip(self, *names: str) -> None:
        """Account for attributes that the object's other attributes override or switch off."""
        self.consulted.update(self.cells.keys() & map(_key, names))

    def skip_table(self, name: str) -> None:
        """As ``skip``, for all cells of a vector or matrix."""
        self.consulted.add(_key(name))

    def text(self, name: str) -> str:
        if text := self.cells.get(key := _key(name), ""):
            self.consulted.add(key)
        return text

    def vector(self, name: str) -> list[str]:
        """The names of a vector's filled cells."""
        self.skip_table(name)
        names: list[str] = []
        while self.has(cell := f"{name}:{len(names)}"):
            names.append(cell)
        return names

    def assumed(self, name: str) -> float:
        """An attribute's number, or else its usual value, which a notice then names."""
        if not self.has(name) and name not in self.lacking:
            self.lacking += (name,)
        return self.number(name, ASSUMED[name][0])

    def count(self, name: str) -> float:
        """A number of parallel units."""
        return self.positive(name, self.assumed(name))

    def number(self, name: str, default: float | None = None) -> float:
        """Without a ``default``, the attribute is required."""
        text = self.text(name)
        if not text and default is None:
            raise self.fault(f"{name} is missing. Add it to the export definition of {self.kind}.")
        try:
            value = float(text.replace(",", ".")) if text else default
        except ValueError:
            value = None
        if value is None or (text and not math.isfinite(value)):
            raise self.fault(f'{name}: "{text:.40}" is not a number. Fix the cell.')
        return value * self.table.factor(_key(name)) if text and self.table.units else value

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self.number(name, default)) <= 0:
            raise self.fault(f"{name} is {value:g}. Give a positive number.")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        return bool(self.number(name, default))

    def mega(self, name: str, default: float | None = None, usual: str = "M") -> float:
        """A power in MW, Mvar or MVA. ``usual`` is its prefix where the file states none."""
        if default is not None and not self.has(name):
            return default
        stated = _POWER.fullmatch(self.table.units.get(stem(_key(name)), ""))
        return self.number(name) * _TO_MEGA[stated[1] if stated else usual]

    def fault(self, text: str) -> InputError:
        return InputError(f'line {self.line}, {self.kind} "{self.name:.60}": {text}')


class Objects:
    def __init__(self, text: str) -> None:
        self.by_kind: dict[str, list[Object]] = defaultdict(list)
        self.short: list[Object] = []
        """Those whose row ends early."""
        self._by_id: dict[str, Object] = {}
        self._folders: dict[str, Object] = {}
        self._by_foreign_key: dict[str, Object] = {}
        self._children: dict[str, list[Object]] = defaultdict(list)
        table, lines = None, text.split("\n")
        for number, whole in enumerate(lines, start=1):
            line = whole.strip()
            if line.lstrip('"').startswith("$$"):
                table = DgsTable.from_header(line)
            elif table and (unit := _UNIT.fullmatch(line[:300].rstrip(";"))):
                table.units[_key(_PREFIX.sub("", unit[1]))] = unit[2]
            elif table and line.strip("; ") and not line.lstrip('"').startswith("*"):
                self._add(table, number, line, unfinished=number == len(lines))

    def _add(self, table: DgsTable, number: int, line: str, unfinished: bool) -> None:
        cells, wanted = line.split(";"), len(table.spellings)
        if '"' in line:
            # A name may hold a quotation mark of its own.
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=";", skipinitialspace=True, strict=True))
        cells = [cell.strip() for cell in cells]
        pairs = zip(table.spellings, cells, strict=False)
        item = Object(table, number, {name: cell for name, cell in pairs if cell})
        if item.text("OP").upper() in ("D", "I"):
            return
        self.by_kind[table.kind].append(item)
        if table.kind == "IntFolder":
            self._folders[item.id] = item
        if not table.kind.startswith(_NETWORK):
            return
        if any(cells[wanted:]) or (len(cells) < wanted and unfinished):
            raise item.fault(
                f"the row has {len(cells)} cells, and its header {wanted}. "
                "Put a name that holds a semicolon in quotes, or export the file again."
            )
        if len(cells) < wanted:
            self.short.append(item)
        if item.id in self._by_id:
            other = self._by_id[item.id].line
            raise item.fault(f'line {other} has the same ID, "{item.id:.40}". Give each its own.')
        if not item.id:
            raise item.fault("the row has no ID or FID. Give it one.")
        self._by_id[item.id] = item
        self._by_foreign_key[item.text("for_name")] = item
        self._children[item.text("fold_id")].append(item)

    def of(self, *kinds: str) -> list[Object]:
        return [item for kind in kinds for item in self.by_kind.get(kind, ())]

    def target(self, item: Object, pointer: str) -> Object | None:
        """What an attribute points to, by ID or as ``##`` and a foreign key."""
        key = item.text(pointer)
        found = self._by_id.get(key)
        if found is None and key.startswith("##") and key[2:]:
            found = self._by_foreign_key.get(key[2:])
        if found and pointer != "fold_id":
            found.reached = True
        return found

    def inside(self, item: Object, *kinds: str) -> list[Object]:
        keys = (item.id, f"##{item.text('for_name')}")
        found = [c for key in keys for c in self._children.get(key, ()) if c.kind in kinds]
        for child in found:
            child.reached = True
        return found

    def grid_of(self, item: Object) -> Object | None:
        """The ElmNet that holds an object, through any substations and folders."""
        holder: Object | None = item
        for _ in range(_DEEPEST_FOLDER):
            if holder is None or holder.kind == "ElmNet":
                return holder
            holder = (
                self.target(holder, "cpGrid")
                or self.target(holder, "fold_id")
                or self._folders.get(holder.text("fold_id"))
            )
        return None
