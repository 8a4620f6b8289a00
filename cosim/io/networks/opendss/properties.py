"""An element's properties under their full names, with the content of any file written out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from cosim.errors import InputError, did_you_mean
from cosim.io.files import InputFile
from cosim.io.networks.opendss import data
from cosim.io.networks.opendss import vocabulary as allowed
from cosim.io.networks.opendss.paths import ModelFiles
from cosim.io.networks.opendss.tokens import Parameter, split, written

_BYTES_EACH = {"sngfile": 4, "dblfile": 8}
_FILE_COLUMNS = {
    "loadshape": ["mult"],
    "tshape": ["temp"],
    "priceshape": ["price"],
    "xycurve": ["xarray", "yarray"],
    "growthshape": ["year", "mult"],
    "spectrum": ["harmonic", "%mag", "angle"],
}
_TIME_SHAPES = ("loadshape", "tshape", "priceshape")
_CURVE_ARRAYS = {"pmult", "qmult", "hour", "points"}.union(*_FILE_COLUMNS.values())
_SHORTENED_BY_FILE = {("loadshape", "mult"), ("loadshape", "pmult")}
_LARGEST = {
    **dict.fromkeys(["phases", "nphases", "nconds", "windings"], 100),
    **dict.fromkeys(["numsteps", "seasons", "numharm", "shots"], 10_000),
    "npts": 40_000_000,
}
"""The engine allocates for these at once, and unchecked."""


@dataclass
class _Curve:
    """What decides how a curve's file is read."""

    points: int | None = None
    has_hours: bool = False
    has_values: bool = False


def named(
    parameters: list[Parameter], names: allowed.Names, what: str
) -> Iterator[tuple[str, Parameter]]:
    """Each value with its full name. One without a name takes the next in the engine's order."""
    index: int | None = -1
    for parameter in parameters:
        assert index is not None
        index = names.index(parameter.name) if parameter.name else index + 1
        if index is None:
            hint = did_you_mean(parameter.name, names.names)
            raise InputError(f'"{parameter.name:.40}" is not {what}. {hint}')
        if index >= len(names.names):
            raise InputError("there are too many values without a name. Write each as name=value.")
        yield names.names[index], parameter


class Properties:
    def __init__(
        self, files: ModelFiles, defined: set[tuple[str, str]], note: Callable[[str], None]
    ) -> None:
        self._files, self._defined, self._note = files, defined, note
        self._curves: dict[tuple[str, str], _Curve] = {}
        self._geometries_with_size: set[str] = set()
        self._disabled: set[str] = set()
        """With their class, in lower case."""
        self._controlled: dict[str, list[str]] = {}

    def check_complete(self) -> None:
        """Refuse what the engine would accept, and then end the process on when it solves."""
        for (kind, name), curve in self._curves.items():
            if curve.points and not curve.has_values and (kind, name) in self._defined:
                raise InputError(f"{kind}.{name} has a number of points but no values. Add them.")
        known = self._known_names()
        for control, names in self._controlled.items():
            if missing := [name for name in names if name.lower() not in known]:
                raise InputError(
                    f"{control} lists {missing[0]:.80}, which is not defined. Check its name."
                )

    def vetted(self, kind: str, element: str, parameters: list[Parameter]) -> str:
        words = allowed.vocabulary()
        types, kept = words.types[kind], []
        curve = _Curve()
        if kind in _FILE_COLUMNS:
            curve = self._curves.setdefault((kind, element.lower()), curve)
        for name, given in named(parameters, words.properties[kind], f"a property of {kind}"):
            value = given.value
            if name in _LARGEST:
                _check_count(name, given)
            if name == "enabled":
                self.switch(kind, element, value.lower().startswith(("y", "t")))
            if kind in _FILE_COLUMNS:
                self._follow(kind, curve, name, given)
            elif kind == "linegeometry":
                self._check_order(element.lower(), name)
            if name in allowed.FILE_PROPERTIES:
                kept += self._whole_curve(kind, curve, name, value)
            elif not self._is_passed(kind, element, name, value, types[name]):
                continue
            elif "=" in value and (source := file_source(value)):
                cells = self.array(source, curve.points, as_names=types[name] == "StringList")
                if kind in _FILE_COLUMNS and not curve.points:
                    kept += self._counted(kind, curve, name, len(cells))
                elif (kind, name) in _SHORTENED_BY_FILE:
                    kept += _resized(kind, curve, len(cells))
                kept.append(f"{name}={written(' '.join(cells), True)}")
            else:
                if kind in _FILE_COLUMNS and name in _CURVE_ARRAYS and not curve.points:
                    if element.lower() != "default" and (kind, element.lower()) in self._defined:
                        kept += self._counted(kind, curve, name, len(split(value)))
                elif name in ("derlist", "pvsystemlist"):
                    self._take_units(f"{kind}.{element}", [item.value for item in split(value)])
                kept.append(f"{name}={written(value, given.quoted)}")
        return " ".join(kept)

    def array(self, source: list[Parameter], most: int | None, as_names: bool = False) -> list[str]:
        """The values of ``(file=..., column=..., header=...)`` and its binary kin."""
        file, column, header = self._open(source[0].value), 1, False
        for option in source[1:]:
            if "column".startswith(option.name.lower()[:6]):
                column = whole_number(option) or 0
            if "header".startswith(option.name.lower()[:6]):
                header = option.value.lower().startswith(("y", "t"))
        if column < 1:
            raise InputError("column= must be a whole number from 1. Correct it.")
        if source[0].name != "file":
            return data.binary_columns(file, _BYTES_EACH[source[0].name], 1, most)[0]
        if as_names:
            return self._element_names(file)
        return data.text_columns(file, range(column - 1, column), most, self._note, header)[0]

    def switch(self, kind: str, element: str, enabled: bool) -> None:
        (self._disabled.discard if enabled else self._disabled.add)(f"{kind}.{element}".lower())

    def _take_units(self, control: str, units: list[str]) -> None:
        self._controlled[control] = units
        for unit in units:
            if {unit.lower(), f"pvsystem.{unit.lower()}"} & self._disabled:
                raise InputError(
                    f"{unit:.80} is disabled, which would crash OpenDSS here. Take it off the list."
                )

    def _counted(self, kind: str, curve: _Curve, name: str, values: int) -> list[str]:
        self._note("a curve's values come before its npts. OpenDSS drops them; cosim counts them.")
        return _resized(kind, curve, values // 2 if name == "points" else values)

    def _check_order(self, geometry: str, name: str) -> None:
        if name in ("nconds", "like"):
            self._geometries_with_size.add(geometry)
        elif name in ("cond", "wire", "x", "h") and geometry not in self._geometries_with_size:
            raise InputError("a geometry needs nconds before its conductors. Add it.")

    def _known_names(self) -> set[str]:
        return {text for kind, name in self._defined for text in (name, f"{kind}.{name}")}

    def _element_names(self, file: InputFile) -> list[str]:
        """They are checked here, as the engine would quote a wrong one in its message."""
        names = data.names(file)
        if not names or not self._known_names().issuperset(name.lower() for name in names):
            raise InputError(
                f"{file.name} is not a list of elements that are defined so far. Check its names."
            )
        return [written(name) for name in names]

    def _is_passed(self, kind: str, element: str, name: str, value: str, type_: str) -> bool:
        if name == "action" and kind in allowed.PASSED_ACTIONS:
            return value[0].lower() in allowed.PASSED_ACTIONS[kind]
        if name == "model" and value == str(allowed.USER_WRITTEN_MODEL.get(kind)):
            raise InputError(
                f"model={value} needs a user-written program, which cosim never loads. "
                "Choose one of OpenDSS's own models."
            )
        if name in allowed.LIBRARY_PROPERTIES:
            if value.lower() != "none":
                self._note(
                    f"{kind}.{element} has a {name}, which is a program. It is not loaded, so "
                    "the element acts as OpenDSS's own model does."
                )
            return False
        if name in allowed.DROPPED_PROPERTIES:
            return False
        if type_ == "String" and name not in allowed.TEXT_PROPERTIES:
            raise InputError(f"cosim does not know what {name}= does. Remove it.")
        return True

    def _follow(self, kind: str, curve: _Curve, name: str, given: Parameter) -> None:
        curve.has_values |= name in _CURVE_ARRAYS or name in allowed.FILE_PROPERTIES
        if name in ("npts", "numharm"):
            curve.points = whole_number(given)
        elif name in ("interval", "sinterval", "minterval"):
            curve.has_hours = _number(given) == 0
        elif name == "hour":
            curve.has_hours = True
        elif name == "like":
            # Any other is one of the engine's own, whose size is not known here.
            other = self._curves.get((kind, given.value.lower()), _Curve(_LARGEST["npts"]))
            curve.points, curve.has_hours, curve.has_values = other.points, other.has_hours, True

    def _whole_curve(self, kind: str, curve: _Curve, name: str, path: str) -> list[str]:
        columns = ["hour"] * (kind in _TIME_SHAPES and curve.has_hours) + _FILE_COLUMNS[kind]
        columns += ["qmult"] * (name == "pqcsvfile")
        file = self._open(path)
        if name in _BYTES_EACH:
            table = data.binary_columns(file, _BYTES_EACH[name], len(columns), curve.points)
        else:
            table = data.text_columns(file, range(len(columns)), curve.points, self._note)
        return _resized(kind, curve, len(table[0])) + [
            f"{column}=({' '.join(cells)})" for column, cells in zip(columns, table, strict=True)
        ]

    def _open(self, path: str) -> InputFile:
        if (name := self._files.find(path)) is None:
            raise InputError(f"there is no file {path:.200}. Put it there, or correct the path.")
        self._files.keep(file := self._files.read(name))
        return file


def file_source(value: str) -> list[Parameter] | None:
    """The parameters of an array that the engine would read from a file, or else None."""
    source = split(value)
    if not source or not (word := source[0].name.lower()):
        return None
    kinds = [kind for kind in _BYTES_EACH if kind.startswith(word[:7])] + ["file"] * (
        word == "file"
    )
    return [source[0]._replace(name=kinds[0]), *source[1:]] if kinds else None


def _resized(kind: str, curve: _Curve, points: int) -> list[str]:
    if points == curve.points:
        return []
    curve.points = points
    return [f"{'numharm' if kind == 'spectrum' else 'npts'}={points}"]


def _number(given: Parameter) -> float | None:
    """The value, by the engine's own parser if it is a sum."""
    try:
        return float(given.value)
    except ValueError:
        return allowed.evaluated(written(given.value, given.quoted))


def whole_number(given: Parameter) -> int | None:
    number = _number(given)
    return round(number) if number is not None and abs(number) < 1e18 else None


def _check_count(name: str, given: Parameter) -> None:
    count, least = whole_number(given), name in ("phases", "nphases", "nconds", "windings")
    if count is None or not least <= count <= _LARGEST[name]:
        raise InputError(f"{name} must be a number from {least:d} to {_LARGEST[name]:,}.")
