"""The retarget command, judged by what Blender reads back from its outputs."""

import json
import shutil

import bpy
import numpy as np
import pytest
import studio
import transfers
import walks
import watch
from commands import ASSETS, run
from needs import data

from ik_addon.formats import importing

pytestmark = pytest.mark.once
HERO = ASSETS / "stocky.blend"


@pytest.fixture
def clips(tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(ASSETS / "walk.blend", tmp_path / "in" / "stroll.blend")
    shutil.copy(data("cmudaz_02_02_walk.bvh"), tmp_path / "in" / "capture.bvh")
    return tmp_path / "in"


def opened(path):
    importing.load(path)
    return next(item for item in bpy.data.objects if item.type == "ARMATURE")


def worst_slide(rig, clip):
    """Within the plants that a report names."""
    spans = [
        (contact["bone"][-1], range(contact["frames"][0], contact["frames"][1] + 1)) for contact in clip["contacts"]
    ]
    assert len(spans) > 3
    return max(np.ptp(walks.legs(rig, frames, sides=side)[:, 0, 3, :2], axis=0).max() for side, frames in spans)


@pytest.mark.parametrize("suffix", ["fbx", "glb"])
def test_a_folder_goes_onto_a_character_and_resumes(suffix, clips, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(HERO))
    getattr(bpy.ops.export_scene, {"glb": "gltf"}.get(suffix, suffix))(
        filepath=str(hero := tmp_path / f"hero.{suffix}")
    )
    words = "retarget", clips, "--onto", hero, "-o", "out", "--jobs", 2
    run(*words, "--report", "r.json", "--html", "r.html", cwd=tmp_path)
    files = json.loads((tmp_path / "r.json").read_text())["files"]
    assert sorted(path.name for path in (tmp_path / "out").glob("[!.]*")) == [f"capture.{suffix}", f"stroll.{suffix}"]
    for file in files:
        rig, (clip,) = opened(tmp_path / file["output"]), file["clips"]
        assert worst_slide(rig, clip) < 2e-3 and len(watch.skin(rig))
    page = (tmp_path / "r.html").read_text()
    assert page.count("<figcaption>Source") == page.count("<figcaption>Target") == 2

    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").glob("[!.]*")}
    run(*words, "--resume", cwd=tmp_path)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    hero.write_bytes(hero.read_bytes()[:200])
    run(*words, "--resume", cwd=tmp_path, status=2)


def test_a_folder_becomes_one_file_with_an_action_for_each(clips, tmp_path):
    (clips / "broken.bvh").write_text("HIERARCHY")
    out, _ = run("retarget", clips, "--onto", HERO, "-o", "all.glb", cwd=tmp_path, status=1)
    assert "Left out" in out and "broken.bvh" in out
    studio.new_scene()
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "all.glb"))
    assert sorted(action.name.partition("_")[0] for action in bpy.data.actions) == ["capture", "stroll"]


def test_a_job_file_gives_what_the_flags_do(tmp_path):
    (tmp_path / "map.toml").write_text('version = 1\n[bones]\n"forearm.L" = ""\n')
    (tmp_path / "job.toml").write_text(
        f'version = 2\n[retarget]\nonto = "{HERO}"\nmapping = "map.toml"\nroot_motion = "NONE"\navoid_body = false\n'
    )
    flags = "--onto", HERO, "--mapping", "map.toml", "--root-motion", "none", "--no-avoid-body"
    poses = []
    for name, words in (("flags", flags), ("job", ("--job", "job.toml"))):
        run("retarget", ASSETS / "walk.blend", *words, "-o", f"{name}.blend", cwd=tmp_path)
        poses.append(watch.poses(rig := opened(tmp_path / f"{name}.blend"), transfers.FRAMES))
    assert np.abs(poses[0] - poses[1]).max() < 1e-6 and np.ptp(transfers.joints(rig, [["hips"]]), axis=0).max() < 0.1
    assert watch.turned(rig)[rig.pose.bones.find("forearm.L")] < 1e-3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "--onto"),
        (("--onto", "absent.fbx"), "absent.fbx"),
        (("--onto", HERO, "--mapping", "absent.toml"), "absent.toml"),
        (("--onto", HERO, "--root-motion", "feet"), "feet"),
    ],
)
def test_a_mistake_stops_the_run_before_it_starts(words, cause, tmp_path):
    _, errors = run("retarget", ASSETS / "walk.blend", "-o", "out.blend", *words, cwd=tmp_path, status=2)
    assert cause in errors and not list(tmp_path.iterdir())
