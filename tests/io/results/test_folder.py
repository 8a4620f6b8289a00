import errno
import os
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from cosim.errors import InputError
from cosim.io.results import folder as folders
from cosim.io.results import staging
from cosim.io.results.folder import claim_folder, whole_folder, write_whole_file


def write(out, **files):
    with whole_folder(out) as folder:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")


def contents(folder):
    return {p.name: p.read_text(encoding="utf-8") for p in folder.iterdir() if p.name[0] != "."}


def everything(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(staging, "_LOCK_WAIT_S", 0.05)
    monkeypatch.setattr(staging, "_RENAME_WAITS_S", (0, 0))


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


@pytest.mark.parametrize("stuck", ["out/first", "new", "ready/first"])
def test_a_failed_swap_puts_the_old_results_back(tmp_path, monkeypatch, stuck):
    write(tmp_path / "out", first="1")
    rename = Path.rename

    def locked(source, destination):
        if source.match(stuck):
            raise PermissionError(13, "in use")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(InputError, match="in use"):
        write(tmp_path / "out", first="2", second="2")
    assert contents(tmp_path / "out") == {"first": "1"}
    assert everything(tmp_path) == ["out", "out/.cosim-files.json", "out/first"]


def test_the_working_directory_can_take_results_and_stays_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in "12":
        write(Path(), first=text)
    assert contents(Path()) == {"first": "2"}


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="out is a file"):
        write(tmp_path / "out" / "deeper")


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    rename, calls = Path.rename, count()

    def scanned(source, destination):
        if next(calls) % 2 == 0:
            raise PermissionError(13, "in use")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", scanned)
    for text in "12":
        write(tmp_path / "out", first=text)
    assert contents(tmp_path / "out") == {"first": "2"}


@pytest.mark.parametrize("made", ["before", "meanwhile", "never"])
def test_a_folder_has_one_writer_at_a_time(tmp_path, made):
    out = tmp_path / "out"
    if made == "before":
        out.mkdir()
    with whole_folder(out) as folder:
        (folder / "first").write_text("1", encoding="utf-8")
        if made == "meanwhile":
            out.mkdir()
        for name in (out, out, tmp_path / ".." / tmp_path.name / "out"):
            with pytest.raises(InputError, match="another run"):
                write(name, first="2")
        write(tmp_path / "other", first="3")
    assert contents(out) == {"first": "1"}
    assert [name for name in everything(tmp_path) if "unfinished" in name] == []


@pytest.mark.skipif(os.name == "nt", reason="Windows locks otherwise")
def test_a_disk_without_locks_takes_results(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    write(tmp_path / "out", first="1")
    assert everything(tmp_path) == ["out", "out/.cosim-files.json", "out/first"]


WRITER = """
import pathlib, sys
from cosim.io.results.folder import whole_folder
with whole_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "half").touch()
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("exists", [False, True])
def test_a_killed_run_frees_its_folder_and_the_next_clears_up(tmp_path, exists):
    out, pipes = tmp_path / "out", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    if exists:
        write(out, first="1")
    with subprocess.Popen([sys.executable, "-c", WRITER, out], **pipes) as writer:
        assert writer.stdout.readline()
        with pytest.raises(InputError, match="another run"):
            write(out, first="2")
        writer.kill()
    assert list(tmp_path.rglob("half"))
    write(out, first="2")
    assert everything(tmp_path) == ["out", "out/.cosim-files.json", "out/first"]


def test_a_kill_at_any_moment_of_the_swap_leaves_one_whole_result(tmp_path, monkeypatch):
    old, new = {"summary.json": "1", "a": "1", "z": "1"}, {"summary.json": "2", "b": "2", "z": "2"}
    out, rename, moments = tmp_path / "out", Path.rename, []
    write(out, **old)

    def copy_and_rename(source, destination):
        copy = tmp_path / str(len(moments))
        moments.append(shutil.copytree(out, copy, ignore=shutil.ignore_patterns("lock")))
        rename(source, destination)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", copy_and_rename)
        write(out, **new)
    for killed in moments:
        assert contents(killed) in (old, new) or not (killed / "summary.json").exists()
        with claim_folder(killed):
            pass
        assert len(everything(killed)) == 4
    # Four files go, the staged folder is marked as ready, and four files come.
    assert [contents(killed) for killed in moments] == 5 * [old] + 4 * [new]


def test_a_failed_run_leaves_no_parents_behind(tmp_path):
    with pytest.raises(ZeroDivisionError), claim_folder(tmp_path / "a" / "b" / "out"):
        raise ZeroDivisionError
    assert everything(tmp_path) == []


def test_a_writable_folder_in_a_read_only_parent_takes_results(tmp_path, read_only):
    (tmp_path / "out").mkdir()
    read_only(tmp_path)
    for text in "12":
        write(tmp_path / "out", first=text)
    assert contents(tmp_path / "out") == {"first": "2"}


@pytest.mark.parametrize("protected", ["", "figures"])
def test_read_only_results_are_refused_at_once(tmp_path, read_only, protected):
    with whole_folder(tmp_path / "out") as folder:
        (folder / "figures").mkdir()
        (folder / "figures" / "plot").touch()
    read_only(tmp_path / "out" / protected)
    with pytest.raises(InputError, match="cannot be written"), claim_folder(tmp_path / "out"):
        pytest.fail("the work began")


def test_on_windows_a_file_that_cannot_be_opened_is_refused_at_once(
    tmp_path, read_only, monkeypatch
):
    write(tmp_path, first="1")
    read_only(tmp_path / "first")
    monkeypatch.setattr(folders, "_WINDOWS", True)
    with pytest.raises(InputError, match="cannot be written"), claim_folder(tmp_path):
        pytest.fail("the work began")


@pytest.mark.skipif(os.name == "nt", reason="modes and links are those of POSIX")
def test_what_exists_keeps_its_permissions_and_its_links(tmp_path):
    (tmp_path / "out").mkdir(0o710)
    (tmp_path / "file").touch(0o600)
    for name in ("out", "file"):
        (tmp_path / f"to {name}").symlink_to(name)
    write(tmp_path / "to out", first="1")
    write_whole_file(tmp_path / "to file", b"1")
    assert contents(tmp_path / "out") == {"first": "1"}
    assert (tmp_path / "file").read_bytes() == b"1"
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in ("out", "file")] == [0o710, 0o600]


def test_one_file_is_replaced_whole_and_clears_up_after_a_killed_run(tmp_path, read_only):
    (tmp_path / ".net.json.unfinished/new").mkdir(parents=True)
    (tmp_path / ".net.json.unfinished/new/net.json").write_bytes(b"half")
    write_whole_file(tmp_path / "net.json", b"1")
    assert everything(tmp_path) == ["net.json"]
    with pytest.raises(InputError, match="is not a file"):
        write_whole_file(tmp_path, b"2")
    read_only(tmp_path / "net.json")
    with pytest.raises(InputError, match="cannot be written"):
        write_whole_file(tmp_path / "net.json", b"2")
    assert contents(tmp_path) == {"net.json": "1"}
