"""The account of a DGS file: all in it is read, known to have no effect, or named here."""

from collections import defaultdict
from collections.abc import Iterable

from cosim.errors import listed
from cosim.io.networks.dgs.objects import Object, Objects, stem
from cosim.io.networks.dgs.vocabulary import ASSUMED, NEUTRAL, NO_EFFECT, TOWERS, WITHOUT_EFFECT

_MOST_NAMED = 10
_MOST_ATTRIBUTES = 100
_RESULTS = ("m:", "n:", "c:", "s:", "b:")
"""The prefixes of what PowerFactory has calculated."""
_BLOCK = "Blk"
"""The classes of the block diagrams of dynamic models."""
_AUXILIARY = ("Typ", "IntQlim", "StaCubic", "StaSwitch")
"""Classes that act only through an element."""


class Ledger:
    def __init__(self) -> None:
        self._notes: dict[str, dict[Object, None]] = defaultdict(dict)
        self._omitted: dict[str, set[Object]] = defaultdict(set)
        self._dropped: set[Object] = set()
        self._sentences: list[str] = []
        self._phrases: list[str] = []

    def note(self, text: str, item: Object) -> None:
        """Say what became of an object, where that cannot change a verdict."""
        self._notes[text][item] = None

    def omit(self, text: str, item: Object, noun: str) -> None:
        """A note that qualifies the verdict. ``noun`` has ``(s)`` where its plural ends."""
        self.note(text, item)
        self._omitted[noun].add(item)

    def drop(self, text: str, item: Object, noun: str) -> None:
        """Leave out a whole object, which matters unless it is out of service."""
        self._dropped.add(item)
        self.note(text, item)
        if not item.equals("outserv", 1):
            self._omitted[noun].add(item)

    def say(self, sentence: str, phrase: str | None = None) -> None:
        """A note on the whole file, with the ``phrase`` for the verdict if it bears on that."""
        self._sentences.append(sentence)
        self._phrases += [phrase] if phrase else []

    def close(self, objects: Objects) -> None:
        """Name all that the readers have not consulted, and all that they had to assume."""
        for item in objects.short:
            text = "Rows that end early are read with their last cells empty"
            self.omit(text, item, "incomplete row(s)")
        self._name_classes(objects)
        read = [
            item
            for item in objects.of(*NO_EFFECT)
            if item not in self._dropped and (item.reached or not item.kind.startswith(_AUXILIARY))
        ]
        self._name_attributes(read)
        self._name_assumptions(read)

    def notes(self) -> list[str]:
        return [
            f"{text}: {listed((item.name for item in items), _MOST_NAMED)}."
            for text, items in self._notes.items()
        ] + self._sentences

    def left_out(self) -> list[str]:
        counted = [_counted(len(items), noun) for noun, items in self._omitted.items()]
        return counted + self._phrases

    def _name_classes(self, objects: Objects) -> None:
        others = []
        for kind, items in objects.by_kind.items():
            if kind in (*NO_EFFECT, *WITHOUT_EFFECT, *TOWERS) or kind.startswith(_BLOCK):
                continue
            if kind.startswith("Elm"):
                for item in items:
                    text = f"Left out, as {kind:.40} is not modelled"
                    self.drop(text, item, f"{kind:.40} element(s)")
                continue
            others.append(f"{len(items)} {kind:.40}")
            noun = "characteristic(s)" if kind.startswith("Cha") else f"{kind:.40} object(s)"
            for item in items:
                if item.reached or not kind.startswith("Typ"):
                    self._omitted[noun].add(item)
        if others:
            self.say(f"Other objects that are not used: {listed(others, _MOST_ATTRIBUTES)}.")

    def _name_attributes(self, items: Iterable[Object]) -> None:
        unread: dict[str, dict[str, None]] = defaultdict(dict)
        for item in items:
            for key in item.cells.keys() - item.consulted - NO_EFFECT[item.kind]:
                if not _is_accounted_for(item, key):
                    unread[item.kind][stem(item.table.spellings[key])[:40]] = None
        if not unread:
            return
        parts = (
            f"{listed(sorted(names), _MOST_ATTRIBUTES)} of {kind}" for kind, names in unread.items()
        )
        names = [f"{kind}.{name}" for kind in unread for name in sorted(unread[kind])]
        self.say(
            f"These attributes hold values that are not read: {'; '.join(parts)}.",
            f"the attribute{'s' * (len(names) > 1)} {listed(names, 3)}",
        )

    def _name_assumptions(self, items: Iterable[Object]) -> None:
        kinds: dict[str, dict[str, None]] = defaultdict(dict)
        for item in items:
            for name in item.lacking:
                kinds[name][item.kind] = None
        parts = [
            f"{name} = {value} ({meaning}) for {', '.join(kinds[name])}"
            for name, (value, meaning) in ASSUMED.items()
            if name in kinds
        ]
        if parts:
            self.say(f"Attributes that the export lacks are assumed: {'; '.join(parts)}.")


def _is_accounted_for(item: Object, key: str) -> bool:
    whole = stem(key)
    return (
        key.startswith(_RESULTS)
        or whole in item.consulted
        or whole in NO_EFFECT[item.kind]
        or key.endswith((":sizerow", ":sizecol"))
        or (key in NEUTRAL and item.equals(key, NEUTRAL[key]))
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun.replace('(s)', 's' * (count != 1)).replace('(es)', 'es' * (count != 1))}"
