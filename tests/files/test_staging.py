import signal
import subprocess
import sys
from pathlib import Path

import pytest

from metricopt.files import check_writable, staged
from tests.scenario.samples import only_fault


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.is_dir() or p.read_bytes() for p in folder.rglob("*")}


def write_three(destination, **options):
    with staged(destination, folder=True, **options) as draft:
        for name in "abc":
            (draft / name).write_bytes(b"new")


@pytest.fixture
def folder(tmp_path):
    for name in ("b", "c", "mine"):
        (tmp_path / name).write_bytes(b"old")
    return tmp_path


OLD = {"b": b"old", "c": b"old", "mine": b"old"}


def test_only_the_files_written_are_replaced(folder):
    write_three(folder)
    assert contents(folder) == {"a": b"new", "b": b"new", "c": b"new", "mine": b"old"}


def test_missing_folders_are_made(tmp_path):
    write_three(tmp_path / "x" / "y")
    assert set(contents(tmp_path)) == {"x", "x/y", "x/y/a", "x/y/b", "x/y/c"}


@pytest.mark.parametrize(("name", "is_folder"), [("b", False), (".", True), ("x/y", True), ("x/y", False)])
def test_an_interruption_leaves_everything_as_it_was(folder, name, is_folder):
    with pytest.raises(KeyboardInterrupt), staged(folder / name, folder=is_folder) as draft:
        (draft / "b" if is_folder else draft).write_bytes(b"half")
        raise KeyboardInterrupt
    assert contents(folder) == OLD


def test_a_file_that_cannot_be_replaced_undoes_the_others(folder, monkeypatch):
    replace = Path.replace

    def unless_open(path, target):
        if path == folder / "c":
            raise PermissionError(13, "in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    assert "in use" in only_fault(write_three, folder).problem
    assert contents(folder) == OLD


def test_an_input_is_never_replaced(folder):
    inputs = [folder / "." / "c"]
    assert "input" in only_fault(write_three, folder, inputs=inputs).problem
    assert "input" in only_fault(check_writable, folder / "c", inputs=inputs).problem
    assert contents(folder) == OLD


def test_an_unwritable_place_is_found_early_and_a_check_leaves_nothing(folder):
    assert "not a folder" in only_fault(check_writable, folder / "b" / "out", folder=True).problem
    assert "not a folder" in only_fault(check_writable, folder / "b", folder=True).problem
    assert "not a file" in only_fault(check_writable, folder).problem
    check_writable(folder / "x" / "y", folder=True)
    assert contents(folder) == OLD


def test_output_is_staged_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with staged(tmp_path / "out", folder=True):
        [scratch] = tmp_path.glob(".metricopt-*")
        assert scratch.stat().st_mode == (tmp_path / "plain").stat().st_mode


STOPPED_RUN = """
import os, sys
from pathlib import Path
from metricopt.files import staged

destination, stop, at_move = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
replace = Path.replace
moves = []

def replace_and_stop(path, target):
    moves.append(replace(path, target))
    if len(moves) == at_move:
        os.kill(os.getpid(), stop)

Path.replace = replace_and_stop
with staged(destination, folder=True) as draft:
    for name in "abc":
        (draft / name).write_bytes(b"new")
    if not at_move:
        os.kill(os.getpid(), stop)
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")


def stopped_run(destination, stop, at_move):
    """A process that sends itself the signal after so many moves. The first move is the journal's."""
    arguments = [sys.executable, "-c", STOPPED_RUN, destination, str(int(stop)), str(at_move)]
    assert subprocess.run(arguments, cwd=Path(__file__).parents[2], check=False).returncode == -stop


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("at_move", [2, 3, 6])
def test_a_request_to_terminate_waits_for_the_swap(folder, at_move):
    stopped_run(folder, signal.SIGTERM, at_move)
    assert contents(folder) == {"a": b"new", "b": b"new", "c": b"new", "mine": b"old"}


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("at_move", [0, 2, 3, 6])
def test_the_next_run_undoes_what_a_killed_one_left(folder, at_move):
    stopped_run(folder, signal.SIGKILL, at_move)
    assert contents(folder) != OLD
    check_writable(folder, folder=True)
    assert contents(folder) == OLD


@pytest.mark.slow
@posix_only
def test_a_file_that_was_edited_after_the_kill_is_kept(folder):
    stopped_run(folder, signal.SIGKILL, 4)
    (folder / "b").write_bytes(b"edited")
    check_writable(folder, folder=True)
    assert contents(folder) == OLD | {"b": b"edited"}


@pytest.mark.slow
@posix_only
def test_leftovers_beside_a_new_folder_are_cleared_and_a_live_draft_is_not(tmp_path):
    stopped_run(tmp_path / "out", signal.SIGKILL, 0)
    with staged(tmp_path / "other") as draft:
        draft.write_bytes(b"live")
        write_three(tmp_path / "out")
    assert set(contents(tmp_path)) == {"other", "out", "out/a", "out/b", "out/c"}
