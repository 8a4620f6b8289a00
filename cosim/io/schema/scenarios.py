"""The sections that make one study many."""

from cosim.io.schema.base import Section


class ScenarioSections(Section):
    """Top-level keys of a study."""
