"""The sections for sizing."""

from cosim.io.schema.base import Section


class SizingSections(Section):
    """Top-level keys of a study."""
