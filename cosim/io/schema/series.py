"""The [time] and [profiles.NAME] sections, and the keys that give an asset its time series."""

from typing import Annotated

from pydantic import Field

from cosim.io.schema.base import Positive, Section


class TimeSection(Section):
    steps: Annotated[int, Field(ge=1)] | None = None
    step_minutes: Positive | None = None


class ProfileSection(Section):
    file: str


class LoadSource(Section):
    profile: str | None = None


class RenewableSource(Section):
    profile: str | None = None
