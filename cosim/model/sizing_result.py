"""The result of sizing: plain tables, and the chosen design's run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from cosim.model.displayed import Displayed
from cosim.model.result import Inputs, Result
from cosim.model.sizing_summary import SizingSummary


@dataclass(frozen=True, eq=False, repr=False)
class SizingResult(Displayed):
    """A chosen design with its costs and its checked run, as ``size`` returns it.

    Money is in the study's currency. Yearly figures are means over the project.

    Attributes
    ----------
    summary : dict
        The figures of ``summary.json``, such as ``sizes`` (by keys like ``pv.size_mw``), ``npc``,
        ``lcoe_per_kwh`` and ``holds``. See docs/sizing.md.
    design : pandas.DataFrame
        A row for each component: its size, bus, life in years, and cost.
    costs : pandas.DataFrame
        Present costs by component and category.
    cash_flow : pandas.DataFrame
        Spending in each year, by category.
    stages : pandas.DataFrame
        A row for each design that was tried, with the figures that its model or run gave.
    monthly : pandas.DataFrame
        The energy balance of each month of ``run``, in MWh.
    supply : pandas.DataFrame
        The energy served on each day of ``run``, by origin, in MWh.
    front : pandas.DataFrame or None
        The Pareto front of cost against a second objective, if the method gives one.
    run : Result
        The chosen design, operated in the year of its highest load.
    tables : mapping of str to pandas.DataFrame
        A search's own tables, such as ``designs`` and ``convergence``.
    inputs : Inputs
        The study's settings and files, which ``write_sizing`` saves so that it can run again.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"name": "Diesel", "max_p_mw": 2.0, "cost_per_mwh": 300}],
    ...     component={"diesel": {"max_mw": 5, "capital_per_kw": 500}},
    ... )
    >>> sized = cosim.size(study)
    >>> sized.ok, round(sized.run.summary["generator_energy_mwh"])
    (True, 24)
    """

    summary: SizingSummary
    design: pd.DataFrame
    costs: pd.DataFrame
    cash_flow: pd.DataFrame
    stages: pd.DataFrame
    monthly: pd.DataFrame
    supply: pd.DataFrame
    front: pd.DataFrame | None
    run: Result
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    inputs: Inputs = field(default_factory=Inputs)

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.summary["name"])

    @property
    def ok(self) -> bool:
        """Whether the chosen design keeps every limit. Load may have been shed."""
        return bool(self.summary["status"] == "ok")

    def __repr__(self) -> str:
        return f"<SizingResult {self.name!r}: {self.summary['status']}, {self.summary['sizes']}>"
