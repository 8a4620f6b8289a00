"""What the terminal shows. Users' text is never read as markup."""

from pathlib import Path

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from cosim.model.network import element_label
from cosim.model.result import Result
from cosim.model.summary import by_name
from cosim.model.verdict import finding_of, not_read, qualified
from cosim.model.violations import describe_violation
from cosim.report.run.verdict import describe_agreement, extreme_node
from cosim.report.text import counted
from cosim.reproductions.comparison import MEANINGS, Reproduction
from cosim.study.loading import Study

MOST_LISTED = 8
MOST_CONTROLS = 3


def console() -> Console:
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 150
    return plain


def say(text: str, style: str = "") -> None:
    """One unwrapped line, without the control characters that a name might hold."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    console().print(printable, style=style, soft_wrap=True)


def number(value: float) -> str:
    """About four significant digits, and never an exponent."""
    size = abs(value)
    digits = 0 if size >= 1000 or size < 5e-7 else 1 if size >= 100 else 2 if size >= 10 else 3
    return f"{round(value, 6) + 0.0:,.{6 if 5e-7 <= size < 0.01 else digits}f}"


def show_study(study: Study) -> None:
    system = study.system
    counts = {
        "buses": len(system.network.bus) if system.network else 0,
        "generators": len(system.generators),
        "grid ties": len(system.grids),
        "batteries": len(system.batteries),
        "renewables": len(system.renewables),
        "loads": len(system.loads),
        "EV chargers": len(system.chargers),
        "controls": len(system.controls),
        "inverters on curves": len(system.on_curves),
    }
    said = qualified("no faults found", study.left_out, good=True)
    say(f"{study.name}: {said}.", "bold yellow" if study.left_out else "bold green")
    start = f"{system.time.index[0]:%Y-%m-%d %H:%M}"
    say(f"  {counted(system.steps, 'step')} of {60 * system.time.step_h:g} min from {start}")
    say("  " + ", ".join(f"{kind}: {n}" for kind, n in counts.items() if n))
    say(f"  peak demand {number(np.max(sum(load.p_mw for load in system.loads)))} MW")
    for notice in study.notices:
        say(f"Note: {notice}", "yellow")


def show_result(result: Result, out: Path) -> None:
    summary = result.summary
    left_out = not_read(summary)
    finding = finding_of(summary["status"], left_out)
    said = qualified(finding if result.ok else finding.upper(), left_out, result.ok)
    colour = "red" if not result.ok else "yellow" if left_out else "green"
    say(f"{result.name}: {said}", f"bold {colour}")
    for label, text in _figures(result):
        say(f"  {label:<17}{text}")
    if note := summary.get("bound_note"):
        say(f"  {'Certificate':<17}{note}")
    for notice in summary["notices"]:
        say(f"Note: {notice}", "yellow")
    _show_shedding(result)
    _show_violations(result.violations)
    say(f"Results are in {out}")


def _figures(result: Result) -> list[tuple[str, str]]:
    s = by_name(result.summary)
    kinds = set(result.assets["kind"])

    def mwh(key: str) -> str:
        return f"{number(s[key])} MWh"

    steps = counted(s["steps"], "step")
    rows = [("Demand", f"{mwh('demand_mwh')} in {steps} of {60 * s['step_h']:g} min")]
    if "generator" in kinds:
        litres = "" if s["fuel_l"] is None else f", {number(s['fuel_l'])} L"
        starts = (
            f", {s['starts']} starts, {s['running_hours']:g} running hours" if s["starts"] else ""
        )
        rows.append(("Generators", mwh("generator_energy_mwh") + litres + starts))
    if "grid" in kinds:
        rows.append(("Grid", f"{mwh('import_mwh')} in, {mwh('export_mwh')} out"))
    if kinds & {"pv", "wind", "other"}:
        rows.append(
            ("Renewables", f"{mwh('renewable_mwh')} used, {mwh('curtailed_mwh')} curtailed")
        )
    if s["i_p_percent"] is not None and s["i_e_percent"] is not None:
        indices = f"I_P {s['i_p_percent']:.1f} %, I_E {s['i_e_percent']:.1f} %"
        if s["steps"] * s["step_h"] > 24:
            # I_E is an index of one day; beyond that it reads better as what it counts.
            times = f"{s['i_e_percent'] / 100:.1f} times the usable capacity"
            indices = f"I_P {s['i_p_percent']:.1f} %, I_E {times}"
        rows.append(("Batteries", f"{mwh('charge_mwh')} in, {mwh('discharge_mwh')} out; {indices}"))
    if s.get("battery_life_years"):
        first = result.battery_life.loc[result.battery_life["life_years"].idxmin()]
        whose = f" ({element_label(first.element, first['name'])})" * (len(result.battery_life) > 1)
        use = f"at {first.cycles_per_year:,.0f} full cycles a year{whose}"
        rows.append(("Battery life", f"{first.life_years:.1f} years, {use}"))
    if "dump" in kinds:
        rows.append(("Dumped", mwh("dumped_mwh")))
    if len(result.buses):
        rows.append(("Losses", mwh("losses_mwh")))
    if abs(s.get("other_mwh", 0)) > 1e-9:
        verb = "taken" if s["other_mwh"] > 0 else "given"
        others = "shunts, motors, wards, converters and voltage dependence"
        rows.append(("Other", f"{number(abs(s['other_mwh']))} MWh {verb} by {others}"))
    if "frequency_offset_min_hz" in s:
        spans = [
            "{:+.3f} to {:+.3f} Hz".format(s[f"{stem}_min_hz"], s[f"{stem}_max_hz"])
            for stem in ("frequency_offset", "frequency_offset_from_no_load")
        ]
        rows.append(("Frequency", "{} from the setpoints, {} from no load".format(*spans)))
    if s["cost"]:
        rows.append(("Cost", f"{s['cost']:,.2f}"))
    rows += _bill(result)
    if s["co2_kg"]:
        rows.append(("CO2", f"{number(s['co2_kg'])} kg"))
    for label, stem, key, form, table in (
        ("Lowest voltage", "vm_min", "vm_min_pu", "{:.4f} pu", result.buses),
        ("Highest voltage", "vm_max", "vm_max_pu", "{:.4f} pu", result.buses),
        ("Worst unbalance", "unbalance_max", "unbalance_max_percent", "{:.2f} %", result.buses),
        ("Highest loading", "loading_max", "loading_max_percent", "{:.1f} %", result.branches),
    ):
        if s.get(key) is not None:
            element = s[f"{stem}_element"]
            where = element_label(element, table.set_index("element").at[element, "name"])
            where += extreme_node(result, stem, element, s[f"{stem}_time"])
            when = pd.Timestamp(s[f"{stem}_time"])
            rows.append((label, f"{form.format(s[key])} at {where}, {when:%Y-%m-%d %H:%M}"))
    rows += _controls(result)
    if referee := s["referee"]:
        replayed = f"{referee.get('tool', 'pandapower')} replayed {referee['steps']:,} of {steps}"
        agreed = describe_agreement(referee) if s["simulator"] == "batched" else ""
        rows.append(("AC check", replayed + agreed))
    gap = "" if s["mip_gap"] is None else f", MILP gap {100 * s['mip_gap']:.3f} %"
    seconds = s["solve_seconds"]
    if s["method"] in ("profiles", "schedule", "controller"):
        # A simulation solves nothing but its load flows.
        seconds += s["check_seconds"]
    rows.append(("Method", f"{s['method']} in {seconds:.2f} s{gap}"))
    return rows


def _bill(result: Result) -> list[tuple[str, str]]:
    summary, bill, rows = result.summary, result.bill, []
    if len(bill) and len(peaks := bill[bill["component"] == "demand_charge"]):
        highest = f"the highest billed is {number(peaks['quantity'].max())} MW"
        rows.append(("Demand charges", f"{peaks['cost'].sum():,.2f} of that; {highest}"))
    if "battery_saving" in summary:
        without = f"{summary['cost_without_battery']:,.2f} without batteries"
        rows.append(("Battery saving", f"{summary['battery_saving']:,.2f}, against {without}"))
    return rows


def _controls(result: Result) -> list[tuple[str, str]]:
    controls, curves, rows = result.controls, result.curves, []
    for label, setting in (("Taps", "tap_pos"), ("Shunts", "step"), ("Setpoints", "vm_pu")):
        if not len(controls):
            break
        own = controls[controls["setting"] == setting]
        own, texts = own.sort_values("moves", ascending=False, kind="stable"), []
        for row in own.head(MOST_CONTROLS).itertuples():
            form = "{:.4f}" if setting == "vm_pu" else "{:.3g}"
            span = " to ".join(dict.fromkeys(map(form.format, (row.lowest, row.highest))))
            moves = f"{round(row.moves, 1):,g} move{'s' * (row.moves != 1)}"
            text = f"{span} pu" if setting == "vm_pu" else f"{span}, {moves}"
            texts.append(f"{element_label(row.element, row.name)} at {text} ({row.mode})")
        if len(own) > MOST_CONTROLS:
            texts.append(f"{len(own) - MOST_CONTROLS} more are in controls.csv")
        rows += [("" if k else label, text) for k, text in enumerate(texts)]
    if len(curves):
        low, high = ((100 * curves[f"q_{end}_mvar"] / curves["sn_mva"]) for end in ("min", "max"))
        span = f"{round(low.min(), 1) + 0.0:.1f} to {round(high.max(), 1) + 0.0:.1f}"
        rows.append(("Inverters", f"{curves['element'].nunique()} on curves, Q {span} % of rating"))
    return rows


def _show_shedding(result: Result) -> None:
    if not len(result.shedding):
        return
    summary = result.summary
    share = 100 * summary["unserved_mwh"] / summary["demand_mwh"]
    say(
        f"WARNING: {number(summary['unserved_mwh'])} MWh of load is shed ({share:.2f} %).",
        "bold red",
    )
    by_cause = sorted(
        result.shedding.groupby("cause"), key=lambda pair: -pair[1]["unserved_mwh"].sum()
    )
    for cause, steps in by_cause[:MOST_LISTED]:
        when = f"{len(steps) * summary['step_h']:g} h from {steps['time'].iloc[0]:%Y-%m-%d %H:%M}"
        say(f"  {number(steps['unserved_mwh'].sum())} MWh in {when}: {cause}")
    if len(by_cause) > MOST_LISTED:
        say("  More causes are in shedding.csv.")


def _show_violations(violations: pd.DataFrame) -> None:
    """The worst of each kind first, so that one kind cannot crowd out another."""
    ranked = violations.sort_values("excess", ascending=False, kind="stable")
    rank = ranked.groupby(["quantity", "side"]).cumcount()
    for row in ranked.loc[rank.sort_values(kind="stable").index[:MOST_LISTED]].itertuples():
        say(describe_violation(row), "red")
    if len(violations) > MOST_LISTED:
        say(f"{len(violations) - MOST_LISTED} more are in violations.csv.", "red")


def show_reproduction(reproduction: Reproduction) -> None:
    say(reproduction.title, "bold")
    for section in reproduction.sections:
        table = Table(
            title=section.title,
            title_justify="left",
            box=box.SIMPLE_HEAD,
            min_width=len(section.title),
        )
        referenced = any(line.reference is not None for line in section.lines)
        numbers = ("Published", *["Reference"] * referenced, "Computed", "Difference")
        for heading in ("Figure", *numbers, "Status", "Reason"):
            numeric = heading in numbers
            table.add_column(heading, justify="right" if numeric else "left", no_wrap=numeric)
        said = ""
        for line in section.lines:
            values = (
                "" if value is None else f"{value:,.{line.digits}f}"
                for value in (line.published, *[line.reference] * referenced, line.computed)
            )
            difference = (
                "" if line.difference_percent is None else f"{line.difference_percent:+.2f} %"
            )
            reason = "as above" if line.reason and line.reason == said else line.reason
            table.add_row(line.figure, *values, difference, line.status, reason)
            said = line.reason
        console().print(table)
        if section.remark:
            console().print(section.remark + "\n")
    for kind, count in reproduction.counts().items():
        console().print(f"{kind} ({counted(count, 'line')}): {MEANINGS[kind]}")
    console().print()
