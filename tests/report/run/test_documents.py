"""Workbooks and LaTeX tables."""

import re
import shutil
import subprocess
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cosim.report.latex import escape, latex_table
from cosim.report.run import sheets as run_sheets
from cosim.report.workbook import write_workbook
from tests.report.browser import HOSTILE
from tests.report.runs import two_islands


def test_a_workbook_holds_text_numbers_and_times_as_such(tmp_path):
    names = [*HOSTILE, "#N/A", "007"]
    time = pd.Timestamp("2023-07-01 13:00", tz="Europe/Rome")
    frame = pd.DataFrame({"=A1": names, "x": [1.5, np.nan, np.inf] * 3, "t": time, "c": "a\x00b"})
    write_workbook({"a/b": frame, "A:B": frame.head(0)}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert book.sheetnames == ["a b", "A B 2"]
    sheet = book["a b"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (n, "s") for n in ["=A1", *names]
    ]
    assert [cell.value for cell in sheet[2]][1:] == [1.5, datetime(2023, 7, 1, 13), "a b"]
    assert sheet["B3"].value is sheet["B4"].value is None


def test_a_table_too_large_for_the_workbook_is_named(monkeypatch):
    monkeypatch.setattr(run_sheets, "MAX_CELLS", 100)
    sheets = run_sheets.run_sheets(two_islands(), {"inputs": [], "versions": {}})
    assert "balance" not in sheets
    assert "balance, which is too large: see balance.csv" in sheets["summary"]["value"].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<b>x</b>", r"\textless{}b\textgreater{}x\textless{}/b\textgreater{}"),
        ("$a_$", r"\$a\_\$"),
        (r"\input{x} 5% & #1", r"\textbackslash{}input\{x\} 5\% \& \#1"),
        ("[a]--b\n\n^^5c", r"{[}a{]}-{}-b  \textasciicircum{}\textasciicircum{}5c"),
        ("I\u0302le d'Ouessant", "Île d'Ouessant"),
    ],
)
def test_latex_escapes(text, expected):
    assert escape(text) == expected


def test_a_latex_table():
    frame = pd.DataFrame({"Name": ["a_b", "c"], "Share (%)": [-1234.5, np.nan]})
    lines = [line.strip() for line in latex_table(frame, "50%", "../X y").splitlines()]
    assert lines[3] == r"\caption{50\%}\label{tab:x-y}"
    assert lines[5:12] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"Name & Share (\%) \\",
        r"\midrule",
        r"a\_b & $-$1\,234 \\",
        r"c &  \\",
        r"\bottomrule",
    ]


@pytest.mark.parametrize("rows", [7, 70])
def test_wide_and_long_tables_compile_and_fit_the_page(tmp_path, rows):
    if not shutil.which("pdflatex") or subprocess.run(["kpsewhich", "booktabs.sty"]).returncode:
        pytest.skip("LaTeX with booktabs is not installed")
    figures = {f"Highest loading {k} (%)": 1234.5 for k in range(6)}
    table = latex_table(pd.DataFrame({"[Δ]": HOSTILE * (rows // 7), **figures}), " ".join(HOSTILE))
    preamble = "".join(re.findall(r"\\usepackage\S*}", table))
    text = rf"\documentclass{{article}}{preamble}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log and b"too large" not in log
