"""The results of hosting capacity and of operating envelopes: plain tables."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cosim.model.displayed import Displayed
from cosim.model.result import Inputs


@dataclass(frozen=True, eq=False, repr=False)
class HostingResult(Displayed):
    """What each bus can take, as ``host`` returns it. docs/hosting.md describes the columns.

    Attributes
    ----------
    summary : dict
        The figures of ``summary.json``, such as ``status``, ``verdict`` and ``least_mw``.
    hosting : pandas.DataFrame
        A row for each bus, in the order given: ``hosting_mw``, the limit, element and time that
        stop it, and whether the referee has ``proved`` it.
    flexible : pandas.DataFrame
        The same for each bus and each measure of ``[hosting.flexible]``. Empty without one.
    together : pandas.DataFrame
        Each bus's size when all take a plant at once, with equal sizes and for the greatest total.
        Empty unless ``together`` is set.
    violations : pandas.DataFrame
        Each limit that is broken with nothing added, at its worst.
    buses, links : pandas.DataFrame
        The network, for maps.
    branches : pandas.DataFrame
        Each branch's highest loading with nothing added.
    inputs : Inputs
        The study's settings and files, which ``write_hosting`` saves so that it can run again.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.load_study("cigre-hosting", {"time.days": 1, "hosting.buses": [9, 11]})
    >>> cosim.host(study)
    <HostingResult 'cigre-hosting': ok, 2 buses>
    """

    summary: dict[str, Any]
    hosting: pd.DataFrame
    flexible: pd.DataFrame
    together: pd.DataFrame
    violations: pd.DataFrame
    buses: pd.DataFrame
    links: pd.DataFrame
    branches: pd.DataFrame
    inputs: Inputs = field(default_factory=Inputs)

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.summary["name"])

    @property
    def ok(self) -> bool:
        """Whether every figure is proved, and the network keeps its limits with nothing added."""
        return bool(self.summary["status"] == "ok")

    def __repr__(self) -> str:
        return f"<HostingResult {self.name!r}: {self.summary['status']}, {len(self.hosting)} buses>"


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeResult(Displayed):
    """Export and import limits over time, as ``envelopes`` returns them.

    Attributes
    ----------
    summary : dict
        The figures of ``summary.json``, such as ``status``, ``export_mwh`` and ``import_mwh``.
    export_mw, import_mw : pandas.DataFrame
        A row for each step and a column for each connection point. Both are positive.
    points : pandas.DataFrame
        A row for each connection point: its ratings, and its least and mean limits.
    limits : pandas.DataFrame
        A row for each step and direction: the total, what stops it, and how it was checked.
    violations : pandas.DataFrame
        Each limit that is broken while all points are idle, at its worst.
    inputs : Inputs
        The study's settings and files, which ``write_hosting`` saves so that it can run again.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     network={"file": "village-feeder"},
    ...     envelopes={"loads": "*", "max_export_mw": 0.0, "max_import_mw": 1.0},
    ... )
    >>> cosim.envelopes(study)
    <EnvelopeResult 'study': ok, 3 points, 1 steps>
    """

    summary: dict[str, Any]
    export_mw: pd.DataFrame
    import_mw: pd.DataFrame
    points: pd.DataFrame
    limits: pd.DataFrame
    violations: pd.DataFrame
    inputs: Inputs = field(default_factory=Inputs)

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.summary["name"])

    @property
    def ok(self) -> bool:
        """Whether every check held, and the network keeps its limits while all points are idle."""
        return bool(self.summary["status"] == "ok")

    def __repr__(self) -> str:
        size = f"{len(self.points)} points, {len(self.export_mw)} steps"
        return f"<EnvelopeResult {self.name!r}: {self.summary['status']}, {size}>"
