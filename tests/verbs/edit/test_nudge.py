"""A change on one frame, which fades on each side while feet and pins stay."""

import bpy
import edits
import numpy as np
import pytest
import rigs
import walks
import watch
from edits import FRAMES, path
from mathutils import Euler

from ik_addon import api
from ik_addon.verbs.edit import trails
from ik_addon.verbs.edit.nudge_drag import NudgeDrag

MOVES = {"hand": (0.1, -0.1, 0.2), "hips": (0, 0, -0.2), "head": (0, -0.15, -0.05)}


def jolt(change):
    return np.linalg.norm(np.diff(change, 2, axis=0), axis=-1).max()


@pytest.mark.parametrize("part", MOVES)
@pytest.mark.parametrize("action", ["Walk_Loop", "Jog_Fwd_Loop", "Idle_Talking_Loop"])
def test_a_part_of_a_downloaded_character_is_moved_smoothly(action, part):
    rig, frames = rigs.playing("wild/m2m_base.glb", action)
    bone, middle, falloff = {"hand": "DEF-hand.L", "hips": "DEF-hips", "head": "DEF-head"}[part], len(frames) // 2, 10
    before, keys = watch.poses(rig, frames), edits.keys(rig.animation_data.action)
    assert api.nudge(rig, bone, MOVES[part], frame=frames[middle], falloff=falloff).reached
    change, find = (watch.poses(rig, frames) - before)[..., :3, 3], rig.pose.bones.find
    assert change[middle, find(bone)] == pytest.approx(MOVES[part], abs=2e-4)
    assert np.abs(change[:, [find(f"DEF-{name}.{side}") for name in ("foot", "toe") for side in "LR"]]).max() < 3e-4
    joints = [find(f"DEF-{name}.{side}") for name in ("shin", "forearm", "hand") for side in "LR"]
    # A knee that no longer locks loses the source's own jolt, so it is the result's that is judged.
    assert jolt((before[..., :3, 3] + change)[:, joints]) < 1.1 * jolt(before[:, joints, :3, 3]) + 0.025
    assert np.abs(change[[middle - 9, middle + 9], find(bone)]).max() < 0.015
    for channel, now in edits.keys(rig.animation_data.action).items():
        old = keys[channel][np.abs(keys[channel][:, 0] - frames[middle]) > falloff, :2]
        assert all((now[:, :2] == key).all(1).any() for key in old)


def test_a_turn():
    rig, _ = edits.walking()
    watch.go(30)
    before, place = rig.pose.bones["head"].matrix.to_quaternion(), watch.head(rig, "head")
    assert api.nudge(rig, "head", rotation=(0, 0, 0.5), frame=30).reached
    assert watch.turn(rig.pose.bones["head"].matrix.to_quaternion(), Euler((0, 0, 0.5)).to_quaternion() @ before) < 0.1
    assert (watch.head(rig, "head") - place).length < 1e-4


def test_a_pinned_hand_stays_while_the_hips_go_down():
    rig, _ = edits.walking()
    edits.reach(rig, "hand.L", 30), api.bake(rig)
    hands = [path(rig, name) for name in ("hand.L", "hand.R")]
    assert api.nudge(rig, "hips", (0, 0, -0.12), frame=30).reached
    assert np.abs(path(rig, "hand.L") - hands[0]).max() < 2e-4 and np.abs(path(rig, "hand.R") - hands[1]).max() > 0.1


@pytest.mark.parametrize("frame", [20, 31])
def test_a_nudged_foot_leaves_no_plant_sliding(frame):
    """On frame 20 it swings, and on frame 31 it is planted."""
    rig, planted = edits.walking(travel=1.0)
    before = path(rig, "foot.L")
    assert api.nudge(rig, "foot.L", (0.08, 0, 0), frame=frame, falloff=20).reached
    change = path(rig, "foot.L") - before
    assert change[frame - 1, 0] == pytest.approx(0.08, abs=1e-4) and np.abs(change[[8, 55]]).max() < 1e-5
    assert walks.slide(walks.legs(rig, FRAMES), planted) < 2e-3


@pytest.mark.parametrize(("bone", "offset"), [("hand.L", (2, 0, 0)), ("hips", (0, 0, 0.3))])
def test_out_of_reach_is_said_and_can_be_taken_back(bone, offset):
    rig, _ = edits.walking()
    source, feet = rig.animation_data.action, path(rig, "foot.L")
    report = api.nudge(rig, bone, offset, frame=30)
    assert not report.reached and report.goals[0].cause in ("REACH", "CONFLICT") and "off by" in str(report)
    assert not api.list_edits(rig)[0].reached and np.abs(path(rig, "foot.L") - feet).max() < 1e-3
    api.remove_edit(rig, f"Nudge {bone} 30")
    assert rig.animation_data.action == source


def test_a_nudge_turns_with_its_armature():
    rig, _ = edits.walking()
    api.nudge(rig, "hand.L", (0, -0.2, 0.1), frame=30)
    keys, rig.rotation_euler.z = edits.keys(rig.animation_data.action), 2.0
    assert edits.difference(edits.solved_afresh(rig), keys) < 2e-3


@pytest.mark.parametrize("bone", ["hand.L", "hips", "head", "foot.L"])
def test_a_drag_leaves_the_bone_where_it_was_shown(bone):
    rig, _ = edits.walking()
    watch.go(20)
    before, drag = watch.everything(rig), NudgeDrag(rig, bone, 0.6, 10)
    drag.finish(None)
    assert watch.everything(rig) == before
    drag, foot = NudgeDrag(rig, bone, 0.6, 10), watch.head(rig, "foot.R")
    for step in range(1, 6):
        drag.move(np.array([0, -0.02, 0.01 if "." in bone else -0.01]) * step)
        assert (watch.head(rig, "foot.R") - foot).length < 2e-4
    drag.scroll(2), drag.settle()
    shown = watch.head(rig, bone)
    drag.finish(None)
    assert drag.report.reached and (watch.head(rig, bone) - shown).length < 3e-3
    assert api.list_edits(rig)[0].settings["falloff"] == 14


def test_a_trail_has_both_paths_and_the_plants():
    rig, planted = edits.walking(travel=1.0)
    source = path(rig, "foot.L")
    api.nudge(rig, "foot.L", (0, 0, 0.1), frame=20)
    watch.go(30)
    before, trail = watch.everything(rig), trails.trail(rig, "foot.L")
    assert watch.everything(rig) == before and bpy.context.scene.frame_current == 30
    assert np.abs(trail.before - source).max() < 1e-5 and np.abs(trail.after - path(rig, "foot.L")).max() < 1e-5
    assert trail.planted.sum() > 20 and not (trail.planted & ~planted["L"]).sum() > 3


@pytest.mark.parametrize("frame", [1, 4, 70])
def test_a_nudge_at_an_end_leaves_the_clip_as_long_as_it_was(frame):
    rig, _ = edits.walking()
    before = path(rig, "hips", [frame])
    assert api.nudge(rig, "hips", (0, 0, -0.1), frame=frame, falloff=12).reached
    assert (path(rig, "hips", [frame]) - before)[0] == pytest.approx((0, 0, -0.1), abs=1e-4)
    assert rig.animation_data.action.frame_range[:] == (1, 72)
