"""Many files: parallel runs, broken files, interruptions, resuming, and a cluster on loopback."""

import json
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import bpy
import pytest
import studio
import walks
import watch
from commands import ASSETS, ENVIRONMENT, run, start, until
from needs import BVH, GLB, data

from ik_addon.cli.main import main

pytestmark = pytest.mark.once


@pytest.fixture
def clips(tmp_path):
    (tmp_path / "in" / "deep").mkdir(parents=True)
    for name in ("a", "b", "deep/c", "deep/d"):
        shutil.copy(ASSETS / "walk.blend", tmp_path / "in" / f"{name}.blend")
    return tmp_path / "in"


def keys_in(folder):
    found = {}
    for path in folder.rglob("[!.]*.blend"):
        bpy.ops.wm.open_mainfile(filepath=str(path))
        found[path.relative_to(folder)] = watch.keys(bpy.data.objects["Figure"].animation_data.action)
    return found


def workers(folder):
    """The processes that work on files in a folder."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            words = (entry / "cmdline").read_text().split("\0")
            if "worker" in words and (entry / "cwd").resolve() == folder:
                found.append(int(entry.name))
        except OSError:
            continue
    return found


def test_a_run_goes_on_when_its_reader_stops_listening(clips, tmp_path):
    with start("fix-feet", clips / "deep", "-o", "out", "--report", "r.json", cwd=tmp_path) as process:
        process.stdout.close()
        assert not process.stderr.read() and process.wait(300) == 0
    assert [own["status"] for own in json.loads((tmp_path / "r.json").read_text())["files"]] == ["done"] * 2


@pytest.mark.slow
def test_every_shared_clip_and_two_broken_files(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in BVH + GLB:
        shutil.copy(data(name), folder)
    shutil.copy(data(BVH[0]), folder / "<b>x&.bvh")
    (folder / "empty.fbx").touch()
    (folder / "cut.bvh").write_bytes(data(BVH[0]).read_bytes()[:90_000])
    out, errors = run(
        "fix-feet", "in", "-o", "out", "--jobs", 2, "--report", "r.json", "--html", "r.html", cwd=tmp_path, status=2
    )
    bad = {"empty.fbx", "cut.bvh"}
    assert (
        all(name in errors for name in bad)
        and errors.count("\n") == 2
        and "10 done, 0 missed, 2 failed" in out
        and "\r" not in errors
    )
    assert {path.stem for path in (tmp_path / "out").glob("[!.]*")} == {
        path.stem for path in folder.iterdir() if path.name not in bad
    }
    assert {Path(f["input"]).name for f in json.loads((tmp_path / "r.json").read_text())["files"] if f["error"]} == bad
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;x&amp;.bvh" in page and "<b>x" not in page and "http" not in page and page.count("<svg") >= 7
    assert page.rindex('section class="failed"') < page.index('section class="done"')


def test_nothing_is_overwritten_unasked(clips, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(clips / "a.blend", clips / "A.fbx")
    Path("old.blend").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for words, said in (
        ("in/a.blend -o in/a.blend", "is an input"),
        ("in/deep -o in/deep", "is an input"),
        ("in -o out", "would both be written"),
        ("in/*.blend -o one.blend", "Give -o a folder"),
        ("in/a.blend -o in/a.blend --overwrite", "use --upgrade"),
        ("in/a.blend -o old.blend", "exists already"),
        ("in/a.blend -o old.blend --resume", "exists already"),
        ("in/a.blend -o new.blend --report old.blend", "exists already"),
        ("in/a.blend -o new.blend --report in/a.blend --overwrite", "an input"),
        ("in/a.blend -o new.abc", "cannot be written"),
        ("in/*.bvh -o out", "no clips"),
        ("in/z.blend -o out", "no such file"),
        ("in/a.blend -o out --jobs 0", "--jobs"),
        ("in/a.blend", "required"),
    ):
        assert main(["fix-feet", *words.split()]) == 2 and said in capsys.readouterr().err, words
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    for expected in ("done:", "skipped:"):
        assert main(["fix-feet", "in/a.blend", "-o", "in/a.blend", "--overwrite", "--resume", "--upgrade"]) == 0
        assert expected in capsys.readouterr().out


@pytest.mark.programs
def test_a_crash_and_a_time_limit_cost_one_file_each(clips, tmp_path):
    with start("fix-feet", "in", "-o", "out", "--timeout", 12, cwd=tmp_path) as process:
        first = until(lambda: workers(tmp_path))[0]
        os.kill(first, signal.SIGKILL)
        os.kill(until(lambda: [pid for pid in workers(tmp_path) if pid != first])[0], signal.SIGSTOP)
        out, errors = process.communicate()
    assert process.returncode == 2 and "a.blend: Blender crashed" in errors and "b.blend: it took longer" in errors
    assert "2 done" in out and not workers(tmp_path)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_keys(clips, tmp_path):
    run("fix-feet", "in", "-o", "whole", "--jobs", 2, cwd=tmp_path)
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        done = len(list(tmp_path.glob("out/**/[!.]*.blend")))
        with start("fix-feet", "in", "-o", "out", "--resume", cwd=tmp_path) as process:
            until(lambda done=done: len(list(tmp_path.glob("out/**/[!.]*.blend"))) > done and workers(tmp_path))
            process.send_signal(number)
            assert "Traceback" not in process.communicate()[1] and process.returncode == status
        until(lambda: not workers(tmp_path), 15 * (number == signal.SIGKILL))
        assert not list(tmp_path.rglob("*partial*"))
    out, _ = run("fix-feet", "in", "-o", "out", "--resume", "--jobs", 2, cwd=tmp_path)
    assert 2 <= out.count("skipped:") < 4 and keys_in(tmp_path / "out") == keys_in(tmp_path / "whole")
    shutil.copy(ASSETS / "figure.blend", clips / "b.blend")
    assert run("fix-feet", "in", "-o", "out", "--resume", cwd=tmp_path)[0].count("skipped:") == 3
    (tmp_path / "job.toml").write_text("[feet]\nsensitivity = 1.1")
    assert (
        "skipped:" not in run("fix-feet", "in/a.blend", "-o", "out", "--resume", "--job", "job.toml", cwd=tmp_path)[0]
    )


def test_a_terminal_gets_a_progress_bar(clips, tmp_path):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "ik_addon",
        "fix-feet",
        "in/deep/*.blend",
        "-o",
        "out",
        "--jobs",
        "2",
        "--format",
        "GLB",
    ]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert f"[{'#' * 15}{'-' * 15}] 1/2" in os.read(ours, 10_000).decode() and (tmp_path / "out" / "c.glb").exists()
    os.close(ours)
    os.close(theirs)


@pytest.mark.programs
def test_a_cluster_that_loses_a_worker_gives_the_same_keys(clips, tmp_path):
    import distributed

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    run("fix-feet", "in", "-o", "whole", "--jobs", 2, cwd=tmp_path)
    with ExitStack() as stack:

        def dask(name, *words):
            (home := tmp_path / name).mkdir()
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *quiet], env=ENVIRONMENT, cwd=home, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        dask("scheduler", "scheduler", "--port", str(port))
        doomed, _ = (dask(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in ("one", "two"))
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        with start("fix-feet", "in", "-o", "out", "--scheduler", address, cwd=tmp_path) as process:
            until(lambda: [pid for pid in workers(tmp_path / "one") if pid != doomed.pid])
            doomed.kill()
            out, errors = process.communicate(timeout=120)
    assert process.returncode == 0 and "4 done" in out, out + errors
    assert keys_in(tmp_path / "out") == keys_in(tmp_path / "whole") and not list(tmp_path.rglob("*partial*"))


def test_clean_up_a_clip_that_lies_on_its_side(tmp_path, figure):
    planted, clip = studio.walk(figure, 72, travel=1.3), tmp_path / "z_up.bvh"
    figure.select_set(True)
    bpy.context.view_layer.objects.active = figure
    bpy.ops.export_anim.bvh(filepath=str(clip), frame_start=1, frame_end=72, root_transform_only=True)
    page, listed = tmp_path / "page.html", tmp_path / "report.json"
    run("clean-up", clip, "-o", tmp_path / "found.bvh", "--html", page, "--report", listed, "--no-filter-jitter")
    run("fix-feet", clip, "-o", tmp_path / "told.bvh", "--up", "z")
    run("fix-feet", clip, "-o", tmp_path / "none.bvh", "--up", "-W", status=2)
    found = json.loads(listed.read_text())["files"][0]["clips"][0]
    assert any("the file's Z up" in note for note in found["notes"]) and not any("jitter" in n for n in found["notes"])
    assert found["motion"]["slide_before"] > 0.1 > 1e-3 > found["motion"]["slide_after"] and "_sketch" not in found
    figures = re.findall(r'<animate [^>]*values="([^"]*)"', page.read_text())
    assert len(figures) == 2 and figures[0] != figures[1] and len(set(figures[1].split(";"))) > 20
    assert f"<td>{found['motion']['slide_before'] / found['motion']['leg_length']:.2g} legs</td>" in page.read_text()
    assert found["metres_per_unit"] is None and "legs to" in found["summary"]
    for name in ("found.bvh", "told.bvh"):
        studio.new_scene()
        bpy.ops.import_anim.bvh(filepath=str(tmp_path / name), axis_up="Z", axis_forward="Y")
        assert walks.slide(walks.legs(bpy.context.object, range(1, 73)), planted) < 1e-3


def test_a_cluster_with_no_worker_says_so_and_gives_up(tmp_path):
    import distributed

    with distributed.LocalCluster(n_workers=0, processes=True, host="127.0.0.1", dashboard_address=None) as cluster:
        words = "--scheduler", cluster.scheduler_address, "--worker-timeout", 1
        _, errors = run("fix-feet", ASSETS / "walk.blend", "-o", tmp_path / "out", *words, status=2)
    assert "Waiting up to 1 seconds" in errors and "had no worker" in errors and not list(tmp_path.iterdir())


def test_a_worker_serves_many_files_and_nothing_carries_over(tmp_path):
    (folder := tmp_path / "in").mkdir()
    rig, script = studio.figure(), bpy.data.texts.new("start.py")
    studio.walk(rig, 48, travel=1.3)
    script.use_module = True
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "a.blend"))
    for name in ("b.blend", "c.glb", "d.bvh"):
        shutil.copy({"b": ASSETS / "walk.blend", "c": data("Fox.glb"), "d": data(BVH[0])}[name[0]], folder / name)
    seen = set()
    with start("fix-feet", "in", "-o", "all", "--format", "same", "--report", "r.json", cwd=tmp_path) as process:
        until(lambda: seen.update(workers(tmp_path)) or process.poll() is not None)
    notes = [own["notes"] for own in json.loads((tmp_path / "r.json").read_text())["files"]]
    assert len(seen) == 1 and ["were not run" in str(own) for own in notes] == [True, False, False, False]
    for name in ("c.glb", "d.bvh"):
        run("fix-feet", folder / name, "-o", tmp_path / name)
        assert (tmp_path / name).read_bytes() == (tmp_path / "all" / name).read_bytes()
