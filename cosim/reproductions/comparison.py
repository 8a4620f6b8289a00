"""Published figures beside computed ones, and what each comparison is worth."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import pandas as pd

from cosim.io.results.tables import write_tables
from cosim.model.result import Result


class Standing(StrEnum):
    """The values are stored in the ``status`` column of comparison.csv, so they never change."""

    EXACT = "exact"
    APPROXIMATE = "approximate"
    FITTED = "fitted"
    SENSITIVITY = "sensitivity"
    CROSS_CHECK = "cross-check"
    NOT_REPRODUCIBLE = "not reproducible"
    NOT_PUBLISHED = "not published"


MEANINGS = {
    Standing.EXACT: "Computed from inputs that the publication prints.",
    Standing.APPROXIMATE: "Some inputs are substitutes, and none was chosen to meet the figure.",
    Standing.FITTED: "An input was fitted to the figure or to its table, or solved back from it. "
    "A small difference is no evidence.",
    Standing.SENSITIVITY: "An uncertain input was changed, to show how far the figure moves. "
    "A small difference is no evidence.",
    Standing.CROSS_CHECK: "Compared with a reference that the publication does not print.",
    Standing.NOT_REPRODUCIBLE: "The inputs are missing, or the figure contradicts them.",
    Standing.NOT_PUBLISHED: "The figure is ours alone.",
}
COLUMNS = (
    "section", "figure", "published", "computed", "difference_percent", "status", "reason",
    "reference",
)  # fmt: skip


@dataclass(frozen=True)
class Line:
    figure: str
    """With its unit."""
    published: float | None
    """Only a number that the publication prints."""
    computed: float | None
    status: Standing
    reason: str = ""
    digits: int = 2
    reference: float | None = None
    """A number worked out apart from cosim, such as a sum of printed rows."""

    def __post_init__(self) -> None:
        if fault := self._contradiction():
            raise ValueError(f'The line "{self.figure}" is {self.status}, but {fault}.')

    def _contradiction(self) -> str | None:
        unprinted = self.status in (Standing.CROSS_CHECK, Standing.NOT_PUBLISHED)
        if self.published is not None and (unprinted or self.reference is not None):
            return "has a published figure where it may have none"
        if self.status is Standing.EXACT and self.published is None:
            return "has no published figure"
        if self.status is Standing.CROSS_CHECK and self.reference is None:
            return "has no reference"
        if self.status is not Standing.NOT_REPRODUCIBLE and self.computed is None:
            return "has no computed figure"
        if self.status not in (Standing.EXACT, Standing.NOT_PUBLISHED) and not self.reason:
            return "gives no reason"
        return None

    @property
    def difference_percent(self) -> float | None:
        """From the published figure, or else from the reference."""
        expected = self.reference if self.published is None else self.published
        if not expected or self.computed is None:
            return None
        return 100 * (self.computed / expected - 1)


def unpublished(figure: str, computed: float, digits: int = 2, reason: str = "") -> Line:
    return Line(figure, None, float(computed), Standing.NOT_PUBLISHED, reason, digits)


def not_reproducible(
    figure: str, published: float | None, reason: str, ours: float | None = None, digits: int = 2
) -> Line:
    return Line(figure, published, ours, Standing.NOT_REPRODUCIBLE, reason, digits)


def saved(result: Result, folder: Path) -> Result:
    """The same result, once its tables are in this new folder."""
    folder.mkdir()
    write_tables(result, folder)
    return result


@dataclass(frozen=True)
class LineGroup:
    title: str
    lines: list[Line]
    remark: str = ""


@dataclass(frozen=True)
class Reproduction:
    title: str
    """The publication's citation."""
    sections: list[LineGroup]

    def counts(self) -> dict[Standing, int]:
        """The number of lines of each kind that occurs."""
        kinds = [line.status for section in self.sections for line in section.lines]
        return {kind: kinds.count(kind) for kind in Standing if kind in kinds}

    def table(self) -> pd.DataFrame:
        rows = [
            {"section": section.title, **vars(line), "difference_percent": line.difference_percent}
            for section in self.sections
            for line in section.lines
        ]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"status": str})
