import time

import numpy as np
from matplotlib.image import imread

from cosim.report.charts.description import Bars, HeatMap, Series
from cosim.report.charts.figures import write_figures
from cosim.report.charts.second_process import FigureProcess, figures_written

NAMES = [f"A long name for the battery number {k}" for k in range(4)]
BARS = Bars("", NAMES[:2], [Series(name, [1, 2]) for name in NAMES])


def test_a_second_process_draws_the_same_and_its_death_loses_nothing(tmp_path):
    write_figures({"a": BARS}, tmp_path, ["png"])
    expected, second = (tmp_path / "a.png").read_bytes(), FigureProcess()
    try:
        with figures_written({"b": BARS}, tmp_path, ["png"], second):
            # This process draws nothing before the block ends.
            deadline = time.monotonic() + 300
            while not (tmp_path / "b.png").exists():
                assert time.monotonic() < deadline
                time.sleep(0.05)
    finally:
        second.stop()
    with figures_written({"c": BARS}, tmp_path, ["png"], second):
        pass
    assert (tmp_path / "b.png").read_bytes() == (tmp_path / "c.png").read_bytes() == expected


def test_long_labels_and_legends_stay_on_the_page(tmp_path):
    heat = HeatMap("", np.arange(8).reshape(4, 2) * 1e4, NAMES, ["one", "two"])
    write_figures({"bars": BARS, "heat": heat}, tmp_path, ["png"])
    for path in tmp_path.iterdir():
        inked = (imread(path)[..., :3] < 0.9).any(axis=2)
        for along in (inked.any(axis=0), inked.any(axis=1)):
            first, last = np.flatnonzero(along)[[0, -1]]
            assert 2 < first < 60 and 2 < len(along) - last < 60, path.name
