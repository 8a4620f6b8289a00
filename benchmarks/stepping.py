"""A Python controller in the loop for a year, against the same logic in ``run_timeseries``."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import cosim
from benchmarks.harness import Row, best_of, require
from cosim.model.schedule import Schedule

PEER_STEPS = 360
_CURVE = {"vm_pu": [0.95, 1.05], "q_percent": [10, -10]}
_LOGGED = [
    ("res_bus", "vm_pu"),
    ("res_line", "loading_percent"),
    ("res_trafo", "loading_percent"),
    ("res_storage", "p_mw"),
]


def battery_mw(vm_pu: float, soc_percent: float) -> float:
    """Charge while the voltage is high and discharge while it is low, if the SOC allows."""
    p_mw = min(max(20 * (vm_pu - 1.0), -1.0), 1.0)
    return p_mw if (soc_percent < 80 if p_mw > 0 else soc_percent > 20) else 0.0


def ours(simulation: cosim.Simulation) -> dict[str, float]:
    measured = simulation.measured
    p_mw = battery_mw(measured["bus.11.vm_pu"], measured["storage.0.soc_percent"])
    return {"storage.0.p_mw": p_mw}


class Theirs(Controller):
    """It acts on the last step's voltage, and so costs one load flow a step."""

    def __init__(self, net, battery, vm_pu: float, recycle: bool) -> None:
        kept = {"trafo": False, "gen": False, "bus_pq": True} if recycle else False
        super().__init__(net, recycle=kept, initial_run=False)
        self.battery, self.vm_pu, self.soc_percent = battery, vm_pu, battery.soc_initial_percent

    def time_step(self, net, time) -> None:
        unit = self.battery
        net.storage.at[0, "p_mw"] = p_mw = battery_mw(self.vm_pu, self.soc_percent)
        gain = unit.charge_efficiency if p_mw > 0 else 1 / unit.discharge_efficiency
        self.soc_percent += 100 * gain * p_mw / unit.max_e_mwh

    def is_converged(self, net) -> bool:
        return True

    def finalize_step(self, net, time) -> None:
        self.vm_pu = net.res_bus.at[11, "vm_pu"]


def pandapower_year(study: cosim.Study, recycle: bool) -> tuple[float, np.ndarray]:
    """The seconds for a year, from those for its first steps, and those steps' voltages."""
    system, profiles = study.system, Schedule.from_profiles(study.system)
    net = copy.deepcopy(system.network.net)
    for table, kind in (("load", system.columns.loads), ("sgen", system.columns.renewables)):
        index = [asset.index for asset in system.assets[kind]]
        for column, values in (("p_mw", profiles.p_mw), ("q_mvar", profiles.q_mvar)):
            frame = pd.DataFrame(values[:PEER_STEPS, kind], columns=index)
            net[table].loc[index, column] = frame.iloc[0]
            if frame.to_numpy().any():
                ConstControl(net, table, column, index, index, DFData(frame))
    # Numba compiles here, and is not timed.
    pp.runpp(net)
    Theirs(net, system.batteries[0], net.res_bus.at[11, "vm_pu"], recycle)

    def timed(count: int) -> tuple[float, np.ndarray]:
        fresh, steps = copy.deepcopy(net), range(count)
        writer = OutputWriter(fresh, steps, log_variables=list(_LOGGED))
        seconds, _ = best_of(1, lambda: run_timeseries(fresh, steps, verbose=False))
        return seconds, writer.output["res_bus.vm_pu"].to_numpy()

    # Its start-up, as the time of two steps, is counted once and not scaled.
    start_s = min(timed(2)[0] for _ in range(2))
    seconds, vm_pu = min((timed(PEER_STEPS) for _ in range(2)), key=lambda found: found[0])
    return start_s + (seconds - start_s) * (system.steps - 2) / (PEER_STEPS - 2), vm_pu


def rows() -> list[Row]:
    study, found = cosim.load_study("cigre-year"), []
    seconds, result = best_of(3, lambda: cosim.simulate(study, controller=ours))
    p_mw = result.schedule["storage.0.p_mw"].iloc[:PEER_STEPS]
    require(p_mw.min() < 0 < p_mw.max(), "the controller does not both charge and discharge")
    for recycle, peer in ((False, "as it comes"), (True, "with recycle set by hand")):
        their_seconds, vm_pu = pandapower_year(study, recycle)
        error = np.abs(result.vm_pu.to_numpy()[:PEER_STEPS] - vm_pu).max()
        require(error < 1e-6, f"{error} pu")
        found.append(
            Row(
                "CIGRE island, a year with a voltage-driven battery",
                f"pandapower run_timeseries, {peer}",
                seconds,
                their_seconds,
                at_least=30,
                agreement=f"{error:.0e} pu",
            )
        )
    curved = cosim.load_study("cigre-year", {"storage.sn_mva": 7.5, "storage.volt_var": _CURVE})
    seconds, _ = best_of(1, lambda: cosim.simulate(curved, controller=ours))
    return [*found, Row("The same with a Q(U) curve on the battery", ours=seconds)]
