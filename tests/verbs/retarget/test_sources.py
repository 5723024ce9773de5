"""Every kind of source. None of them is changed, and an error or a cancel changes nothing at all."""

import json
import struct

import bpy
import characters
import numpy as np
import pytest
import studio
import transfers
import walks
import watch
from needs import data
from transfers import FRAMES, joints, limb_error, limbs

from ik_addon import api
from ik_addon.formats import exporting, importing
from ik_addon.verbs import requests
from ik_addon.verbs.demo import stocky


def second_action(source):
    """The source then plays a crouch. Returns the walk."""
    walk = source.animation_data.action
    walk.name, walk.use_fake_user, source.animation_data.action = "Walk", True, None
    for bone in source.pose.bones:
        bone.matrix_basis.identity()
    studio.crouch(source)
    source.animation_data.action.name = "Crouch"
    return walk


def written(folder, suffix):
    """A file of the walk at 24 frames a second, and the walk's joints."""
    source, _ = transfers.walker()
    wanted = joints(source, limbs())
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "walk.blend"))
    if suffix != ".blend":
        file = importing.load(folder / "walk.blend")
        file.library.gather(rig := bpy.data.objects["Figure"])
        exporting.save(folder / f"walk{suffix}", file, rig, file.library.clips[0])
    return folder / f"walk{suffix}", wanted


def test_the_source_and_the_targets_old_action_are_kept():
    source, target, _ = transfers.pair()
    studio.crouch(target)
    old = target.animation_data.action
    before = watch.keys(old), watch.keys(source.animation_data.action), watch.poses(source, FRAMES[::6]).tolist()
    watch.go(7)
    report = api.retarget(source, target)
    assert bpy.context.scene.frame_current == 7 and target.animation_data.action.name == report.action != old.name
    after = watch.keys(old), watch.keys(source.animation_data.action), watch.poses(source, FRAMES[::6]).tolist()
    assert after == before and old.use_fake_user


def test_a_chosen_action_or_all_of_them():
    source, target, planted = transfers.pair()
    walk = second_action(source)
    api.retarget(source, target, action=walk)
    assert walks.slide(walks.legs(target, FRAMES), planted) < 1e-3 and np.ptp(walks.legs(target, FRAMES)[..., 1]) > 1
    bpy.data.actions.remove(target.animation_data.action)
    before = watch.everything(source)
    report = api.retarget(source, target, all_actions=True)
    assert {clip.retarget.clip: clip.retarget.frames for clip in report.clips} == {"Walk": (1, 48), "Crouch": (1, 60)}
    assert all(bpy.data.actions[clip.action].users for clip in report.clips)
    after = watch.everything(source)
    assert all(after[key] == before[key] for key in ("layers", "pose", "frame"))


def test_a_source_plays_its_nla_and_its_objects_motion():
    source, target, _ = transfers.pair()
    wanted, animation = joints(source, limbs()), source.animation_data
    animation.nla_tracks.new().strips.new("Walk", 11, animation.action)
    animation.action = None
    studio.key(source, "rotation_euler", [1, 2], [(0, 0, np.pi)] * 2)
    api.retarget(source, target, 11, 58, avoid_body=False)
    assert limb_error(joints(target, limbs(), range(11, 59)), wanted * (-1, -1, 1)).mean() < 6


def test_strips_on_the_target_do_not_spoil_the_result():
    source, target, planted = transfers.pair()
    studio.crouch(target)
    animation = target.animation_data
    animation.nla_tracks.new().strips.new("Crouch", 1, animation.action)
    animation.action, animation.action_blend_type, animation.action_influence = None, "ADD", 0.5
    assert api.retarget(source, target).reached and walks.slide(walks.legs(target, FRAMES), planted) < 1e-3


@pytest.mark.parametrize("suffix", [".bvh", ".fbx", ".glb", ".blend"])
def test_a_file_leaves_nothing_behind_and_is_played_at_the_scenes_rate(suffix, tmp_path):
    path, wanted = written(tmp_path, suffix)
    scene = studio.new_scene(fps=48)
    target = transfers.dressed()
    before, state = transfers.contents(), watch.everything(target)
    report = api.retarget(path, target)
    assert transfers.contents() == before | {"actions": [report.action]}
    assert watch.everything(target)["objects"] == state["objects"] and bpy.context.object == target
    assert (scene.render.fps, scene.frame_start, scene.frame_end) == (48, 1, 250) and report.retarget.frames == (1, 95)
    assert limb_error(joints(target, limbs(), range(1, 96, 2)), wanted).mean() < 3


@pytest.mark.parametrize("suffix", [".glb", ".vrma"])
def test_animated_nodes_with_no_skin_are_a_source(suffix, tmp_path):
    path, wanted = written(tmp_path, ".glb")
    raw = path.read_bytes()
    (size,) = struct.unpack_from("<I", raw, 12)
    document = json.loads(raw[20 : 20 + size])
    for holder in (document, *document["nodes"]):
        for key in ("skins", "skin", "meshes", "mesh"):
            holder.pop(key, None)
    text = json.dumps(document).encode()
    rest = struct.pack("<I4s", len(text) + -len(text) % 4, b"JSON") + text + b" " * (-len(text) % 4) + raw[20 + size :]
    (path := tmp_path / f"nodes{suffix}").write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(rest)) + rest)
    studio.new_scene()
    api.retarget(path, target := transfers.dressed())
    assert limb_error(joints(target, limbs()), wanted).mean() < 3


def test_a_capture_with_a_t_pose_on_its_first_frame_starts_after_it():
    target = stocky.build()
    report = api.retarget(data("cmudaz_02_02_walk.bvh"), target)
    first, last = report.retarget.frames
    hands = joints(target, [["hand.L", "hand.R"]], range(first, last + 1))
    assert report.reached and np.linalg.norm(np.diff(hands, axis=0), axis=-1).max() < 0.15


def test_a_noisy_source_is_cleaned_up_on_the_way():
    source, target, _ = transfers.pair(count=72)
    frames = np.arange(1, 73)
    walks.shake(source, frames, 2.0, 0)
    keys, roughness = watch.keys(source.animation_data.action), []
    for clean_up in (False, True):
        api.retarget(source, target, clean_up=clean_up)
        roughness.append(walks.roughness(joints(target, limbs(), frames)[:, 2:]))
    assert roughness[1] < 0.6 * roughness[0] and watch.keys(source.animation_data.action) == keys


def horse():
    rig = characters.build(characters.horse())
    studio.key(rig.pose.bones["hips"], "location", [1, 48], [(0, 0, 0), (0, 1, 0)])
    return rig


def broken(folder, name):
    (folder / name).write_bytes(b"HIERARCHY\nROOT hips\n{ OFFSET")
    return folder / name


MISTAKES = {
    "4 legs": lambda source, target, folder: api.retarget(horse(), target),
    "onto itself": lambda source, target, folder: api.retarget(target, target),
    "no motion": lambda source, target, folder: api.retarget(transfers.dressed(name="Still"), target),
    "missing bone.*'nose'": lambda source, target, folder: api.retarget(source, target, mapping={"head": "nose"}),
    "missing bone.*'tail'": lambda source, target, folder: api.retarget(source, target, mapping={"tail": "head"}),
    "no action.*'Run'": lambda source, target, folder: api.retarget(source, target, action="Run"),
    "before they start": lambda source, target, folder: api.retarget(source, target, 30, 10),
    "root motion": lambda source, target, folder: api.retarget(source, target, root_motion="FEET"),
    "armature": lambda source, target, folder: api.retarget(source.children[0], target),
    "absent.bvh": lambda source, target, folder: api.retarget(folder / "absent.bvh", target),
    "cut.bvh": lambda source, target, folder: api.retarget(broken(folder, "cut.bvh"), target),
    "cut.fbx": lambda source, target, folder: api.retarget(broken(folder, "cut.fbx"), target),
    "cut.glb": lambda source, target, folder: api.retarget(broken(folder, "cut.glb"), target),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_named_and_changes_nothing(cause, tmp_path):
    source, target, _ = transfers.pair()
    studio.crouch(target)
    before, contents = watch.everything(target), transfers.contents()
    with pytest.raises(api.IKError, match=cause):
        MISTAKES[cause](source, target, tmp_path)
    after = watch.everything(target)
    assert all(after[key] == before[key] for key in ("layers", "pose", "frame")) and not target.pinned_ik.retarget.pairs
    assert cause in ("4 legs", "no motion") or (after == before and transfers.contents() == contents)


@pytest.mark.parametrize("kind", ["armature", "actions", "file"])
def test_a_cancel_at_any_stage_changes_nothing(kind):
    source, target, _ = transfers.pair(count=30)
    second_action(source), studio.crouch(target)
    given = data("cmudaz_02_02_walk.bvh") if kind == "file" else source
    before = watch.everything(target), watch.everything(source), transfers.contents()
    for share in (0, 0.1, 0.26, 0.45, 0.6, 0.8):
        work = requests.retarget(given, target, all_actions=kind == "actions")
        next(done for done in work if done >= share)
        work.close()
        assert (watch.everything(target), watch.everything(source), transfers.contents()) == before, share
