import copy

import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl

from cosim.io.networks.empty import empty_net
from cosim.powerflow.backends.pandapower.copies import copy_net
from tests.builders import feeder


def assert_same(ours, theirs):
    assert type(ours) is type(theirs) and list(ours) == list(theirs)
    for key, part in theirs.items():
        if isinstance(part, pd.DataFrame):
            pd.testing.assert_frame_equal(ours[key], part, obj=key)
        else:
            assert ours[key] == part, key


def test_the_empty_net_is_pandapowers():
    assert_same(empty_net(), pp.create_empty_network())


def test_a_copy_shares_nothing():
    net = feeder()
    net["notes"], net.user_pf_options["tolerance_mva"] = ["one"], 1e-6
    before, twin = copy.deepcopy(net), copy_net(net)
    assert_same(twin, net)
    twin.line.at[0, "length_km"] = twin.user_pf_options["tolerance_mva"] = 9.0
    twin.std_types["line"]["NAYY 4x50 SE"]["max_i_ka"] = 9.0
    twin.notes.append("two")
    twin.shunt["own"] = 1
    pp.create_load(twin, 1, 1.0)
    assert_same(net, before)

    controller = ConstControl(net, "gen", "p_mw", [0])
    assert copy_net(net).controller.object[0] is not controller
