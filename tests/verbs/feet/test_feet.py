"""Fix Feet on walks made by formula, whose true contacts are known."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Vector
from walks import knees, legs, slide

from ik_addon import api
from ik_addon.verbs.bake import baking
from ik_addon.verbs.demo import figures


def contacts(rig):
    return {goal.name: (goal.frame_start, goal.frame_end) for goal in rig.pinned_ik.goals}


@pytest.mark.parametrize(
    ("fps", "motion"),
    [
        *((fps, {"travel": 1.35}) for fps in (24, 30, 60, 120)),
        (30, {"travel": 0.6}),
        (30, {"drift": (0.35, 0)}),
        (30, {"travel": 1.2, "climb": 0.12}),
        (60, {"travel": 0.8, "climb": 0.01, "drift": (0.1, 0.1)}),
    ],
)
def test_a_sliding_walk(figure, scene, fps, motion):
    scene.render.fps, frames = fps, range(1, int(3.3 * fps) + 1)
    planted = studio.walk(figure, len(frames), **motion)
    before, report, after = legs(figure, frames), api.fix_feet(figure), legs(figure, frames)
    assert report.reached and slide(before, planted) > 0.05 and slide(after, planted) < 1e-4
    assert max(c.slide_before for c in report.contacts) > 0.05 and max(c.slide_after for c in report.contacts) < 1e-4
    assert (after[:, :, 2:, 2] > before[:, :, 2:, 2] - 1e-4).all()
    assert (
        np.abs(np.linalg.norm(np.diff(after, axis=2), axis=-1) - np.linalg.norm(np.diff(before, axis=2), axis=-1)).max()
        < 1e-5
    )
    snaps = [np.abs(np.diff(knees(points)[:: max(1, fps // 30)], 2, axis=0)).max() for points in (before, after)]
    assert knees(after).min() > 5 and snaps[1] < 1.5 * snaps[0]
    assert np.linalg.norm(after[:, :, 0] - before[:, :, 0], axis=-1).max() < 0.12
    assert np.abs((after - before)[:, :, 3, 2]).max() < 0.011  # Heels may lift, but balls keep their heights.
    api.fix_feet(figure)
    assert np.abs(legs(figure, frames) - after).max() < 1e-6


def test_heel_and_ball_are_found_separately(figure):
    studio.walk(figure, 60, travel=1.3)
    api.detect_contacts(figure)
    heel, ball = (
        next(span for name, span in contacts(figure).items() if part in name and span[0] > 20)
        for part in ("L heel", "L ball")
    )
    assert abs(ball[0] - 25) <= 1 and abs(ball[1] - 39) <= 1 and ball[1] - 7 < heel[1] < ball[1] - 2
    assert figure.animation_data.action.name == "FigureAction"


def test_a_foot_may_pivot_on_its_ball(figure, scene):
    scene.frame_end = 48
    studio.key(figure.pose.bones["hips"], "location", [1, 48], [(0, -0.03, 0), (0.02, -0.03, 0)])
    studio.key(
        figure.pose.bones["thigh.L"], "rotation_quaternion", [10, 38], studio.swing_twist([(0, 0, 0), (0, 0.7, 0)])
    )
    before, _, after = legs(figure, (1, 48)), api.fix_feet(figure), legs(figure, (1, 48))
    assert np.linalg.norm(np.diff(after[:, 0, 3, :2], axis=0)) < 1e-4
    assert np.abs((after - before)[:, 0, 3] - (after - before)[:, 0, 2]).max() < 0.015


def test_edits_survive_detecting_again(figure):
    studio.walk(figure, 80, travel=1.3)
    count, goals = api.detect_contacts(figure), figure.pinned_ik.goals
    first, second = (name for name in contacts(figure) if "L ball" in name and 20 < goals[name].frame_start < 60)
    goals[first].frame_end -= 6
    api.remove_goal(figure, second)
    api.add_goal(figure, "foot.L", "CONTACT", frames=(66, 68), name="mine")
    edited = contacts(figure)
    assert api.detect_contacts(figure) == count and contacts(figure) == edited
    assert api.bake(figure).reached
    balls = legs(figure, range(1, 81))[:, 0, 3, :2]
    for (start, end), held in ((edited[first], True), (edited["mine"], True), ((50, 62), False)):
        assert (np.ptp(balls[start - 1 : end], axis=0).max() < 1e-4) == held
    api.fix_feet(figure, sensitivity=1.5)
    assert contacts(figure)[first] == edited[first] and second not in contacts(figure)


def test_contacts_belong_to_their_clip(figure):
    studio.walk(figure, 60, travel=1.3)
    api.detect_contacts(figure)
    figure.pinned_ik.goals[0].frame_end += 20
    figure.animation_data.action = None
    planted = studio.walk(figure, 60, travel=0.8)
    assert api.fix_feet(figure).reached and slide(legs(figure, range(1, 61)), planted) < 1e-4


def test_sensitivity_lengthens_contacts(figure, scene):
    scene.render.fps, lengths = 120, []
    studio.walk(figure, 240)
    for sensitivity in (0.3, 3):
        api.detect_contacts(figure, sensitivity=sensitivity)
        lengths.append(sum(end - start for start, end in contacts(figure).values()))
    assert lengths[0] < lengths[1]


@pytest.mark.parametrize("mode", ["STEADY", "ROOT_MOTION"])
@pytest.mark.parametrize("count", [24, 25, 49])
def test_a_cycle_in_place_is_not_glued_down_and_still_loops(figure, mode, count):
    planted, frames = studio.walk(figure, count, travel=0), range(1, count + 1)
    for curve in watch.curves(figure).values():
        if "hips" in curve.data_path and curve.array_index == 2:  # an uneven ground speed
            for key in curve.keyframe_points:
                key.co.y += 0.015 * np.sin(4 * np.pi * (key.co.x - 1) / 24)
    before, report = legs(figure, frames), api.fix_feet(figure, in_place=mode)
    after, belt = legs(figure, frames), np.array([0, 1 / 24, 0])
    assert report.reached and "in place" in report.notes[0], report
    speed = (after[10, 0, 3] - after[2, 0, 3]) / 8 - (after[12, 0, 0] - after[0, 0, 0]) / 12
    assert np.abs(speed - belt).max() < 3e-3 and slide(before, planted, belt) > 0.02
    after += np.arange(count)[:, None, None, None] * (after[0, 0, 0] - after[12, 0, 0]) / 12 * (mode == "ROOT_MOTION")
    assert slide(after, planted, (after[10, 0, 3] - after[2, 0, 3]) / 8) < 1e-3
    fix = after - before
    seam = fix[-1] - fix[0] if count % 24 else fix[0] - (2 * fix[-1] - fix[-2])
    assert np.abs(seam).max() < (1e-3 if count % 24 else np.abs(np.diff(fix, 2, axis=0)).max())


@pytest.mark.parametrize("clip", ["still", "gliding", "falling"])
def test_no_contacts_leaves_the_clip_unchanged(figure, scene, clip):
    scene.frame_end = 48
    if clip != "still":
        for curve in studio.key(
            figure, "location", [1, 48], [(0, 0, 9), (0, -4, 9) if clip == "gliding" else (0, 0, 0)]
        ):
            curve.keyframe_points[0].interpolation = "LINEAR"
    before, report = watch.everything(figure), api.fix_feet(figure)
    assert report.reached and not report.contacts and "unchanged" in report.notes[0]
    assert watch.everything(figure) | {"limbs": []} == before


@pytest.mark.parametrize("held", [1, 6])
def test_a_calibration_pose_is_left_alone(figure, held):
    planted = studio.walk(figure, 80, travel=1.3)
    for (path, index), curve in watch.curves(figure).items():
        for key in curve.keyframe_points[:held]:
            key.co.y = float(index == 0) if "quaternion" in path else 0.5
    before = watch.poses(figure, range(1, held + 1))
    assert api.fix_feet(figure).reached and np.abs(watch.poses(figure, range(1, held + 1)) - before).max() < 1e-6
    assert slide(legs(figure, range(held + 1, 81)), {side: mask[held:] for side, mask in planted.items()}) < 1e-4


def test_part_of_a_clip_joins_the_rest_smoothly(figure):
    studio.walk(figure, 100, travel=1.2)
    before, _, after = legs(figure, range(1, 101)), api.fix_feet(figure, 30, 70), legs(figure, range(1, 101))
    change = np.linalg.norm(after - before, axis=-1).max((1, 2))
    assert change[:29].max() < 1e-6 and change[70:].max() < 1e-6 and change[[29, 69]].max() < 0.01 < change.max()


@pytest.mark.parametrize("ground", ["height", "mesh"])
def test_feet_land_on_a_floor(figure, ground):
    planted, floor = studio.walk(figure, 72, travel=1.1, climb=0.02), -0.05
    if ground == "mesh":
        bpy.ops.mesh.primitive_plane_add(size=20, rotation=(-0.08, 0, 0))
        floor = bpy.context.object
    assert api.fix_feet(figure, floor=floor).reached
    balls = legs(figure, range(1, 73))[:, :, 3]
    soles = balls[..., 2] - 0.025 - (np.tan(-0.08) * balls[..., 1] if ground == "mesh" else floor)
    down = np.stack(list(planted.values()), 1)
    assert soles.min() > -1e-4 and np.abs(soles[1:-1][down[2:] & down[:-2] & down[1:-1]]).max() < 1e-4


def test_a_root_that_stays_behind_and_helper_bones():
    parts = [part._replace(parent=part.parent or "root") for part in figures.figure_parts()]
    parts = [part._replace(parent=f"buttock{part.name[-2:]}") if "thigh" in part.name else part for part in parts]
    helpers = [
        figures.Part(f"buttock.{side}", "hips", (0, 0, 0.96), (x, 0, 0.94)) for side, x in (("L", 0.1), ("R", -0.1))
    ]
    twists = [
        figures.Part(f"twist.{side}", f"thigh.{side}", (x, -0.01, 0.72), (x, -0.02, 0.51))
        for side, x in (("L", 0.1), ("R", -0.1))
    ]
    rig = figures.build(
        "Game",
        [figures.Part("root", "", (0, 0, 0), (0, 0.3, 0), figures.UP), parts[0], *helpers, *parts[1:], *twists],
        False,
    )
    planted = studio.walk(rig, 72, travel=1.3, climb=0.1)
    assert sorted(api.find_legs(rig)) == [("foot.L", "thigh.L"), ("foot.R", "thigh.R")]
    assert api.fix_feet(rig).reached and slide(legs(rig, range(1, 73)), planted) < 1e-4
    assert not any(name in path for path, _ in watch.curves(rig) for name in ("root", "buttock", "twist"))


def test_six_legs_with_no_feet(scene):
    parts = [figures.Part("body", "", (0, 0.3, 0.3), (0, -0.3, 0.3), figures.UP)]
    for index in range(6):
        x, y = (1, -1)[index % 2], 0.3 * (index // 2 - 1)
        parts += [figures.Part(f"a{index}", "body", (0.1 * x, y, 0.3), (0.4 * x, y, 0.45))]
        parts += [figures.Part(f"b{index}", f"a{index}", (0.4 * x, y, 0.45), (0.6 * x, y, 0))]
    rig, scene.frame_end = figures.build("Beetle", parts, False), 48
    studio.key(rig.pose.bones["body"], "location", [1, 48], [(0, 0, 0), (0.05, 0.1, 0)])
    assert len(api.find_legs(rig)) == 6 and api.fix_feet(rig).reached
    assert (
        np.ptp(watch.over(range(1, 49), lambda: [rig.pose.bones[f"b{i}"].tail for i in range(6)]), axis=0).max() < 1e-4
    )


def test_the_user_chooses_legs_and_adds_a_hand(figure, scene):
    scene.frame_end = 48
    studio.key(figure.pose.bones["hips"], "location", [1, 48], [(0, -0.02, 0), (0.05, -0.03, 0.03)])
    figure.pose.bones["forearm.L"].rotation_quaternion = studio.swing_twist((1, 0, 0))
    api.add_limb(figure, "foot.R")
    api.add_limb(figure, "hand.L", hand=True)
    assert api.fix_feet(figure).reached
    moved = np.ptp(
        watch.over(range(1, 49), lambda: [figure.pose.bones[n].tail for n in ("foot.R", "hand.L", "foot.L")]), axis=0
    )
    assert moved[0, :2].max() < 1e-4 and moved[1].max() < 1e-4 and moved[2].max() > 0.03


def test_hips_that_cannot_move_give_an_honest_miss(figure):
    studio.walk(figure, 60, travel=1.6)
    figure.pose.bones["hips"].lock_location = (True,) * 3
    assert {goal.cause for goal in api.fix_feet(figure).goals} == {"REACH"}


def test_travel_on_a_scaled_and_turned_object(figure):
    planted = studio.walk(figure, 72, travel=0)
    figure.scale, figure.rotation_euler.z = (0.01,) * 3, 1
    way = Vector((np.sin(1), -np.cos(1), 0)) * 0.01 * 1.3 * 71 / 24
    studio.key(figure, "location", [1, 72], [(0, 0, 0), way])
    for curve in watch.curves(figure).values():
        curve.keyframe_points[0].interpolation = "LINEAR"
    assert api.fix_feet(figure).reached and slide(legs(figure, range(1, 73)), planted) < 1e-6


def test_a_failed_fix_leaves_goals_and_limbs_as_they_were(figure, monkeypatch):
    studio.walk(figure, 60, travel=1.3)
    monkeypatch.setattr(baking, "assess", lambda *_: 1 / 0)
    for _ in range(2):
        before = watch.everything(figure)
        with pytest.raises(ZeroDivisionError):
            api.fix_feet(figure, sensitivity=2, in_place="ROOT_MOTION")
        assert watch.everything(figure) == before and figure.pinned_ik.in_place == "STEADY"
        api.detect_contacts(figure)
        api.add_goal(figure, "head", "POSITION")


def test_a_rig_without_legs_says_so():
    with pytest.raises(api.IKError, match="No legs were found in 'Chain'"):
        api.fix_feet(rigs.waving())
