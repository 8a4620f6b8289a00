import pytest

from cosim.errors import InputError
from cosim.io.files import InputFile
from cosim.study.settings import files_named, parse_overrides, parse_settings, with_files_renamed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_study_reads_however_it_was_saved(encoding, newline):
    data = newline.join(['name = "Île"', "[time]", "steps = 3"]).encode(encoding)
    assert parse_settings(InputFile("s.toml", data)) == {"name": "Île", "time": {"steps": 3}}


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ('name = "Île"'.encode("cp1252"), "Save the file as UTF-8"),
        ("name = \u201cx\u201d".encode(), "curly quotes"),
        ("steps\u00a0= 1".encode(), "invisible character"),
        ("steps = \u22121".encode(), "plain minus"),
        (b"scale = 1,5", "decimal point"),
        (b'file = "data\\day.csv"', "forward slashes"),
        (b"format = 2", "each key once"),
        (b"reactive = True", "lower case"),
        (b"steps = [1,", "not valid TOML"),
    ],
)
def test_a_syntax_fault_has_its_line_and_its_cure(line, cure):
    with pytest.raises(InputError, match=f"s.toml, line 2: .*{cure}"):
        parse_settings(InputFile("s.toml", b"format = 1\n" + line + b"\n"))


@pytest.mark.parametrize(
    ("name", "data", "cure"),
    [
        ("s.toml", b'file = "data\\new.csv"', "forward slashes"),
        ("s.toml", "a = 1".encode("utf-16-le"), "UTF-8"),
        ("s.toml", b"a = " + b"[" * 5000, "too deep"),
        ("net.json", b"{}", "cosim init"),
    ],
    ids=range(4),
)
def test_other_slips_are_refused(name, data, cure):
    with pytest.raises(InputError, match=cure):
        parse_settings(InputFile(name, data))


def test_a_value_is_toml_or_else_text():
    given = [
        "a=1",
        "b = [1, 2.5]",
        "c=slsqp",
        "d=true",
        "e=1 # 2",
        r"f=C:\x=y.csv",
        'g="1"',
        "h=1,5",
    ]
    assert parse_overrides(given) == {
        "a": 1, "b": [1, 2.5], "c": "slsqp", "d": True, "e": "1 # 2", "f": r"C:\x=y.csv", "g": "1",
        "h": "1,5",
    }  # fmt: skip


def test_entries_can_be_added_one_by_one():
    given = ["load.+={p_mw=1}", "load.+={p_mw=2}"]
    assert parse_overrides(given) == {"load.+": [{"p_mw": 1}, {"p_mw": 2}]}


def test_an_assignment_needs_both_sides():
    with pytest.raises(InputError) as caught:
        parse_overrides(["a", "=1", "b="])
    assert len(caught.value.faults) == 3


def test_paths_are_found_at_any_depth():
    def settings(a, b, c):
        return {
            "name": "a",
            "profiles": {"file": {"file": a}},
            "sweep": {"profiles.day.file": [a, b]},
            "scenario": [{"network": {"file": c}}],
        }

    assert files_named(settings(*"abc")) == ["a", "b", "c"]
    assert with_files_renamed(settings(*"abc"), str.upper) == settings(*"ABC")
