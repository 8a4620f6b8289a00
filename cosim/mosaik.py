"""cosim as a mosaik simulator: ``{"python": "cosim.mosaik:Simulator"}``.

It needs the extra ``mosaik``. docs/cosimulation.md lists the models and their attributes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose
from pathlib import Path
from typing import Any

try:
    import mosaik_api_v3
except ImportError as error:
    raise ImportError('This needs mosaik. Install it: pip install "cosim-grid[mosaik]"') from error

from cosim.errors import InputError
from cosim.io.results.folder import claim_folder
from cosim.study.loading import Study, load_study
from cosim.workflow.results.folder import write_result
from cosim.workflow.stepping.setpoints import number_for
from cosim.workflow.stepping.simulation import Simulation, name_of_step

__all__ = ["Simulator"]

_POWERS = ("p_mw", "q_mvar")
_MODELS = {
    "bus": ("Bus", ("vm_pu", "unbalance_percent")),
    "line": ("Line", ("loading_percent",)),
    "switch": ("Switch", ("loading_percent",)),
    **dict.fromkeys(("trafo", "trafo3w"), ("Trafo", ("loading_percent", "tap_pos"))),
    "shunt": ("Shunt", ("step",)),
    "gen": ("Gen", (*_POWERS, "on", "vm_pu")),
    "ext_grid": ("ExtGrid", (*_POWERS, "vm_pu")),
    "storage": ("Storage", (*_POWERS, "soc_percent", "vm_pu")),
    **dict.fromkeys(("sgen", "asymmetric_sgen"), ("Sgen", (*_POWERS, "available_mw"))),
    **dict.fromkeys(("load", "asymmetric_load"), ("Load", (*_POWERS, "demand_mw", "demand_mvar"))),
}
"""By our table: mosaik's model and its attributes."""
_PROFILES = {"available_mw": "p_mw", "demand_mw": "p_mw", "demand_mvar": "q_mvar"}
_WHOLE = "study"


@dataclass
class _Running:
    simulation: Simulation
    ticks: int
    """mosaik's in one step."""
    out: Path | None
    profiles: Mapping[str, float]


class Simulator(mosaik_api_v3.Simulator):
    """One study, whose elements are the children of the entity ``Study``. Time 0 is its start."""

    def __init__(self) -> None:
        models: dict[str, Any] = {
            name: {"public": False, "params": [], "attrs": list(attributes)}
            for name, attributes in _MODELS.values()
        }
        models["Node"] = {"public": False, "params": [], "attrs": ["phase_vm_pu"]}
        models["Study"] = {
            "public": True,
            "params": ["study", "overrides", "out"],
            "attrs": ["losses_mw", "converged"],
        }
        super().__init__({"type": "time-based", "models": models})  # type: ignore[no-untyped-call]
        self._running: _Running | None = None
        self._tick_s = 1.0

    def init(self, sid: str, time_resolution: float = 1.0, **unknown: Any) -> Any:
        if unknown:
            raise InputError(f"world.start takes no {next(iter(unknown))}. Give it to Study().")
        self._tick_s = time_resolution
        return self.meta

    def create(self, num: int, model: str, **params: Any) -> list[Any]:
        if num != 1 or self._running is not None:
            raise InputError("A simulator holds one study. Start another for each further one.")
        simulation, out = (
            _simulation(params.get("study"), params.get("overrides")),
            params.get("out"),
        )
        ticks = 3600 * simulation.step_h / self._tick_s
        if not isclose(ticks, round(ticks)):
            raise InputError(
                f"The world's time_resolution of {self._tick_s:g} s does not divide the study's "
                f"step of {3600 * simulation.step_h:g} s. Change one of them."
            )
        if out is not None:
            # Refused now, if at all, and not after the run.
            with claim_folder(Path(out)):
                pass
        self._running = _Running(simulation, round(ticks), out and Path(out), simulation.profiles)
        kinds = {
            key.rpartition(".")[0]: _model_of(key) for key in simulation.measured if "." in key
        }
        children = [{"eid": element, "type": kind} for element, kind in kinds.items()]
        return [{"eid": _WHOLE, "type": model, "children": children}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        if (running := self._running) is None:
            return max_advance + 1
        simulation = running.simulation
        if simulation.done:
            raise InputError(
                f"The study ends at the world's time {time}. Run until then, or extend its [time]."
            )
        setpoints, profiles = dict[str, float](), dict[str, float]()
        for element, attributes in inputs.items():
            for attribute, by_source in attributes.items():
                key = f"{element}.{_PROFILES.get(attribute, attribute)}"
                try:
                    value = _joined(key, by_source)
                except InputError as error:
                    raise InputError(f"{name_of_step(simulation)}: {error}") from None
                if value is not None:
                    (profiles if attribute in _PROFILES else setpoints)[key] = value
        simulation.set_profiles(profiles)
        running.profiles = simulation.profiles
        simulation.step(setpoints)
        if simulation.done:
            # A world does not wait for another process to finalize.
            self.finalize()
        return time + running.ticks

    def get_data(self, outputs: Any) -> Any:
        return {
            element: {attribute: self._value(element, attribute) for attribute in attributes}
            for element, attributes in outputs.items()
        }

    def _value(self, element: str, attribute: str) -> float:
        assert self._running is not None
        if attribute in _PROFILES:
            return self._running.profiles[f"{element}.{_PROFILES[attribute]}"]
        key = attribute if element == _WHOLE else f"{element}.{attribute}"
        return self._running.simulation.measured[key]

    def finalize(self) -> None:
        running = self._running
        if running is not None and running.out and running.simulation.steps_done:
            out, running.out = running.out, None
            write_result(running.simulation.result(), out)


def _model_of(key: str) -> str:
    table, _, field = key.rpartition(".")
    return "Node" if field == "phase_vm_pu" else _MODELS[table.partition(".")[0]][0]


def _simulation(study: Any, overrides: Mapping[str, Any] | None) -> Simulation:
    if isinstance(study, str | Path):
        return Simulation(load_study(study, overrides))
    if not isinstance(study, Study | Simulation) or overrides:
        raise InputError(
            "Study() takes study: a path, with any overrides, or a cosim.Study or cosim.Simulation."
        )
    return Simulation(study) if isinstance(study, Study) else study


def _joined(key: str, by_source: Mapping[str, Any]) -> float | None:
    """Powers add up. None, from a source with nothing to say, leaves the profile."""
    values = [number_for(key, value) for value in by_source.values() if value is not None]
    if not values:
        return None
    if key.endswith(_POWERS):
        return sum(values)
    if len(set(values)) > 1:
        raise InputError(f'{" and ".join(by_source)} differ on "{key}". Connect only one of them.')
    return values[0]


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Simulator(), "cosim as a mosaik simulator")
