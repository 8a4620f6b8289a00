"""report.html of one run."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.model.summary import by_name
from cosim.model.verdict import NO_AC_CHECK
from cosim.report.charts.description import Chart, NetworkMap
from cosim.report.page import Block, Facts, Listing, Notice, Page, PageSection, PageTable
from cosim.report.run import money, profile_charts
from cosim.report.run import tables as run_tables
from cosim.report.run.battery_life import life_tables
from cosim.report.run.controls import CHARTS, control_tables
from cosim.report.run.traces import branch_traces, bus_traces
from cosim.report.run.verdict import describe_agreement, headline, verdict
from cosim.report.run.view import RunView
from cosim.report.text import counted, duration, number

_SIMULATIONS = {
    "profiles": "cosim simulate FOLDER --out OTHER",
    "schedule": "cosim simulate FOLDER --schedule FOLDER/schedule.csv --out OTHER",
    "controller": "cosim simulate FOLDER --schedule FOLDER/schedule.csv --out OTHER",
}
"""The methods that only follow setpoints, each with the command that repeats it."""
_MOST_NOTES_ON_TOP = 4
_MOST_STUDY_CHARACTERS = 50_000


def run_page(
    view: RunView,
    charts: Mapping[str, Chart],
    provenance: Mapping[str, Any],
    study_text: str,
) -> Page:
    result, assets = view.result, run_tables.asset_tables(view)

    def present(*blocks: Block | None) -> list[Block]:
        return [block for block in blocks if block is not None]

    def drawn(*names: str) -> list[Block]:
        return present(*map(charts.get, names))

    # The verdict already says that a single bus has no AC check.
    notes = [n for n in result.summary["notices"] if not (result.ok and n == NO_AC_CHECK)]
    noted = [Notice("Notes", details=notes)] if notes else []
    on_top = len(notes) <= _MOST_NOTES_ON_TOP
    dispatch = drawn("dispatch", "availability", "mean_day", "monthly_energy", "reactive")
    storage = present(charts.get("soc"), assets.pop("Batteries", None))
    sections = [
        PageSection("", [*verdict(view), headline(view), *(noted if on_top else [])]),
        PageSection("Dispatch", dispatch),
        PageSection("Cost", [*drawn(*money.CHARTS), *money.money_tables(view)]),
        PageSection("Storage", [*storage, *drawn("cycles"), *life_tables(view)]),
    ]
    network = charts.get("network")
    if isinstance(network, NetworkMap) and "voltage" in charts:
        voltages = drawn("voltage", *profile_charts.CHARTS, "unbalance", "voltage_map")
        trace = bus_traces(view, network.voltage) if view.steps > 1 else None
        sections.append(
            PageSection("Voltages", present(*voltages, trace, run_tables.bus_table(view)))
        )
    if isinstance(network, NetworkMap) and "loading" in charts:
        trace = branch_traces(view, network.loading) if view.steps > 1 else None
        tables = run_tables.branch_table(view), run_tables.flow_table(view)
        sections.append(
            PageSection("Loadings", present(*drawn("loading", "loading_map"), trace, *tables))
        )
    sections += [
        PageSection("Controls", [*drawn(*CHARTS), *control_tables(view)]),
        PageSection("Network", drawn("network")),
        PageSection("Violations", _violations(view)),
        PageSection(
            "Duration curves", drawn("power_duration", "voltage_duration", "loading_duration")
        ),
        PageSection("Assets", list(assets.values())),
        PageSection("Checks", [*_checks(view), *([] if on_top else noted)]),
        PageSection("Inputs", _inputs(view, provenance, study_text)),
    ]
    kind = "Simulation" if result.summary["method"] in _SIMULATIONS else "Dispatch"
    return Page(result.name, sections, subtitle(view), f"{kind} report")


def subtitle(view: RunView) -> str:
    start = view.edges[0]
    period = f"{counted(view.steps, 'step')} of {duration(view.step_h)} from {start:%Y-%m-%d %H:%M}"
    period += f" ({start.tz})" if start.tz else ""
    size = counted(len(view.result.buses), "bus", "buses") if view.has_network else "single bus"
    return f"{view.result.inputs.settings.get('description', '')}\n{period} · {size}".strip()


def _violations(view: RunView) -> list[Block]:
    result = view.result
    return [
        run_tables.violation_table(view) if len(result.violations) else "No limit is violated.",
        *([run_tables.shedding_table(view)] if len(result.shedding) else []),
    ]


def _checks(view: RunView) -> list[Block]:
    summary = view.result.summary
    solver = [("Method", summary["method"])]
    if summary["method"] not in _SIMULATIONS:
        solver.append(("Objective's value", number(summary["objective"])))
        solver.append(("Time to solve", f"{summary['solve_seconds']:.2f} s"))
    if summary.get("iterations"):
        solver.append(("Iterations", f"{summary['iterations']:,}"))
    if summary.get("mip_gap") is not None:
        solver.append(("MILP gap", f"{100 * by_name(summary)['mip_gap']:.3f} %"))
    if summary.get("lower_bound") is not None:
        solver.append(("Lower bound", number(by_name(summary)["lower_bound"])))
        solver.append(("Gap to the bound", number(by_name(summary)["gap"])))
    if summary.get("bound_note"):
        solver.append(("Certificate", summary["bound_note"]))
    blocks: list[Block] = [Facts(solver, "How the schedule was found", half=True)]

    if referee := summary["referee"]:
        rows = [("Steps replayed", f"{referee['steps']:,} of {view.steps:,}")]
        tool = referee.get("tool", "pandapower")
        if summary["simulator"] == tool.lower():
            rows.append(("Simulator", f"{tool} itself, so there is nothing to compare"))
        else:
            rows.append(("Finding", f"{tool} replayed them{describe_agreement(referee)}"))
            rows += [
                (f"Largest {label} difference", f"{referee[key]:.1e} {unit}")
                for label, key, unit in (
                    ("voltage", "vm_pu", "pu"),
                    ("loading", "loading_percent", "%"),
                    ("slack power", "slack_p_mw", "MW"),
                )
                if referee[key] is not None
            ]
        blocks.append(Facts(rows, f"The referee: {tool}'s load flow", half=True))
    return blocks


def _inputs(view: RunView, provenance: Mapping[str, Any], study_text: str) -> list[Block]:
    command = _SIMULATIONS.get(view.result.summary["method"], "cosim run FOLDER --out OTHER")
    if view.result.summary.get("load_flows"):
        command = 'cosim.run(cosim.load_study("FOLDER"), simulator=...)'
    if view.result.inputs.settings.get("output", {}).get("series") == "parquet":
        command = command.replace("schedule.csv", "schedule.parquet")
    versions = ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())
    facts = Facts([("To run it again", command), ("Versions", versions)])
    if len(study_text) > _MOST_STUDY_CHARACTERS:
        study_text = study_text[:_MOST_STUDY_CHARACTERS] + "\n… (the rest is in study.toml)"
    blocks: list[Block] = [facts, Listing("study.toml", study_text)]
    if provenance["inputs"]:
        headings = {"file": "File", "bytes": "Bytes", "sha256": "SHA-256"}
        files = pd.DataFrame(provenance["inputs"])[list(headings)].rename(columns=headings)
        blocks.insert(0, PageTable(files))
    return blocks
