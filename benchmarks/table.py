"""Rows as a Markdown table, each judged against its target."""

from benchmarks.harness import Row

HEADINGS = ("Work", "Peer", "cosim", "Peer's", "Ratio", "Target", "Answers")


def figure(value: float | None, unit: str = "") -> str:
    if value is None:
        return ""
    if unit == "s" and value < 1:
        value, unit = 1e3 * value, "ms"
    text = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{text} {unit}".strip()


def cells(row: Row) -> tuple[str, ...]:
    if row.ours is None:
        return row.work, row.peer, "", "", "", "", f"skipped: {row.skipped}"
    judged, ratio, unit = row.ours, "", f" {row.unit}".rstrip()
    if row.theirs is not None:
        is_ceiling = row.at_most is not None or (row.at_least is None and row.ours > row.theirs)
        judged, unit = row.ours / row.theirs if is_ceiling else row.theirs / row.ours, "x"
        ratio = f"{figure(judged)}x {'as much' if is_ceiling else 'as fast'}"
    target = ""
    if row.at_least is not None:
        target = f"≥ {row.at_least:g}{unit}, {_verdict(judged >= row.at_least)}"
    elif row.at_most is not None:
        target = f"≤ {row.at_most:g}{unit}, {_verdict(judged <= row.at_most)}"
    ours, theirs = figure(row.ours, row.unit), figure(row.theirs, row.unit)
    return row.work, row.peer, ours, theirs, ratio, target, row.agreement


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def markdown(rows: list[Row]) -> str:
    """Without the columns that no row fills."""
    body = [cells(row) for row in rows]
    kept = [k for k in range(len(HEADINGS)) if any(line[k] for line in body)]
    lines = [HEADINGS, ("---",) * len(HEADINGS), *body]
    return "\n".join("| " + " | ".join(line[k] for k in kept) + " |" for line in lines)
