"""A table for a paper."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from cosim.report.text import cell_text, column_decimals, is_numeric, plain

_MOST_ON_A_PAGE = 40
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
    decimals: Mapping[str, int | Sequence[int]] | None = None,
) -> str:
    """In the style of booktabs, shrunk if it is too wide. The column names are its headings.

    ``decimals`` are by column: one count, or one for each row.
    """
    frame = frame.infer_objects()
    columns, alignment = [], ""
    for name, column in frame.items():
        digits = (decimals or {}).get(name, column_decimals(column)) if is_numeric(column) else None
        each = digits if isinstance(digits, Sequence) else [digits] * len(column)
        columns.append([_cell(*pair) for pair in zip(column, each, strict=True)])
        alignment += "l" if column.map(lambda value: isinstance(value, str)).any() else "r"
    headings = (_heading(*pair) for pair in zip(frame.columns, alignment, strict=True))
    head = [r"\toprule", " & ".join(headings) + r" \\", r"\midrule"]
    body = [*(" & ".join(row) + r" \\" for row in zip(*columns, strict=True)), r"\bottomrule"]
    key = re.sub("[^a-z0-9]+", "-", label.lower()).strip("-")
    title = rf"\caption{{{escape(caption)}}}\label{{tab:{key}}}"
    if len(frame) > _MOST_ON_A_PAGE:
        lines = [
            r"% Needs \usepackage{booktabs,longtable} and \usepackage[T1]{fontenc}.",
            r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{alignment}}}",
            *(f"  {line}" for line in (title + r" \\", *head, r"\endfirsthead")),
            *(f"  {line}" for line in (*head, r"\endhead", *body)),
            r"\end{longtable}",
            r"\endgroup",
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs,graphicx} and \usepackage[T1]{fontenc}.",
            r"\begin{table}",
            r"  \centering",
            f"  {title}",
            r"  \resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"  \begin{{tabular}}{{{alignment}}}",
            *(f"    {line}" for line in (*head, *body)),
            r"  \end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _heading(name: object, side: str) -> str:
    """On several lines if it is long, as it would otherwise set the column's width."""
    parts = textwrap.wrap(plain(name), 12, break_long_words=False, break_on_hyphens=False)
    text = r"\\".join(map(escape, parts))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}" if parts[1:] else text


def _cell(value: object, decimals: int | None) -> str:
    text = cell_text(value, decimals)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return text.replace(",", r"\,").replace("-", "$-$")
    return escape(text)
