"""The sections of run.py that compare this source with release 1.1.0, which they take from git."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import control_rigs
import numpy as np
import studio
from timing import Rows

from ik_addon.formats.bvh import writing

RELEASE = "0dd78e0"
PATIENCE = 90  # seconds that 1.1.0 gets for one bake of many goals
CLIPS = 30


@contextmanager
def checkouts() -> Iterator[tuple[Path, list[Path]]]:
    """A scratch folder, and the roots of the two releases: 1.1.0, then this one."""
    with tempfile.TemporaryDirectory() as name:
        packed = subprocess.check_output(["git", "archive", RELEASE, "ik_addon"], cwd=studio.ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(Path(name) / "release", filter="data")
        yield Path(name), [Path(name) / "release", studio.ROOT]


def run(root: Path, *words: Any, timeout: float | None = None) -> str:
    command, environment = [sys.executable, *map(str, words)], os.environ | {"PYTHONPATH": str(root)}
    return subprocess.check_output(command, cwd=root, env=environment, text=True, timeout=timeout)


def job(root: Path, *words: Any, timeout: float | None = None) -> list[float]:
    out = run(root, Path(__file__).with_name("job.py"), *words, timeout=timeout)
    return list(json.loads(out.rpartition("Figures: ")[2].splitlines()[0]))


def saved(folder: Path) -> Path:
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "scene.blend"), copy=True)
    return folder / "scene.blend"


def one_solve() -> Rows:
    """One `api.solve` of the robot from rest: the median of 76 poses, and the least of three runs."""
    yield ["1.1.0", "Now", "Ratio"]
    with checkouts() as (folder, roots):
        studio.new_scene(800)
        studio.reachable_path(studio.chain(studio.CHAINS["robot"]), studio.CHAINS["robot"], 800, seed=1)
        file = saved(folder)
        old, new = np.min([[job(root, "solve", file)[0] for root in roots] for _ in range(3)], 0)
    yield [f"{1e3 * old:.1f} ms", f"{1e3 * new:.1f} ms", f"{new / old:.2f}"]


def rigify_drag() -> Rows:
    """A step of dragging the torso of the full Rigify human over pinned feet: the least of three runs."""
    yield ["1.1.0", "Now", "Ratio", "Blender's own update in each"]
    with checkouts() as (folder, roots):
        studio.new_scene()
        control_rigs.walk(control_rigs.rigify("human"), 60)
        file = saved(folder)
        (old, _), (new, update) = np.min([[job(root, "drag", file) for root in roots] for _ in range(3)], 0)
    yield [f"{1e3 * old:.1f} ms", f"{1e3 * new:.1f} ms", f"{new / old:.2f}", f"{1e3 * update:.1f} ms"]


def _five_points(count: int) -> Any:
    """A figure that only glides along, with targets on the paths that its wrists, ankles and head take in a walk."""
    scene, frames = studio.new_scene(fps=30), np.arange(1, count + 1)
    studio.walk(rig := studio.figure(fingers=True, body=False), count)
    names, paths = ["hand.L", "hand.R", "foot.L", "foot.R", "head"], []
    for frame in frames.tolist():
        scene.frame_set(frame)
        paths.append([rig.matrix_world @ rig.pose.bones[name].head for name in (*names, "hips")])
    rig.animation_data_clear()
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    studio.key(rig, "location", frames, np.array(paths)[:, -1] * (0, 1, 0))
    targets = [studio.empty() for _ in names]
    for index, target in enumerate(targets):
        studio.key(target, "location", frames, np.array(paths)[:, index])
    rig["goals"] = json.dumps([(name, target.name) for name, target in zip(names, targets, strict=True)])
    return rig


def body() -> Rows:
    """A whole body follows five points with Natural: CPU seconds and peak memory."""
    yield ["Frames", "1.1.0", "Now", "Ratio of time"]
    with checkouts() as (folder, roots):
        for count in (300, 3000):
            _five_points(count)
            old, new = (job(root, "body", saved(folder)) for root in roots)
            cells = [f"{seconds:.2f} s, {size:.0f} MB" for seconds, size in (old, new)]
            yield [f"{count:,}", *cells, f"{new[0] / old[0]:.2f}"]


def bones() -> Rows:
    """A bake of 120 frames for a long chain of ball joints, whose target circles."""
    yield ["Bones", "1.1.0", "Now"]
    turn = np.linspace(0, 5, 120)
    for count in (50, 500):
        studio.new_scene(120)
        rig, target = studio.chain([(1 / count, dict.fromkeys("xyz"))] * count), studio.empty()
        studio.key(target, "location", np.arange(1, 121), 0.4 * np.stack([np.sin(turn), np.cos(turn), turn * 0 + 1], 1))
        yield memory_row(str(count), rig, [(rig.pose.bones[-1].name, "POSITION", target.name, None)])[:3]


def goals() -> Rows:
    """A bake of brief pins on the wrists of a swaying figure, in a clip with three frames for each pin."""
    yield ["Goals", "1.1.0", "Now", "Now, for each goal"]
    with checkouts() as (folder, roots):
        for count in (200, 2000, 20_000):
            studio.new_scene()
            rig, frames = studio.figure(body=False), np.arange(1, 3 * count + 1)
            studio.key(rig.pose.bones["hips"], "location", frames, np.outer(np.sin(frames / 7), (0.03, 0, 0)))
            for side in "LR":
                rig.pose.bones[f"forearm.{side}"].rotation_quaternion = studio.swing_twist((1, 0, 0))
            file, old = saved(folder), "not tried"
            try:
                old = f"{job(roots[0], 'goals', file, count, timeout=PATIENCE)[0]:.1f} s" if count < 20_000 else old
            except subprocess.TimeoutExpired:
                old = f"over {PATIENCE} s"
            [new] = job(roots[1], "goals", file, count)
            yield [f"{count:,}", old, f"{new:.1f} s", f"{1e3 * new / count:.1f} ms"]


def folder() -> Rows:
    """Seconds for each of 30 BVH walks of 100 frames, in one run of `fix-feet --format same`, start-up included."""
    yield ["Release", "In all", "Fix Feet itself", "Overhead"]
    with checkouts() as (scratch, roots):
        studio.new_scene(fps=30)
        studio.walk(rig := studio.figure(body=False), 100, travel=1.25)
        (scratch / "in").mkdir()
        writing.write(rig, clip := scratch / "walk.bvh", (1, 100))
        for index in range(CLIPS):
            shutil.copy(clip, scratch / "in" / f"{index}.bvh")
        for name, root in zip(("1.1.0", "Now"), roots, strict=True):
            start = time.perf_counter()
            run(root, "-m", "ik_addon", "fix-feet", scratch / "in", "-o", f"{scratch / name}/", "--format", "same")
            each, [work] = (time.perf_counter() - start) / CLIPS, job(root, "clip", clip)
            yield [name, f"{each:.2f}", f"{work:.2f}", f"{each - work:.2f}"]


def memory_row(title: str, rig: Any, listed: list[tuple[str, str, str, str | None]]) -> list[str]:
    """For the scene as it stands. `listed` has each goal's bone, kind, target and base; with none it is Fix Feet."""
    with checkouts() as (scratch, roots):
        rig["goals"] = json.dumps(listed)
        old, new = (job(root, "memory", saved(scratch)) for root in roots)
    return [title, *(f"{seconds:.3g} s, {size:.0f} MB" for seconds, size in (old, new)), f"{new[1] / old[1]:.2f}"]
