"""Fix Feet on public motion capture, as it is and resampled, renamed, rescaled and reshaped.

Plants are model-labelled: they come from thresholds on the clip before it is made to slide.
"""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Matrix

from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.rig.scene import show_frames

CMU = [[f"{side}{name}" for name in ("UpLeg", "Leg", "Foot")] for side in ("Left", "Right")]
CLIPS = {
    "cmu_12_03_walk.bvh": (CMU, 2, 566),
    "cmu_01_01_jumps_turn.bvh": (CMU, 2, 1300),
    "cmu_05_20_dance.bvh": (CMU, 2, 1000),
    "cmumax_131_03_hop_metres.bvh": (
        [[f"{side}{name}" for name in ("Hip", "Knee", "Ankle")] for side in ("Left", "Right")],
        1,
        1248,
    ),
    "cmudaz_02_02_walk.bvh": ([[f"{side}{name}" for name in ("Thigh", "Shin", "Foot")] for side in "lr"], 12, 299),
}


def joints(rig, legs, frames):
    """(T, leg, hip knee ankle ball, 3)"""
    return watch.over(
        frames, lambda: [[rig.matrix_world @ p for p in (*(b.head for b in leg), leg[2].tail)] for leg in legs]
    )


def remade(rig, frames, every, reshape):
    """The same motion on every so many frames; with `reshape`, on other names, units, rest pose and legs."""
    scene, wanted = bpy.context.scene, watch.over(frames[::every], lambda: [bone.matrix for bone in rig.pose.bones])
    if reshape:
        rig.scale = (0.37,) * 3
        borrowed.set_mode(rig, "EDIT")
        for index, bone in enumerate(rig.data.edit_bones):
            bone.use_connect, bone.name = False, f"n{index * 37 % 101}"
        for index, bone in enumerate(rig.data.edit_bones):  # a heap on the floor
            bone.matrix = Matrix.Rotation(index, 4, "X") @ Matrix.Rotation(2.3 * index, 4, "Z")
        borrowed.set_mode(rig, "OBJECT")
    rig.animation_data_clear()
    scene.render.fps, scene.render.fps_base, scene.frame_start, scene.frame_end = 120 // every, 1, 1, len(wanted)
    for index, bone in enumerate(rig.pose.bones):
        rest, pose = np.array(bone.bone.matrix_local), wanted[:, index]
        if bone.parent:
            rest = np.linalg.inv(bone.parent.bone.matrix_local) @ rest
            pose = np.linalg.inv(wanted[:, rig.pose.bones.find(bone.parent.name)]) @ pose
        basis = [Matrix(matrix) for matrix in np.linalg.inv(rest) @ pose]
        bone.rotation_mode = "QUATERNION"
        studio.key(bone, "location", np.arange(len(basis)) + 1, [matrix.translation for matrix in basis])
        studio.key(bone, "rotation_quaternion", np.arange(len(basis)) + 1, [matrix.to_quaternion() for matrix in basis])
    return range(1, len(wanted) + 1)


def plants(points, fps, still):
    reach = max(1, round(fps / 30))
    for leg in range(2):
        ball = points[:, leg, 3]
        speed = np.linalg.norm(ball[2 * reach :] - ball[: -2 * reach], axis=1) * fps / (2 * reach)
        rows = np.flatnonzero((speed < still) & (ball[reach:-reach, 2] < np.percentile(ball[:, 2], 5) + 50)) + reach
        yield from (
            (leg, run) for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(run) >= 0.15 * fps
        )


def snap(points, fps):
    upper, lower, k = points[:, :, 1] - points[:, :, 0], points[:, :, 2] - points[:, :, 1], max(1, round(fps / 30))
    bend = np.arctan2(np.linalg.norm(np.cross(upper, lower), axis=-1), (upper * lower).sum(-1))
    return np.abs(bend[2 * k :] - 2 * bend[k:-k] + bend[: -2 * k]).max()


@pytest.mark.parametrize(
    ("every", "reshape", "travel", "longer"),
    [(1, False, 1.25, 1), (4, True, 1.25, 1), (4, False, 1, 1), (5, True, 0.75, 1), (2, True, 1, 1.2)],
)
@pytest.mark.parametrize("name", CLIPS)
@pytest.mark.slow
def test_the_marks_hold(name, every, reshape, travel, longer):
    rig, (legs, first, last) = rigs.shared(name), CLIPS[name]
    legs, fps = [[rig.pose.bones.find(own) for own in leg] for leg in legs], 120 / every
    frames = remade(rig, range(first, last + 1), every, reshape)
    legs = [[rig.pose.bones[index] for index in leg] for leg in legs]
    clean = joints(rig, legs, frames)
    mm = 850 / np.linalg.norm(np.diff(clean[:, 0, :3], axis=1), axis=-1).sum(-1).mean()
    path = (clean[:, :, 0].mean(1) - clean[0, :, 0].mean(0)) * (travel - 1, travel - 1, 0)
    if longer != 1:  # The same angles on longer legs, under hips that travel as before and keep the feet's height.
        for leg in legs:
            leg[0].scale = (longer,) * 3
        path[:, 2] = clean[:, :, 3, 2].min(1) - joints(rig, legs, frames)[:, :, 3, 2].min(1)
    studio.key(rig, "location", frames, path)
    before, report = joints(rig, legs, frames) * mm, api.fix_feet(rig)
    after, clean = joints(rig, legs, frames) * mm, clean * mm
    still = 250 if "daz" in name else 150  # That clip skates as it was captured.
    slides = [np.linalg.norm(np.ptp(after[run, leg, 3, :2], axis=0)) for leg, run in plants(clean, fps, still)]
    assert all(goal.reached for goal in report.goals)
    assert slides and np.median(slides) <= 1 and np.percentile(slides, 90) <= 10
    assert snap(after, fps) <= 1.5 * snap(clean, fps)
    assert (before - after)[:, :, 2:, 2].max() <= 2
    assert np.linalg.norm(after[:, :, 0] - before[:, :, 0], axis=-1).max() <= (30 if travel == longer == 1 else 120)
    assert (
        np.abs(np.linalg.norm(np.diff(after, axis=2), axis=-1) - np.linalg.norm(np.diff(before, axis=2), axis=-1)).max()
        <= 0.1
    )


@pytest.mark.parametrize(("name", "settled"), [("cmu_12_03_walk.bvh", 2), ("cmudaz_02_02_walk.bvh", 5)])
def test_calibration_frames_stay_and_a_second_run_changes_next_to_nothing(name, settled):
    rig = rigs.shared(name)
    legs, frames = [[rig.pose.bones[own] for own in leg] for leg in CLIPS[name][0]], range(1, CLIPS[name][2] + 1)
    source = joints(rig, legs, frames)
    mm = 850 / np.linalg.norm(np.diff(source[0, 0, :3], axis=0), axis=-1).sum()
    api.fix_feet(rig)
    once = joints(rig, legs, frames)
    api.fix_feet(rig)
    assert np.abs(once - source)[: settled - 1].max() * mm < 0.01
    assert np.abs(joints(rig, legs, frames) - once)[:, :, [0, 2, 3]].max() * mm < 5


def test_the_foxs_walk_stays_a_loop_in_place():
    rig = rigs.shared("Fox.glb")
    walk = next(action for action in bpy.data.actions if action.name.startswith("Walk"))
    rigs.play(rig, walk)
    show_frames(0, 17)
    report = api.fix_feet(rig)
    assert report.reached and len({contact.bone for contact in report.contacts}) == 4 and "in place" in report.notes[0]
    assert np.ptp(watch.poses(rig, (0, 17)), axis=0).max() < 1e-3
    paw = np.diff(watch.over(range(2, 8), lambda: rig.pose.bones["b_LeftHand_011"].head.y))
    assert paw.min() > 3 and np.ptp(paw) < 1e-3 and {contact.part for contact in report.contacts} == {"BALL"}


def test_the_foxs_gallop_keeps_all_four_legs_within_reach():
    rig = rigs.shared("Fox.glb")
    rigs.play(rig, next(action for action in bpy.data.actions if action.name.startswith("Run")))
    show_frames(0, 28)
    report = api.fix_feet(rig)
    assert len(report.goals) == 4 and all(goal.reached for goal in report.goals)


@pytest.mark.parametrize("name", ["rig-human.blend", "RobotExpressive.glb"])
def test_the_legs_of_a_control_rig_are_the_visible_ones(name):
    legs = api.find_legs(rigs.shared(name))
    assert sorted(legs) in (
        [("foot_l", "thigh_l"), ("foot_r", "thigh_r")],
        [(f"Foot.{s}", f"UpperLeg.{s}") for s in "LR"],
    )
