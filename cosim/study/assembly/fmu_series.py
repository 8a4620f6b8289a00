"""The time series that a study feeds to FMUs."""

from collections.abc import Mapping

from cosim.errors import Faults
from cosim.model.arrays import PerStep
from cosim.study.profiles.columns import Profiles
from cosim.study.schema.fmu import FmuSection

FmuSeries = Mapping[tuple[str, str], PerStep]
"""By the section's name and the FMU's variable."""


def not_run_notice(name: str) -> str:
    return (
        f"[fmu.{name}] is not run, as a study file runs no code. Name its file, as in: "
        f"cosim simulate STUDY --controller {name}.fmu"
    )


def fmu_series(
    sections: Mapping[str, FmuSection], profiles: Profiles, notices: list[str]
) -> FmuSeries:
    faults, found = Faults(), {}
    for name, section in sections.items():
        notices.append(not_run_notice(name))
        for variable, source in section.inputs.items():
            if source.series is not None:
                with faults.catch(f"[fmu.{name}], inputs.{variable}"):
                    found[name, variable] = profiles.series(source.series, "series")
    faults.raise_any()
    return found
