"""The limit on a whole dispatch, its progress, and Ctrl-C. A clock of the tests' own ticks."""

import _thread
import itertools
import signal
import threading

import pytest
from pytest import approx

import cosim
from cosim.dispatch.watch import CUT_SHORT
from cosim.optimisation.interrupt import interruptibly
from tests.builders import feeder, single_bus

LOAD_MW = [0.2, 2.2, 0.6, 3.5]


def levelling(**dispatch):
    """The line carries too little for the last hour, so only the battery keeps the voltage."""
    return cosim.build_study(
        feeder(buses=2),
        time={"steps": 4},
        load=[{"bus": 1, "p_mw": LOAD_MW}],
        storage=[{"bus": 1, "max_e_mwh": 10.0, "max_p_mw": 2.0}],
        dispatch={"bound": "never", **dispatch},
    )


@pytest.fixture
def clock(monkeypatch):
    """Each reading takes a second."""
    ticks = itertools.count()
    for module in ("dispatch.watch", "dispatch.methods", "optimisation.program"):
        monkeypatch.setattr(f"cosim.{module}.monotonic", lambda: next(ticks))
    return ticks


def test_a_search_that_is_cut_short_returns_a_safe_schedule_and_says_so(clock):
    whole = cosim.run(levelling(total_time_limit_s=1e6))
    needed_s = next(clock)
    short = cosim.run(levelling(total_time_limit_s=0.7 * needed_s))
    assert CUT_SHORT not in whole.summary["notices"]
    assert CUT_SHORT in short.summary["notices"]
    assert short.ok
    assert short.summary["iterations"] < whole.summary["iterations"]


@pytest.mark.parametrize("method", ["slp", "slsqp"])
def test_without_time_for_any_schedule_a_rule_makes_one_and_the_check_judges_it(clock, method):
    result = cosim.run(levelling(total_time_limit_s=0.5, method=method))
    assert any("load-following rule" in notice for notice in result.summary["notices"])
    assert result.summary["status"] == "violated"


def test_one_limit_covers_all_windows(clock):
    dispatch = {"rolling": {"window_h": 1, "lookahead_h": 0}, "total_time_limit_s": 40}
    result = cosim.run(single_bus([1.0] * 30, generator=[{"max_p_mw": 2.0}], dispatch=dispatch))
    (notice,) = (one for one in result.summary["notices"] if "load-following" in one)
    assert 10 < int(notice.split()[1]) < 30
    assert result.summary["generator_energy_mwh"] == approx(30)


def test_progress_tells_each_round_and_its_gap():
    class Listener(list):
        def __call__(self, done, total):
            pass

        describe = list.append

    said = Listener()
    result = cosim.run(levelling(), progress=said)
    assert said[-1].startswith(f"round {result.summary['iterations']}, gap 0.00")
    assert float(said[0].split()[-2]) > 0.1


def test_an_interrupt_cancels_the_work_and_is_passed_on(request):
    # A process started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    cancelled = threading.Event()

    def work():
        _thread.interrupt_main()
        cancelled.wait(30)

    with pytest.raises(KeyboardInterrupt):
        interruptibly(work, cancelled.set)
    assert cancelled.is_set()
