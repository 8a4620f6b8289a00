"""Run the benchmarks, and write their tables into docs/performance.md.

Usage: python -m benchmarks [--cpu-time] [NAME ...]. Without a name, all run.
"""

import os
import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

# Before NumPy loads: we and every peer get one thread.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

from loky import ProcessPoolExecutor  # noqa: E402

from benchmarks.harness import CPU_TIME, Row  # noqa: E402
from benchmarks.table import markdown  # noqa: E402

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"
NAMES = (
    "command",
    "simulate",
    "stepping",
    "controls",
    "three_phase",
    "three_phase_optima",
    "utility_feeders",
    "dispatch",
    "many_batteries",
    "large",
    "load_flow",
    "robustness",
    "scaling",
    "commitment",
    "scenarios",
    "sizing",
    "designs",
    "hosting",
)
LIBRARIES = (
    "numpy",
    "highspy",
    "pandapower",
    "power-grid-model",
    "casadi",
    "dss-python",
    "pypsa",
    "microgrids",
)


def rows_of(name: str) -> list[Row]:
    return import_module(f"benchmarks.{name}").rows()


def machine() -> str:
    processor, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists() and (found := re.search("model name.*: (.*)", info.read_text("utf-8"))):
        processor = found[1]
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return (
        f"Measured on {os.cpu_count()} cores of {processor or platform.machine()}, under "
        f"{platform.system()}, with Python {platform.python_version()}, {libraries}."
    )


def write(name: str, text: str) -> None:
    """Replace what stands between this name's two markers."""
    start, end = f"<!-- {name} -->\n", f"<!-- end of {name} -->"
    before, rest = PAGE.read_text(encoding="utf-8").split(start)
    after = rest[rest.index(end) :]
    PAGE.write_text(f"{before}{start}{text}\n{after}", encoding="utf-8", newline="\n")
    print(text, end="\n\n", flush=True)


def main(names: list[str]) -> None:
    note = ""
    if "--cpu-time" in names:
        names.remove("--cpu-time")
        os.environ[CPU_TIME] = "1"
        note = "\n\nMeasured with `--cpu-time`, on a machine that was doing other work too."
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark is called {unknown.pop()}. Choose from: {', '.join(NAMES)}.")
    write("machine", machine())
    for name in names or NAMES:
        # A process each, so that no benchmark inherits the memory or the threads of another.
        with ProcessPoolExecutor(1) as fresh:
            write(name, markdown(fresh.submit(rows_of, name).result()) + note)


if __name__ == "__main__":
    main(sys.argv[1:])
