"""The [output] section."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field, field_validator

from cosim.errors import InputError, did_you_mean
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
    branch_flows: Literal["auto"] | bool | list[str] = "auto"

    @field_validator("branch_flows", mode="before")
    @classmethod
    def _one_of_its_forms(cls, value: Any) -> Any:
        keys = isinstance(value, list) and all(isinstance(key, str) for key in value)
        if not (keys or isinstance(value, bool) or value == "auto"):
            raise ValueError('Write true, false, "auto", or a list such as ["line.3", "trafo.0"].')
        return value

    def check_branches(self, known: Iterable[str]) -> None:
        """``known`` are the keys of the network's branches."""
        wanted, known = self.branch_flows, list(known)
        if isinstance(wanted, list) and (unknown := sorted(set(wanted) - set(known))):
            cure = did_you_mean(unknown[0], known) if known else "This study has no branches."
            raise InputError(f'[output], branch_flows: there is no branch "{unknown[0]}". {cure}')
