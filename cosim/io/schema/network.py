"""The [network] section."""

from cosim.io.schema.base import Positive, Section, Voltage


class NetworkSection(Section):
    file: str | None = None
    vm_min_pu: Voltage | None = None
    vm_max_pu: Voltage | None = None
    max_loading_percent: Positive | None = None
