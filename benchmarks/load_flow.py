"""The load flow's kernel: an hourly year of voltages and loadings, against power-grid-model."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import simbench
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import cosim
from benchmarks.harness import Row, best_of, require
from benchmarks.power_grid_model_peer import PowerGridModelYear
from cosim.model.assets import Generator, Renewable
from cosim.model.schedule import Schedule
from cosim.model.system import System
from cosim.powerflow.flow import LoadFlow, Setpoints
from cosim.powerflow.simulators import make_simulator

SIMBENCH = ("1-MV-rural--0-sw", "1-HVMV-urban-all-0-no_sw")


def cigre_year() -> System:
    return cosim.load_study("cigre-year").system


def simbench_year(code: str) -> System:
    net = simbench.get_simbench_net(code)
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    series = {
        f"{table}.{index}.{column}": values.to_numpy()[: 4 * 8760 : 4]
        for (table, column), frame in absolute.items()
        if table in ("load", "sgen")
        for index, values in frame.items()
    }
    del net["profiles"]
    # The peer has the pi model of a transformer only.
    pp.set_user_pf_options(net, trafo_model="pi")
    index = pd.date_range("2016-01-01", periods=8760, freq="h")
    return cosim.build_study(net, pd.DataFrame(series, index)).system


def ours(system: System, schedule: Schedule) -> LoadFlow:
    """From the network and the setpoints to all results, compilation included."""
    simulator = make_simulator(system)
    assert simulator is not None
    return simulator.run(Setpoints.of(system, schedule, simulator.topology))


def pandapower_year(system: System, schedule: Schedule) -> tuple[float, np.ndarray]:
    """Seconds and voltages of ``run_timeseries``, with Numba compiled beforehand."""
    assert system.network is not None
    net = copy.deepcopy(system.network.net)
    pp.runpp(net)
    for table, kind in (("load", system.columns.loads), ("sgen", system.columns.renewables)):
        index = [asset.index for asset in system.assets[kind]]
        for column in ("p_mw", "q_mvar") if table == "load" else ("p_mw",):
            source = DFData(pd.DataFrame(getattr(schedule, column)[:, kind], columns=index))
            ConstControl(net, table, column, index, profile_name=index, data_source=source)
    logged = [
        ("res_bus", "vm_pu"),
        ("res_line", "loading_percent"),
        ("res_trafo", "loading_percent"),
    ]
    writer = OutputWriter(net, range(system.steps), log_variables=logged)
    seconds, _ = best_of(1, lambda: run_timeseries(net, range(system.steps), verbose=False))
    return seconds, writer.output["res_bus.vm_pu"].to_numpy()


def with_generators(system: System, flow: LoadFlow) -> System:
    """Three that hold their buses' median voltages, from the bus that varies most downwards."""
    assert system.network is not None
    order = np.argsort(-np.nan_to_num(flow.vm_pu.std(axis=0)))
    added = tuple(
        Generator(
            index=100 + k,
            bus=int(system.network.bus.index[bus]),
            control="voltage",
            p_mw=0.1,
            vm_pu=float(np.median(flow.vm_pu[:, bus])),
        )
        for k, bus in enumerate(order[[0, len(order) // 3, 2 * len(order) // 3]])
    )
    return replace(system, generators=system.generators + added)


def with_powers_given(system: System, flow: LoadFlow) -> System:
    """The peer has no generator that holds a voltage, so it is given the reactive powers."""
    held = [(k, unit) for k, unit in enumerate(system.generators) if unit.control == "voltage"]
    plants = tuple(
        Renewable(
            index=10_000 + k,
            bus=unit.bus,
            available_mw=flow.source_p_mw[:, k],
            q_mvar=flow.source_q_mvar[:, k],
        )
        for k, unit in held
    )
    slacks = tuple(unit for unit in system.generators if unit.control != "voltage")
    return replace(system, generators=slacks, renewables=system.renewables + plants)


def against_power_grid_model(work: str, system: System) -> tuple[Row, LoadFlow]:
    schedule = Schedule.from_profiles(system)
    repeats = 7 if len(system.assets) < 100 else 2
    seconds, flow = best_of(repeats, lambda: ours(system, schedule))
    given = with_powers_given(system, flow)
    peer = PowerGridModelYear(given, Schedule.from_profiles(given))
    method = peer.fastest_method()
    their_seconds, (vm_pu, loading_percent) = best_of(repeats, lambda: peer.solve(method))
    vm_error = np.nanmax(np.abs(flow.vm_pu - vm_pu))
    lines = slice(loading_percent.shape[1])
    loading_error = np.nanmax(np.abs(flow.loading_percent[:, lines] - loading_percent))
    require(vm_error < 1e-5 and loading_error < 0.01, f"{vm_error} pu, {loading_error} %")
    name = f"power-grid-model ({method.name})"
    return Row(work, name, seconds, their_seconds, at_least=5, agreement=f"{vm_error:.0e} pu"), flow


def rows() -> list[Row]:
    found = []
    for code in (None, *SIMBENCH):
        system = cigre_year() if code is None else simbench_year(code)
        assert system.network is not None
        work = f"Kernel, hourly year, {len(system.network.bus):,} buses"
        plain, flow = against_power_grid_model(work, system)
        work = "The same with three generators that hold their voltage"
        found += [plain, against_power_grid_model(work, with_generators(system, flow))[0]]
    return found
