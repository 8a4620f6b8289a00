from pathlib import Path

import pytest

from cosim.errors import InputError
from cosim.io.folder import whole_folder


def write(out, **files):
    with whole_folder(out) as folder:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")


def contents(folder):
    return {p.name: p.read_text(encoding="utf-8") for p in folder.iterdir() if p.name[0] != "."}


def test_new_results_replace_old_ones_whole(tmp_path):
    write(tmp_path / "a" / "out", first="1", stale="1")
    write(tmp_path / "a" / "out", first="2")
    assert contents(tmp_path / "a" / "out") == {"first": "2"}
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("name", "why"), [("notes", "is not one of"), ("first", "has been edited")]
)
def test_a_users_file_or_edit_is_never_wiped(tmp_path, name, why):
    write(tmp_path, first="1")
    (tmp_path / name).write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match=why):
        write(tmp_path, first="2")
    assert contents(tmp_path) == {"first": "1", name: "mine"}


def test_an_interruption_leaves_the_old_results_and_no_litter(tmp_path):
    write(tmp_path / "out", first="1")
    with pytest.raises(KeyboardInterrupt), whole_folder(tmp_path / "out") as folder:
        (folder / "first").write_text("half", encoding="utf-8")
        raise KeyboardInterrupt
    assert contents(tmp_path / "out") == {"first": "1"}
    assert len(list(tmp_path.iterdir())) == 1


def test_a_failed_swap_puts_the_old_results_back(tmp_path, monkeypatch):
    write(tmp_path / "out", first="1")
    rename = Path.rename

    def locked(source, destination):
        if source.name == "new":
            raise PermissionError(13, "in use")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(InputError, match="in use"):
        write(tmp_path / "out", first="2")
    assert contents(tmp_path / "out") == {"first": "1"}


def test_the_working_directory_can_take_results_and_stays_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in "12":
        write(Path(), first=text)
    assert contents(Path()) == {"first": "2"}


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="out is a file"):
        write(tmp_path / "out" / "deeper")
