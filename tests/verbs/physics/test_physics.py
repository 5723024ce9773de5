"""Flight, balance and follow-through, judged by Blender's evaluated bones."""

import bpy
import control_rigs
import edits
import numpy as np
import pytest
import rigs
import skins
import studio
import watch
from edits import path

from ik_addon import api
from ik_addon.core.physics import springs
from ik_addon.rig import scene as borrowed
from ik_addon.ui.common import refreshing, shapes
from ik_addon.ui.viewport import weight_shapes

FRAMES = range(1, 61)
PARTS = [("hips", "neck", 0.497), ("head", "head", 0.081)]  # Winter's masses
for s in "LR":
    PARTS += [(f"upper_arm.{s}", f"forearm.{s}", 0.028), (f"forearm.{s}", f"hand.{s}", 0.022)]
    PARTS += [(f"thigh.{s}", f"shin.{s}", 0.1), (f"shin.{s}", f"foot.{s}", 0.0465), (f"foot.{s}", f"toe.{s}", 0.0145)]


def centre(rig, frames=FRAMES):
    return sum(share * (path(rig, a, frames) + path(rig, b, frames)) / 2 for a, b, share in PARTS)


def pinned(rig, **more):
    for name in ("foot.L", "foot.R"):
        api.add_goal(rig, name, "POSE", **more)


def keyed_jump():
    """It crouches, hangs in the air from frame 21 to 37, and lands. Its feet are baked onto the floor."""
    rig = studio.figure(body=False)
    bpy.context.scene.frame_end, bpy.context.scene.render.fps = 60, 30
    pinned(rig, frames=(1, 20), blend=1), pinned(rig, frames=(38, 60), blend=1)
    heights = {1: -0.03, 13: -0.25, 20: -0.02, 24: 0.5, 34: 0.52, 38: -0.02, 44: -0.25, 60: -0.03}
    studio.key(rig.pose.bones["hips"], "location", list(heights), [(0, height, 0) for height in heights.values()])
    api.bake(rig)
    return rig


def test_a_keyed_jump_falls_under_gravity():
    rig = keyed_jump()
    before, feet = centre(rig), path(rig, "foot.L", FRAMES)
    bpy.context.view_layer.objects.active = rig
    bpy.ops.pinned_ik.apply_physics()
    after = centre(rig)
    assert api.list_edits(rig)[-1].reached and np.polyfit(np.arange(21, 36) / 30, after[21:36, 2], 2)[
        0
    ] == pytest.approx(-4.9, abs=0.25)
    assert (
        np.abs(np.diff(after[21:36, 2], 2) * 900 + 9.81).max()
        < 2
        < np.abs(np.diff(before[21:36, 2], 2) * 900 + 9.81).max()
    )
    assert np.abs(np.diff(after[:, 2], 2)).max() < np.abs(np.diff(before[:, 2], 2)).max()
    now = path(rig, "foot.L", FRAMES)
    assert np.abs(now - feet)[np.r_[:19, 39:60]].max() < 1e-3 and now[:, 2].min() > feet[:, 2].min() - 0.002
    api.change_edit(rig, "Physics", strength=0.5)
    assert np.abs(centre(rig) - (before + after) / 2).max() < 0.01
    bpy.context.scene.gravity.z = -5
    api.change_edit(rig, "Physics", strength=1)
    assert np.polyfit(np.arange(21, 36) / 30, centre(rig)[21:36, 2], 2)[0] == pytest.approx(-2.5, abs=0.25)


def test_a_spin_in_the_air_keeps_its_momentum():
    rig = keyed_jump()
    api.apply_edits(rig), rig.pinned_ik.goals.clear()
    turns = studio.swing_twist(np.array([(0, 0, 0), (0, 0, 0), (0, 0.9, 0), (0, 0.9, 0)], float))
    studio.key(rig.pose.bones["hips"], "rotation_quaternion", [1, 27, 31, 60], turns)

    def speeds():
        across = path(rig, "thigh.L", range(23, 36)) - path(rig, "thigh.R", range(23, 36))
        return np.diff(np.unwrap(np.arctan2(across[:, 1], across[:, 0])))

    before = speeds()
    api.apply_physics(rig)
    assert np.ptp(speeds()) < 0.3 * np.ptp(before)


def leaning(back):
    rig = studio.figure(body=False)
    bpy.context.scene.frame_end = 60
    pinned(rig)
    studio.key(
        rig.pose.bones["hips"], "location", [1, 20, 40, 60], [(0, -0.1, 0), *[(0, -0.25, -back)] * 2, (0, -0.1, 0)]
    )
    api.bake(rig)
    return rig


def test_the_weight_is_brought_over_the_feet_or_the_fall_is_named():
    rig = leaning(0.25)
    behind, feet = centre(rig, [30])[0, 1], path(rig, "foot.L", FRAMES)
    report = api.apply_physics(rig)
    assert report.reached and centre(rig, [30])[0, 1] < 0.1 < 0.16 < behind
    assert np.abs(path(rig, "foot.L", FRAMES) - feet).max() < 1e-3
    studio.new_scene()
    rig = leaning(0.6)
    report = api.apply_physics(rig)
    assert not report.reached and "would fall" in report.summary and any(a < 30 < b for a, b in report.balance.falls)

    lines = shapes.Lines()
    watch.go(30), refreshing.weight.of(rig), refreshing.weight.refresh(), weight_shapes.add_weight(lines, rig, 30)
    assert shapes.MISSED in [colour for _, colour in lines.by_width[2]] and len(lines.by_width[1]) == 1


def test_a_real_walk_is_left_nearly_alone():
    rig = rigs.shared("cmu_12_03_walk.bvh")
    before = path(rig, "Hips", range(2, 560, 6))
    report = api.apply_physics(rig)
    assert (
        report.reached and np.abs(path(rig, "Hips", range(2, 560, 6)) - before).max() < 0.01 * report.balance.leg_length
    )


def test_a_jump_on_rigify():
    rig = control_rigs.rigify()
    borrowed.to_object_mode(), borrowed.show_frames(1, 60)
    bpy.context.scene.render.fps = 30
    control_rigs.key_shift(
        rig,
        "torso",
        [1, 13, 20, 24, 34, 38, 44, 60],
        np.outer([-0.05, -0.25, -0.03, 0.5, 0.5, -0.03, -0.25, -0.05], (0, 0, 1)),
    )
    for side in "LR":
        control_rigs.key_shift(
            rig, f"foot_ik.{side}", [1, 20, 24, 34, 38, 60], np.outer([0, 0, 0.55, 0.55, 0, 0], (0, 0, 1))
        )
    assert api.apply_physics(rig).reached
    heights = path(rig, "DEF-spine", range(23, 36))[:, 2]
    assert np.polyfit(np.arange(13) / 30, heights, 2)[0] == pytest.approx(-4.9, abs=0.5)


def test_no_gravity_is_an_error(scene):
    rig, scene.use_gravity = edits.walking()[0], False
    before = watch.everything(rig)
    with pytest.raises(api.IKError, match="no gravity"):
        api.apply_physics(rig)
    assert watch.everything(rig) == before


def lean(rig):
    return np.degrees((watch.head(rig, "neck") - watch.head(rig, "hips")).angle((0, 0, 1)))


def sitting(chair):
    rig = studio.figure(body=False)
    rig.pinned_ik.natural = 1
    pinned(rig)
    api.add_goal(rig, "hips", "POSITION", target=studio.empty((0, 0.38, 0.58)), point="HEAD", chain="BODY")
    api.add_goal(
        rig, "chest", "AVOID", target=skins.box((0, 0.5, 0.21), (0.25, 0.22, 0.21)), chain="BODY", enabled=chair
    )
    return rig


def test_a_seat_bears_the_weight_and_without_one_the_trunk_bends():
    for chair in (True, False):
        studio.new_scene()
        assert api.solve(rig := sitting(chair)).reached
        assert lean(rig) < 20 if chair else lean(rig) > 40


def test_a_far_reach_lifts_a_heel_that_is_only_pinned_at_its_ball(figure):
    for name in ("foot.L", "foot.R"):
        api.add_goal(figure, name, "POSITION")
    heel = watch.head(figure, "foot.L").z
    api.add_goal(figure, "hand.L", "POSITION", target=studio.empty((0.2, -0.2, 2.22)), chain="BODY")
    assert api.solve(figure, natural=1).reached and watch.head(figure, "foot.L").z > heel + 0.02


def tail(fps, seconds, path_of):
    """An upright chain whose first bone is moved along X."""
    studio.new_scene(round(seconds * fps) + 1, fps)
    rig, frames = rigs.balls(5, 0.15), np.arange(1, round(seconds * fps) + 2)
    studio.key(rig.pose.bones["b0"], "location", frames, np.outer(path_of((frames - 1) / fps), (1, 0, 0)))
    return rig


def dash(times):
    share = np.clip((times - 0.5) / 0.5, 0, 1)
    return 0.5 * share**3 * (10 - 15 * share + 6 * share**2)


def swing(rig, frames):
    return watch.over(frames, lambda: rig.pose.bones["b4"].tail.x - rig.pose.bones["b0"].head.x)


def test_a_tail_lags_overshoots_and_settles_at_any_frame_rate():
    found = []
    for fps in (24, 120):
        rig = tail(fps, 4, dash)
        assert api.follow_through(rig, "b1").reached
        found.append(swing(rig, 1 + np.arange(0, 4.01, 1 / 12) * fps))
    assert np.abs(found[0] - found[1]).max() < 0.01
    assert (
        np.abs(found[1][:5]).max() < 0.002
        and found[1][8] < -0.03
        and found[1][10:16].max() > 0.03 > 0.002 > abs(found[1][-1])
    )


def test_it_keeps_to_limits_and_stiffness_and_loops_with_the_clip():
    rig = tail(24, 1, lambda times: 0.2 * np.sin(2 * np.pi * times))
    api.set_joint(rig, "b1", limit_x=(-0.02, 0.02), limit_z=(-0.02, 0.02)), api.set_joint(rig, "b2", stiffness=0.9)
    api.follow_through(rig, "b1")
    turned, ends = watch.over(range(1, 26), lambda: watch.turned(rig)).max(0), swing(rig, [1, 2, 24, 25])
    assert turned[1] < 1.2 and turned[2] < 0.3 * turned[3] and turned[3] > 3
    assert ends[0] == pytest.approx(ends[3], abs=1e-5) and ends[1] - ends[0] == pytest.approx(
        ends[3] - ends[2], abs=0.01
    )


def test_the_spring_is_the_one_of_the_textbook():
    times, frequency, damping = np.arange(0, 3, 1 / 600), 1.5, 0.3
    wanted, place, speed, natural = [], 0.0, 0.0, 2 * np.pi * frequency
    for pull in np.gradient(np.gradient(dash(times), times), times):
        speed += (-(natural**2) * place - 2 * damping * natural * speed - pull) / 600
        wanted.append(place)
        place += speed / 600
    assert (
        np.abs(springs.lagging(np.outer(dash(times), (1, 0, 0)), 0, 600, frequency, damping)[:, 0] - wanted).max()
        < 2e-3
    )


def test_a_foxs_tail_and_an_arm_of_a_control_rig():
    rig, frames = rigs.playing("Fox.glb", "Run")
    tips = api.describe_body(rig).tails[0]
    before = path(rig, tips[-1], frames), path(rig, tips[0], frames)
    assert api.follow_through(rig, tips[0]).reached
    assert (
        np.abs(path(rig, tips[-1], frames) - before[0]).max()
        > 1
        > 1e-3
        > np.abs(path(rig, tips[0], frames) - before[1]).max()
    )
    studio.new_scene(48)
    rig = control_rigs.rigify()
    borrowed.to_object_mode(), control_rigs.switch(rig, "IK_FK", 1.0, ("upper_arm_parent.L",))
    control_rigs.key_shift(rig, "torso", [1, 10, 20], [(0, 0, 0), (0, 0, 0), (0, -0.4, -0.1)])
    before = path(rig, "DEF-hand.L", range(1, 49))
    assert api.follow_through(rig, "upper_arm_fk.L").reached
    assert np.abs(path(rig, "DEF-hand.L", range(1, 49)) - before).max() > 0.03
