import pandapower as pp
import pytest
from pytest import approx

import cosim
from tests.builders import feeder, single_bus


def test_a_step_applied_to_a_net_gives_the_results_voltages(paper_day):
    study = cosim.load_study("cigre-s1")
    net = cosim.apply_step(study, paper_day, "2023-01-18 19:00")
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.tolist() == approx(paper_day.vm_pu.iloc[19].tolist(), abs=1e-7)
    assert net.storage.p_mw[0] == paper_day.schedule["storage.0.p_mw"].iloc[19] < 0
    assert study.system.network.net.storage.p_mw[0] == 0
    for wrong in (24, "2023-01-19", "noon"):
        with pytest.raises(cosim.InputError, match="from 0 to 23"):
            cosim.apply_step(study, paper_day, wrong)


def test_a_grid_forming_battery_is_the_slack_of_the_applied_net():
    battery = {
        "bus": 1,
        "max_e_mwh": 9.0,
        "max_p_mw": 2.0,
        "grid_forming": True,
        "soc_final": "free",
    }
    study = cosim.build_study(feeder(2), storage=[battery], load=[{"bus": 1, "p_mw": 1.5}])
    net = cosim.apply_step(study, cosim.run(study), 0)
    pp.runpp(net, numba=False)
    assert net.res_gen.p_mw.tolist() == approx([0, 1.5], abs=1e-6)


def test_characteristics_are_step_and_value_without_a_header(tmp_path):
    study = single_bus([0.5, 1e-5], generator=[{}], load=[{"q_mvar": -0.25}])
    cosim.export_characteristics(cosim.run(study), tmp_path)
    files = {path.name: path.read_bytes() for path in tmp_path.glob("*.csv")}
    assert files == {
        "gen.0.p_mw.csv": b"1;0.5\n2;0.00001\n",
        "load.0.p_mw.csv": b"1;0.5\n2;0.00001\n",
        "load.0.q_mvar.csv": b"1;-0.25\n2;-0.25\n",
    }
