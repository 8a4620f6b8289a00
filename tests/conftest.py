import os

# Before NumPy loads: test processes run side by side, and threads would only contend. So would
# workers, which therefore start only where a test asks for some.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
    os.environ.setdefault(name, "1")

import ctypes  # noqa: E402
import gc  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402
from typing import NamedTuple  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

import cosim  # noqa: E402
from cosim.cli import main  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# At its usual pace, the collector spends an eighth of the time searching imported modules.
gc.set_threshold(200_000, 20, 20)

_collected = set()


def pytest_collection_finish():
    gc.freeze()


def pytest_itemcollected(item):
    _collected.add(item.path)


def pytest_collectreport(report):
    # A module that skips itself says so in the summary, and is not lost unseen.
    if report.skipped:
        _collected.add(Path(__file__).resolve().parents[1] / report.fspath)


@pytest.fixture
def collected_files():
    """The files in which this run found tests, before any were deselected."""
    return {path.resolve() for path in _collected}


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real files, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder ../shared, with the reference cases and real files, is absent")
    return folder


@pytest.fixture
def read_only():
    """Makes paths read-only during a test. Root gives up its right to ignore that meanwhile."""
    if os.name == "nt" or (os.geteuid() == 0 and sys.platform != "linux"):
        pytest.skip("folders cannot be made read-only here")
    modes = {}

    def protect(path):
        modes[path] = path.stat().st_mode
        path.chmod(modes[path] & ~0o222)

    def override_permissions(allowed):
        if os.geteuid() == 0:
            version_3, dac_override, libc = 0x20080522, 1 << 1, ctypes.CDLL(None)
            header, sets = (ctypes.c_uint32 * 2)(version_3, 0), (ctypes.c_uint32 * 6)()
            assert libc.capget(header, sets) == 0
            sets[0] = sets[1] if allowed else sets[0] & ~dac_override
            assert libc.capset(header, sets) == 0

    override_permissions(False)
    yield protect
    override_permissions(True)
    for path, mode in modes.items():
        path.chmod(mode)


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Finished(stopped.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def paper_day():
    """The result of cigre-s1. Shared, so never change it."""
    return cosim.run(cosim.load_study("cigre-s1"))


@pytest.fixture
def voltages():
    """pandapower's load flow of a net."""
    import pandapower as pp

    def call(net):
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        return net.res_bus["vm_pu"].to_numpy()

    return call
