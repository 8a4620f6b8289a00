"""A script and all that it redirects to, as one list of commands that are safe to run.

No line is passed on as it stands. Each is split, vetted and written again with full names, so the
engine cannot read anything into it that was not seen here.
"""

import posixpath
import re
from collections import defaultdict

from cosim.errors import InputError, did_you_mean
from cosim.io.files import Files, InputFile
from cosim.io.networks.opendss import data
from cosim.io.networks.opendss import vocabulary as allowed
from cosim.io.networks.opendss.paths import ModelFiles
from cosim.io.networks.opendss.properties import Properties, file_source, named, whole_number
from cosim.io.networks.opendss.recognise import holds_a_model, is_script
from cosim.io.networks.opendss.tokens import Parameter, command_lines, split, written
from cosim.io.networks.opendss.variables import Variables
from cosim.io.networks.reading import decode
from cosim.io.trees import normalised
from cosim.powerflow.backends.opendss.engine import NOT_A_MODEL, Command, Script

__all__ = ["is_script", "read_script", "use_file"]

MAX_DEPTH = 20
MAX_LINES = 2_000_000
MAX_SOLVES = 1_000
MAX_ITERATIONS = 10_000
_UNSEEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\xa0\u200b\u202f\ufeff]")
_REPEATED_GROUP = re.compile(r"\)[*+{]")
_SHAPE_MODES = {"da": "daily", "y": "yearly", "du": "dutycycle"}
_MODE = re.compile(r"s|d[aiuy]|y|m[123f]|ld|p|h|t|f|a")
_ONE_TERMINAL = ("load", "generator", "pvsystem", "storage")
_BUS_PLACE = allowed.Names(["bus", "x", "y"])
_EDITING_COMMANDS = {
    "reconductor": ("line", "line1 line2 linecode geometry editstring nphases"),
    "remove": ("load", "elementname keepload editstring"),
}
"""The class that each one's EditString is for, and its parameters."""


def read_script(name: str, files: Files) -> Script:
    """Read a model. Every file that it needs is then in ``files.used``."""
    reader = _Reader(name, files)
    reader.read(reader.files.read(files.get(name).name))
    if not reader.has_circuit:
        raise InputError(
            f"{name}: no circuit is defined when the script ends. "
            'Name the master file, which has the line "New Circuit...".'
        )
    try:
        reader.properties.check_complete()
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return Script(
        name, tuple(reader.commands), reader.notes(), reader.coordinates, reader.shape_mode
    )


def use_file(name: str, files: Files) -> None:
    """Put a study's file in ``files.used``, and if it is a script, all the files that it names."""
    if is_script(files.get(name)):
        read_script(name, files)


class _PlacedError(InputError):
    """It names its file and line already."""


class _Reader:
    def __init__(self, name: str, files: Files) -> None:
        self.commands: list[Command] = []
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.shape_mode: str | None = None
        self.has_circuit = False
        self._moved: list[str] = []
        self.files = ModelFiles(name, files, self._moved)
        self._words = allowed.vocabulary()
        self._defined: set[tuple[str, str]] = set()
        self.properties = Properties(self.files, self._defined, self._note)
        self._variables = Variables()
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._open: list[str] = []
        self._place = Command("", name, 0)
        self._lines = self._solves = 0
        self._is_snapshot, self._allows_duplicates = True, False
        self._kind = ""
        """The class that a name without one belongs to."""
        self._active: tuple[str, str] | None = None
        """The element that ``~`` continues."""
        self._last_edited: tuple[str, str] | None = None

    def notes(self) -> tuple[str, ...]:
        placed = (
            f"{places[0]}{f' and {len(places) - 1} more' if places[1:] else ''}: {text}"
            for text, places in self._notes.items()
        )
        moved = list(dict.fromkeys(self._moved))
        if moved[3:]:
            moved[3:] = [f"{len(moved) - 3} more files are found near the script in that way."]
        return (*moved, *placed)

    def read(self, file: InputFile) -> None:
        self.files.keep(file)
        self.files.folder = posixpath.dirname(normalised(file.name))
        self._open.append(normalised(file.name))
        text = decode(file.data)[0]
        is_model = holds_a_model(text)
        lines, unclosed = command_lines(text)
        if unclosed:
            self._place = Command("", file.name, unclosed)
            self._note(
                "this comment is never closed. As in OpenDSS, it takes the rest of the file."
            )
        for number, line in lines:
            self._place = Command("", file.name, number, is_model)
            try:
                self._take(line)
            except _PlacedError:
                raise
            except InputError as error:
                reason = str(error) if is_model else NOT_A_MODEL
                raise _PlacedError(f"{file.name}, line {number}: {reason}") from None
        self._open.pop()

    def _take(self, line: str) -> None:
        self._lines += 1
        if self._lines > MAX_LINES:
            raise self._placed(f"the model passes the limit of {MAX_LINES:,} lines. Reduce it.")
        parameters = split(_UNSEEN.sub(" ", line))
        if not parameters or not parameters[0].value:
            return
        first = parameters[0]
        verb = None if first.name else self._words.commands.find(first.value)
        if verb == "var":
            self._variables.define(parameters[1:])
            return
        if "@" in line:
            first, *_ = parameters = self._variables.substituted(parameters)
            verb = None if first.name else self._words.commands.find(first.value)
        if verb in allowed.REPORT_COMMANDS:
            return
        parameters = self._up_to_a_gap(parameters)
        if first.name:
            self._assign(parameters)
        elif verb is None:
            hint = did_you_mean(first.value, self._words.commands.names)
            hint = hint if hint.startswith("Did") else 'Start a comment with "!".'
            raise InputError(f'"{first.value:.40}" is not an OpenDSS command. {hint}')
        else:
            self._run(verb, parameters[1:])

    def _run(self, verb: str, rest: list[Parameter]) -> None:
        match verb:
            case "new" | "edit" | "batchedit":
                self._define(verb, rest)
            case "more" | "m" | "~":
                self._continue(rest)
            case "set" | "solve" | "solveall":
                self._set(rest, solve=verb != "set")
            case "redirect" | "compile":
                self._redirect(rest, stay=verb == "compile")
            case "cd":
                self.files.change_folder(rest[0].value if rest else "")
            case "clear" | "clearall":
                self._clear()
            case "buscoords" | "latlongcoords":
                self._read_coordinates(rest, swapped=verb == "latlongcoords")
            case "setbusxy":
                given = {n: p.value for n, p in named(rest, _BUS_PLACE, "bus, x or y")}
                if place := data.point(given.get("x", ""), given.get("y", "")):
                    self.coordinates[given.get("bus", "").lower()] = place
            case "estimate":
                self._add("allocateloads")  # All that it adds to this is a report.
            case _ if verb in _EDITING_COMMANDS:
                self._pass_with_edit(verb, rest)
            case _ if verb in allowed.SKIPPED_COMMANDS:
                self._note(f'"{verb}" is skipped, as {allowed.SKIPPED_COMMANDS[verb]}.')
            case _ if verb in allowed.PASSED_COMMANDS | allowed.ELEMENT_COMMANDS:
                self._pass(verb, rest)
            case _:
                raise InputError(
                    f'cosim does not run "{verb}", and the network would differ without it. '
                    'Run the script in OpenDSS, "Save Circuit", and give cosim the saved model.'
                )

    def _define(self, verb: str, rest: list[Parameter]) -> None:
        kind, name = self._element(rest)
        if kind == "circuit":
            if verb == "new":
                if self.has_circuit:
                    self._clear()
                self._emit(f"new {written(f'circuit.{name}')}", "vsource", "source", rest[1:])
                self.has_circuit = True
                self._defined.add(("vsource", "source"))
            return
        if verb == "new":
            if (kind, name.lower()) in self._defined and not self._allows_duplicates:
                if "enabled" in self._words.types[kind]:
                    self._note("an element is defined again, which edits the first one.")
                verb = "edit"
            self._defined.add((kind, name.lower()))
        if verb == "edit" and not self._exists(kind, name):
            if not self._place.quotable:
                raise InputError(NOT_A_MODEL)
            self._note("the element to edit is not defined, so the line has no effect.")
        if verb == "batchedit" and _REPEATED_GROUP.search(name):
            raise InputError("a pattern that repeats a group may never finish. Simplify it.")
        self._emit(f"{verb} {written(f'{kind}.{name}')}", kind, name, rest[1:])
        if verb == "batchedit":
            self._active = self._last_edited = None

    def _continue(self, rest: list[Parameter]) -> None:
        if self._active is None:
            raise InputError("there is no element for this line to continue. Name it, with Edit.")
        kind, name = self._active
        follows = self._active == self._last_edited
        self._emit("~" if follows else f"edit {written(f'{kind}.{name}')}", kind, name, rest)

    def _assign(self, parameters: list[Parameter]) -> None:
        """``Class.name.property=value``, where the class, or the class and name, may be left."""
        *element, name = parameters[0].name.split(".", 2)
        if element:
            self._active = self._element([Parameter("", ".".join(element))])
            if not self._exists(*self._active):
                raise InputError(f"{'.'.join(element):.80} is not defined. Check its name.")
        self._continue([Parameter(name, parameters[0].value, True), *parameters[1:]])

    def _element(self, rest: list[Parameter]) -> tuple[str, str]:
        if not rest or not "object".startswith(rest[0].name.lower()[:6]):
            raise InputError("the element's name must come first, as in Line.L1.")
        kind, dot, name = rest[0].value.partition(".")
        kind, name = (kind.lower(), name) if dot else (self._kind, kind)
        if kind != "circuit" and kind not in self._words.properties:
            hint = did_you_mean(kind, self._words.properties)
            raise InputError(f'"{kind:.40}" is not a class that this OpenDSS engine has. {hint}')
        return kind, name

    def _exists(self, kind: str, name: str) -> bool:
        if kind == "circuit":
            return False
        built_in = kind in ("spectrum", "tcc_curve") or name.lower() == "default"
        # Remove leaves loads in place of what it takes away.
        return built_in or (kind, name.lower()) in self._defined or name.lower().startswith("eq_")

    def _emit(self, head: str, kind: str, name: str, rest: list[Parameter]) -> None:
        self._add(f"{head} {self.properties.vetted(kind, name, rest)}")
        self._kind, self._active, self._last_edited = kind, (kind, name), (kind, name)

    def _pass(self, verb: str, rest: list[Parameter]) -> None:
        if verb in allowed.ELEMENT_COMMANDS:
            kind, name = self._element(rest[:1] and [rest[0]._replace(name="")])
            if kind == "circuit":
                return
            self._kind, self._active = kind, (kind, name)
            if verb in ("open", "close") and kind in _ONE_TERMINAL:
                # The engine solves such an element wrongly, or crashes, while it is open.
                if rest[2:] and whole_number(rest[2]):
                    raise InputError(f"OpenDSS cannot open one phase of a {kind}. Open its line.")
                verb, rest = "disable" if verb == "open" else "enable", rest[:1]
            if verb in ("enable", "disable"):
                self.properties.switch(kind, name, verb == "enable")
            rest = [Parameter("", f"{kind}.{name}"), *rest[1:]]
        pairs = (f"{written(p.name)}=" * bool(p.name) + written(p.value, p.quoted) for p in rest)
        self._add(" ".join([verb, *pairs]))

    def _pass_with_edit(self, verb: str, rest: list[Parameter]) -> None:
        kind, names = _EDITING_COMMANDS[verb]
        vetted = []
        for name, given in named(rest, allowed.Names(names.split()), f"a parameter of {verb}"):
            if name == "editstring":
                given = Parameter(name, self.properties.vetted(kind, "", split(given.value)), True)
            vetted.append(given._replace(name=name))
        self._pass(verb, vetted)

    def _set(self, rest: list[Parameter], solve: bool) -> None:
        if solve and rest and rest[0] == Parameter("", rest[0].value):
            rest = rest[rest[0].value.lower() == "all" :]
        for name, given in named(rest, self._words.options, "an option of Set"):
            if name == "mode":
                self._set_mode(given.value.lower())
            elif name == "datapath":
                self.files.change_folder(given.value)
            elif name in ("class", "type"):
                self._kind = given.value.lower()
            elif name in ("object", "element"):
                self._pass("select", [given])
            elif name in allowed.PASSED_OPTIONS and (self._is_snapshot or name != "frequency"):
                if name == "allowduplicates":
                    self._allows_duplicates = given.value.lower().startswith(("y", "t"))
                if "iter" in name and (whole_number(given) or 0) > MAX_ITERATIONS:
                    given = Parameter(name, str(MAX_ITERATIONS))
                if source := file_source(given.value):
                    given = Parameter(name, " ".join(self.properties.array(source, None)), True)
                self._add(f"set {name}={written(given.value, given.quoted)}")
        if solve and self._is_snapshot:
            self._solves += 1
            if self._solves > MAX_SOLVES:
                raise InputError(f"the script solves more than {MAX_SOLVES:,} times. Solve once.")
            self._add("solve")
        elif solve:
            self._note(
                "a solution that is not a snapshot is skipped. "
                "The study's own [time] says what is simulated."
            )

    def _set_mode(self, mode: str) -> None:
        if not _MODE.match(mode):
            raise InputError(f'"{mode:.40}" is not a mode. Write snapshot, daily or yearly.')
        self._is_snapshot = mode.startswith("s")
        if self._is_snapshot:
            self._add("set mode=snapshot")
        for start, shape_mode in _SHAPE_MODES.items():
            if mode.startswith(start):
                self.shape_mode = shape_mode

    def _redirect(self, rest: list[Parameter], stay: bool) -> None:
        if not rest:
            return
        if (name := self.files.find(rest[0].value, ".dss")) is None:
            raise InputError(
                f"there is no file {rest[0].value:.200}. Put it there, or correct the path."
            )
        if normalised(name) in self._open:
            raise self._placed(f"{name} redirects to itself, and would never end. Remove the line.")
        if len(self._open) >= MAX_DEPTH:
            raise self._placed(f"redirects are nested more than {MAX_DEPTH} deep. Flatten them.")
        before = self.files.folder
        self.read(self.files.read(name))
        self.files.folder = posixpath.dirname(normalised(name)) if stay else before

    def _clear(self) -> None:
        if self.has_circuit:
            self._note("the circuit so far is cleared. Only the last one is studied.")
        self._add("clear")
        self.has_circuit, self._is_snapshot, self._allows_duplicates = False, True, False
        self._active = self.shape_mode = None
        self.properties = Properties(self.files, self._defined, self._note)
        self._defined.clear()
        self.coordinates.clear()

    def _read_coordinates(self, rest: list[Parameter], swapped: bool) -> None:
        if not rest or (name := self.files.find(rest[0].value)) is None:
            self._note("the file of bus coordinates is missing. Only the map needs it.")
        elif not (found := data.coordinates(file := self.files.read(name))):
            self._note(f"{name} holds no bus coordinates. Only the map needs them.")
        else:
            self.files.keep(file)
            self.coordinates |= {b: (y, x) if swapped else (x, y) for b, (x, y) in found.items()}

    def _up_to_a_gap(self, parameters: list[Parameter]) -> list[Parameter]:
        for index, parameter in enumerate(parameters):
            if not parameter.value:
                if any(later.value for later in parameters[index:]):
                    self._note("a value is empty. As in OpenDSS, the rest of the line is ignored.")
                return parameters[:index]
        return parameters

    def _add(self, text: str) -> None:
        self.commands.append(Command(text, *self._place[1:]))
        self._last_edited = None

    def _note(self, text: str) -> None:
        self._notes[text].append(f"{self._place.file}, line {self._place.line}")

    def _placed(self, reason: str) -> InputError:
        return _PlacedError(f"{self._place.file}, line {self._place.line}: {reason}")
