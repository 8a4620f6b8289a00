"""cosim beside OpenDSS running the model by itself, with its own load shapes and controls."""

import numpy as np
import pytest

pytest.importorskip("dss")

import cosim
from benchmarks.opendss_agreement import compare, moved, run_directly, simulated
from benchmarks.random_opendss import FEATURES, PASSIVE, SOURCES, random_feeder
from cosim import InputError

FEEDER = """
New Circuit.c basekv=12.47 pu=1.02 mvasc3=100 mvasc1=80 bus1=a
New Loadshape.use npts=6 mult=(0.3 0.5 0.8 1.05 0.9 0.6)
New Loadshape.sun npts=6 mult=(0 0.4 1 0.8 0.1 0)
New XYCurve.var npts=6 xarray=(0.5 0.92 0.98 1 1.06 1.5) yarray=(0.44 0.44 0 0 -0.44 -0.44)
New XYCurve.watt npts=4 xarray=(0.5 0.98 1.06 1.5) yarray=(1 1 0.2 0.2)
New Line.ab bus1=a bus2=b r1=0.25 x1=0.4 r0=0.6 x0=1.3 length=6
New Load.three bus1=b kv=12.47 kw=2000 pf=0.9 yearly=use
New Load.one bus1=b.1 phases=1 kv=7.2 kw=300 yearly=use
{}
Set VoltageBases=(12.47 0.48) MaxIterations=100 MaxControlIter=300
CalcVoltageBases
Solve
"""
PV = "New PVSystem.p bus1=b kv=12.47 pmpp=3000 kva=3100 yearly=sun"
BATTERY = "New Storage.s bus1=b kv=12.47 kwrated=500 kwhrated=900 %stored=50"
VOLT_VAR = "\nNew InvControl.i mode=voltvar vvc_curve1=var deltaq_factor=0.3"
VOLT_WATT = "\nNew InvControl.i mode=voltwatt voltwatt_curve=watt deltap_factor=0.3"
HOLDER = "New Generator.g kv=12.47 kw=800 model=3 maxkvar=2000 minkvar=-2000"
SOURCE_SHAPE = "New Loadshape.v npts=2 mult=(1 0.97)\nVsource.source.yearly=v"
DELTA = "New Transformer.t buses=(b.1.2.3.4 d) conns=(wye delta) kvs=(12.47 0.48) kvas=(750 750)\n"
CASES = {
    "idle battery": BATTERY,
    "battery that runs empty on volt-var": f"{BATTERY} kw=300{VOLT_VAR}",
    "battery as the only earth": f"{DELTA}New Storage.s bus1=d kwrated=250 kwhrated=5000 kw=150",
    "delta inverter": f"{PV} conn=delta{VOLT_VAR}",
    "volt-watt at a clipped power factor": f"{PV} pf=0.9{VOLT_WATT}",
    "load without a voltage": "New Load.z bus1=b kw=500 model=2",
    "generator that holds its voltage": f"{HOLDER} bus1=b",
    "regulator that is saved in reverse": (
        "Edit Line.ab bus2=r\n"
        "New Transformer.r buses=(r b) kvs=(12.47 12.47) kvas=(5000 5000) xhl=0.1\n"
        "New RegControl.r transformer=r winding=2 vreg=124 cogen=yes revvreg=118\n"
        "~ revthreshold=1000\n"
        f"{PV} pmpp=4000 kva=4000"
    ),
    "open load": "Open Load.one 1",
    "exponents with a shape": "New Load.cvr bus1=b kv=12.47 kw=500 model=4 cvrcurve=use",
    "source with a shape": SOURCE_SHAPE,
    "source with a shape, solved by OpenDSS": f"{SOURCE_SHAPE}\n{PV} limitcurrent=yes",
    "source in kV": "New Loadshape.v npts=2 mult=(7 7.4) useactual=yes\nVsource.source.yearly=v",
}


def saved(folder, text):
    (path := folder / "model.dss").write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("case", CASES)
def test_one_element(tmp_path, case):
    path = saved(tmp_path, FEEDER.format(CASES[case]))
    result = simulated(path, 6)
    found = compare(result, run_directly(path, 6))
    assert found.same_positions == 6
    assert found.vm_error_pu < 1e-6
    assert not any("does not model load.z" in notice for notice in result.summary["notices"])


@pytest.mark.parametrize(
    ("seed", "features", "steps"),
    [
        (0, FEATURES - {"volt_var", "volt_watt"}, 48),
        (3, FEATURES - {"volt_var", "volt_watt"}, None),
        (2, PASSIVE | SOURCES | {"volt_var", "volt_watt"}, 12),
    ],
)
def test_random_feeders(tmp_path, seed, features, steps):
    path = saved(tmp_path, random_feeder(seed, 250, features))
    result = simulated(path, steps)
    found = compare(result, run_directly(path, steps))
    assert (found.same_positions, found.simulator) == (steps or 1, "batched")
    assert found.vm_error_pu < 1e-6
    if seed == 0:
        assert sum(np.ptp(positions) > 0 for positions in moved(result).values()) >= 3


def test_a_generator_beside_a_short_line_still_holds_its_voltage(tmp_path):
    text = f"New Line.g bus1=b bus2=g length=0.01\n{HOLDER} bus1=g"
    path = saved(tmp_path, FEEDER.format(text))
    assert not run_directly(path, None).solved.any()
    vm_pu = simulated(path, None).phase_vm_pu[["g.1", "g.2", "g.3"]].to_numpy()
    assert vm_pu.mean() == pytest.approx(1, abs=1e-6)


def test_rounding_in_a_part_without_earth_is_no_divergence(tmp_path):
    text = (
        f"{DELTA}New Line.de bus1=d bus2=e r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6 c1=0 c0=0\n"
        "New Generator.g bus1=e kv=0.48 conn=delta kw=300 model=7"
    )
    path = saved(tmp_path, FEEDER.format(text))
    assert not run_directly(path, 6).solved.all()
    loose = run_directly(path, 6, settings="tolerance=1e-3 miniterations=50")
    vm_pu = simulated(path, 6).phase_vm_pu["b.1"].to_numpy()
    assert vm_pu == pytest.approx(loose.vm_pu[:, loose.nodes.index("b.1")], abs=1e-6)


def test_a_control_that_would_spoil_the_engines_matrix_is_refused(tmp_path):
    units = (
        "New Line.c phases=1 bus1=b.3 bus2=c.3\n"
        f"New PVSystem.one phases=1 bus1=c.3 kv=7.2 pmpp=50 kva=60\n{PV}{VOLT_VAR}"
    )
    with pytest.raises(InputError, match=r"invcontrol\.i makes OpenDSS add the node c\.2"):
        simulated(saved(tmp_path, FEEDER.format(units)), None)
    path = saved(tmp_path, FEEDER.format(f"{units} derlist=(pvsystem.p pvsystem.one)"))
    assert compare(simulated(path, 6), run_directly(path, 6)).vm_error_pu < 1e-6


def test_stepping_starts_with_the_saved_direction_too(tmp_path):
    path = saved(tmp_path, FEEDER.format(CASES["regulator that is saved in reverse"]))
    time = {"start": "2025-01-01", "steps": 6, "step_minutes": 60}
    study = cosim.build_study(network={"file": str(path)}, time=time)
    stepped = cosim.simulate(study, controller=lambda _: {})
    assert compare(stepped, run_directly(path, 6)).same_positions == 6
