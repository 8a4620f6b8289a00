"""Elements that the public feeders seldom have, against OpenDSS itself."""

import pytest

import cosim
from tests.powerflow.phases.feeders import BASES, MICROGRID, hours, study_of

BANK = "new capacitor.f bus1=c bus2=c.4.4.4 kv=0.4 kvar=10 states=[{}]\n"
SWITCH = "new capcontrol.c capacitor=f element=line.bc type=voltage ptratio=1 on={} off={}\n"
MODELLED = {
    "autotransformer": "new autotrans.t phases=3 windings=2 buses=[c d] conns=[s w] "
    "kvs=[0.44 0.4] kvas=[100 100] xhx=3\nnew load.d bus1=d kv=0.4 kw=5\n"
    "new regcontrol.r transformer=t winding=2 vreg=215 band=3 ptratio=1 r=1 x=1 ctprim=20\n",
    "unearthed bank that opens": BANK.format(1) + SWITCH.format(190, 200),
    "unearthed bank that closes": BANK.format(1) + SWITCH.format(230, 250) + "open capacitor.f 1\n",
    "series capacitor": "new capacitor.f bus1=c bus2=d kv=0.4 kvar=1e4\nnew load.d bus1=d kv=0.4\n",
    "star point of a load": "new load.f bus1=c.1.2.3.4 kv=0.4 kw=10 model=2\n",
    "second source": "new vsource.two bus1=c basekv=0.4 mvasc3=5 mvasc1=5\n",
    "four windings": "new transformer.t phases=3 windings=4 buses=[c d e f] conns=[d w w d] "
    "kvs=[.4 .4 .4 .4] kvas=[100 100 50 50] xscarray=[3 4 5 4 5 4]\n"
    "new load.d bus1=f conn=delta kv=0.4 kw=5\n",
}


@pytest.mark.parametrize("kind", MODELLED)
def test_the_batched_load_flow_agrees(tmp_path, kind):
    result = cosim.simulate(study_of(tmp_path, MICROGRID.replace(BASES, MODELLED[kind] + BASES)))
    referee = result.summary["referee"]
    assert result.summary["simulator"] == "batched"
    assert referee["vm_pu"] < 1e-7
    assert referee["loading_percent"] < 1e-3
    assert "power balance" not in set(result.violations["quantity"])
    if "bank" in kind:
        assert result.summary["shunt_moves"] == 1


@pytest.mark.parametrize(
    "added", [BANK.format(0), "new load.far phases=1 bus1=x.1.2 conn=delta kv=0.4\n"]
)
def test_a_dead_node_that_makes_the_engines_matrix_singular_hides_no_limit(tmp_path, added):
    study = study_of(tmp_path, MICROGRID.replace(BASES, BASES + added))
    assert [study.system.network.phases.of_bus[bus] for bus in range(3)] == [(1, 2, 3)] * 3
    assert not cosim.simulate(study).ok


def test_what_it_does_not_model_is_solved_by_opendss_with_its_own_shape(tmp_path):
    added = "new loadshape.s npts=3 mult=(1 .5 .2)\n"
    added += "new generator.g bus1=c kv=0.4 kw=20 model=7 vminpu=0.8 yearly=s\n"
    result = cosim.simulate(
        study_of(tmp_path, MICROGRID.replace(BASES, added + BASES), time=hours(3))
    )
    assert result.summary["simulator"] == "opendss"
    assert any("does not model generator.g" in notice for notice in result.summary["notices"])
    assert result.balance["other_mw"].tolist() == pytest.approx([-0.02, -0.01, -0.004], abs=1e-7)
