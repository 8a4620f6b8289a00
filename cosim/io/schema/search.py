"""The [sizing.search] section."""

from cosim.io.schema.base import Section


class SearchSection(Section):
    """The settings of the searches over sizes."""
