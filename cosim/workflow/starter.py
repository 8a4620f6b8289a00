"""A first study for a network: one that runs as it is, and says what to change next."""

import math
import tomllib
from pathlib import Path

import numpy as np

from cosim.io.files import Files
from cosim.io.networks.faults import check_references
from cosim.io.networks.load import open_network
from cosim.io.trees import COPY, places_in_copy
from cosim.model.result import Result
from cosim.model.summary import by_name
from cosim.model.violations import VM_TOLERANCE_PU, describe_violation
from cosim.powerflow.backends.opendss.edits import is_feeder
from cosim.study.loading import Study, assemble
from cosim.study.schema.json_schema import SCHEMA_FILE
from cosim.study.starter.examples import check_new, write_new_study
from cosim.study.starter.repairs import StudyBlock, own_period, repairs
from cosim.study.starter.text import PROFILE_FILE, profile_template, study_text
from cosim.workflow.simulate import simulate


def start_from_network(source: str, folder: Path) -> tuple[Path, list[str]]:
    """Write the study, a copy of the network and a profile to fill in. Also returns the notes."""
    check_new(folder)
    found = Files(Path())
    net = open_network(source, found).net
    check_references(net, source)
    name = Path(source.replace("\\", "/")).name
    name = f"network-{name}" if name.lower() in ("study.toml", SCHEMA_FILE, PROFILE_FILE) else name
    files = dict.fromkeys([name], found.used[source]) if source in found.used else {}

    blocks, period = repairs(net), own_period(net)
    if is_feeder(net):
        # Its files name each other, and so keep their folders.
        places = {n: "model/" + p.removeprefix(COPY) for n, p in places_in_copy(found.used).items()}
        name, files = places[source], {places[n]: data for n, data in found.used.items()}

    def checked(limits: list[str], period: StudyBlock | None = None) -> tuple[str, Study]:
        text = study_text(net, name, limits, blocks, period)
        return text, assemble(tomllib.loads(text), Files(None, files), source)

    limits, remarks = _limits(checked([])[1])
    text, study = checked(limits)
    remarks += _broken_limits(simulate(study))
    if period is None:
        files[PROFILE_FILE] = profile_template(study)
    else:
        text, study = checked(limits, period)
        remarks.append(period.reason)
    path = write_new_study(folder, text, files)
    return path, [*study.notices, *(block.reason for block in blocks), *remarks]


def _limits(study: Study) -> tuple[list[str], list[str]]:
    """The lines on limits, and what the user should know of them, from the saved state."""
    network, summary = study.system.network, simulate(study).summary
    assert network is not None
    lines, remarks = [], []
    for key, limits, sign in (
        ("vm_min_pu", network.vm_min_pu, -1),
        ("vm_max_pu", network.vm_max_pu, 1),
    ):
        usual, reached = 1 + sign * 0.05, by_name(summary)[key]
        if (limits[np.isfinite(limits)] != usual).any():
            lines.append(f"# {key} = {usual:g} # would replace the buses' own limits")
        elif reached is not None and sign * (reached - usual) > VM_TOLERANCE_PU:
            wider = sign * math.ceil(sign * reached * 100 + 0.1) / 100
            lines.append(
                f"{key} = {wider:g} # {usual:g} is usual, but the saved state has {reached:.4f}"
            )
            remarks.append(
                f"{key} is set to {wider:g}, as the saved state reaches {reached:.4f} pu."
            )
        else:
            lines.append(f"{key} = {usual:g}")
    lines.append("# max_loading_percent = 100 # would replace the branches' own limits")
    return lines, remarks


def _broken_limits(result: Result) -> list[str]:
    """The limits that are the network's own, and so are not ours to widen."""
    if result.summary["status"] == "diverged":
        return ["The load flow of the saved state diverges. Check its powers and their units."]
    worst = result.violations.sort_values("excess", ascending=False).drop_duplicates("quantity")
    return [f"In the saved state: {describe_violation(row)}" for row in worst.itertuples()]
