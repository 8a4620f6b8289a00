"""Three phases, against sums done by hand."""

import numpy as np
import pytest

import cosim
from cosim.errors import InputError
from tests.powerflow.phases.feeders import (
    BASES,
    FIRM,
    LOPSIDED,
    PHASE_KV,
    STIFF,
    hours,
    resistor,
    study_of,
)

VOLTS = 1e3 * PHASE_KV


def volts_at(watts, ohm=0.1):
    """V (E - V) / R = P"""
    return VOLTS / 2 + np.sqrt(VOLTS**2 / 4 - watts * ohm)


@pytest.mark.parametrize("simulator", ["batched", "opendss"])
def test_a_load_on_one_phase_pulls_down_that_phase_alone(tmp_path, simulator):
    result = cosim.simulate(study_of(tmp_path, LOPSIDED, dispatch={"simulator": simulator}))
    vm_pu, amps = volts_at(30e3) / VOLTS, 30e3 / volts_at(30e3)
    assert result.phase_vm_pu[["b.1", "b.2", "b.3"]].iloc[0].tolist() == pytest.approx(
        [1, vm_pu, 1]
    )
    assert result.vm_pu["bus.1"].iloc[0] == result.summary["vm_min_pu"] == pytest.approx(vm_pu)
    assert result.loading_percent["line.0"].iloc[0] == pytest.approx(100 * amps / 200)
    assert result.summary["losses_mwh"] == pytest.approx(amps**2 * 0.1 / 1e6)
    # The drop on one phase is a third in each sequence.
    assert result.summary["unbalance_max_percent"] == pytest.approx(100 * (1 - vm_pu) / (2 + vm_pu))
    assert result.violations["name"].tolist() == ["b.2"]
    assert result.summary["simulator"] == simulator


def test_an_asset_goes_on_the_phases_that_it_names(tmp_path):
    plants = [{"bus": "B.1", "available_mw": 0.01}, {"bus": "b", "available_mw": 0.03}]
    found = cosim.simulate(study_of(tmp_path, LOPSIDED, renewable=plants)).phase_vm_pu.iloc[0]
    expected = [volts_at(watts) / VOLTS for watts in (-20e3, 20e3, -10e3)]
    assert found[["b.1", "b.2", "b.3"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("bus", "words"), [("b.4", "has no phase 4. Its phases are 1, 2, 3"), ("b.1.1", "twice")]
)
def test_a_phase_that_is_not_there_is_refused(tmp_path, bus, words):
    with pytest.raises(InputError, match=words):
        study_of(tmp_path, LOPSIDED, renewable=[{"bus": bus, "available_mw": 0.01}])


def test_a_plant_is_curtailed_to_the_limit_of_its_own_phase(tmp_path):
    study = study_of(
        tmp_path,
        LOPSIDED.replace("kw=30", "kw=10"),
        renewable=[{"bus": "b.1", "available_mw": 0.05}],
        grid=[{"select": 0, "import_price_per_mwh": 100, "export_price_per_mwh": 50}],
        dispatch={"objective": "cost"},
    )
    result = cosim.run(study)
    assert result.ok
    most_mw = 1.05 * VOLTS * 0.05 * VOLTS / 0.1 / 1e6
    assert result.schedule["sgen.0.p_mw"].iloc[0] == pytest.approx(most_mw, rel=2e-3)
    assert "three phases" in result.summary["bound_note"]


def test_the_limit_on_unbalance_sheds_what_it_must(tmp_path):
    network = {"vm_min_pu": 0.9, "max_unbalance_percent": 1.0}
    study = study_of(tmp_path, LOPSIDED, network)
    assert cosim.simulate(study).violations["quantity"].tolist() == ["voltage unbalance"]
    result, vm_pu = cosim.run(study), 98 / 101
    assert result.ok
    served_mw = vm_pu * (1 - vm_pu) * VOLTS**2 / 0.1 / 1e6
    assert result.schedule["load.0.p_mw"].iloc[0] == pytest.approx(served_mw, rel=2e-3)
    assert "unbalance" in result.shedding["cause"].iloc[0]


def test_separate_phases_move_power_from_the_others_to_the_weak_one(tmp_path):
    battery = {"bus": "b", "max_p_mw": 0.024, "max_e_mwh": 0.1}
    even = cosim.run(study_of(tmp_path, LOPSIDED, storage=[battery]))
    study = study_of(tmp_path, LOPSIDED, storage=[battery | {"separate_phases": True}])
    apart = cosim.run(study)
    assert even.summary["unserved_mwh"] > 4e-3
    assert apart.ok
    assert apart.summary["unserved_mwh"] == pytest.approx(0, abs=1e-7)
    # The least losses would take 20 kW off the second phase, and a third of the rating is 8 kW.
    offsets = apart.schedule[[f"storage.0.p_offset_{phase}_mw" for phase in (1, 2, 3)]].iloc[0]
    assert offsets.iloc[1] == pytest.approx(-0.008, abs=1e-6)
    assert offsets.sum() == pytest.approx(0, abs=1e-9)
    assert apart.phase_vm_pu["b.2"].iloc[0] == pytest.approx(volts_at(22e3) / VOLTS, abs=1e-5)

    schedule = apart.schedule.assign(**{offsets.index[1]: -0.012})
    broken = set(cosim.simulate(study, schedule).violations["quantity"])
    assert broken == {"power on one phase", "sum of the phases' offsets"}


def test_separate_phases_need_several(tmp_path):
    plant = {"bus": "b.1", "available_mw": 0.01, "separate_phases": True}
    with pytest.raises(InputError, match="separate_phases needs an inverter on all of several"):
        study_of(tmp_path, LOPSIDED, renewable=[plant])


@pytest.mark.parametrize(
    ("minutes", "factors"), [(60, [1, 3, 2, 1]), (30, [1, 1, 3, 3]), (120, [2, 1.5, 2.5, 2])]
)
def test_a_shape_starts_with_its_first_point_and_repeats(tmp_path, minutes, factors):
    script = STIFF + resistor() + "new loadshape.s npts=3 interval=1 mult=(1 3 2)\n"
    script += f"new load.l phases=1 bus1=b.1 kw=2 kvar=1 daily=s {FIRM}\n" + BASES
    study = study_of(tmp_path, script, time=hours(4) | {"step_minutes": minutes})
    schedule = cosim.simulate(study).schedule
    assert schedule["load.0.p_mw"].tolist() == pytest.approx(np.multiply(factors, 2e-3))
    assert schedule["load.0.q_mvar"].tolist() == pytest.approx(np.multiply(factors, 1e-3))
    assert any("takes the mean" in notice for notice in study.notices) == (minutes > 60)


def test_a_study_switches_and_lengthens_the_lines_of_a_model(tmp_path):
    script = LOPSIDED.replace(BASES, resistor("spare") + "disable line.spare\n" + BASES)
    for edits, ohm in (
        ([{"select": "spare", "in_service": True}], 0.05),
        ([{"select": "AB", "length_km": 1.5}], 0.15),
    ):
        result = cosim.simulate(study_of(tmp_path, script, {"line": edits}))
        assert result.summary["vm_min_pu"] == pytest.approx(volts_at(30e3, ohm) / VOLTS)
    opened = {"line": [{"select": "ab", "in_service": False}]}
    result = cosim.simulate(study_of(tmp_path, script, opened))
    assert result.summary["unserved_mwh"] == pytest.approx(0.03)
    assert result.summary["referee"]["differing_steps"] == 0
    with pytest.raises(InputError, match="parallel cannot be set on an OpenDSS model"):
        study_of(tmp_path, script, {"line": [{"select": "ab", "parallel": 2}]})


def test_a_result_folder_holds_the_phases(tmp_path):
    quiet = {"figures": [], "report": False, "workbook": False}
    result = cosim.simulate(study_of(tmp_path, LOPSIDED, output=quiet))
    cosim.write_result(result, tmp_path / "out")
    (tmp_path / "model.dss").unlink()
    assert cosim.load_result(tmp_path / "out").phase_vm_pu.equals(result.phase_vm_pu)
    assert cosim.simulate(cosim.load_study(tmp_path / "out")).phase_vm_pu.equals(result.phase_vm_pu)


COUPLED = (
    STIFF
    + "new line.feed phases=2 bus1=a.1.2 bus2=b.1.2 r1=0.1 x1=0 r0=0.1 x0=0 c1=0 c0=0\n"
    + "new line.third phases=1 bus1=a.3 bus2=b.3 r1=0.1 x1=0 r0=0.1 x0=0 c1=0 c0=0\n"
    + "new line.on bus1=b bus2=c r1=0.01 x1=0.01 r0=0.03 x0=0.03\n"
)
NO_THIRD = {"line": [{"select": "third", "in_service": False}]}


def test_what_is_on_a_lost_phase_is_cut_off_although_its_conductor_is_coupled(tmp_path):
    loads = "".join(f"new load.l{n} phases=1 bus1=c.{n} kw={n} {FIRM}\n" for n in (1, 3))
    plant = {"bus": "c.3", "available_mw": 0.002}
    result = cosim.run(study_of(tmp_path, COUPLED + loads + BASES, NO_THIRD, renewable=[plant]))
    assert result.summary["unserved_mwh"] == pytest.approx(0.003)
    assert result.summary["curtailed_mwh"] == pytest.approx(0.002)
    assert result.summary["referee"]["differing_steps"] == 0


def test_a_load_that_lacks_one_of_its_phases_qualifies_the_verdict(tmp_path):
    study = study_of(tmp_path, COUPLED + "new load.l bus1=c kw=3 kv=0.4\n" + BASES, NO_THIRD)
    assert study.left_out == ("1 element with a phase that has no supply",)


def test_a_delta_load_that_is_cut_off_does_not_stop_the_referee(tmp_path):
    script = STIFF + resistor() + "new load.l phases=1 bus1=b.1.2 conn=delta kv=0.4 kw=5\n" + BASES
    opened = {"line": [{"select": "ab", "in_service": False}]}
    result = cosim.simulate(study_of(tmp_path, script, opened))
    assert result.ok
    assert result.summary["unserved_mwh"] == pytest.approx(0.005)


def test_a_number_is_not_taken_for_an_index_where_a_bus_has_that_name(tmp_path):
    script = STIFF + resistor("one", "a", "2") + resistor("two", "2", "1") + BASES
    with pytest.raises(InputError, match='For the bus of that name, write "1"'):
        study_of(tmp_path, script, load=[{"bus": 1, "p_mw": 0.001}])
    loads = [{"bus": bus, "p_mw": 0.001} for bus in ("1", "1.1", "bus.1.1")]
    placed = [(one.bus, one.phases) for one in study_of(tmp_path, script, load=loads).system.loads]
    assert placed == [(2, ()), (2, (1,)), (1, (1,))]


def test_an_asset_can_return_its_current_through_the_neutral(tmp_path):
    script = (
        STIFF + resistor() + "new reactor.neutral phases=1 bus1=a.0 bus2=b.4 r=0.1 x=0\n" + BASES
    )
    result = cosim.simulate(study_of(tmp_path, script, load=[{"bus": "b.2.4", "p_mw": 0.01}]))
    drop_pu = (1 - volts_at(10e3, ohm=0.2) / VOLTS) / 2
    assert result.phase_vm_pu[["b.2", "b.4"]].iloc[0].tolist() == pytest.approx(
        [1 - drop_pu, drop_pu]
    )
    assert result.summary["referee"]["differing_steps"] == 0
    unit = {"bus": "b.1.2.3.4", "max_p_mw": 0.01, "grid_forming": True}
    with pytest.raises(InputError, match="Leave the neutral out"):
        study_of(tmp_path, script, generator=[unit])


def test_regulators_of_single_phases_are_each_brought_under_the_limit(tmp_path):
    regulators = "".join(
        f"new transformer.t{n} phases=1 buses=[a.{n} r.{n}] kvs=[0.23094 0.23094] kvas=[99 99] "
        f"xhl=0.01 %loadloss=0.001\nnew regcontrol.t{n} transformer=t{n} winding=2 vreg=231 band=2 "
        "ptratio=1 ctprim=1 r=0.1\n"
        for n in (1, 2, 3)
    )
    load = "new load.l bus1=b kw=96 kvar=0 kv=0.4 vminpu=0.3\n"
    study = study_of(tmp_path, STIFF + regulators + resistor("rb", "r") + load + BASES)
    assert cosim.simulate(study).violations["name"].tolist() == ["r.1", "r.2", "r.3"]
    assert cosim.run(study).ok
