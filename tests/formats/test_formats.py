"""One file in, one file out, in every format."""

import json
import shutil

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from commands import ASSETS, run
from needs import BVH, GLB, data
from trips import head, process, reopened

import ik_addon
from ik_addon.core.errors import IKError
from ik_addon.formats import importing
from ik_addon.jobs import job_file, job_setup
from ik_addon.rig.body.actions import actions_of

LIMBS = {
    **dict.fromkeys(BVH[:3], ("LeftUpLeg", "LeftFoot")),
    "cmudaz_02_02_walk.bvh": ("lThigh", "lFoot"),
    "cmumax_131_03_hop_metres.bvh": ("LeftHip", "LeftAnkle"),
    "Fox.glb": ("b_LeftUpperArm_09", "b_LeftHand_011"),
    "RiggedFigure.glb": ("Node_7", "Node_9"),
    "RobotExpressive.glb": ("UpperArm.L", "Palm2.L"),
    "m2m_human.glb": ("upperarm_l", "hand_l"),
    "small.fbx": ("thigh.L", "foot.L"),
}


@pytest.mark.parametrize("name", [*BVH, *GLB, "small.fbx"])
def test_a_limb_of_each_rig_bakes_onto_a_moved_target(name, tmp_path):
    if name.endswith("fbx"):
        rig = studio.figure()
        studio.crouch(rig)
        rig.scale = (0.01,) * 3
        bpy.ops.export_scene.fbx(filepath=str(tmp_path / name))
    source, (base, tip), frames = tmp_path / name if name.endswith("fbx") else data(name), LIMBS[name], range(12, 21)
    rig = reopened(source)
    fps, places = bpy.context.scene.render.fps, watch.over(frames, lambda: head(rig, tip).lerp(head(rig, base), 0.15))
    size = (head(rig, tip) - head(rig, base)).length
    keys = [{"frame": frame, "location": place.tolist()} for frame, place in zip(frames, places, strict=True)]
    goal = {"bone": tip, "base": base, "point": "HEAD", "kind": "POSITION", "keys": keys}
    assert (
        process("bake", source, tmp_path / "out.blend", armature=rig.name, frames=(12, 20), goal=[goal])["status"]
        == "done"
    )
    rig = reopened(tmp_path / "out.blend")
    assert (
        np.abs(watch.over(frames, lambda: head(rig, tip)) - places).max() < 1e-4 * size
        and bpy.context.scene.render.fps == fps
    )


@pytest.mark.parametrize("kind", ["blend", "bvh", "fbx", "glb"])
@pytest.mark.parametrize(("fps", "base"), [(25, 1), (30, 1.001)])
def test_each_format_keeps_its_pins_and_survives_a_second_trip(kind, fps, base, tmp_path, scene):
    scene.render.fps, scene.render.fps_base, scene.frame_end = fps, base, 60
    studio.crouch(source := studio.figure())
    names, pinned = source.pose.bones.keys(), [head(source, name) for name in ("foot.L", "toe.L", "toe.R")]
    bpy.ops.wm.save_as_mainfile(filepath=str(path := tmp_path / "in.blend"))
    settings, spans = job_file.read(ASSETS / "crouch.toml").settings, []
    for turn in range(2):
        outcome = process("bake", path, path := tmp_path / f"{turn}.{kind}", **settings)
        assert outcome["status"] == "done" and (
            turn or kind != "bvh" or "the meshes 'Figure Body'" in outcome["notes"][0]
        )
        rig, scene = reopened(path), bpy.context.scene
        ik_addon.register()
        spans.append((scene.frame_start, scene.frame_end))
        seen = watch.over(
            range(scene.frame_start, scene.frame_end + 1),
            lambda rig=rig: [head(rig, n) for n in ("foot.L", "toe.L", "toe.R", "hips")],
        )
        assert np.abs(seen[:, :3] - pinned).max() < 1e-3 and np.ptp(seen[:, 3, 2]) == pytest.approx(0.36, abs=1e-3)
        assert scene.render.fps / scene.render.fps_base == pytest.approx(fps / base, rel=1e-4) and sorted(
            rig.pose.bones.keys()
        ) == sorted(names)
        assert kind == "bvh" or any(
            len(child.data.polygons) >= 6 * 22 for child in rig.children if child.type == "MESH"
        )
        settings = {"goal": settings["goal"][:2], "armature": rig.name}
    assert spans[0] == spans[1] == ((0, 59) if kind == "glb" else (1, 60))


@pytest.mark.parametrize("kind", ["blend", "fbx", "glb"])
def test_all_actions_and_one_action(kind, tmp_path):
    analyse = watch.poses(rigs.shared("Fox.glb"), range(20))[..., :3, 3]
    walk = next(action.name for action in bpy.data.actions if action.name.startswith("Walk"))
    outcome = process("fix-feet", data("Fox.glb"), tmp_path / f"all.{kind}", all_actions=True)
    assert [clip["frames"] for clip in outcome["clips"]] == [(0, 28), (0, 17), (0, 82)]
    assert len(process("fix-feet", data("Fox.glb"), tmp_path / f"one.{kind}", action=walk)["clips"]) == 1
    for name, count in (("all", 6), ("one", 4)):
        rig = reopened(tmp_path / f"{name}.{kind}")
        ik_addon.register()
        assert len(actions_of(rig)) == (count if kind == "blend" else 3)
    rigs.play(rig, next(action for action in actions_of(rig) if "Survey" in action.name))
    heads = watch.poses(rig, np.arange(20) + (kind == "fbx"))[..., :3, 3]
    assert np.abs(np.sort(heads, 1) - np.sort(analyse, 1)).max() < 0.02


def test_a_bvh_comes_back_with_its_own_numbers(tmp_path):
    source = data("cmumax_131_03_hop_metres.bvh")
    before = watch.poses(reopened(source), range(1, 1249, 50))
    goal = {"bone": "Head", "kind": "POSITION", "frames": (2, 2), "blend": 0}
    process("bake", source, tmp_path / "out.bvh", goal=[goal])
    assert np.abs(watch.poses(reopened(tmp_path / "out.bvh"), range(1, 1249, 50)) - before).max() < 1e-4


def test_a_blends_scripts_never_run(tmp_path):
    rig, script = rigs.balls(), bpy.data.texts.new("start.py")
    rigs.reaching(rig, (0.2, -0.3, 0.4))
    script.write(f"open({str(tmp_path / 'ran')!r}, 'w')")
    script.use_module = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    out, _ = run("bake", tmp_path / "in.blend", "-o", tmp_path / "out.blend")
    assert not (tmp_path / "ran").exists() and "were not run" in out
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"), use_scripts=True)
    assert (tmp_path / "ran").exists()


@pytest.mark.once
def test_awkward_paths_the_report_and_a_miss(tmp_path):
    shutil.copy(ASSETS / "figure.blend", tmp_path / "-mön ster.BLEND")
    (tmp_path / "job.toml").write_text(
        'frames = [1, 5]\n[[goal]]\nbone = "hand.L"\nkind = "position"\nlocation = [9, 0, 0]'
    )
    run(
        "bake",
        "-mön ster.BLEND",
        "--job",
        "job.toml",
        "-o",
        "-out 手.GLB",
        "--report",
        "r.json",
        cwd=tmp_path,
        status=1,
    )
    report = json.loads((tmp_path / "r.json").read_text())
    [goal] = report["files"][0]["clips"][0]["goals"]
    assert (report["version"], report["reached"], goal["cause"], goal["missed"]) == (1, False, "REACH", [[1, 5]])
    assert {path.name for path in tmp_path.iterdir()} == {"-mön ster.BLEND", "job.toml", "-out 手.GLB", "r.json"}


@pytest.mark.once
def test_inspect_writes_a_job_that_bakes(tmp_path):
    out, _ = run("inspect", ASSETS / "walk.blend", "--write-job", tmp_path / "job.toml")
    assert all(
        line in out
        for line in ("Armature 'Figure'", "      toe.L", "FigureAction: frames 1 to 100, active", "thigh.L to foot.L")
    )
    job = job_file.read(tmp_path / "job.toml")
    assert len(job_setup.apply(job, studio.figure(), 1)) == 2
    assert "tool: POSE on b6, target Target" in run("inspect", ASSETS / "robot_arm.blend")[0]


@pytest.mark.once
@pytest.mark.parametrize("kind", ["blend", "bvh", "fbx", "glb"])
@pytest.mark.slow
def test_empty_truncated_and_armature_less_files(kind, tmp_path):
    process("fix-feet", ASSETS / "walk.blend", whole := tmp_path / f"whole.{kind}")
    cases = {"empty": b"", "truncated": whole.read_bytes()[: whole.stat().st_size // 2]}
    if kind == "blend":
        studio.new_scene().collection.objects.link(bpy.data.objects.new("Lone", None))
        bpy.ops.wm.save_as_mainfile(filepath=str(whole))
        cases["no armature"] = whole.read_bytes()
    for words, content in cases.items():
        (tmp_path / f"bad.{kind}").write_bytes(content)
        _, errors = run("fix-feet", f"bad.{kind}", "-o", "out.blend", cwd=tmp_path, status=2)
        assert (
            errors.count("\n") == 1 and f"bad.{kind}" in errors and words in errors and not list(tmp_path.glob("*out*"))
        )


@pytest.mark.parametrize("name", ["cmu_12_03_walk.bvh", "cmudaz_02_02_walk.bvh", "wild/kinect_openni.bvh"])
def test_a_bvh_plays_as_blenders_own_importer_plays_it(name):
    frames = np.arange(1, 200, 3.5)
    bpy.ops.import_anim.bvh(filepath=str(data(name)))
    theirs, size = watch.poses(bpy.context.object, frames), max(bpy.context.object.dimensions)
    gap = np.abs(watch.poses(rigs.shared(name), frames) - theirs)
    assert gap[::2, :, :3, :3].max() < 1e-4 and gap[::2, :, :3, 3].max() < 1e-4 * size
    assert np.quantile(gap[1::2, :, :3, :3].max((2, 3)), 0.99) < 1e-3  # Between frames, Euler angles may go either way.


@pytest.mark.parametrize("suffix", [".blend", ".glb"])
def test_the_context_keeps_no_hold_on_the_scene_of_the_file_before(suffix, tmp_path, context_renewal):
    path = ASSETS / "figure.blend"
    if suffix == ".glb":
        studio.figure()
        bpy.ops.export_scene.gltf(filepath=str(path := tmp_path / "figure.glb"))
    bpy.app.handlers.load_post.remove(context_renewal)  # The add-on has to see to it alone.
    for _ in range(3):
        assert bpy.context.layer_collection  # In Blender 4.2, asking for it ties the context to the scene.
        importing.load(path)
        assert bpy.context.id_data in (None, bpy.context.scene)


def test_a_slip_in_a_gltf_that_was_edited_by_hand_is_located(tmp_path):
    (path := tmp_path / "edited.gltf").write_text('{\n"asset": {"version": "2.0"},\n"nodes": [{} {}]}')
    with pytest.raises(IKError, match="line 3, column 14"):
        importing.load(path)
