"""What goes wrong round a batch: links, permissions, Windows' errors and a scheduler that goes away."""

import asyncio
import errno
import gc
import io
import json
import os
import stat
import threading
from pathlib import Path

import pytest

from ik_addon import storage
from ik_addon.api import IKError
from ik_addon.cli import cluster, console, files
from ik_addon.cli.main import main

pytestmark = pytest.mark.once


def touched(folder, *names):
    for path in (folder / name for name in names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def test_links_are_followed_once(tmp_path):
    touched(tmp_path, "takes/monday/a.bvh", "elsewhere/b.bvh", "stray.bvh")
    for name, place in {"tuesday": "elsewhere", "again": "takes/monday", "round": "takes", "up": ""}.items():
        (tmp_path / "takes" / name).symlink_to(tmp_path / place)
    assert [str(place) for _, place in files.inputs([str(tmp_path / "takes")])] == ["monday/a.bvh", "tuesday/b.bvh"]


def test_a_folder_that_cannot_be_read_fails_in_the_report(tmp_path, monkeypatch, capsys):
    touched(tmp_path, "takes/locked/a.bvh", "takes/b.bvh")
    (tmp_path / "takes" / "gone").symlink_to(tmp_path / "nowhere")
    monkeypatch.chdir(tmp_path)

    def scan(path, scandir=os.scandir):  # Permissions do not hold back the root user, as whom tests may run.
        if "locked" in str(path):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", scan)
    assert main(["fix-feet", "takes", "-o", "out", "--format", "same"]) == 2
    said = capsys.readouterr().err
    assert "locked: this folder cannot be read" in said and "gone: cannot be read" in said and "b.bvh" in said


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    for mode in (0o640, 0o444, 0o775):
        touched(tmp_path, "report.json"), (path := tmp_path / "report.json").chmod(mode)
        storage.write_text(path, str(mode))
        assert (stat.S_IMODE(path.stat().st_mode), path.read_text()) == (mode, str(mode))
        path.unlink()


@pytest.mark.parametrize(("refusals", "text"), [(2, "new"), (99, "old")])
def test_a_file_that_windows_has_in_use_is_tried_again(refusals, text, tmp_path, monkeypatch):
    (path := tmp_path / "report.json").write_text("old")
    error, tries = PermissionError(errno.EACCES, "It is being used by another process"), []
    error.winerror = 32

    def replace(self, target, real=Path.replace):
        tries.append(target)
        if len(tries) <= refusals:
            raise error
        return real(self, target)

    monkeypatch.setattr(Path, "replace", replace), monkeypatch.setattr(storage, "sleep", lambda _: None)
    try:
        storage.write_text(path, "new")
    except IKError as refusal:
        assert "another process" in str(refusal) and text == "old"
    assert path.read_text() == text and list(tmp_path.iterdir()) == [path]


def test_a_closed_pipe_as_windows_reports_it(tmp_path):
    class Closed(io.TextIOWrapper):
        def write(self, _text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed((tmp_path / "out").open("wb")) as stream:
        console.say("done", stream)
        assert os.path.samestat(os.fstat(stream.fileno()), os.stat(os.devnull))


def test_waiting_leaves_nothing_behind_and_a_lost_scheduler_is_reported(tmp_path, monkeypatch):
    import distributed

    touched(tmp_path, *(f"in/{index}.bvh" for index in range(50)))
    own = distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    )
    polls, tasks = [], []

    def poll(_seconds):
        polls.append(threading.Event().wait(0.02))
        if len(polls) in (20, 60):
            tasks.append(sum(type(item) is asyncio.Task and not item.done() for item in gc.get_objects()))
        if len(polls) == 60:
            own.close()

    monkeypatch.setattr(cluster, "sleep", poll), monkeypatch.setattr(cluster, "CONNECT", 3)
    words = "fix-feet", tmp_path / "in", "-o", tmp_path / "out", "--report", tmp_path / "r.json"
    assert main([*map(str, words), "--scheduler", own.scheduler_address]) == 2
    errors = [entry["error"] for entry in json.loads((tmp_path / "r.json").read_text())["files"]]
    assert len(errors) == 50 and all("scheduler was lost" in error for error in errors) and tasks[1] - tasks[0] < 10
