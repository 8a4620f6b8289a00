"""The [output] section."""

from typing import Literal

from pydantic import Field

from cosim.io.results.tables import SeriesFormat
from cosim.io.sections import Section

FigureFormat = Literal["png", "svg", "pdf"]


class OutputSection(Section):
    """The documents of a result folder. Its tables and its study are always written."""

    figures: list[FigureFormat] = Field(default=["png"])
    report: bool = True
    workbook: bool = True
    latex: bool = True
    series: SeriesFormat = "csv"
