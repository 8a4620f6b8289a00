"""The design on its AC network, sized again until it holds."""

from collections.abc import Iterator

from cosim.model.progress import Progress
from cosim.planning.economics.appraisal import Appraisal
from cosim.planning.sizing.feedback import Feedback, figure, limits_of
from cosim.planning.sizing.fronts import yearly_totals
from cosim.planning.sizing.proposal import SizingProposal
from cosim.planning.sizing.siting import NETWORK_DAYS, Siting
from cosim.planning.sizing.solver import SizingObjective
from cosim.study.loading import Study
from cosim.workflow.sizing.cautions import at_largest
from cosim.workflow.sizing.operate import OperatedDesign, operate


def corrected(
    study: Study,
    proposal: SizingProposal,
    first: OperatedDesign,
    progress: Progress,
    notices: list[str],
) -> Iterator[OperatedDesign]:
    """Each design that the model with the network proposes, after its year of AC dispatch."""
    sizing, problem, last = study.spec.sizing, first.problem, first
    movable = any(part.buses for part in problem.candidates)
    if not problem.candidates or not (movable or _worse_than_planned(first, proposal.appraisal)):
        return
    days = sizing.representative_days or NETWORK_DAYS
    siting = Siting(problem, study.options, proposal.objective, days, sizing.cascade)
    feedback = Feedback(limits_of(problem))
    feedback.add_critical_days(problem.system, first.severity_mwh)
    for _ in range(sizing.max_rounds):
        point = siting.best(feedback, last.design)
        if point is None:
            notices.append("On the network, no design keeps the limits under [sizing].")
            return
        if point.design == last.design and not point.complete:
            return
        last = operate(study, problem, point.design, prices=point.prices, progress=progress)
        yield last
        # A model that itself sheds or breaks a limit has nothing better to offer.
        if not point.complete or not _worse_than_planned(last, point.appraisal):
            return
        if last.severity_mwh.any():
            feedback.add_critical_days(problem.system, last.severity_mwh, siting.whole)
        feedback.tighten_limits(problem, point.appraisal, last.appraisal)


def _worse_than_planned(operated: OperatedDesign, planned: Appraisal) -> bool:
    """It fails, or sheds clearly more priced load than was planned."""
    expected, found = (figure(one, "unserved") for one in (planned, operated.appraisal))
    return bool(operated.faults) or found > 1.25 * expected + 0.01


def value_of(operated: OperatedDesign, objective: SizingObjective) -> float:
    totals = yearly_totals(operated.appraisal)
    return sum(weight * totals[name] for name, weight in objective.weights.items())


def best_of(tried: list[OperatedDesign], objective: SizingObjective) -> OperatedDesign:
    """Of the designs that hold, the best by the aim; if none does, the one that comes nearest."""
    if holding := [operated for operated in tried if not operated.faults]:
        return min(holding, key=lambda operated: value_of(operated, objective))
    return min(reversed(tried), key=lambda operated: operated.severity_mwh.sum())


def why_none_holds(operated: OperatedDesign, out_of_rounds: bool) -> str:
    full = at_largest(operated)
    cures = [f"raise the largest size of {', '.join(full)}"] if full else []
    if operated.problem.system.network is not None:
        cures += ["offer buses nearer to the load", "reinforce the network"]
    else:
        cures.append("raise the least sizes, or size by a search with this dispatch inside")
    cures = ["raise max_rounds under [sizing]"] * out_of_rounds + cures
    return (
        f"No design that holds was found. {' '.join(operated.faults)} Try to {', or '.join(cures)}."
    )
