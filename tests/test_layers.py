"""What import-linter cannot see: who looks inside a network's own model."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "cosim"
ALLOWED = ("io/networks/", "study/assembly/", "study/starter/", "powerflow/backends/")


def looks_inside(node):
    def is_net(value):
        return getattr(value, "attr", getattr(value, "id", "")) == "net"

    if isinstance(node, ast.Import | ast.ImportFrom):
        names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
        return any(name.partition(".")[0] == "pandapower" for name in names)
    return isinstance(node, ast.Attribute | ast.Subscript) and is_net(node.value)


def test_only_readers_and_back_ends_touch_a_pandapower_net():
    touching = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if any(map(looks_inside, ast.walk(ast.parse(path.read_bytes()))))
    }
    assert "powerflow/backends/pandapower/referee.py" in touching
    assert [name for name in touching if not name.startswith(ALLOWED)] == []
