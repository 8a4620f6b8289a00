"""Unbalanced feeders: a year against OpenDSS's yearly mode, and an optimum against IPOPT.

The public test feeders are not part of the project. They are read from ``../shared/feeders``, or
from the folder that the environment variable ``COSIM_FEEDERS`` names.
"""

import os
import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from dss import DSS

import cosim
from benchmarks import ipopt_phases
from benchmarks.dispatch import seconds_to_solve
from benchmarks.harness import SHARED, Row, best_of, clock, in_turns, require
from cosim.model.arrays import FloatArray
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.backends.opendss.edits import feeder_of
from cosim.powerflow.controls.regulators import regulate
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.phases.solver import TOLERANCE_PU
from cosim.powerflow.simulators import make_simulator

FEEDERS = Path(os.environ.get("COSIM_FEEDERS", SHARED / "feeders"))
HOURS = 8760
HOURLY = "BatchEdit Loadshape..* interval=1"
"""The European feeder has one day of minutes, whose points become hours."""
YEAR = {"start": "2025-01-01", "steps": HOURS, "step_minutes": 60}


def our_year(system: System) -> tuple[np.ndarray, FloatArray]:
    """Every node's complex voltage and the controls' positions, from the System on."""
    simulator = make_simulator(system)
    setpoints = Setpoints.of(system, Schedule.from_profiles(system), simulator.topology)
    controls = regulate(system, simulator, setpoints).controls
    return simulator.voltages(replace(setpoints, controls=controls)), controls


class OpenDssYear:
    """The engine alone reads the script, which is not timed."""

    def __init__(self, script: Path, tolerance: float = TOLERANCE_PU) -> None:
        DSS.AllowChangeDir = False
        self._engine = DSS.NewContext()
        for command in (
            f'Redirect "{script}"',
            "BatchEdit EnergyMeter..* enabled=no",
            f"Set mode=yearly number=1 stepsize=1h tolerance={tolerance} maxiterations=100",
        ):
            self._engine.Text.Command = command
        self._circuit = self._engine.ActiveCircuit

    def run(self, transformers: list[str] = ()) -> float:
        """Its seconds. Only a run that is not timed reads the taps of some ``transformers``."""
        circuit, solve = self._circuit, self._circuit.Solution.Solve
        self._volts, self.taps = np.empty((HOURS, 2 * circuit.NumNodes)), []
        started = clock()
        for hour in range(HOURS):
            solve()
            self._volts[hour] = circuit.YNodeVarray
            for name in transformers:
                circuit.RegControls.Name = name
                self.taps.append(circuit.RegControls.TapNumber)
        return clock() - started

    def regulators(self) -> dict[str, str]:
        """Each one's name, by its transformer's."""
        return {one.Transformer.lower(): one.Name for one in self._circuit.RegControls}

    def voltages_pu(self, nodes: list[str]) -> np.ndarray:
        circuit = self._circuit
        column = {name.lower(): k for k, name in enumerate(circuit.YNodeOrder)}
        base = {bus.Name: 1e3 * bus.kVBase for bus in circuit.Buses}
        volts = self._volts.view(complex)[:, [column[name] for name in nodes]]
        return volts / [base[name.partition(".")[0]] for name in nodes]


def year(name: str, script: Path, target: float) -> list[Row]:
    study = cosim.build_study(network={"file": str(script)}, time=YEAR)
    system, peer = study.system, OpenDssYear(script)
    voltages, controls = our_year(system)
    regulators = peer.regulators()
    peer.run([regulators[control.name] for control in system.controls])
    same = (np.reshape(peer.taps, controls.shape) == controls).all(axis=1)
    nodes = list(feeder_of(system.network.net).nodes.names)
    error = np.abs(peer.voltages_pu(nodes) - voltages)[same].max()
    require(error < 1e-6 and same.mean() >= 0.999, f"{error} pu, {same.sum()} steps on {name}")
    taps = f"; the same taps in {same.sum():,} of {HOURS:,} steps" * bool(controls.size)
    del peer, voltages
    ours, theirs, whole, loose = in_turns(
        3,
        lambda: best_of(1, lambda: our_year(system))[0],
        lambda: OpenDssYear(script).run(),
        lambda: best_of(1, lambda: cosim.simulate(study))[0],
        lambda: OpenDssYear(script, 1e-4).run(),
    )
    work, agreement = f"{name}, {len(nodes):,} nodes", f"{error:.0e} pu{taps}"
    return [
        Row(work, "OpenDSS", ours, theirs, at_least=target, agreement=agreement),
        Row("The same, against its default tolerance", "OpenDSS at 1e-4", ours, loose),
        Row("The whole `cosim.simulate`", "OpenDSS", whole, theirs),
    ]


def years() -> list[Row]:
    found = []
    with TemporaryDirectory() as scratch:
        for name, folder, lines, target in (
            ("IEEE 123, controls off", "ieee123", "Redirect Year.dss\nSet ControlMode=off", 5),
            ("European LV", "european-lv", f"Redirect Master.dss\n{HOURLY}", 5),
            ("IEEE 123, regulators", "ieee123", "Redirect Year.dss", 2),
        ):
            copy = Path(scratch, name)
            shutil.copytree(FEEDERS / folder, copy, copy_function=shutil.copyfile)
            for one in (copy, *filter(Path.is_dir, copy.rglob("*"))):
                one.chmod(0o700)
            (script := copy / "Benchmark.dss").write_text(f"{lines}\n", encoding="utf-8")
            found += year(name, script, target)
    return found


def optimum() -> list[Row]:
    study = cosim.load_study(FEEDERS / "ieee13-optimum")
    summary, peer = cosim.run(study).summary, ipopt_phases.solve(study.system)
    apart = abs(summary["import_mwh"] - peer.import_mwh) / summary["demand_mwh"]
    require(summary["status"] == "ok" and peer.converged and apart < 1e-4, "IEEE 13")
    alone, whole, theirs = in_turns(
        5,
        lambda: seconds_to_solve(study, 1),
        lambda: best_of(1, lambda: cosim.run(study))[0],
        lambda: best_of(1, lambda: ipopt_phases.solve(study.system))[0],
    )
    agreement = f"{summary['import_mwh']:.4f} and {peer.import_mwh:.4f} MWh"
    return [
        Row("IEEE 13, a day's optimum", "IPOPT", alone, theirs, at_least=10, agreement=agreement),
        Row("The whole `cosim.run`, with OpenDSS's replay", "IPOPT", whole, theirs),
    ]


def solar_street(pv_kw: float = 6.0, **sections: object) -> cosim.Study:
    """The European LV feeder on a clear day, with PV and a battery at each of its 55 houses."""
    folder = FEEDERS / "european-lv"
    loads = (folder / "Loads.txt").read_text(encoding="utf-8").lower()
    houses = [line.split("bus1=")[1].split()[0] for line in loads.splitlines() if "bus1=" in line]
    sun = np.maximum(0, -np.cos(2 * np.pi * (np.arange(96) + 0.5) / 96) + 0.3) / 1.3
    battery = {"max_p_mw": 0.003, "max_e_mwh": 0.007, "sn_mva": 0.003}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    roof = {"available_mw": list(sun * pv_kw / 1e3), "sn_mva": pv_kw / 1e3}
    return cosim.build_study(
        **{
            "network": {"file": str(folder / "Master.dss"), "vm_min_pu": 0.94, "vm_max_pu": 1.1},
            "time": {"start": "2025-06-21", "steps": 96, "step_minutes": 15},
            "renewable": [{"name": f"PV {bus}", "bus": bus, **roof} for bus in houses],
            "storage": [{"name": f"Battery {bus}", "bus": bus, **battery} for bus in houses],
            "grid": [{"select": "*", "import_price_per_mwh": 250, "export_price_per_mwh": 80}],
            "dispatch": {"objective": "cost"},
            **sections,
        }
    )


def street() -> list[Row]:
    found, reactive = [], {"objective": "cost", "reactive": True}
    for work, study in (
        ("European LV, 96 steps, 55 roofs and batteries", solar_street()),
        ("The same with reactive dispatch", solar_street(dispatch=reactive)),
    ):
        seconds, result = best_of(1, lambda study=study: cosim.run(study))
        binding = int((result.phase_vm_pu.max(axis=1) > 1.1 - 1e-4).sum())
        require(result.ok and binding > 0, "the street breaks a limit, or meets none")
        agreement = f"holds in OpenDSS; the voltage limit binds in {binding} steps"
        found.append(Row(work, ours=seconds, at_most=60, agreement=agreement))
    return found


def rows() -> list[Row]:
    if not FEEDERS.is_dir():
        return [Row("Unbalanced feeders", skipped="the public test feeders are not there")]
    return [*years(), *optimum(), *street()]
