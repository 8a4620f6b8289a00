"""``cosim.simulate`` of an hourly year, against pandapower's ``run_timeseries``."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import simbench
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import cosim
from benchmarks.harness import Row, best_of, require

HOURS = 8760
PEER_STEPS = range(0, HOURS, 25)
"""Every 25th hour, which meets each time of day and each season."""
_LOGGED = [("res_bus", "vm_pu"), ("res_line", "loading_percent"), ("res_trafo", "loading_percent")]


def simbench_year(code: str) -> cosim.Study:
    net = simbench.get_simbench_net(code)
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    series = {
        f"{table}.{index}.{column}": values.to_numpy()[: 4 * HOURS : 4]
        for (table, column), frame in absolute.items()
        if table in ("load", "sgen")
        for index, values in frame.items()
    }
    del net["profiles"]
    index = pd.date_range("2016-01-01", periods=HOURS, freq="h")
    return cosim.build_study(net, pd.DataFrame(series, index))


def pandapower_year(study: cosim.Study) -> tuple[float, np.ndarray]:
    """The seconds for a year, from those for ``PEER_STEPS``, and those steps' voltages."""
    system = study.system
    net = copy.deepcopy(system.network.net)
    # Numba compiles here, and is not timed.
    pp.runpp(net)
    for table, assets, column, field in (
        ("load", system.loads, "p_mw", "p_mw"),
        ("load", system.loads, "q_mvar", "q_mvar"),
        ("sgen", system.renewables, "p_mw", "available_mw"),
    ):
        values = pd.DataFrame({x.index: getattr(x, field)[PEER_STEPS] for x in assets})
        index = list(values.columns)
        ConstControl(net, table, column, index, profile_name=index, data_source=DFData(values))

    def timed(count: int) -> tuple[float, np.ndarray]:
        fresh, steps = copy.deepcopy(net), range(count)
        writer = OutputWriter(fresh, steps, log_variables=list(_LOGGED))
        seconds, _ = best_of(1, lambda: run_timeseries(fresh, steps, verbose=False))
        return seconds, writer.output["res_bus.vm_pu"].to_numpy()

    # Its start-up, as the time of two steps, is counted once and not scaled.
    start_s, (seconds, vm_pu) = min(timed(2)[0] for _ in range(2)), timed(len(PEER_STEPS))
    return start_s + (seconds - start_s) * (HOURS - 2) / (len(PEER_STEPS) - 2), vm_pu


def against_pandapower(name: str, study: cosim.Study, target: float) -> Row:
    buses = len(study.system.network.bus)
    seconds, result = best_of(3 if buses < 1000 else 2, lambda: cosim.simulate(study))
    their_seconds, vm_pu = pandapower_year(study)
    error = np.abs(result.vm_pu.to_numpy()[PEER_STEPS] - vm_pu).max()
    require(error < 1e-6, f"{error} pu on {name}")
    agreement = f"{error:.0e} pu; the referee replayed {result.summary['referee']['steps']} steps"
    work, peer = f"{name}, {buses:,} buses", "pandapower run_timeseries"
    return Row(work, peer, seconds, their_seconds, at_least=target, agreement=agreement)


def rows() -> list[Row]:
    return [
        against_pandapower("CIGRE island", cosim.load_study("cigre-year"), 100),
        against_pandapower("SimBench rural MV", simbench_year("1-MV-rural--0-sw"), 100),
        against_pandapower("SimBench urban HV-MV", simbench_year("1-HVMV-urban-all-0-no_sw"), 30),
    ]
