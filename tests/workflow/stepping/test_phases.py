import numpy as np
import pytest

import cosim
from tests.builders import hourly
from tests.workflow.stepping.cases import assert_as_simulated

dss = pytest.importorskip("dss")

FEEDER = """
new circuit.lane basekv=12.47 bus1=source
new transformer.reg phases=3 buses=[source head] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
new line.main bus1=head bus2=end r1=3 x1=2 r0=6 x0=6 c1=0 c0=0 length=1
new load.farm bus1=end.2 phases=1 kv=7.2 kw=300 kvar=50 vminpu=0.7 vmaxpu=1.3
"""
REGULATOR = """
new regcontrol.reg transformer=reg winding=2 vreg=124 band=2 ptratio=60
~ reversible=yes revneutral=yes revthreshold=200
"""
SOLVE = "set voltagebases=[12.47]\ncalcvoltagebases\n"


def lane(folder, text, steps):
    (path := folder / "lane.dss").write_text(text + SOLVE, encoding="utf-8")
    storage = [{"bus": "end.2", "max_p_mw": 1.0, "max_e_mwh": 10.0}]
    time = {"start": "2023-06-01", "steps": steps}
    return cosim.build_study(network={"file": str(path)}, storage=storage, time=time)


def test_a_battery_on_one_phase_gives_the_trace_of_that_logic_around_opendss(tmp_path):
    def controller(simulation):
        return {"storage.0.p_mw": 5 * (simulation.measured["end.2.phase_vm_pu"] - 1)}

    result = cosim.simulate(lane(tmp_path, FEEDER, 3), controller=controller)
    engine, kw, trace = dss.DSS.NewContext(), 0.0, []
    battery = "new load.battery bus1=end.2 phases=1 kv=7.2 kw=0 kvar=0 vminpu=0.7\n"
    engine.Text.Commands(FEEDER + battery + SOLVE + "set tolerance=1e-10")
    for _ in range(4):
        engine.Text.Commands(f"edit load.battery kw={kw} kvar=0\nsolve")
        circuit = engine.ActiveCircuit
        vm_pu = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
        trace.append([kw / 1e3, *(vm_pu[f"end.{phase}"] for phase in (1, 2, 3))])
        kw = 5e3 * (vm_pu["end.2"] - 1)
    ours = result.schedule[["storage.0.p_mw"]].join(result.phase_vm_pu.filter(like="end."))
    np.testing.assert_allclose(ours, trace[1:], atol=1e-6)


def test_a_regulator_remembers_that_the_power_has_turned_round(tmp_path):
    """In the third step, too little flows either way to change its mode."""
    schedule = hourly({"storage.0.p_mw": [0.0, -0.9, -0.3, 0.2]})
    result = assert_as_simulated(lane(tmp_path, FEEDER + REGULATOR, 4), schedule)
    assert np.sign(result.schedule["trafo.0.tap_pos"]).tolist() == [1, 0, 0, 1]


def test_a_controller_takes_over_a_tap(tmp_path):
    schedule = hourly({"trafo.0.tap_pos": [-4, 8]})
    result = assert_as_simulated(lane(tmp_path, FEEDER + REGULATOR, 2), schedule)
    assert result.phase_vm_pu["head.1"].tolist() == pytest.approx([0.975, 1.05], abs=1e-3)
