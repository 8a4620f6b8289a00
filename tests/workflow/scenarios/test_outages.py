import pandapower as pp
from pytest import approx

import cosim
from cosim.io.networks.empty import empty_net
from cosim.workflow.scenarios.check import planned
from tests.builders import feeder
from tests.workflow.scenarios.studies import run_all


def chain(ring=False, **sections):
    """1 MW at bus 1 and 2 MW at bus 2 for an hour, over lines that lose next to nothing."""
    net = feeder(3, r_ohm=0.01, x_ohm=0.01)
    pp.create_loads(net, [1, 2], [1.0, 2.0])
    if ring:
        pp.create_line_from_parameters(net, 0, 2, 1.0, 0.01, 0.01, 0.0, 0.1, "Tie")
    sections.setdefault("n_minus_1", {})
    return cosim.build_study(net, time={"steps": 1}, dispatch={"bound": "never"}, **sections)


def outcome(study):
    return cosim.run_scenarios(study, jobs=1).set_index("outage")


def test_load_that_is_cut_off_is_shed_and_a_lost_slack_is_a_blackout():
    table = outcome(chain())
    assert table["unserved_mwh_diff"].to_dict() == approx(
        {"intact": 0, "L1 (line.0)": 3, "L2 (line.1)": 2, "Genset (gen.0)": 3}, abs=1e-6
    )
    assert table["status"].tolist() == ["ok", "ok", "ok", "blackout"]


def test_a_ring_is_dispatched_again_within_what_is_left():
    table = outcome(chain(ring=True, n_minus_1={"line": "L*", "generator": False}))
    tie_mw = 3**0.5 * 10 * 0.1
    assert table["unserved_mwh"].tolist() == approx([0, 3 - tie_mw, 2 - tie_mw], abs=5e-3)
    assert table["loading_max_percent"].tolist()[1:] == approx([100, 100], abs=0.2)


def test_the_largest_generator_takes_over_from_the_slack():
    units = [{"name": n, "bus": 2, "max_p_mw": p} for n, p in (("Small", 0.5), ("Large", 2.0))]
    row = outcome(chain(generator=units, n_minus_1={"line": False, "generator": 0})).iloc[1]
    assert row["unserved_mwh"] == approx(0.5, abs=1e-3)
    assert row["reason"].startswith("Large (gen.2) takes over")


def test_each_island_finds_its_own_heir():
    net = feeder(2, r_ohm=0.01, x_ohm=0.01)
    far = pp.create_bus(net, 10.0)
    pp.create_gen(net, far, 0.0, 1.0, slack=True, min_p_mw=0, max_p_mw=9, name="Far")
    pp.create_loads(net, [1, far], [1.0, 4.0])
    spare = [{"name": "Spare", "bus": 1, "max_p_mw": 0.75}]
    study = cosim.build_study(net, time={"steps": 1}, generator=spare, n_minus_1={"line": False})
    table = outcome(study)
    assert table["unserved_mwh"].tolist() == approx([0, 0.25, 4, 0], abs=1e-3)
    assert table["reason"].iloc[1].startswith("Spare (gen.2) takes over")
    assert table["reason"].iloc[2].startswith("No unit is left to hold its island's voltage")


def test_a_battery_takes_over_only_if_the_study_says_so():
    battery = {"bus": 1, "max_e_mwh": 10, "max_p_mw": 2, "soc_final": "free"}
    dark = outcome(chain(storage=[battery], n_minus_1={"line": False})).iloc[1]
    assert (dark["status"], dark["unserved_mwh"]) == ("blackout", 3)
    assert 'add "storage" to takeover' in dark["reason"]
    allowed = {"line": False, "takeover": ["generator", "storage"]}
    lit = outcome(chain(storage=[battery], n_minus_1=allowed)).iloc[1]
    assert (lit["status"], lit["unserved_mwh"]) == ("ok", approx(1, abs=1e-3))


def test_a_grid_forming_unit_keeps_its_island_alive():
    unit = {"bus": 2, "max_p_mw": 2.5, "grid_forming": True}
    study = chain(
        generator=[{"select": 0, "in_service": False}, unit],
        grid=[{"bus": 0}],
        n_minus_1={"line": 0, "generator": False, "grid": True},
    )
    assert outcome(study)["unserved_mwh"].tolist() == approx([0, 0.5, 0.5], abs=1e-3)


def test_transformers_go_out_and_what_is_out_already_does_not():
    net = empty_net()
    pp.create_buses(net, 4, [110, 20, 10, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    for in_service in (False, True):
        pp.create_transformer(net, 0, 3, "25 MVA 110/20 kV", in_service=in_service)
    pp.create_loads(net, [1, 2, 3], [1.0, 2.0, 4.0])
    study = cosim.build_study(net, time={"steps": 1}, n_minus_1={})
    unserved_mwh = outcome(study)["unserved_mwh"].to_dict()
    assert unserved_mwh == approx({"intact": 0, "trafo.1": 4, "trafo3w.0": 3}, abs=1e-6)
    neither = {"trafo": False, "trafo3w": False, "grid": True}
    assert len(planned(cosim.build_study(net, time={"steps": 1}, n_minus_1=neither))) == 2


def test_any_asset_of_a_single_bus_can_go_out(tmp_path):
    table = run_all(tmp_path, '[n_minus_1]\nstorage = true\nrenewable = { type = "pv" }')
    assert table["scenario"].tolist() == [
        "intact", "no Genset (gen.0)", "no Battery (storage.0)", "no Roof (sgen.0)",
    ]  # fmt: skip
    assert table["generator_energy_mwh"].tolist() == approx([1, 0, 2, 4])
    assert table["unserved_mwh"].tolist() == approx([0, 1, 0, 0], abs=1e-6)
