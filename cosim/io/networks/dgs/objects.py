"""The text of a DGS file as objects with attributes.

A table starts with ``$$Class;name(type);...`` and has one object a line. Lines that start with
``*`` are comments, in which PowerFactory states each column's unit.
"""

import csv
import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from cosim.errors import InputError

_UNIT = re.compile(r"\*\s+([\w:]+):\s.*\sin\s+([kM]?)(?:W|var|VA)\s*")
_TO_MEGA = {"": 1e-6, "k": 1e-3, "M": 1.0}


@dataclass(eq=False)
class Table:
    kind: str
    columns: list[str]
    prefixes: dict[str, str] = field(default_factory=dict)
    """Of the power columns whose unit the file states."""


@dataclass(eq=False)
class Object:
    table: Table
    line: int
    cells: dict[str, str]
    """Only those that are not empty, by the attribute's name in lower case."""

    @property
    def kind(self) -> str:
        return self.table.kind

    @property
    def id(self) -> str:
        return self.text("FID") or self.text("ID")

    @property
    def name(self) -> str:
        return self.text("loc_name") or self.id

    def has(self, *names: str) -> bool:
        return all(name.lower() in self.cells for name in names)

    def text(self, name: str) -> str:
        return self.cells.get(name.lower(), "")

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
        return value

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
        return self.number(name) * _TO_MEGA[self.table.prefixes.get(name.lower(), usual)]

    def fault(self, text: str) -> InputError:
        return InputError(f'line {self.line}, {self.kind} "{self.name:.60}": {text}')


class Objects:
    def __init__(self, text: str) -> None:
        self.by_kind: dict[str, list[Object]] = defaultdict(list)
        self.short: list[Object] = []
        """Those whose row ends early."""
        self._by_id: dict[str, Object] = {}
        self._by_foreign_key: dict[str, Object] = {}
        self._children: dict[str, list[Object]] = defaultdict(list)
        table, lines = None, text.split("\n")
        for number, whole in enumerate(lines, start=1):
            line = whole.strip()
            if line.lstrip('"').startswith("$$"):
                kind, *headings = (cell.strip(' "') for cell in line.rstrip("; ").split(";"))
                names = [re.sub(r"^e:|\s*\(.*", "", heading).lower() for heading in headings]
                table = Table(kind[2:], names)
            elif table and (unit := _UNIT.fullmatch(line[:300].rstrip(";"))):
                table.prefixes[unit[1].lower().removeprefix("e:")] = unit[2]
            elif table and line.strip("; ") and not line.lstrip('"').startswith("*"):
                self._add(table, number, line, unfinished=number == len(lines))

    def _add(self, table: Table, number: int, line: str, unfinished: bool) -> None:
        cells, wanted = line.split(";"), len(table.columns)
        if '"' in line:
            # A name may hold a quotation mark of its own.
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=";", skipinitialspace=True, strict=True))
        cells = [cell.strip() for cell in cells]
        pairs = zip(table.columns, cells, strict=False)
        item = Object(table, number, {name: cell for name, cell in pairs if cell})
        if item.text("OP").upper() in ("D", "I"):
            return
        self.by_kind[table.kind].append(item)
        if not table.kind.startswith(("Elm", "Typ", "Sta", "RelFuse")):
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
        if key not in self._by_id and key.startswith("##") and key[2:]:
            return self._by_foreign_key.get(key[2:])
        return self._by_id.get(key)

    def inside(self, item: Object, *kinds: str) -> list[Object]:
        keys = (item.id, f"##{item.text('for_name')}")
        return [c for key in keys for c in self._children.get(key, ()) if c.kind in kinds]
