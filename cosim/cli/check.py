"""``cosim check``"""

from cosim.cli.common import SetOption, StudyArgument, open_study


def check(study: StudyArgument, assignments: SetOption = None) -> None:
    """List every fault in a study's input, without solving it."""
    from cosim.cli.terminal import say, show_study
    from cosim.workflow.scenarios import check_scenarios

    opened = open_study(study, assignments)
    if opened.spec.component:
        from cosim.workflow.sizing.problem import sizing_problem

        sizing_problem(opened)
    scenarios = check_scenarios(opened)
    show_study(opened)
    if scenarios:
        say(f"  {scenarios} scenarios")
