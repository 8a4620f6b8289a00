"""An hourly year with tap changers and Q(U), against pandapower with its own controllers."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import simbench
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import cosim
from benchmarks.harness import Row, best_of, in_turns, require
from cosim.dispatch.methods import dispatch
from cosim.powerflow.simulators import make_simulator

PEER_STEPS = 48
"""pandapower is timed on the first two days, and its time is scaled to the year."""
BAND_PU = {"vm_min_pu": 1.012, "vm_max_pu": 1.032}
UPSTREAM_PU = 1.025 + 0.025 * np.sin(2 * np.pi * np.arange(8760) / 24)
"""A daily swing of the grid's voltage keeps the taps at work."""
VM_PU, Q_PERCENT = [0.93, 0.97, 1.03, 1.07], [33, 0, 0, -33]


def rural_year() -> tuple[pp.pandapowerNet, dict[tuple[str, str], pd.DataFrame]]:
    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    del net["profiles"]
    net.trafo["tap_changer_type"] = "Ratio"
    net.sgen["sn_mva"] = net.sgen["p_mw"] / 0.9
    return net, {
        key: frame.iloc[: 4 * 8760 : 4].reset_index(drop=True)
        for key, frame in absolute.items()
        if key[0] in ("load", "sgen")
    }


class DelayedTapControl(DiscreteTapControl):
    """Moves only once the inverters have settled, as a real changer does after its delay, and as
    cosim's do. pandapower's own moves while they settle, which can end on another tap."""

    def control_step(self, net: pp.pandapowerNet) -> None:
        if self.inverters.is_converged(net):
            super().control_step(net)


def by_pandapower(
    net: pp.pandapowerNet, powers: dict[tuple[str, str], pd.DataFrame], changer: type
) -> tuple[float, dict[str, pd.DataFrame]]:
    net = copy.deepcopy(net)
    pp.runpp(net)
    for column in ("p_mw", "q_mvar"):
        index = net.load.index
        ConstControl(
            net,
            "load",
            column,
            index,
            profile_name=index,
            data_source=DFData(powers["load", column]),
        )
    upstream = DFData(pd.DataFrame(UPSTREAM_PU))
    ConstControl(net, "ext_grid", "vm_pu", [0], profile_name=[0], data_source=upstream)
    curve = QModelQVCurve(QVCurve(VM_PU, np.divide(Q_PERCENT, 100)))
    plants, source = net.sgen.index, DFData(powers["sgen", "p_mw"])
    inverters = DERController(
        net, plants, q_model=curve, data_source=source, p_profile=list(plants), order=1
    )
    for trafo in net.trafo.index:
        changer(net, trafo, *BAND_PU.values()).inverters = inverters
    steps = range(PEER_STEPS)
    writer = OutputWriter(net, steps, log_variables=[("res_bus", "vm_pu"), ("trafo", "tap_pos")])
    seconds, _ = best_of(1, lambda: run_timeseries(net, steps, verbose=False, max_iter=200))
    return seconds, writer.output


def simulated_year() -> Row:
    net, powers = rural_year()
    series = {
        f"{table}.{index}.{column}": values.to_numpy()
        for (table, column), frame in powers.items()
        for index, values in frame.items()
    }
    study = cosim.build_study(
        net,
        pd.DataFrame(series, pd.date_range("2016-01-01", periods=8760, freq="h")),
        network={"trafo": [{"select": "*", "control": BAND_PU}]},
        grid=[{"select": 0, "vm_pu": UPSTREAM_PU.tolist()}],
        renewable=[{"select": "*", "volt_var": {"vm_pu": VM_PU, "q_percent": Q_PERCENT}}],
    )
    seconds, result = best_of(2, lambda: cosim.simulate(study))
    their_seconds, _ = by_pandapower(net, powers, DiscreteTapControl)
    _, theirs = by_pandapower(net, powers, DelayedTapControl)
    taps = result.schedule.filter(like="tap_pos").to_numpy()
    require((taps[:PEER_STEPS] == theirs["trafo.tap_pos"].to_numpy()).all(), "the taps")
    error = np.abs(result.vm_pu.to_numpy()[:PEER_STEPS] - theirs["res_bus.vm_pu"].to_numpy()).max()
    require(error < 1e-6, f"{error} pu")
    moves = int(np.abs(np.diff(taps, axis=0)).sum())
    return Row(
        f"`cosim.simulate`, hourly year, taps and Q(U), {len(net.bus)} buses, {moves} moves",
        "pandapower run_timeseries, scaled from two days",
        seconds,
        their_seconds * 8760 / PEER_STEPS,
        at_least=100,
        agreement=f"the same taps and {error:.0e} pu, once its taps wait for the inverters",
    )


def dispatched_day(work: str, settings: dict[str, str]) -> Row:
    """The same study with its controls live and frozen, whose answers differ as they should."""
    live, frozen = (
        cosim.load_study("oberrhein-taps", {**settings, "network.freeze_controls": freeze})
        for freeze in (False, True)
    )
    require(cosim.run(live).ok, "the schedule does not hold with the controls live")

    def timed(study: cosim.Study) -> float:
        system = study.system
        return best_of(1, lambda: dispatch(system, study.options, make_simulator(system)))[0]

    seconds, frozen_seconds = in_turns(3, lambda: timed(live), lambda: timed(frozen))
    name, agreement = f"The optimiser alone, oberrhein-taps, {work}", "holds with the controls live"
    return Row(
        name, "The same day, frozen", seconds, frozen_seconds, at_most=5, agreement=agreement
    )


def rows() -> list[Row]:
    return [
        simulated_year(),
        dispatched_day("automatic taps", {}),
        dispatched_day("automatic taps and Q(U)", {"renewable.volt_var": "ieee1547-b"}),
    ]
