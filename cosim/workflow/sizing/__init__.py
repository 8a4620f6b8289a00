"""A sizing study, from its components to a proved design."""

from cosim.workflow.sizing.study import size

__all__ = ["size"]
