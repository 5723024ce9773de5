"""FBX curves are read and written as the format plays them. The judge is ufbx."""

import json
import subprocess
import sys
from functools import reduce
from operator import matmul

import bpy
import numpy as np
import pytest
import studio
import watch
from mathutils import Matrix, Quaternion
from trips import READERS, head, process, reopened, walker

from ik_addon.formats.fbx import playing
from ik_addon.formats.fbx.playing import Curve
from ik_addon.formats.fbx.tree import Tree, child, name_of, properties
from ik_addon.rig import compat

FRAMES = range(1, 30)
PIN = {"frames": (14, 18), "goal": [{"bone": "foot.L", "base": "thigh.L", "kind": "POSITION", "point": "HEAD"}]}
WAYS = {
    "stepped": playing.CONSTANT,
    "stepped to the next": playing.CONSTANT | playing.NEXT,
    "straight": 4,
    "automatic": playing.CUBIC | 0x100,
    "without overshoot": playing.CUBIC | 0x6100,
    "TCB": playing.CUBIC | playing.TCB,
    "by hand": playing.CUBIC | playing.USER | playing.BROKEN,
    "weighted": playing.CUBIC | playing.USER | sum(playing.WEIGHTED),
}


def dense(path):
    return Tree(walker(path, bake_anim_simplify_factor=0, bake_anim_use_all_actions=False, object_types={"ARMATURE"}))


def thinned(path, flags, step=4):
    tree = dense(path)
    for group in tree.every(b"AnimationCurveNode"):
        for entry in map(tree.objects.get, tree.below(group, b"AnimationCurve")):
            whole = Curve.read(entry, tree.ticks)
            ways, slopes = whole.ways.copy(), np.gradient(whole.values, whole.ticks / tree.ticks)
            numbers = np.stack([slopes, 0.7 * np.roll(slopes, -step), 0 * slopes], 1) * bool(flags & playing.USER)
            numbers += (0.2, -0.1, 0.3) if flags & playing.TCB else 0
            ways[:, 0], ways[:, 1:4] = flags, numbers.astype(np.float32).view(np.int32)
            ways[:, 3] = ways[:, 3] if flags & playing.TCB else 2000 | 4500 << 16
            Curve(whole.ticks[::step], whole.values[::step], ways[::step], tree.ticks).write(entry)
    tree.save(path)
    return path


def by_ufbx(path, way):
    """Just beside each frame, on the side where a step has the value of its key."""
    times = (np.array(FRAMES) - 1) / 30 + (-1e-7 if "next" in way else 1e-7)
    command = [sys.executable, READERS / "read_fbx.py", path, "foot.L", *map(str, times)]
    poses = json.loads(subprocess.check_output(command))
    lines = [
        [Matrix.LocRotScale(place, Quaternion(np.roll(turn, 1)), size) for place, turn, size in pose] for pose in poses
    ]
    return np.array([reduce(matmul, line).translation for line in lines])[:, [0, 2, 1]] * (0.01, -0.01, 0.01)


@pytest.mark.once
@pytest.mark.parametrize("way", WAYS)
def test_a_pin_holds_and_no_other_frame_moves(way, tmp_path):
    before = by_ufbx(source := thinned(tmp_path / "in.fbx", WAYS[way]), way)
    rig = reopened(source)
    assert np.abs(watch.over(FRAMES, lambda: head(rig, "foot.L")) - before).max() < 2e-4
    outcome = process("bake", source, tmp_path / "out.fbx", **PIN)
    after = by_ufbx(tmp_path / "out.fbx", way)
    assert outcome["status"] == "done" and not outcome["notes"] and np.ptp(before[13:18], axis=0).max() > 0.01
    assert np.ptp(after[13:18], axis=0).max() < 2e-4 and np.abs(after - before)[np.r_[:13, 18:29]].max() < 2e-4


def test_steps_are_constant_keys_and_fix_feet_keeps_the_holds(tmp_path):
    source = thinned(tmp_path / "in.fbx", playing.CONSTANT, 2)
    curve = next(
        c for c in compat.fcurves(reopened(source).animation_data) if "thigh.L" in c.data_path and "rot" in c.data_path
    )
    assert len(curve.keyframe_points) == 15 and {key.interpolation for key in curve.keyframe_points[:-1]} == {
        "CONSTANT"
    }
    assert not process("fix-feet", source, tmp_path / "out.fbx")["notes"]
    tree = Tree(tmp_path / "out.fbx")
    for curve in (Curve.read(entry, tree.ticks) for entry in tree.every(b"AnimationCurve").values()):
        assert curve.has(playing.CONSTANT)[:-1][np.diff(curve.values) != 0].all() or np.ptp(curve.values) < 1e-5


@pytest.mark.parametrize(("mode", "stretch", "fps"), [(0, 1, 30), (0, 1.25, 24), (12, 0.5, 60), (14, 1, 30)])
def test_a_file_that_states_no_rate_is_solved_on_its_own_frames(mode, stretch, fps, tmp_path):
    tree = dense(source := tmp_path / "in.fbx")
    settings = properties(child(tree.root, b"GlobalSettings"))
    settings[b"TimeMode"].props[4], settings[b"CustomFrameRate"].props[4] = mode, -1.0
    for times in (child(curve, b"KeyTime") for curve in tree.every(b"AnimationCurve").values()):
        times.props[0] = np.round(np.array(times.props[0]) * stretch).astype(np.int64)
    tree.save(source)
    [clip] = process("bake", source, tmp_path / "out.fbx", **PIN)["clips"]
    tree = Tree(tmp_path / "out.fbx")
    assert clip["fps"] == fps and {
        len(child(c, b"KeyTime").props[0]) for c in tree.every(b"AnimationCurve").values()
    } == {30}


def test_an_axis_without_a_curve_has_the_value_of_its_take(tmp_path):
    tree = dense(source := tmp_path / "in.fbx")
    hips = next(uid for uid, own in tree.every(b"Model").items() if name_of(own) == "hips")
    [group] = tree.below(hips, b"AnimationCurveNode", b"Lcl Translation")
    tree.links[:] = [link for link in tree.links if link.props[2:] != [group, b"d|X"]]
    properties(tree.objects[group])[b"d|X"].props[4] = 0.25
    tree.save(source)
    assert head(reopened(source), "hips").x == pytest.approx(0.25, abs=1e-4)


def test_a_take_grows_with_its_keys(tmp_path):
    dense(source := tmp_path / "in.fbx")
    process("bake", source, tmp_path / "out.fbx", **PIN | {"frames": (25, 40)})
    tree = Tree(tmp_path / "out.fbx")
    [stack], [take] = tree.every(b"AnimationStack").values(), child(tree.root, b"Takes").elems[1:]
    ends = properties(stack)[b"LocalStop"].props[4], child(take, b"LocalTime").props[1]
    assert np.array(ends) * 30 / tree.ticks == pytest.approx(39)


def test_textures_are_found_from_another_folder(tmp_path):
    for name in ("author/maps", "fixed/deep"):
        (tmp_path / name).mkdir(parents=True)
    studio.walk(rig := studio.figure(), 30)
    image, material = bpy.data.images.new("Skin", 4, 4), bpy.data.materials.new("Skin")
    image.filepath_raw, material.use_nodes = str(tmp_path / "author/maps/skin.png"), True
    image.save()
    (node := material.node_tree.nodes.new("ShaderNodeTexImage")).image = image
    material.node_tree.links.new(node.outputs[0], material.node_tree.nodes["Principled BSDF"].inputs[0])
    rig.children[0].data.materials.clear(), rig.children[0].data.materials.append(material)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "author/walk.fbx"), path_mode="RELATIVE")
    (tmp_path / "author").rename(tmp_path / "takes")
    process("bake", tmp_path / "takes/walk.fbx", output := tmp_path / "fixed/deep/walk.fbx", **PIN)
    for load in (reopened, lambda path: (studio.new_scene(), bpy.ops.import_scene.fbx(filepath=str(path)))):
        load(output)
        assert [image.size[0] for image in bpy.data.images] == [4]
