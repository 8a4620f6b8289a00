"""Faults and likely slips in a study's network."""

from cosim.model.system import System


def diagnose(system: System, notices: list[str]) -> None:
    """Raise InputError for what cannot be solved, and add a notice for what looks wrong."""
