import gc
import sys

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
