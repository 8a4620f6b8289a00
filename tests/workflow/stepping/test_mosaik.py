import pytest

import cosim
from tests.builders import single_bus
from tests.workflow.stepping.cases import lagging_droop_mw, village, village_net, village_pu

mosaik = pytest.importorskip("mosaik")
mosaik_api_v3 = pytest.importorskip("mosaik_api_v3")


class Function(mosaik_api_v3.Simulator):
    """Each entity gives ``y = law(time, x)``."""

    def __init__(self):
        model = {"public": True, "params": ["law"], "attrs": ["x", "y"]}
        super().__init__({"type": "time-based", "models": {"Law": model}})
        self.laws, self.y = {}, {}

    def init(self, sid, time_resolution, ticks):
        self.ticks = ticks
        return self.meta

    def create(self, num, model, law):
        self.laws[eid := str(len(self.laws))] = law
        return [{"eid": eid, "type": model}]

    def step(self, time, inputs, max_advance):
        for eid, law in self.laws.items():
            self.y[eid] = law(time, sum(inputs.get(eid, {}).get("x", {}).values()))
        return time + self.ticks

    def get_data(self, outputs):
        return {eid: {"y": self.y[eid]} for eid in outputs}


def new_world(seconds):
    simulators = {
        "cosim": {"python": "cosim.mosaik:Simulator"},
        "other": {"python": f"{__name__}:Function"},
    }
    return mosaik.World(simulators, time_resolution=seconds, skip_greetings=True)


def elements(world, **params):
    return {child.eid: child for child in world.start("cosim").Study(**params).children}


def test_a_droop_in_another_simulator_gives_pandapowers_trace(tmp_path):
    study = village(output={"figures": []})
    with new_world(60) as world:
        grid = elements(world, study=study, out=tmp_path / "out")
        droop = world.start("other", ticks=60).Law(law=lambda _, vm_pu: 10 * (vm_pu - 1))
        first = {"vm_pu": village_pu(0, 0.0, village_net())}
        world.connect(grid["bus.2"], droop, ("vm_pu", "x"), time_shifted=True, initial_data=first)
        world.connect(droop, grid["storage.0"], ("y", "p_mw"))
        world.run(until=240, print_progress=False)
    result = cosim.load_result(tmp_path / "out")
    assert result.ok
    assert result.schedule["storage.0.p_mw"].tolist() == pytest.approx(lagging_droop_mw(10))


def test_households_add_up_to_a_demand():
    simulation, seen = cosim.Simulation(single_bus([1, 1, 1], generator=[{"max_p_mw": 9}])), []
    with new_world(3600) as world:
        grid, houses = elements(world, study=simulation), world.start("other", ticks=1)
        for law in (lambda hour, _: hour, lambda *_: 0.5, lambda *_: None):
            world.connect(houses.Law(law=law), grid["load.0"], ("y", "demand_mw"))
        meter = world.start("other", ticks=1).Law(law=lambda _, p_mw: seen.append(p_mw))
        world.connect(grid["gen.0"], meter, ("p_mw", "x"))
        world.run(until=3, print_progress=False)
    result = simulation.result()
    assert seen == result.profiles["load.0.p_mw"].tolist() == [0.5, 1.5, 2.5]
    assert result.ok and result.summary["unserved_mwh"] == 0


@pytest.mark.parametrize(
    ("seconds", "until", "message"), [(7, 1, "does not divide"), (3600, 3, "The study ends")]
)
def test_a_world_whose_time_does_not_fit(seconds, until, message):
    with pytest.raises(cosim.InputError, match=message), new_world(seconds) as world:
        elements(world, study=single_bus([1, 1], generator=[{"max_p_mw": 9}]))
        world.run(until=until, print_progress=False)
