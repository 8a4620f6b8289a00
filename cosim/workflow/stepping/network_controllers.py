"""pandapower controllers of the user's own classes, as a stage of the loop."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from math import isclose

from cosim.errors import listed
from cosim.io.networks.controls.objects import ControllerObjects, controller_objects
from cosim.io.networks.ledger.catalogue import USED
from cosim.io.networks.ledger.entries import notes_of, phrases_of
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow import flow
from cosim.powerflow.simulators import backend_of
from cosim.study.loading import Study
from cosim.workflow.stepping.loop import Stage
from cosim.workflow.stepping.plant import Plant
from cosim.workflow.stepping.simulation import Setpoints, Simulation, solved_case

_POWERS = ("p_mw", "q_mvar")


def network_controllers(study: Study) -> list["NetworkControllers"]:
    """One stage for all of them, or none."""
    section, system = study.spec.network, study.system
    # They read the tables of a balanced load flow.
    if (section and section.freeze_controls) or (system.network and system.network.phases):
        return []
    objects = controller_objects(system.network)
    return [] if objects is None else [NetworkControllers(system, objects)]


class NetworkControllers(Stage):
    """As in pandapower, what they write stays until they, or a time series, write it again."""

    __name__ = "in the network"

    def __init__(self, system: System, objects: ControllerObjects) -> None:
        from cosim.powerflow.backends.pandapower.controlled_net import ControlledNet

        self._objects, self._tables = objects, ControlledNet(system, objects.rows, USED)
        unset, at = Schedule.from_profiles(system), system.columns
        self._varying = {
            f"{asset.key}.{field}"
            for field, values in zip(_POWERS, (unset.p_mw, unset.q_mvar), strict=True)
            for asset, varies in zip(system.assets, (values != values[0]).any(axis=0), strict=True)
            if varies
        }
        timed, self._timed, self._unprofiled = self._tables.timed_elements(), set(), set()
        for asset in system.assets[at.renewables.start : at.loads.stop]:
            keys = {f"{asset.key}.{field}" for field in _POWERS}
            if asset.key in timed:
                self._timed |= keys
            elif not keys & self._varying:
                self._unprofiled |= keys
        self._committable = [f"{unit.key}.on" for unit in system.generators if unit.committable]
        self._soc_keys = [f"{unit.key}.soc_percent" for unit in system.batteries]
        self._given: dict[str, float] = {}
        """What the profiles and the earlier controllers gave in the last step."""
        self._settings: dict[str, float] = {}
        """The taps, steps, voltages and switches, as cosim last wrote them."""
        self._solver: tuple[Plant, flow.Simulator] | None = None
        self._not_followed: list[str] = []

    def __call__(self, simulation: Simulation, earlier: Setpoints | None = None) -> Setpoints:
        tables, when = self._tables, (simulation.steps_done, simulation.time)
        chosen = dict.fromkeys(self._committable if earlier is None else (), 1.0)
        chosen |= earlier or {}
        self._write_step(simulation, chosen)
        shown: dict[str, float] | None = None

        def load_flow() -> None:
            nonlocal shown
            chosen.update(self._changes(simulation, chosen))
            if chosen != shown:
                self._show(simulation, shown := dict(chosen))

        if not tables.has_results:
            load_flow()
        tables.begin(*when)
        now = tables.read()
        simulation.set_profiles({key: now[key] for key in self._timed})
        shown = None
        tables.settle(load_flow)
        load_flow()
        # pandapower knows no shedding: without a profile, what is set is all that there is.
        simulation.set_profiles(
            {key: chosen[key] for key in self._unprofiled & chosen.keys() - {*(earlier or ())}}
        )
        tables.finish(*when)
        self._not_followed += tables.other_changes()
        return chosen

    def _write_step(self, simulation: Simulation, chosen: Mapping[str, float]) -> None:
        measured, held = simulation.try_step(chosen), self._tables.read()
        given = {key: x for key, x in {**simulation.profiles, **chosen}.items() if key in held}
        fresh = self._varying | chosen.keys()
        self._tables.write(
            {key: x for key, x in given.items() if key in fresh or x != self._given.get(key)}
            | {key: simulation.measured[key] for key in self._soc_keys}
        )
        self._given = given
        if not self._settings:
            # Commitment is theirs to change, from all in service.
            self._settings = {key: x for key, x in held.items() if not key.endswith(_POWERS)}
        self._settings |= {key: x for key, x in given.items() if key in self._settings}
        self._write_settings(measured, held)

    def _write_settings(self, measured: Mapping[str, float], held: Mapping[str, float]) -> None:
        """Where a regulator or a time series has moved what the controllers have left alone."""
        moved = {
            key: measured[key]
            for key, value in self._settings.items()
            if key.endswith((".tap_pos", ".step"))
            and held[key] == value != measured.get(key, value)
        }
        self._tables.write(moved)
        self._settings |= moved

    def _changes(self, simulation: Simulation, chosen: Mapping[str, float]) -> dict[str, float]:
        now, before = self._tables.read(), {**simulation.profiles, **self._settings, **chosen}
        changes = {
            key: x for key, x in now.items() if not isclose(x, before.get(key, x), rel_tol=1e-13)
        }
        for key in [key for key in changes if key.startswith("load.")]:
            # In pandapower, a load does not keep its power factor.
            q_key = f"{key.rpartition('.')[0]}.q_mvar"
            changes[q_key] = now[q_key]
        self._settings |= {key: x for key, x in changes.items() if key in self._settings}
        return changes

    def _show(self, simulation: Simulation, setpoints: Setpoints) -> None:
        plant, case, measured = solved_case(simulation, setpoints)
        if self._solver is None or self._solver[0] is not plant:
            assert plant.system.network is not None
            backend = backend_of(plant.system.network)
            self._solver = plant, backend.referee(plant.system, plant.topology)
        self._tables.show(self._solver[1], case, measured)
        self._write_settings(measured, self._tables.read())

    def described(self, study: Study) -> Study:
        unless_run, if_run = self._objects.unless_run, self._objects.if_run
        kinds = listed(f"{count} {kind}" for kind, count in Counter(self._objects.kinds).items())
        notices = [x for x in study.notices if x not in notes_of(unless_run)] + notes_of(if_run)
        notices.append(
            f"The network's controllers ({kinds}) ran in each step. What they set holds, even "
            "where another notice calls a power constant."
        )
        left_out = [x for x in study.left_out if x not in phrases_of(unless_run)]
        left_out += phrases_of(if_run)
        if columns := listed(self._not_followed):
            notices.append(
                f"The network's controllers changed {columns}, which stayed as saved in every load "
                "flow. Only powers, voltage setpoints, taps, shunt steps and which assets run can "
                "change from step to step."
            )
            left_out.append(f"the controllers' changes to {columns}")
        return replace(study, notices=tuple(notices), left_out=tuple(left_out))
