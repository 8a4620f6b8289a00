"""The whole study file."""

from pydantic import Field

from cosim.model.result import FORMAT
from cosim.study.schema.assets import (
    DumpEntry,
    EvEntry,
    GeneratorEntry,
    GridEntry,
    LoadEntry,
    RenewableEntry,
    StorageEntry,
)
from cosim.study.schema.dispatch import DispatchSection, ForecastSection, ReserveSection
from cosim.study.schema.fmu import FmuSection
from cosim.study.schema.hosting import EnvelopeSection, HostingSection
from cosim.study.schema.network import NetworkSection
from cosim.study.schema.output import OutputSection
from cosim.study.schema.scenarios import ScenarioSections
from cosim.study.schema.series import ProfileSection, TimeSection
from cosim.study.schema.sizing import SizingSections


class StudySpec(ScenarioSections, SizingSections):
    """Any key called ``file``, at any depth, is a path from the study file."""

    format: int = Field(FORMAT, ge=1)
    name: str = ""
    description: str = ""
    network: NetworkSection | None = None
    time: TimeSection = Field(default_factory=TimeSection)
    profiles: dict[str, ProfileSection] = Field(default_factory=dict)
    generator: list[GeneratorEntry] = Field(default_factory=list)
    grid: list[GridEntry] = Field(default_factory=list)
    storage: list[StorageEntry] = Field(default_factory=list)
    renewable: list[RenewableEntry] = Field(default_factory=list)
    load: list[LoadEntry] = Field(default_factory=list)
    ev: list[EvEntry] = Field(default_factory=list)
    dump: list[DumpEntry] = Field(default_factory=list)
    reserve: ReserveSection | None = None
    forecast: ForecastSection | None = None
    hosting: HostingSection | None = None
    envelopes: EnvelopeSection | None = None
    dispatch: DispatchSection = Field(default_factory=DispatchSection)
    fmu: dict[str, FmuSection] = Field(default_factory=dict)
    output: OutputSection = Field(default_factory=OutputSection)
