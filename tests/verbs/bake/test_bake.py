"""Whole clips: no pops, goals in time, and which keys get written."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Vector
from rigs import reaching

from ik_addon import api
from ik_addon.rig.reading import sampling

SOLVERS = ["AUTO", "TWO_BONE", "CCD", "TRANSPOSE", "DLS", "CONSTRAINT"]


def circling(rig, count=48, **more):
    target, turn = reaching(rig, (0, 0, 0), **more), np.linspace(0, 2 * np.pi, count)
    studio.key(
        target,
        "location",
        np.arange(1, count + 1),
        np.stack([0.2 * np.cos(turn), -0.4 + 0 * turn, 0.4 + 0.2 * np.sin(turn)], 1),
    )
    return target


def feet(rig):
    return [watch.tip(rig, name) for name in ("foot.L", "foot.R")]


@pytest.mark.parametrize(
    ("name", "kind", "count", "seed"),
    [
        *((name, kind, 240, 11) for name in studio.CHAINS for kind in ("POSITION", "POSE")),
        *(pytest.param("robot", "POSITION", 600, seed, marks=pytest.mark.slow) for seed in range(20, 28)),
    ],
)
def test_a_path_that_a_smooth_motion_can_follow_gives_no_pop(name, kind, count, seed):
    joints = studio.CHAINS[name]
    rig, tip, frames = studio.chain(joints), f"b{len(joints) - 1}", range(1, count + 1)
    target, largest = studio.reachable_path(rig, joints, count, seed)
    api.add_goal(rig, tip, kind, target=target)
    assert api.bake(rig, 1, count).reached
    assert watch.worst(rig, tip, target, frames) < 1e-4 * sum(length for length, _ in joints)
    assert watch.steps(rig, frames).max() < 3 * np.degrees(largest)
    assert watch.over(frames[::3], lambda: watch.outside_limits(rig)).max() < 0.01


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_bakes(solver):
    rig = rigs.limb({"x": (0, 150)})
    target = circling(rig, bone="b1")
    assert api.bake(rig, 1, 48, solver).reached
    assert watch.worst(rig, "b1", target, range(1, 49)) < 8.5e-5 and watch.steps(rig, range(1, 49)).max() < 12


@pytest.mark.parametrize("solver", ["AUTO", "DLS"])
@pytest.mark.parametrize("count", [2, 3])
def test_a_target_that_circles_the_base_twice(count, solver):
    rig, turn = rigs.balls(count), np.linspace(0, 4 * np.pi, 145)
    target = reaching(rig, (0, 0, 0))
    studio.key(target, "location", np.arange(1, 146), 0.45 * np.stack([0.05 + 0 * turn, np.sin(turn), np.cos(turn)], 1))
    assert api.bake(rig, 1, 145, solver).reached and watch.steps(rig, range(1, 146)).max() < 15
    assert watch.worst(rig, f"b{count - 1}", target, np.arange(3.5, 143)) < 5e-3


def test_the_same_input_gives_the_same_keys():
    results = []
    for _ in range(2):
        rig = studio.chain(studio.CHAINS["robot"])
        api.add_goal(rig, "b6", "POSE", target=studio.reachable_path(rig, studio.CHAINS["robot"], 100, seed=2)[0])
        api.bake(rig, 1, 100)
        results.append(watch.keys(rig.animation_data.action))
    assert results[0] == results[1]


@pytest.mark.parametrize("mode", rigs.MODES)
def test_only_solved_channels_are_keyed_in_the_bones_own_mode(mode):
    rig = rigs.limb()
    for bone in rig.pose.bones:
        bone.rotation_mode = mode
    target = circling(rig, bone="b1")
    assert api.bake(rig, 1, 48).reached
    name = {"QUATERNION": "quaternion", "AXIS_ANGLE": "axis_angle"}.get(mode, "euler")
    assert {path for path, _ in watch.curves(rig)} == {f'pose.bones["b{i}"].rotation_{name}' for i in (0, 1)}
    assert watch.worst(rig, "b1", target, np.arange(1.5, 48)) < 5e-3


def test_the_original_action_is_kept_unless_told_otherwise():
    rig = rigs.waving()
    rigs.near_tip(rig)
    original = rig.animation_data.action
    before = watch.keys(original)
    report = api.bake(rig, 1, 61)
    assert rig.animation_data.action.name == report.action != original.name
    assert watch.keys(original) == before and original.use_fake_user
    rig.animation_data.action, count = original, len(bpy.data.actions)
    assert api.bake(rig, 1, 61, use_current_action=True).reached
    assert rig.animation_data.action == original and watch.keys(original) != before and len(bpy.data.actions) == count


def test_pins_hold_through_sparse_key_poses(figure):
    """Welman's figure 6.5."""
    target, pinned = studio.crouch(figure), np.array(feet(figure))
    api.add_goal(figure, "foot.L", "POSE")
    api.add_goal(figure, "foot.R", "POSE")
    api.add_goal(figure, "hand.L", "POSITION", target=target)
    assert api.bake(figure, 1, 60).reached
    assert np.abs(watch.over(range(1, 61), lambda: feet(figure)) - pinned).max() < 1e-4
    assert watch.worst(figure, "hand.L", target, range(1, 61)) < 1e-4


def test_a_pin_holds_between_two_poses_within_the_limits():
    """Perry's replay: both key poses meet the pin, and their in-betweens do not."""
    rig = studio.chain([(0.25, {"x": (-80, 80)})] * 4)
    for bone, a, b in zip(rig.pose.bones, (0.9, -0.6, -0.6, -0.6), (-0.9, 0.6, 0.6, 0.6), strict=True):
        studio.key(bone, "rotation_quaternion", [1, 40], studio.swing_twist([(a, 0, 0), (b, 0, 0)]))
    api.add_goal(rig, "b3", "POSITION", at=1)
    ends, places = watch.poses(rig, (1, 40)), watch.over(range(1, 41), lambda: rig.pose.bones["b3"].tail)
    assert np.ptp(places, axis=0).max() > 0.1 and api.bake(rig, 1, 40).reached
    assert np.abs(watch.over(range(1, 41), lambda: rig.pose.bones["b3"].tail) - places[0]).max() < 1e-4
    assert (
        watch.over(range(1, 41), lambda: watch.outside_limits(rig)).max() < 0.01
        and watch.steps(rig, range(1, 41)).max() < 14
    )
    assert np.abs(watch.poses(rig, (1, 40)) - ends).max() < 1e-3


def test_a_range_is_held_in_full_and_eased_outside():
    rig, frames = rigs.waving(), np.arange(1, 62)
    target = rigs.near_tip(rig, frames=(25, 35), blend=(10, 6))
    before = watch.over(frames, lambda: watch.distance(rig, "b2", target))
    assert api.bake(rig, 1, 61).reached
    left = watch.over(frames, lambda: watch.distance(rig, "b2", target)) / before
    assert left[24:35].max() < 1e-3 and np.allclose(left[:15], 1, atol=1e-4) and np.allclose(left[40:], 1, atol=1e-4)
    assert (np.diff(left[14:25]) < 0).all() and (np.diff(left[34:41]) > 0).all()
    assert left[15] > 0.95 and left[23] < 0.05


def test_heel_then_ball_is_a_timed_script(figure):
    for name, bend in (("thigh.L", -0.4), ("shin.L", 0.8)):
        figure.pose.bones[name].rotation_quaternion = studio.swing_twist((bend, 0, 0))
    studio.key(figure.pose.bones["hips"], "location", [1, 36], [(0, -0.06, -0.15), (0, -0.06, 0.2)])
    api.add_goal(figure, "foot.L", "POSITION", point="HEAD", frames=(10, 18), at=14)
    api.add_goal(figure, "foot.L", "POSITION", frames=(14, 26), at=14)
    assert api.bake(figure, 1, 36).reached
    foot = figure.pose.bones["foot.L"]
    assert np.ptp(watch.over(range(10, 19), lambda: foot.head), axis=0).max() < 1e-4
    assert np.ptp(watch.over(range(14, 27), lambda: foot.tail), axis=0).max() < 1e-4
    assert watch.steps(figure, range(1, 37)).max() < 8


def test_a_keyed_weight_fades_the_goal():
    rig = rigs.waving()
    target = rigs.near_tip(rig)
    studio.key(rig.pinned_ik.goals[0], "weight", [10, 30], [0, 1])
    before = watch.poses(rig, range(1, 11))
    assert api.bake(rig, 1, 61).reached
    assert (
        np.abs(watch.poses(rig, range(1, 11)) - before).max() < 1e-5
        and watch.worst(rig, "b2", target, range(30, 62)) < 1e-4
    )
    assert watch.steps(rig, range(1, 62)).max() < 6


@pytest.mark.parametrize("how", ["parent", "constraint", "bone", "bone parent", "driver", "hidden"])
def test_targets_that_something_else_moves(how):
    rig, other = rigs.balls(), rigs.waving()
    other.scale, other.location = (0.5,) * 3, (0, -0.1, 0.3)
    mover = studio.empty()
    studio.key(mover, "location", [1, 30], [(0.2, -0.3, 0.4), (-0.3, -0.2, 0.3)])
    target = reaching(rig, (0, 0, 0))
    if how == "parent":
        target.parent = mover
    elif how == "constraint":
        target.constraints.new("COPY_LOCATION").target = mover
    elif how == "driver":
        target.driver_add("location", 2).driver.expression = "0.3 + frame / 100"
    elif how == "hidden":
        rig.pinned_ik.goals[0].target = target = mover
        mover.hide_viewport = rig.hide_viewport = True
    else:
        target.parent, target.parent_type, target.parent_bone = other, "BONE", "b2"
    if how == "bone":
        api.remove_goal(rig, "b2 position")
        api.add_goal(rig, "b2", "POSITION", target=other, target_bone="b2", target_point="TAIL")
    assert api.bake(rig, 1, 30).reached and rig.hide_viewport == mover.hide_viewport == (how == "hidden")
    mover.hide_viewport = rig.hide_viewport = False
    assert watch.worst(rig, "b2", target, range(1, 31)) < 9e-5
    assert np.ptp(watch.over((1, 30), lambda: rig.pose.bones["b2"].tail), axis=0).max() > 0.02


def test_a_pin_rides_on_a_door(figure):
    door = studio.empty((0.7, -0.1, 1))
    studio.key(door, "rotation_euler", [1, 30], [(0, 0, 0), (0, 0.5, 0.7)])
    watch.go(1)
    api.add_goal(figure, "hand.L", "POSE", target=door, keep_offset=True)
    assert api.bake(figure, 1, 30).reached
    assert (
        np.ptp(
            watch.over(range(1, 31), lambda: door.matrix_world.inverted() @ watch.tip(figure, "hand.L")), axis=0
        ).max()
        < 1e-4
    )


def key_frames(rig):
    return sorted({round(key.co.x, 2) for curve in watch.curves(rig).values() for key in curve.keyframe_points})


def test_a_frame_step_and_an_honest_report(scene):
    rig, scene.frame_end = rigs.limb(), 48
    target = circling(rig)
    report = api.bake(rig, step=5)
    assert key_frames(rig) == [*range(1, 48, 5), 48] and watch.worst(rig, "b2", target, key_frames(rig)) < 1e-4
    assert not report.reached and report.goals[0].cause == "KEYS"
    assert report.goals[0].distance == pytest.approx(watch.worst(rig, "b2", target, range(1, 49)), rel=1e-2)


def test_only_existing_keys(scene):
    rig, scene.frame_end = rigs.waving(frames=(1, 20.5, 41, 61)), 61
    target = rigs.near_tip(rig)
    api.bake(rig, only_keyed=True)
    assert key_frames(rig) == [1, 20.5, 41, 61] and watch.worst(rig, "b2", target, key_frames(rig)) < 1e-4


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_key_reduction_keeps_its_stated_error_at_the_goal(scene, mode):
    counts, scene.frame_end = [], 200
    for error in (0.01, 0.0005):
        rig = rigs.waving(mode, (1, 70, 130, 200))
        target = circling(rig, 200)
        api.bake(rig, max_error=error)
        assert error / 10 < watch.worst(rig, "b2", target, range(1, 201)) <= error
        counts.append(max(len(curve.keyframe_points) for curve in watch.curves(rig).values()))
    assert counts[0] < counts[1] < 50


def test_the_report_gives_the_worst_miss_its_frame_and_the_ranges():
    rig = rigs.balls(2)
    target = reaching(rig, (0, 0, 0))
    studio.key(
        target, "location", np.arange(1, 42), [(0, -0.1, 0.8 - 0.03 * abs(frame - 21)) for frame in range(1, 42)]
    )
    [goal] = api.bake(rig, 1, 41).goals
    assert (goal.frame, goal.missed, goal.cause) == (21, [(15, 27)], "REACH")
    assert goal.distance == pytest.approx(np.hypot(0.1, 0.8) - 0.6, abs=1e-4)
    bpy.ops.pinned_ik.jump()
    assert bpy.context.scene.frame_current == 21


@pytest.mark.slow
def test_a_whole_body_bake_keeps_its_feet_while_a_hand_goes_out_of_reach(figure):
    pinned, target = np.array(feet(figure)), reaching(figure, (0, 0, 0), bone="hand.L", chain="BODY")
    studio.key(target, "location", [1, 40, 80], [(0.5, -0.1, 0.95), (1.0, -2.0, 1.5), (0.3, -0.4, 0.4)])
    api.add_goal(figure, "foot.L", "POSE")
    api.add_goal(figure, "foot.R", "POSE")
    assert [goal.reached for goal in api.bake(figure, 1, 80).goals] == [False, True, True]
    assert np.abs(watch.over(range(1, 81), lambda: feet(figure)) - pinned).max() < 1e-4
    assert (
        watch.steps(figure, range(1, 81)).max() < 25 and watch.worst(figure, "hand.L", target, (1, 10, 70, 80)) < 2e-4
    )


@pytest.mark.parametrize("plain", [True, False])
def test_the_scene_is_stepped_at_most_once(plain, monkeypatch):
    rig, visited = rigs.waving(), []
    target = rigs.near_tip(rig)
    if not plain:
        target.constraints.new("LIMIT_SCALE")
    go_to = sampling.scene.go_to
    monkeypatch.setattr(sampling.scene, "go_to", lambda time: (visited.append(time), go_to(time)))
    assert api.bake(rig, 1, 200).reached
    assert 200 * (not plain) < len(visited) < 200 * (not plain) + 20


def test_a_frame_handler_that_moves_the_target_is_honoured():
    rig = rigs.balls()
    target = reaching(rig, (0, 0, 0))

    def move(scene, _):
        target.location = Vector((0.01 * scene.frame_current, -0.3, 0.4))

    bpy.app.handlers.frame_change_pre.append(move)
    try:
        assert api.bake(rig, 1, 30).reached and watch.worst(rig, "b2", target, range(1, 31)) < 1e-4
    finally:
        bpy.app.handlers.frame_change_pre.remove(move)
