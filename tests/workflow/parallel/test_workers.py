import os
import subprocess
import sys
import time
from functools import partial
from itertools import count, islice

import pytest

from cosim.errors import InputError
from cosim.workflow.parallel import Failure, Workers, cluster
from cosim.workflow.parallel.backend import ATTEMPTS, WORKER_DIED


def picky(number):
    if number == 1:
        raise InputError("first fault", "second fault")
    return 12 // number


def mortal(folder, item):
    """Notes each attempt, and takes its process down ``deaths`` times."""
    name, deaths = item
    log = folder / name
    with log.open("ab") as stream:
        stream.write(b".")
    if log.stat().st_size <= deaths:
        os._exit(9)
    return name


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_stops_no_other_item(jobs):
    with Workers(picky, jobs) as workers:
        outcomes = {done.item: done.outcome for done in workers.as_finished([0, 1, 2, 3])}
        assert workers.map([6, 4, 3, 2]) == [2, 3, 4, 6]
        with pytest.raises(InputError, match="second fault"):
            workers.map([1])
        with pytest.raises(RuntimeError, match="12 // number"):
            workers.map([0])
    assert (outcomes[2], outcomes[3]) == (6, 4)
    assert outcomes[1] == Failure(("first fault", "second fault"), bad_input=True)
    assert str(outcomes[0]).startswith("ZeroDivisionError")


@pytest.mark.parametrize("jobs", [1, 2])
def test_items_are_drawn_only_as_workers_come_free(jobs):
    endless = count()
    with Workers(abs, jobs) as workers:
        assert len(list(islice(workers.as_finished(endless), 10))) == 10
    assert next(endless) <= 10 + jobs


def test_a_dead_worker_costs_only_its_own_item(tmp_path):
    items = [("a", 0), ("once", 1), ("always", 99), ("b", 0)]
    with Workers(partial(mortal, tmp_path), jobs=2) as workers:
        outcomes = {done.item[0]: done.outcome for done in workers.as_finished(items)}
    assert outcomes == {"a": "a", "once": "once", "always": WORKER_DIED, "b": "b"}
    attempts = {path.name: path.stat().st_size for path in tmp_path.iterdir()}
    assert attempts == {"a": 1, "once": 2, "always": ATTEMPTS, "b": 1}


@pytest.mark.parametrize("cores", [1, 2])
def test_by_default_there_is_a_worker_for_each_core(monkeypatch, cores):
    monkeypatch.setattr("loky.cpu_count", lambda: cores)
    with Workers(lambda _: os.getpid()) as workers:
        assert (workers.map([0]) == [os.getpid()]) == (cores == 1)


def test_a_script_needs_no_main_guard_and_its_workers_use_one_thread(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from cosim.workflow.parallel import Workers\n"
        "print('started')\n"
        "with Workers(lambda name: os.environ[name], jobs=2) as workers:\n"
        "    print(workers.map(['OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS']))\n",
        encoding="utf-8",
    )
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=env)
    assert (done.stdout, done.stderr) == ("started\n['1', '1']\n", "")


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 1.5}, {"jobs": 2, "scheduler": "x"}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match="jobs"):
        Workers(abs, **options)


def test_on_dask_a_crash_does_not_fail_the_items_that_wait_on_that_worker(tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    import dask

    # Local, so that it travels whole and a new worker need not import the tests.
    def mortal_here(item):
        name, deaths = item
        with (tmp_path / name).open("ab") as stream:
            stream.write(b".")
        if (tmp_path / name).stat().st_size <= deaths:
            os._exit(9)
        return name

    # Dask then gives up each waiting task at the first death, as by default it does at the fourth.
    settings = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0", "dashboard": False}
    items = [("always", 99), ("a", 0), ("b", 0)]
    with (
        # On a busy machine, a restart outlasts the 15 s for which LocalCluster waits.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"}),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=settings
        ) as local,
        Workers(mortal_here, scheduler=local.scheduler_address) as workers,
    ):
        outcomes = {done.item[0]: done.outcome for done in workers.as_finished(items)}
    assert outcomes == {"always": WORKER_DIED, "a": "a", "b": "b"}
    # A healthy item may run twice: its value is lost if the worker dies before it is fetched.
    assert (tmp_path / "always").stat().st_size == ATTEMPTS


def test_on_dask_a_run_that_has_lost_all_workers_ends(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    place = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **place
        ) as local,
        Workers(abs, scheduler=local.scheduler_address) as workers,
    ):
        assert workers.map([-1]) == [1]
        monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.1)
        local.scale(0)
        while local.scheduler.workers:
            time.sleep(0.01)
        with pytest.raises(InputError, match="has no workers"):
            workers.map([-2])
