import numpy as np

from cosim.dispatch.slsqp.decision_space import DecisionSpace, published_start
from cosim.model.state import State
from cosim.powerflow.topology import Topology
from tests.builders import single_bus


def test_a_battery_that_goes_both_ways_is_bound_to_its_net_direction():
    battery = {"max_p_mw": 1.0, "max_e_mwh": 4.0}
    system = single_bus([1.0, 1.0, 1.0], storage=[battery]).system
    start = published_start(system, State.initial(system))
    space = DecisionSpace(system, start, Topology.single_bus(system), False, False)
    charge, discharge = [0.5, 0.1, 0.3], [-0.2, -0.4, 0.0]
    netted = space.one_way(np.r_[charge, discharge])
    np.testing.assert_allclose(netted, [0.3, 0, 0.3, 0, -0.3, 0])
    assert space.bounds.tolist() == [[0, 1], [0, 0], [0, 1], [0, 0], [-1, 0], [-1, 0]]
    assert space.one_way(netted) is None
