"""``cosim.run(study, simulator=...)``, against other tools and against a load flow by hand."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from dss import DSS

import cosim
from benchmarks.outside_simulators import OpenDss, PowerGridModel
from cosim.io.networks.empty import empty_net
from cosim.model.quantities import Kind
from cosim.model.schedule import Schedule
from cosim.powerflow.backends.external.simulator import ExternalSimulator
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.simulators import make_simulator
from tests.builders import feeder, hourly

LOAD_MW, SUN_MW = [1.0, 0.5, 2.0], [0.0, 1.5, 0.2]
BATTERY = {"bus": 1, "max_p_mw": 1.0, "max_e_mwh": 4.0}


def village(load_mw=LOAD_MW, r_ohm=1.0, net=None, **sections):
    """A genset, one line without reactance at 10 kV, and everything else at its far end."""
    net = feeder(2, r_ohm, 1e-6) if net is None else net
    pp.create_load(net, 1, 1.0)
    pp.create_sgen(net, 1, 2.0, type="PV")
    sections = {"storage": [BATTERY], "output": {"figures": []}, **sections}
    return cosim.build_study(
        net, hourly({"load.0.p_mw": load_mw, "sgen.0.p_mw": SUN_MW}), **sections
    )


class ByHand:
    """The village's line: with r in pu, v * (v0 - v) = r * p, and the genset gives v0 * p / v."""

    def __init__(self, r_ohm=2.0, change=lambda answer, setpoints: answer):
        self.r_pu, self.change, self.seen = r_ohm / 100, change, []

    def load_flow(self, setpoints):
        self.seen.append(setpoints.copy())
        p_mw = setpoints.filter(regex=r"(load|storage)\.\d\.p_mw").sum(axis=1)
        p_mw -= setpoints["sgen.0.p_mw"]
        v0 = setpoints.get("gen.0.vm_pu", 1.0)
        with np.errstate(invalid="ignore"):
            v = v0 / 2 + np.sqrt(v0**2 / 4 - self.r_pu * p_mw)
        answer = pd.DataFrame({"gen.0.p_mw": v0 * p_mw / v, "gen.0.q_mvar": 0 * v})
        answer["bus.0.vm_pu"], answer["bus.1.vm_pu"] = v0 + 0 * v, v
        answer["line.0.loading_percent"] = 100 * np.abs(p_mw / v) / (10 * 3**0.5)
        return self.change(answer, setpoints)


def scaled(column, factor):
    return lambda answer, _: answer.assign(**{column: factor * answer[column]})


def optimum_of(study, net):
    network = replace(study.system.network, net=net)
    return cosim.run(replace(study, system=replace(study.system, network=network))).summary


@pytest.fixture(scope="module")
def longer_lines():
    study = cosim.load_study("cigre-s2", {"dispatch.bound": "never"})
    net = copy.deepcopy(study.system.network.net)
    net.line["length_km"] *= 1.3
    best, own = optimum_of(study, net), cosim.run(study).summary
    # The study's own optimum would not pass.
    assert best["generator_energy_mwh"] - own["generator_energy_mwh"] > 1e-3 * own["demand_mwh"]
    return study, net, best


@pytest.mark.parametrize(
    ("tool", "method"), [(PowerGridModel, "slp"), (OpenDss, "slp"), (PowerGridModel, "slsqp")]
)
def test_on_longer_lines_the_schedule_holds_and_is_the_best(longer_lines, tool, method):
    study, net, best = longer_lines
    box = tool(net)
    result = cosim.run(replace(study, options=replace(study.options, method=method)), simulator=box)
    summary, allowed_mwh = result.summary, 2e-4 * best["demand_mwh"]
    assert (summary["verdict"], summary["simulator"]) == ("Within all limits.", tool.__name__)
    assert (summary["load_flows"], summary["difference_load_flows"]) == (box.rows, 0)
    assert summary["lower_bound"] is None and summary["referee"] is None
    for key in ("generator_energy_mwh", "unserved_mwh"):
        assert summary[key] == pytest.approx(best[key], abs=allowed_mwh)
    again = tool(net).load_flow(result.schedule)
    np.testing.assert_allclose(again["gen.0.p_mw"], result.schedule["gen.0.p_mw"], atol=1e-5)
    np.testing.assert_allclose(again.filter(like="vm_pu"), result.vm_pu, atol=1e-6)
    assert result.vm_pu.min().min() > 0.95 - 1e-4


def test_borrowed_voltage_slopes_come_near_those_of_the_simulators_network(longer_lines):
    """Only the last line to bus 11 differs, so no common factor on its slopes would do."""
    study, net = longer_lines[0], copy.deepcopy(longer_lines[0].system.network.net)
    net.line.loc[(net.line["from_bus"] == 10) & (net.line["to_bus"] == 11), "length_km"] *= 10
    system, own = study.system, make_simulator(study.system)
    true = make_simulator(replace(system, network=replace(system.network, net=net)))
    outside = ExternalSimulator(system, own, PowerGridModel(net))
    at = Setpoints.of(system, Schedule.from_profiles(system), own.topology)
    pairs = np.arange(24), np.full(24, system.quantities.rows(Kind.VOLTAGE).start + 11)
    ours, mended, theirs = (one.linearise(at)[1](*pairs)[0] for one in (own, outside, true))
    assert np.abs(mended - theirs).max() < np.abs(ours - theirs).max() / 3


def test_slopes_of_another_topology_give_way_to_differences():
    net = feeder(3, 2.0, 1.0, max_i_ka=0.08)
    pp.create_line_from_parameters(net, 0, 2, 1.0, 1.0, 1.0, 0.0, 0.05, in_service=False)
    pp.create_loads(net, [1, 2], [0.6, 0.8])
    profiles = hourly({"load.0.p_mw": [0.2, 0.6, 0.3], "load.1.p_mw": [0.3, 1.6, 0.2]})
    study = cosim.build_study(net, profiles, storage=[BATTERY], dispatch={"bound": "never"})
    meshed = copy.deepcopy(study.system.network.net)
    meshed.line["in_service"] = True
    summary, best = (
        cosim.run(study, simulator=PowerGridModel(meshed)).summary,
        optimum_of(study, meshed),
    )
    assert summary["status"] == "ok" and summary["difference_load_flows"] > 0
    for key in ("generator_energy_mwh", "unserved_mwh"):
        assert summary[key] == pytest.approx(best[key], abs=2e-4 * best["demand_mwh"])
    borrowed = cosim.run(study, simulator=PowerGridModel(meshed), slopes="network").summary
    assert borrowed["difference_load_flows"] == 0


@pytest.mark.parametrize(
    ("own_ohm", "slopes"),
    [(1.0, "auto"), (80.0, "network")],
)
def test_the_simulators_voltage_limit_sheds_load(own_ohm, slopes):
    # At 0.95 pu, 4 ohm carry 0.95 * 0.05 / 0.04 MW. At 80 ohm the study's own load flow diverges.
    study = village(r_ohm=own_ohm, storage=[])
    result = cosim.run(study, simulator=ByHand(4.0), slopes=slopes)
    assert result.ok and result.summary["difference_load_flows"] > 0
    assert result.summary["unserved_mwh"] == pytest.approx(2.0 - 0.2 - 1.1875, abs=2e-3)
    assert "lower voltage limit" in result.shedding["cause"].iloc[0]


def test_slsqp_by_differences_evens_out_the_line_with_a_lossless_battery():
    study = village([0.5, 2.0, 1.0], dispatch={"method": "slsqp"})
    result = cosim.run(study, simulator=ByHand(), slopes="differences")
    even_mw = 0.6 / (0.5 + (0.25 - 0.02 * 0.6) ** 0.5)
    assert result.ok and list(result.schedule["gen.0.p_mw"]) == pytest.approx(
        [even_mw] * 3, abs=0.01
    )


def test_the_simulator_gets_the_powers_of_the_schedule_and_each_time_once():
    net = feeder(2, 1.0, 1e-6)
    pp.create_load(net, 1, 5.0, index=7, in_service=False)
    pp.create_load(net, 1, 1.0, index=0)
    pp.create_sgen(net, 1, 2.0)
    profiles = hourly({"load.0.p_mw": LOAD_MW, "sgen.0.p_mw": SUN_MW})
    box = ByHand()
    result = cosim.run(cosim.build_study(net, profiles.tz_localize("Europe/Rome")), simulator=box)
    powers = list(result.schedule.filter(regex="p_mw|q_mvar"))
    for cases in box.seen:
        assert list(cases) == powers and cases.notna().all().all()
        assert cases.index.is_unique and cases.index.isin(result.schedule.index).all()
        assert (cases["load.7.p_mw"] == 0).all()
    assert result.summary["load_flows"] == sum(map(len, box.seen))


def test_differences_go_in_one_call_unless_rows_are_found_by_time():
    def by_time(answer, setpoints):
        return answer.groupby(level=0).transform("last")

    boxes = ByHand(), ByHand(change=by_time)
    first, second = (cosim.run(village(), simulator=box, slopes="differences") for box in boxes)
    with_repeats = [sum(not cases.index.is_unique for cases in box.seen) for box in boxes]
    assert with_repeats[0] > 1 == with_repeats[1]
    pd.testing.assert_frame_equal(first.schedule, second.schedule)


def test_a_row_of_nan_has_diverged():
    def fails_at_one(answer, setpoints):
        answer[setpoints.index.hour == 1] = np.nan
        return answer

    result = cosim.run(village(), simulator=ByHand(change=fails_at_one))
    assert result.summary["status"] == "diverged"
    assert list(result.vm_pu["bus.1"].isna()) == [False, True, False]
    nothing = cosim.run(village(), simulator=ByHand(change=lambda answer, _: answer[[]] * np.nan))
    assert nothing.summary["status"] == "diverged"


def test_the_search_steps_back_from_where_the_simulator_diverges():
    # 15 ohm carry at most 1.67 MW, and 0.95 * 0.05 / 0.15 MW within the voltage band.
    result = cosim.run(village(storage=[]), simulator=ByHand(15.0))
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(2.8 - 2 * 0.95 / 3, abs=2e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a, _: a.drop(columns="bus.1.vm_pu"), "the voltage of bus.1, which ByHand did not"),
        (lambda a, _: a.iloc[:, :4], "the loading of line.0, which ByHand did not report"),
        (
            lambda a, _: a.assign(**{"bus.1.vm_pu": a["bus.1.vm_pu"].mask(a.index.hour == 2)}),
            "the voltage of bus.1",
        ),
        (lambda a, _: a.assign(**{"bus.9.vm_pu": 0.8}), "bus.9.vm_pu, which the study has no"),
        (lambda a, s: a.join(0.9 * s[["sgen.0.p_mw"]]), "kept the setpoints sgen.0.p_mw"),
        (lambda a, _: a.assign(**{"gen.0.p_mw": a["gen.0.p_mw"] - 0.3}), "that only ByHand has"),
    ],
)
def test_the_verdict_names_what_the_answers_leave_open(change, words):
    summary = cosim.run(village(), simulator=ByHand(change=change)).summary
    assert summary["verdict"].startswith("No violation found, but") and not summary["fully_read"]
    assert words in summary["verdict"]


def test_an_unreported_limit_is_tried_on_the_studys_network(tmp_path):
    box = ByHand(change=lambda answer, _: answer.iloc[:, :2])
    result = cosim.run(village(r_ohm=4.0, storage=[]), simulator=box)
    assert result.summary["unserved_mwh"] == 0 and result.summary["vm_min_pu"] is None
    assert result.vm_pu.isna().all().all()
    assert "breaks the limits of bus.1.vm_pu" in result.summary["notices"][-1]
    cosim.write_result(result, tmp_path / "out")
    assert cosim.load_result(tmp_path / "out").summary["verdict"] == result.summary["verdict"]
    assert "did not report" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_reported_losses_leave_the_rest_to_other_elements():
    def with_a_turbine(answer, setpoints):
        losses_mw = answer["gen.0.p_mw"] * (1 - answer["bus.1.vm_pu"])
        return answer.assign(**{"gen.0.p_mw": answer["gen.0.p_mw"] - 0.3, "losses_mw": losses_mw})

    summary = cosim.run(village(), simulator=ByHand(change=with_a_turbine)).summary
    assert summary["fully_read"] and summary["other_mwh"] == pytest.approx(-0.9)


def test_a_bus_that_the_simulator_leaves_dark_is_a_violation():
    result = cosim.run(village(), simulator=ByHand(change=scaled("bus.1.vm_pu", 0.0)))
    assert list(result.violations["element"]) == ["bus.1"]


def test_an_optimised_voltage_is_a_column_that_must_be_obeyed():
    study = village(generator=[{"select": 0, "vm_pu": "optimised"}])
    result = cosim.run(study, simulator=ByHand())
    assert result.ok and result.schedule["gen.0.vm_pu"].iloc[-1] == pytest.approx(1.05, abs=1e-3)

    class Deaf(ByHand):
        def load_flow(self, setpoints):
            return super().load_flow(setpoints.drop(columns="gen.0.vm_pu"))

    with pytest.raises(cosim.InputError, match=r"same answer whatever is set in gen\.0\.vm_pu"):
        cosim.run(study, simulator=Deaf())


def without_battery(answer, setpoints):
    return ByHand().load_flow(setpoints.drop(columns="storage.0.p_mw"))


def battery_reversed(answer, setpoints):
    return ByHand().load_flow(scaled("storage.0.p_mw", -1)(setpoints, None))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a, _: None, "returned nothing"),
        (lambda a, _: a.to_numpy(), "returned a ndarray"),
        (lambda a, _: a.iloc[:-1], "returned 2 rows for 3 cases from 2023-06-01 00:00 to"),
        (lambda a, _: a.shift(1, freq="D"), "a row for 2023-06-02 00:00:00 in place of"),
        (lambda a, _: a.tz_localize("UTC"), "Give the answer the index of the setpoints"),
        (lambda a, _: a.rename(columns={"gen.0.q_mvar": "gen.0.q"}), 'named "gen.0.q"'),
        (lambda a, _: a.iloc[:, 1:], "no column gen.0.p_mw, which is needed since Genset"),
        (lambda a, _: a.iloc[:, [0, 0, 1]], "gen.0.p_mw twice"),
        (lambda a, _: a.assign(**{"bus.1.vm_pu": "0,98"}), "in bus.1.vm_pu, which starts with"),
        (scaled("bus.1.vm_pu", 1 + 0j), "other than real numbers"),
        (lambda a, _: a["missing"], "raised KeyError in call 1, on 3 cases"),
        (scaled("gen.0.p_mw", -1), "positive when it supplies"),
        (scaled("gen.0.p_mw", 1e3), "Both are in MW"),
        (lambda a, s: a.assign(**{"gen.0.p_mw": s["gen.0.p_mw"]}), "the slack's solved power"),
        (scaled("bus.1.vm_pu", 10), "by its bus's rated voltage"),
        (scaled("line.0.loading_percent", 0.01), "Give them in percent"),
        (without_battery, "same slack power whatever is set in storage.0.p_mw"),
        (battery_reversed, "takes storage.0.p_mw with the wrong sign"),
    ],
)
def test_a_simulator_that_misbehaves_gets_a_clear_error(change, words, small_study):
    with pytest.raises(cosim.InputError) as caught:
        cosim.run(small_study, simulator=ByHand(change=change))
    assert str(caught.value).startswith("ByHand.load_flow ") and words in str(caught.value)


@pytest.fixture(scope="module")
def small_study():
    return village()


@pytest.mark.parametrize(
    "change",
    [
        lambda a, _: a.iloc[::-1],
        lambda a, _: a.reset_index(drop=True),
        lambda a, _: a.astype(object),
    ],
)
def test_harmless_liberties_change_nothing(change, small_study):
    plain, other = (cosim.run(small_study, simulator=b) for b in (ByHand(), ByHand(change=change)))
    pd.testing.assert_frame_equal(plain.schedule, other.schedule)


def test_what_cannot_be_run_is_refused_before_any_load_flow(small_study):
    curves = village(renewable=[{"select": 0, "sn_mva": 2.0, "volt_var": "ieee1547-b"}])
    bus = cosim.build_study(time={"steps": 1}, load=[{"p_mw": 1}], generator=[{"max_p_mw": 2}])
    box = ByHand()
    for study, arguments, words in (
        (small_study, {"simulator": ByHand}, r"simulator=ByHand\(\)"),
        (small_study, {"simulator": box.load_flow}, "has no method load_flow"),
        (small_study, {"simulator": box, "slopes": "difference"}, 'mean "differences"'),
        (small_study, {"slopes": "network"}, "for an outside simulator"),
        (curves, {"simulator": box}, "inverter curves"),
        (bus, {"simulator": box}, "no network"),
    ):
        with pytest.raises(cosim.InputError, match=words):
            cosim.run(study, **arguments)
    assert not box.seen


def test_the_simulator_is_told_of_an_outage_and_of_the_new_slack():
    class Tied(ByHand):
        def load_flow(self, setpoints):
            answer = super().load_flow(setpoints)
            for field in ("p_mw", "q_mvar"):
                supplied = answer.pop(f"gen.0.{field}") - setpoints[f"gen.0.{field}"] * tied(
                    setpoints
                )
                answer[f"ext_grid.0.{field}"] = supplied.where(tied(setpoints))
                answer[f"gen.0.{field}"] = supplied.where(setpoints["gen.0.slack"] == 1)
            return answer

    def tied(setpoints):
        assert setpoints["ext_grid.0.on"].equals(setpoints["ext_grid.0.slack"])
        return setpoints["ext_grid.0.on"] == 1

    net = feeder(2, 1.0, 1e-6)
    pp.create_ext_grid(net, 0)
    study = village(
        net=net,
        storage=[],
        generator=[{"select": 0, "control": "power", "grid_forming": True, "cost_per_mwh": 300}],
        grid=[{"select": 0, "import_price_per_mwh": 100, "outages": [{"start": 2, "end": 3}]}],
        dispatch={"objective": "cost"},
    )
    result = cosim.run(study, simulator=Tied())
    assert result.summary["verdict"] == "Within all limits."
    sent_mw = 1.8 / (0.5 + (0.25 - 0.02 * 1.8) ** 0.5)
    assert list(result.schedule["gen.0.p_mw"]) == pytest.approx([0, 0, sent_mw], abs=1e-6)


def test_the_studys_regulator_moves_the_simulators_tap():
    class Tapped:
        """An ideal transformer with 1.5 % a step, from a grid at 0.98 pu."""

        def load_flow(self, setpoints):
            slack = setpoints[["load.0.p_mw", "load.0.q_mvar"]].rename(
                columns=lambda name: name.replace("load", "ext_grid")
            )
            vm_pu = 0.98 / (1 + 0.015 * setpoints["trafo.0.tap_pos"])
            others = {"bus.0.vm_pu": 0.98, "bus.1.vm_pu": vm_pu, "trafo.0.loading_percent": 4.0}
            return slack.assign(**others)

    net = empty_net()
    pp.create_buses(net, 2, [110, 10])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/10 kV")
    pp.create_load(net, 1, 1.0)
    band = {"trafo": [{"select": 0, "control": {"vm_min_pu": 1.02, "vm_max_pu": 1.04}}]}
    result = cosim.run(cosim.build_study(net, network=band), simulator=Tapped())
    # The study's own grid is at 1 pu, where two steps would do.
    assert result.ok and result.schedule["trafo.0.tap_pos"].item() == -3


THREE_PHASES = """
new circuit.farm bus1=grid basekv=0.4 r1=0 r0=0 x1=1e-7 x0=1e-7
new line.cable bus1=grid bus2=farm length={km} r1=0.3 r0=0.9 x1=0.1 x0=0.3 c1=0 c0=0 normamps=100
new load.pump phases=1 bus1=farm.1 kv=0.23094 kw=5 kvar=0 vminpu=0.5 vmaxpu=2
new load.barn phases=1 bus1=farm.2 kv=0.23094 kw=25 kvar=0 vminpu=0.5 vmaxpu=2
set voltagebases=[0.4] tolerance=1e-10 maxiterations=100
calcvoltagebases
"""


class Farm:
    def __init__(self, km, field="phase_vm_pu"):
        self.engine, self.field = DSS.NewContext(), field
        self.engine.Text.Commands(THREE_PHASES.format(km=km))

    def load_flow(self, setpoints):
        circuit, rows = self.engine.ActiveCircuit, []
        for _, case in setpoints.iterrows():
            for k, load in enumerate(circuit.Loads):
                load.kW, load.kvar = 1e3 * case[f"load.{k}.p_mw"], 1e3 * case[f"load.{k}.q_mvar"]
            circuit.Solution.Solve()
            circuit.SetActiveElement("line.cable")
            amperes = circuit.ActiveCktElement.CurrentsMagAng[::2].max()
            rows.append([*-1e-3 * circuit.TotalPower, amperes, *circuit.AllBusVmagPu])
        columns = ["ext_grid.0.p_mw", "ext_grid.0.q_mvar", "line.0.loading_percent"]
        columns += [f"{node}.{self.field}" for node in circuit.AllNodeNames]
        return pd.DataFrame(rows, setpoints.index, columns)


@pytest.mark.parametrize(
    ("km", "field", "key", "limit"),
    [(0.4, "phase_vm_pu", "vm_min_pu", 0.95), (0.1, "vm_pu", "loading_max_percent", 100)],
)
def test_on_three_phases_only_the_phase_at_its_limit_sheds(tmp_path, km, field, key, limit):
    (tmp_path / "farm.dss").write_text(THREE_PHASES.format(km=km / 1.3), encoding="utf-8")
    study = cosim.build_study(network={"file": str(tmp_path / "farm.dss")})
    result = cosim.run(study, simulator=Farm(km, field))
    assert result.summary["verdict"] == "Within all limits."
    assert result.summary[key] == pytest.approx(limit, rel=1e-4)
    assert result.schedule["load.0.p_mw"].item() == pytest.approx(0.005)
    again = Farm(km).load_flow(result.schedule)
    assert result.phase_vm_pu["farm.2"].item() == pytest.approx(again["farm.2.phase_vm_pu"].item())
