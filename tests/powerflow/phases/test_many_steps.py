"""The shortcuts that only long studies take."""

import numpy as np

from cosim.model.schedule import Schedule
from cosim.powerflow.flow import Setpoints
from cosim.powerflow.phases.solver import ROUGH_VALUES
from cosim.powerflow.simulators import make_simulator
from tests.powerflow.phases.feeders import BASES, PHASE_KV, STIFF, hours, resistor, study_of


def test_sweeps_in_single_precision_cost_no_digits(tmp_path):
    """Behind a resistor, ``v (v0 - v) = r p``. One step asks for more than any voltage gives."""
    steps, ohm = ROUGH_VALUES + 100, 0.1
    p_mw = np.linspace(0, 0.03, steps)
    loads = [{"bus": "b.2", "p_mw": p_mw.tolist()}, {"bus": "b.1", "p_mw": 0.0}]
    system = study_of(
        tmp_path, STIFF + resistor(ohm=ohm) + BASES, time=hours(steps), load=loads
    ).system
    simulator = make_simulator(system)
    setpoints = Setpoints.of(system, Schedule.from_profiles(system), simulator.topology)
    # Against an equal injection, it is not the heaviest step, which the sweeps watch.
    setpoints.p_mw[7, system.columns.loads] = 0.5, -0.5
    flow = simulator.run(setpoints)

    expected = 0.5 + np.sqrt(0.25 - ohm * p_mw / PHASE_KV**2)
    expected[7] = np.nan
    found = flow.vm_pu[:, system.network.phases.node_names.index("b.2")]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)
