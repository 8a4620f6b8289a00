"""``cosim check``"""

from cosim.cli.common import SetOption, StudyArgument, open_study


def check(study: StudyArgument, assignments: SetOption = None) -> None:
    """List every fault in a study's input, without solving it."""
    from cosim.cli.terminal import show_study

    show_study(open_study(study, assignments))
