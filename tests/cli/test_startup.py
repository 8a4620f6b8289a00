import gc
import sys
from unittest.mock import Mock

import pytest

from cosim.cli import startup


def test_a_deferred_module_loads_when_it_is_used(tmp_path, monkeypatch):
    (tmp_path / "seldom_used.py").write_text("answer = 42", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(startup, "_SELDOM_USED", ("seldom_used", "not_installed"))
    monkeypatch.setattr(startup, "_own_process", True)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    thresholds = gc.get_threshold()
    with startup.loading():
        module = __import__("seldom_used")
        assert "answer" not in vars(module) and "not_installed" not in sys.modules
    assert "seldom_used" not in sys.modules and gc.get_threshold() == thresholds
    assert module.answer == sys.modules.pop("seldom_used").answer == 42


@pytest.mark.parametrize(
    ("busy_percent", "started"), [([0, 20], True), ([0, 100], False), ([0], False)]
)
def test_figures_get_a_process_only_beside_an_idle_core(monkeypatch, busy_percent, started):
    monkeypatch.setattr(startup, "_own_process", True)
    monkeypatch.setattr(startup, "FigureProcess", Mock)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr("psutil.cpu_percent", lambda *_, **__: busy_percent)
    with startup.figure_process() as process:
        assert (process is not None) == started
    assert process is None or process.stop.called
