"""The assignments of a MATPOWER case file, parsed and never run.

Many distribution cases list ohms and kilowatts, and convert them in a few last lines. Skipping
those would misread the case, so arithmetic on columns is understood, and anything else refused.
"""

import ast
import operator
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.errors import InputError

_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
COLUMNS = {"bus": _BUS.split(), "gen": _GEN.split(), "branch": _BRANCH.split()}
_CONSTANTS = {
    **{name: k for names in COLUMNS.values() for k, name in enumerate(names, start=1)},
    "PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "pi": np.pi, "Inf": np.inf, "NaN": np.nan,
}  # fmt: skip
_FUNCTIONS = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.Pow: operator.pow,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_TOKEN = re.compile(rf"(?<![\w)\]}}])(?:{_STRING})|[%#].*|\.\.\..*\n|[][(){{}};,\n]")
_IDLE = re.compile(
    r"function\b.*|end|endfunction|return|define_constants|\[.*\]\s*=\s*idx_\w+", re.S
)


def parse_case(text: str) -> dict[str, Any]:
    """Each field by its name, without ``mpc.``: a matrix, a number, text or a list of texts."""
    values: dict[str, Any] = {}
    fields = {"baseMVA", "gencost", "dcline", "bus_name", *COLUMNS}
    for line, statement in _statements(text):
        if _IDLE.fullmatch(statement):
            continue
        try:
            with np.errstate(all="ignore"):
                _assign(statement, values)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from error
        except (ValueError, SyntaxError, LookupError, TypeError, OverflowError) as error:
            shown = " ".join(statement[:60].split())
            raise InputError(
                f'line {line}: "{shown}" is a program step, and a case file is never run. '
                "In MATPOWER, write the finished case with savecase, and give that file."
            ) from error
        if field := re.match(r"\w+\.([\w.]+)", statement):
            fields.add(field[1])
    # The rest are the file's own helpers, such as Vbase.
    return {name: value for name, value in values.items() if name in fields}


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with its first line, without comments and continuations."""
    lines, inside = text.split("\n"), 0
    for k, line in enumerate(lines):
        inside += line.strip() == "%{"
        lines[k] = "" if inside else line
        inside -= bool(inside) and line.strip() == "%}"
    text = "\n".join(lines) + "\n"
    pieces, depth, at, number, first = list[str](), 0, 0, 1, 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        pieces.append(text[at : match.start()])
        at, number = match.end(), number + token.endswith("\n")
        depth += (token in ("[", "(", "{")) - (token in ("]", ")", "}"))
        if token in (";", ",", "\n") and not depth:
            if statement := "".join(pieces).strip():
                yield first, statement
            pieces, first = [], number
        else:
            pieces.append(" " if token.startswith(("%", "#", "...")) else token)
    if depth:
        raise InputError(f"line {first}: a bracket is never closed. Is the file cut short?")


def _assign(statement: str, values: dict[str, Any]) -> None:
    target, source = (part.strip() for part in statement.split("=", 1))
    if not re.fullmatch(r"[A-Za-z][\w.]*", target):
        place = _expression(target)
        if not isinstance(place, ast.Call):
            raise ValueError(target)
        matrix = values[_name(place.func)]
        matrix[_cells(place, matrix, values)] = _evaluate(_expression(source), values)
        return
    name = target.split(".", 1)[-1]
    if source.startswith("[") and source.endswith("]"):
        values[name] = _matrix(name, source[1:-1], values)
    elif source.startswith("{") or re.fullmatch(_STRING, source):
        texts = [text[1:-1].replace("''", "'") for text in re.findall(_STRING, source)]
        values[name] = texts if source.startswith("{") else texts[0]
    else:
        values[name] = np.copy(_evaluate(_expression(source), values))


def _matrix(name: str, body: str, values: dict[str, Any]) -> Any:
    def number(cell: str, row: int) -> float:
        try:
            return float(cell)
        except ValueError:
            try:
                return float(np.asarray(_evaluate(_expression(cell), values)).item())
            except (ValueError, SyntaxError, LookupError, TypeError, OverflowError) as error:
                raise InputError(
                    f'{name}, row {row}: "{cell:.40}" is not a number. Fix it.'
                ) from error

    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    for k, cells in enumerate(rows, start=1):
        if len(cells) != len(rows[0]):
            raise InputError(
                f"{name}, row {k} has {len(cells)} values, and row 1 has {len(rows[0])}. "
                "Give each row all its values, with decimal points."
            )
    return np.array([[number(c, k) for c in cells] for k, cells in enumerate(rows, 1)], ndmin=2)


def _expression(text: str) -> ast.expr:
    """MATLAB's arithmetic is close enough to Python's to borrow its parser."""
    if len(text) > 500:
        raise ValueError(text)
    text = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**")
    text = re.sub(r"\(\s*:\s*,", "(...,", text)
    text = re.sub(r"\[[\w\s,]*\]", lambda m: "[" + ",".join(re.findall(r"\w+", m[0])) + "]", text)
    return ast.parse(text, mode="eval").body


def _name(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        return node.attr
    if isinstance(node, ast.Name):
        return node.id
    raise ValueError(node)


def _cells(call: ast.Call, matrix: Any, values: dict[str, Any]) -> Any:
    picks = []
    for argument, size in zip(call.args, matrix.shape, strict=True):
        if isinstance(argument, ast.Constant) and argument.value is ...:
            picks.append(np.arange(size))
            continue
        wanted = np.ravel(_evaluate(argument, values))
        if len(wanted) > size or not np.isin(wanted, np.arange(1, size + 1)).all():
            raise IndexError(wanted)
        picks.append(wanted.astype(int) - 1)
    return np.ix_(*picks)


def _evaluate(node: ast.expr, values: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.List(elts=items):
            return np.array([np.asarray(_evaluate(item, values)).item() for item in items], float)
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_evaluate(operand, values))
        case ast.BinOp(left=left, op=op, right=right):
            a, b = _evaluate(left, values), _evaluate(right, values)
            if a.shape != b.shape and 1 not in (a.size, b.size):
                raise ValueError("not element by element")
            return _OPERATORS[type(op)](a, b)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, values))
        case ast.Call(func=func, keywords=[]):
            matrix = np.asarray(values[_name(func)], dtype=float)
            return matrix[_cells(node, matrix, values)]
    name = _name(node)
    return np.asarray(values[name] if name in values else _CONSTANTS[name], dtype=float)
