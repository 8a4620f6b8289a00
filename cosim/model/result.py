"""The Result: plain tables, from which every output is made and which a folder holds whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from cosim.model.displayed import Displayed
from cosim.model.summary import Summary

LINK_COLUMNS = ("element", "from_bus", "to_bus", "closed")
FORMAT = 1
"""The version of study files and result folders."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """What it takes to run a study again: its settings, and the files that they name."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """A checked schedule, as ``run``, ``simulate`` and ``load_result`` return it.

    Time series have a row for each step, indexed by its start. Without a network, the network's
    tables are empty. docs/results.md lists every key and column.

    Attributes
    ----------
    summary : dict
        The figures of the whole run, as in ``summary.json``. Each key ends in its unit.
    schedule : pandas.DataFrame
        Setpoints in MW and Mvar, in columns such as ``storage.0.p_mw``. Signs are pandapower's,
        so storage is positive when charging. ``soc_percent`` is at the step's end.
    profiles : pandas.DataFrame
        Each load's demand and each plant's available power, in MW.
    balance : pandas.DataFrame
        The whole system in each step: powers in MW, fuel in litres, CO2 in kg, and cost.
    vm_pu : pandas.DataFrame
        Each bus's voltage, per unit. NaN where there is no supply or the load flow diverged.
    loading_percent : pandas.DataFrame
        The loading of each line, transformer and rated switch, in percent of its rating.
    assets : pandas.DataFrame
        A row for each asset: its kind, bus, ratings and totals.
    buses, branches : pandas.DataFrame
        A row for each bus, and each branch: its limits, extremes and hours in violation.
    links : pandas.DataFrame
        The pairs of buses that branches and switches join, for drawing the network.
    violations : pandas.DataFrame
        A row for each unbroken run of steps in which an element breaks a limit.
    shedding : pandas.DataFrame
        A row for each step with unserved energy, in MWh, with the limits that caused it.
    inputs : Inputs
        The study's settings and files, which ``write_result`` saves so that it can run again.
    controls : pandas.DataFrame
        A row for each tap, shunt and voltage setpoint that can move: its range and its moves.
        Its settings over time are in ``schedule``. Empty if there is none.
    curves : pandas.DataFrame
        A row for each curve of each inverter: its points, and the range that the inverter used.
    branch_flows : pandas.DataFrame
        Each branch's ``p_mw``, ``q_mvar``, ``i_ka`` and ``losses_mw``, in columns such as
        ``line.0.p_mw``. A large study keeps those that ``[output] branch_flows`` asks for.
    prices : pandas.DataFrame
        Each grid tie's import and export price in each step. Empty if no tie has a tariff.
    bill : pandas.DataFrame
        A row for each month and component of the cost, with the same cost without batteries.
    battery_life, cycles : pandas.DataFrame
        For each battery with ``ageing``: its use, fade and life, and its cycles by their depth.
    phase_vm_pu : pandas.DataFrame or None
        On three phases, each node's voltage, per unit. ``vm_pu`` then has each bus's phase that is
        furthest from the middle of its band, and ``loading_percent`` each branch's worst conductor.
    unbalance_percent : pandas.DataFrame or None
        On three phases, each three-phase bus's negative-sequence voltage over the positive.
    nodes : pandas.DataFrame
        A row for each column of ``phase_vm_pu``: its bus, its phase, and whether limits apply.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ... )
    >>> result = cosim.run(study)
    >>> result
    <Result 'study': ok, 24 steps>
    >>> print(round(result.schedule["gen.0.p_mw"].max(), 3))
    1.0
    """

    summary: Summary
    schedule: pd.DataFrame
    profiles: pd.DataFrame
    balance: pd.DataFrame
    vm_pu: pd.DataFrame
    loading_percent: pd.DataFrame
    assets: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    links: pd.DataFrame
    violations: pd.DataFrame
    shedding: pd.DataFrame
    inputs: Inputs = field(default_factory=Inputs)
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)
    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    branch_flows: pd.DataFrame = field(default_factory=pd.DataFrame)
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    bill: pd.DataFrame = field(default_factory=pd.DataFrame)
    battery_life: pd.DataFrame = field(default_factory=pd.DataFrame)
    cycles: pd.DataFrame = field(default_factory=pd.DataFrame)
    phase_vm_pu: pd.DataFrame | None = None
    unbalance_percent: pd.DataFrame | None = None
    nodes: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.summary["name"])

    @property
    def ok(self) -> bool:
        """Whether every load flow converged and every limit holds. Load may have been shed.

        This speaks of what was read of the network: see ``summary["not_read"]``.
        """
        return bool(self.summary["status"] == "ok")

    def __repr__(self) -> str:
        state = self.summary["status"] + ", not fully read" * bool(self.summary.get("not_read"))
        return f"<Result {self.name!r}: {state}, {len(self.schedule)} steps>"
