"""Days picked from a longer period by a rule, such as the one with the most wind."""

import numpy as np

from cosim.errors import InputError
from cosim.io.series import zones
from cosim.model.arrays import FloatArray
from cosim.model.network import PandapowerNet
from cosim.study.assembly.size_limit import count_assets
from cosim.study.assembly.system import plants_and_loads
from cosim.study.profiles.columns import Profiles
from cosim.study.schema.study import StudySpec

_VALUES_AT_ONCE = 20_000_000
"""Steps times assets. A longer period is searched in parts, so that it need not fit in memory."""


def picked_days(
    spec: StudySpec, net: PandapowerNet | None, profiles: Profiles, notices: list[str]
) -> Profiles:
    """The days that ``[time] pick`` asks for, or all of ``profiles`` if it is not set."""
    rule, days, grid = spec.time.pick, spec.time.days or 1, profiles.grid
    if rule is None:
        return profiles
    edges_ns = zones.on_clock(np.append(grid.starts_ns(), grid.end_ns), grid.zone)
    # A day begins at its first step, which is not at midnight in every zone or file.
    dates = np.append(edges_ns[0] - grid.step_ns, edges_ns) // zones.DAY_NS
    firsts = np.flatnonzero(np.diff(dates) > 0)
    if len(firsts) <= days or grid.step_h > 24:
        raise InputError(
            f"[time], pick: {grid.span()} holds no {days} whole day{'s' * (days > 1)} to pick. "
            "Give longer profiles, or start and end."
        )
    values, what, unit = _criterion(spec, net, profiles)
    spans = list(zip(firsts[:-days], firsts[days:], strict=True))
    order = rule.partition("_")[0]
    scores = np.array(
        [values[a:b].max() if order == "peak" else values[a:b].mean() for a, b in spans]
    )
    ranks = {"least": scores, "average": np.abs(scores - scores.mean())}.get(order, -scores)
    best = int(ranks.argmin())
    first, end = map(int, spans[best])
    notices.append(
        f'pick = "{rule}" takes {days} day{"s" * (days > 1)} from {grid.label(first)}, out of '
        f"{len(firsts) - 1}: {what} {'peaks at' if order == 'peak' else 'averages'} "
        f"{scores[best]:.4g}{unit}."
    )
    return profiles.part(first, end - first, notices)


def _criterion(
    spec: StudySpec, net: PandapowerNet | None, profiles: Profiles
) -> tuple[FloatArray, str, str]:
    """The values to pick by, what they are, and their unit."""
    if (reference := spec.time.pick_by) is not None:
        file, column = profiles.find(reference, "[time], pick_by")
        return file.values(column), f'"{reference}"', f" {column.unit.ours}" if column.unit else ""
    subject, steps = str(spec.time.pick).partition("_")[2], profiles.grid.steps
    kind = "pv" if subject == "sun" else subject
    parts = min(-(-steps * count_assets(spec, net) // _VALUES_AT_ONCE), steps) or 1
    total_mw = np.zeros(steps)
    for part in np.array_split(np.arange(steps), parts):
        # The trial's notices would be about days that are then left out.
        plants, loads = plants_and_loads(spec, net, profiles.part(int(part[0]), len(part), []))
        series = [plant.available_mw for plant in plants if plant.kind == kind]
        if subject == "load":
            series = [load.p_mw for load in loads]
        if not series:
            missing = "load" if subject == "load" else f'plant of kind = "{kind}"'
            raise InputError(f"[time], pick: the study has no {missing}. Name a column as pick_by.")
        total_mw[part] = sum(series, np.zeros(len(part)))
    what = {"load": "the demand", "sun": "the available PV", "wind": "the available wind power"}
    return total_mw, what[subject], " MW"
