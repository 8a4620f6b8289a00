import os
import subprocess
import sys
from functools import partial
from itertools import count, islice

import pytest

from cosim.errors import InputError
from cosim.workflow.execution import ATTEMPTS, WORKER_DIED, Failure, Workers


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


def test_a_script_needs_no_main_guard_and_its_workers_use_one_thread(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from cosim.workflow.execution import Workers\n"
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
