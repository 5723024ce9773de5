"""Blocking, holds, NLA layers and overrides come out of a bake as they went in."""

import ast

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Quaternion
from needs import ROOT

from ik_addon import api

POSES = (1, 11, 21)


def blocked(figure, interpolation):
    bones = figure.pose.bones
    studio.key(bones["hips"], "location", POSES, [(0, 0, 0), (0, -0.1, 0), (0, -0.25, 0)])
    studio.key(bones["thigh.L"], "rotation_quaternion", POSES, [(1, 0, 0, 0), (1, 0.02, 0, 0), (1, 0.04, 0, 0)])
    for curve in watch.curves(figure).values():
        for key, kind in zip(curve.keyframe_points, ("EXTREME", "BREAKDOWN", "KEYFRAME"), strict=True):
            key.interpolation, key.type = interpolation, kind
    bpy.context.scene.frame_end = 40


def interpolations(rig):
    return {tuple((k.co[0], k.interpolation, k.type) for k in c.keyframe_points) for c in watch.curves(rig).values()}


@pytest.mark.parametrize("interpolation", ["CONSTANT", "LINEAR", "BEZIER", "SINE"])
def test_existing_keys_keep_their_frames_interpolation_and_types(figure, interpolation):
    blocked(figure, interpolation)
    before = interpolations(figure)
    api.add_goal(figure, "foot.L", "POSE", point="HEAD", at=1)
    api.bake(figure, only_keyed=True)
    assert interpolations(figure) == before and len(watch.curves(figure)) > 7
    foot = watch.over([*POSES, 22, 40], lambda: watch.head(figure, "foot.L"))
    assert np.abs(foot - foot[0]).max() < 1e-4


def test_existing_keys_of_a_part_leave_the_other_poses_alone(figure):
    blocked(figure, "CONSTANT")
    before = watch.poses(figure, range(1, 41))
    api.add_goal(figure, "foot.L", "POSE", point="HEAD", at=1, frames=(8, 14), blend=0)
    api.bake(figure, only_keyed=True)
    changed = np.abs(watch.poses(figure, range(1, 41)) - before).max((1, 2, 3)) > 1e-5
    assert (np.flatnonzero(changed) + 1).tolist() == list(range(11, 21))
    assert {key[:2] for curve in interpolations(figure) for key in curve} == {(frame, "CONSTANT") for frame in POSES}


@pytest.mark.parametrize("how", [{}, {"max_error": 0.001}])
def test_an_ordinary_bake_of_blocking_adds_no_poses(figure, how):
    blocked(figure, "CONSTANT")
    api.add_goal(figure, "foot.L", "POSE", point="HEAD", at=1)
    assert api.bake(figure, **how).reached
    moves = np.abs(np.diff(watch.poses(figure, np.arange(1, 40, 0.5)), axis=0)).max((1, 2, 3)) > 1e-6
    assert (np.flatnonzero(moves) / 2 + 1.5).tolist() == [11, 21]
    assert [
        key.type for key in watch.curves(figure)['pose.bones["thigh.L"].rotation_quaternion', 1].keyframe_points
    ] == [
        "EXTREME",
        "BREAKDOWN",
        "KEYFRAME",
    ]


def test_blocking_still_follows_a_target_that_moves_on_every_frame(figure):
    blocked(figure, "CONSTANT")
    start = watch.head(figure, "foot.L")
    target = rigs.reaching(figure, start, bone="shin.L")
    studio.key(target, "location", [1, 40], [start[:], (start.x, start.y - 0.1, start.z + 0.15)])
    assert api.bake(figure).reached and watch.worst(figure, "shin.L", target, range(1, 41)) < 2e-4


@pytest.mark.parametrize("verb", [api.fix_feet, api.clean_up])
@pytest.mark.parametrize(("beat", "stepped"), [(2, True), (3, True), (2, False)])
def test_a_walk_on_twos_or_threes_keeps_its_beat_and_stops_sliding(beat, stepped, verb):
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "assets" / "walk.blend"))
    rig, frames = bpy.data.objects["Figure"], np.arange(1, 101)
    for curve in watch.curves(rig).values():
        keys = [(frame, curve.evaluate(frame - (frame - 1) % beat)) for frame in frames[:: beat if stepped else 1]]
        curve.keyframe_points.clear()
        for frame, value in keys:
            curve.keyframe_points.insert(frame, value).interpolation = "CONSTANT" if stepped else "LINEAR"

    def slide(poses):
        toes = poses[::beat, :, :3, 3][:, [rig.pose.bones.find(name) for name in ("toe.L", "toe.R")]]
        low = toes[..., 2] < toes[..., 2].min() + 0.002
        return np.median(np.linalg.norm(np.diff(toes[..., :2], axis=0), axis=-1)[low[1:] & low[:-1]])

    assert slide(watch.poses(rig, frames)) > 0.005
    assert verb(rig).reached
    after = watch.poses(rig, frames)
    assert np.abs(after - after[frames - 1 - (frames - 1) % beat]).max() < 1e-5 and slide(after) < 2e-4


@pytest.mark.parametrize("upper", ["COMBINE", "REPLACE", "ACTION"])
@pytest.mark.parametrize("full_stack", [False, True])
def test_a_bake_in_tweak_mode_holds_under_the_layers_that_show(upper, full_stack):
    rig = rigs.waving()
    animation, bone = rig.animation_data, rig.pose.bones["b0"]

    def push(name):
        action, animation.action = animation.action, None
        return animation.nla_tracks.new().strips.new(name, 1, action)

    base = push("Base")
    for frame in (1, 61):
        bone.rotation_quaternion = Quaternion((1, 0, 0), 0.3)
        bone.keyframe_insert("rotation_quaternion", frame=frame)
    if upper != "ACTION":
        top = push("Top")
        top.blend_type, top.select, animation.nla_tracks[1].select = upper, False, False
    animation.nla_tracks.active, base.select = animation.nla_tracks[0], True
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "NLA_EDITOR"
    with bpy.context.temp_override(window=window, area=area, region=area.regions[-1]):
        bpy.ops.nla.tweakmode_enter(use_upper_stack_evaluation=full_stack)
    target = rigs.near_tip(rig)
    assert api.bake(rig, 1, 61).reached and watch.worst(rig, "b2", target, range(1, 62, 3)) < 2e-4
    assert animation.use_tweak_mode != full_stack


@pytest.mark.parametrize("how", ["auto", "button"])
def test_keying_follows_cycle_aware_keying_and_the_new_keyframe_type(scene, how):
    rig = rigs.waving(frames=(1, 11, 21))
    for curve in watch.curves(rig).values():
        curve.keyframe_points[-1].co[1] = curve.keyframe_points[0].co[1]
        curve.modifiers.new("CYCLES")
    tools = scene.tool_settings
    tools.use_keyframe_cycle_aware, tools.keyframe_type, tools.use_keyframe_insert_auto = (
        True,
        "BREAKDOWN",
        how == "auto",
    )
    target = rigs.near_tip(rig)
    watch.go(26)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.pinned_ik.solve()
    if how == "button":
        bpy.ops.pinned_ik.key_pose()
    assert {tuple(key[::2] for key in own) for own in interpolations(rig)} == {
        ((1, "KEYFRAME"), (6, "BREAKDOWN"), (11, "KEYFRAME"), (21, "KEYFRAME"))
    }
    assert watch.worst(rig, "b2", target, (6, 26, 46)) < 2e-4


def test_bone_fields_of_an_override_can_be_edited_and_a_reload_moves_no_pin(figure, tmp_path):
    api.add_goal(figure, "hand.L", "POSITION", name="from the library")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"), copy=True)
    scene = studio.new_scene()
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Figure"]
    scene.collection.objects.link(wanted.objects[0])
    rig = wanted.objects[0].override_hierarchy_create(scene, bpy.context.view_layer, do_fully_editable=True)
    watch.update()
    api.add_goal(rig, "foot.L", "POSITION")
    api.add_limb(rig, "foot.L")
    for item in (*rig.pinned_ik.goals, *rig.pinned_ik.limbs):
        assert not [
            name for name in ("bone", "base", "target_bone") if hasattr(item, name) and item.is_property_readonly(name)
        ]
    rig.pinned_ik.goals[0].bone, rig.pinned_ik.goals[1].bone = "hand.R", "foot.R"
    before = [(goal.bone, goal.matrix[:]) for goal in rig.pinned_ik.goals]
    rig.pose.bones["hips"].location.y = -0.2
    watch.update()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    rig = next(item for item in bpy.data.objects if item.override_library and item.pose)
    assert [(goal.bone, goal.matrix[:]) for goal in rig.pinned_ik.goals] == before


def test_every_property_that_has_a_default_for_its_absence_exists_somewhere():
    types = [getattr(bpy.types, name) for name in dir(bpy.types)]
    known = {name for own in types if hasattr(own, "bl_rna") for name in own.bl_rna.properties.keys()}
    asked = {
        node.args[1].value
        for folder in ("rig", "verbs", "ui", "formats")
        for path in (ROOT / "ik_addon" / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and (getattr(node.func, "id", ""), len(node.args)) in (("getattr", 3), ("hasattr", 2))
        and isinstance(node.args[1], ast.Constant)
    }
    assert len(asked) > 8 and {name for name in asked - known if not name.startswith("__")} <= {
        "bone_link",
        "bl_rna",
        "mark",
        "elems",
    }
