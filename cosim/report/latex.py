"""A table for a paper."""

import re
import unicodedata
from collections.abc import Mapping

import pandas as pd

from cosim.report.text import cell_text, column_decimals, is_numeric, plain

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the previous row's end, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "₂": r"\textsubscript{2}",
    "Δ": r"$\Delta$",
    "\N{MINUS SIGN}": "$-$",
}


def escape(text: object) -> str:
    composed = unicodedata.normalize("NFC", plain(text))
    escaped = "".join(_ESCAPES.get(character, character) for character in composed)
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)


def latex_table(
    frame: pd.DataFrame,
    caption: str,
    label: str = "results",
    decimals: Mapping[str, int] | None = None,
) -> str:
    """A ``table`` in the style of booktabs. The column names are its headings."""
    frame = frame.infer_objects()
    columns, alignment = [], ""
    for name, column in frame.items():
        digits = (decimals or {}).get(name, column_decimals(column)) if is_numeric(column) else None
        columns.append([_cell(value, digits) for value in column])
        alignment += "l" if column.map(lambda value: isinstance(value, str)).any() else "r"
    lines = [
        r"% Needs \usepackage{booktabs} and \usepackage[T1]{fontenc}.",
        r"\begin{table}",
        r"  \centering",
        rf"  \caption{{{escape(caption)}}}",
        rf"  \label{{tab:{re.sub('[^a-z0-9]+', '-', label.lower()).strip('-')}}}",
        rf"  \begin{{tabular}}{{{alignment}}}",
        r"    \toprule",
        "    " + " & ".join(map(escape, frame.columns)) + r" \\",
        r"    \midrule",
        *("    " + " & ".join(row) + r" \\" for row in zip(*columns, strict=True)),
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _cell(value: object, decimals: int | None) -> str:
    text = cell_text(value, decimals)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return text.replace(",", r"\,").replace("-", "$-$")
    return escape(text)
