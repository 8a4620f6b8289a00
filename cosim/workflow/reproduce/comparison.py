"""Published figures beside computed ones."""

from dataclasses import asdict, dataclass
from typing import Literal

import pandas as pd

Status = Literal["exact", "approximate", "not reproducible", "not published"]
"""``exact`` has the publication's own inputs, and ``approximate`` has substitutes for some."""


@dataclass(frozen=True)
class Line:
    figure: str
    """With its unit."""
    published: float | None
    computed: float | None
    status: Status
    reason: str = ""
    digits: int = 2

    @property
    def difference_percent(self) -> float | None:
        if not self.published or self.computed is None:
            return None
        return 100 * (self.computed / self.published - 1)


@dataclass(frozen=True)
class Section:
    title: str
    lines: list[Line]
    remark: str = ""


@dataclass(frozen=True)
class Reproduction:
    title: str
    """The publication's citation."""
    sections: list[Section]

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "section": section.title,
                **asdict(line),
                "difference_percent": line.difference_percent,
            }
            for section in self.sections
            for line in section.lines
        ]
        columns = [
            "section",
            "figure",
            "published",
            "computed",
            "difference_percent",
            "status",
            "reason",
        ]
        return pd.DataFrame(rows, columns=columns)
