import gc
import sys

from cosim.cli import startup


def test_a_deferred_module_loads_when_it_is_used(tmp_path, monkeypatch):
    (tmp_path / "seldom_used.py").write_text("answer, length = 42, len", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(startup, "_SELDOM_USED", ("seldom_used", "not_installed"))
    monkeypatch.setattr(startup, "_ONLY_CALLED", {("seldom_used", "length")})
    monkeypatch.setattr(startup, "_own_process", True)
    monkeypatch.setattr(gc, "freeze", lambda: None)
    thresholds = gc.get_threshold()
    with startup.loading():
        module = __import__("seldom_used")
        length = module.length
        assert (
            "answer" not in vars(sys.modules["seldom_used"]) and "not_installed" not in sys.modules
        )
    assert "seldom_used" not in sys.modules and gc.get_threshold() == thresholds
    assert length("abc") == 3
    assert module.answer == sys.modules.pop("seldom_used").answer == 42
