"""Pins that hold between keys with no bake, and Key Pose."""

import bpy
import control_rigs
import edits
import numpy as np
import pytest
import studio
import watch

from ik_addon import api
from ik_addon.rig import scene as borrowed

FRAMES = range(1, 61)


def crouching(kind="plain"):
    """Only the hips have keys. Returns the rig and a pinned foot."""
    if kind == "rigify":
        rig, foot = control_rigs.rigify(), "DEF-foot.L"
        borrowed.to_object_mode()
        control_rigs.switch(rig, "IK_FK", 1.0)
    else:
        rig, foot = studio.figure(body=False), "foot.L"
    for name in (foot, foot.replace(".L", ".R")):
        api.add_goal(rig, name, "POSE")
    if kind == "rigify":
        control_rigs.key_shift(rig, "torso", [1, 30, 60], [(0, 0, 0), (0, 0.05, -0.25), (0, 0, 0)])
    else:
        studio.crouch(rig)
    if kind == "strip":
        rig.animation_data.nla_tracks.new().strips.new("Crouch", 1, rig.animation_data.action)
        rig.animation_data.action = None
    return rig, foot


@pytest.mark.parametrize("kind", ["plain", "strip", "rigify"])
def test_pins_hold_while_time_moves_and_nothing_changes(kind, scene):
    rig, foot = crouching(kind)
    watch.go(30)
    before, frames = watch.everything(rig), [*FRAMES[::4], 50, 3, 30.5]
    assert np.ptp(edits.path(rig, foot, frames), axis=0).max() > 0.2
    scene.pinned_ik.live_pins = True
    assert np.ptp(edits.path(rig, foot, frames), axis=0).max() < 3e-4
    watch.go(30)
    scene.pinned_ik.live_pins = False
    assert watch.everything(rig) == before


def test_a_moved_pin_is_followed_and_a_bake_or_a_save_sees_no_preview(scene, tmp_path):
    rig, _ = crouching()
    baked = edits.keys(bpy.data.actions[api.bake(rig, 1, 60).action])
    bpy.ops.pinned_ik.revert()
    scene.pinned_ik.live_pins = True
    watch.go(30)
    assert edits.difference(edits.keys(bpy.data.actions[api.bake(rig, 1, 60).action]), baked) < 1e-6
    bpy.ops.pinned_ik.revert()
    target = studio.empty((0.3, -0.4, 0.9))
    api.add_goal(rig, "hand.L", "POSITION", target=target, frames=(28, 32))
    for _ in range(2):
        assert watch.worst(rig, "hand.L", target, [28, 32]) < 2e-4
        target.location.z += 0.05
        watch.update()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "live.blend"), copy=True)
    with bpy.data.libraries.load(str(tmp_path / "live.blend")) as (_, wanted):
        wanted.objects = ["Figure"]
    scene.collection.objects.link(wanted.objects[0]), watch.update()
    assert wanted.objects[0].pose.bones["shin.L"].rotation_quaternion[:] == (1, 0, 0, 0)


def test_key_pose_keys_the_hips_too(figure):
    for name in ("foot.L", "foot.R"):
        api.add_goal(figure, name, "POSE")
    api.key_pose(figure)
    standing = watch.pose(figure)
    watch.go(20)
    figure.pose.bones["hips"].location.y = -0.3
    api.solve(figure), api.key_pose(figure)
    crouch = watch.pose(figure)
    assert np.abs(watch.poses(figure, [1, 20]) - [standing, crouch]).max() < 1e-5


def test_a_new_frame_range_opens_at_the_playhead(figure):
    goal = figure.pinned_ik.goals[api.add_goal(figure, "hand.L", "POSITION")]
    watch.go(100)
    goal.use_range = True
    assert (goal.frame_start, goal.frame_end) == (100, 124)
    watch.go(5)
    goal.use_range, goal.use_range = False, True
    assert goal.frame_start == 100


def test_a_hand_edit_after_fix_feet_is_summed_up_by_its_goals_and_is_natural():
    rig, _ = edits.walking()
    api.fix_feet(rig)
    rig.data.bones.active = rig.data.bones["hand.R"]
    bpy.ops.pinned_ik.add_goal()
    rig.pinned_ik.goals[-1].use_range, rig.pinned_ik.goals[-1].frame_end = True, 2
    assert rig.pinned_ik.natural == 1 and api.bake(rig).summary == "All 3 goals met"
