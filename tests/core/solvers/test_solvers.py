"""The solvers on single poses, judged by Blender."""

from itertools import product
from math import radians

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Vector
from rigs import BALL, reaching

from ik_addon import api
from ik_addon.rig import scene as borrowed

ITERATIVE = ["CCD", "TRANSPOSE", "DLS", "CONSTRAINT"]
ALL = [*ITERATIVE, "AUTO", "TWO_BONE"]
HINGE = {"x": None}


def rest(rig):
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()


def arc(rig, angle):
    for bone in rig.pose.bones:
        bone.rotation_quaternion = studio.swing_twist((angle, 0, 0))


def move_within_reach(target, rig, joints, rng):
    """Put the target on the tip of a random legal pose, and leave the chain at rest."""
    for bone, turn in zip(rig.pose.bones, studio.swing_twist(studio.legal_angles(joints, rng)), strict=True):
        bone.rotation_quaternion = turn
    watch.update()
    target.matrix_world = watch.tip(rig, f"b{len(joints) - 1}")
    rest(rig)


@pytest.mark.parametrize("kind", ["POSITION", "POSE"])
@pytest.mark.parametrize("name", studio.CHAINS)
def test_reachable_goals_are_reached_inside_the_limits(name, kind):
    joints, rng = studio.CHAINS[name], np.random.default_rng(7)
    rig, tip = studio.chain(joints), f"b{len(joints) - 1}"
    target = reaching(rig, (0, 0, 0), kind)
    for _ in range(20):
        move_within_reach(target, rig, joints, rng)
        assert api.solve(rig).reached
        assert watch.distance(rig, tip, target) < 1e-4 * sum(length for length, _ in joints)
        assert (kind == "POSITION" or watch.angle(rig, tip, target) < 0.1) and watch.outside_limits(rig) < 0.01


@pytest.mark.parametrize("types", list(product(["HINGE", "BALL", "SLIDER"], repeat=3)))
def test_perrys_27_arms(types):
    rig, rng = rigs.balls(), np.random.default_rng(3)
    borrowed.set_mode(rig, "EDIT")
    for bone in rig.data.edit_bones:
        bone.use_connect = False
    borrowed.set_mode(rig, "OBJECT")
    for bone, kind in zip(rig.pose.bones, types, strict=True):
        api.set_joint(rig, bone.name, preset=kind)
        bone.location.y = rng.uniform(-0.1, 0.2) * (kind == "SLIDER")
        bone.rotation_quaternion = studio.swing_twist(
            rng.uniform(-1.2, 1.2, 3) * {"HINGE": (1, 0, 0), "BALL": 1, "SLIDER": 0}[kind]
        )
    watch.update()
    target = reaching(rig, watch.tip(rig, "b2").translation)
    for solver in ITERATIVE:
        rest(rig)
        assert api.solve(rig, solver).reached, solver
        assert watch.distance(rig, "b2", target) < 1e-4 and watch.outside_limits(rig) < 0.01
        for bone, kind in zip(rig.pose.bones, types, strict=True):
            assert bone.location.x == bone.location.z == 0 and (kind == "SLIDER" or bone.location.y == 0)


@pytest.mark.parametrize("upper", [HINGE, BALL])
@pytest.mark.parametrize(("x", "y"), [(0.5, 0.3), (-0.2, 0.6), (-0.4, -0.3), (0.3, -0.1), (0.7, 0)])
def test_two_bone_agrees_with_bridson(x, y, upper):
    a, b = 0.5, 0.35
    rig = studio.chain([(a, upper), (b, {"x": (0, 179)})])
    reaching(rig, (0, -y, x))  # Bridson's x runs along the straight limb, and a positive turn leads to his y.
    assert api.solve(rig, "TWO_BONE").reached
    phi = np.arccos((x * x + y * y - a * a - b * b) / (2 * a * b))
    theta = np.arctan2(y, x) - np.arctan2(b * np.sin(phi), a + b * np.cos(phi))
    for bone, angle in zip(rig.pose.bones, (theta, phi), strict=True):
        assert abs(np.dot(watch.local(bone), studio.swing_twist((angle, 0, 0)))) > 1 - 1e-6


def test_two_bone_keeps_the_bend_plane():
    rig = rigs.limb()
    rig.pose.bones["b1"].rotation_quaternion = studio.swing_twist((0.6, 0, 0.6))
    watch.update()
    normal = rig.pose.bones["b0"].vector.cross(rig.pose.bones["b1"].vector).normalized()
    target = reaching(rig, rig.pose.bones["b1"].tail * 0.7, bone="b1")
    api.solve(rig, "TWO_BONE")
    assert watch.distance(rig, "b1", target) < 1e-5
    assert rig.pose.bones["b0"].vector.cross(rig.pose.bones["b1"].vector).normalized().dot(normal) > 1 - 1e-6


@pytest.mark.parametrize("solver", ["TWO_BONE", "DLS", "AUTO"])
@pytest.mark.parametrize(("height", "expected"), [(2.0, 0.85), (0.02, 0.05)])
def test_too_far_and_too_near_give_the_nearest_pose(height, expected, solver):
    rig = rigs.limb()
    reaching(rig, (0, -0.6 * height, 0.8 * height), bone="b1")
    report = api.solve(rig, solver)
    assert not report.reached and report.goals[0].cause == "REACH"
    assert report.goals[0].distance == pytest.approx(abs(height - expected), abs=1e-4)
    assert (rig.pose.bones["b1"].tail - Vector((0, -0.6, 0.8)) * expected).length < 2e-3
    first = watch.pose(rig)
    api.solve(rig, solver)
    assert np.abs(watch.pose(rig) - first).max() < 5e-3


def test_soft_reach_eases_into_straight_without_stretching():
    rig, bends = rigs.limb(), []
    target = reaching(rig, (0, 0, 0), bone="b1")
    for height in np.linspace(0.7, 1.0, 31):
        target.location.z = height
        api.solve(rig, "TWO_BONE", soft_reach=0.1)
        bends.append(watch.turned(rig)[1])
        assert rig.pose.bones["b1"].tail.length < min(height + 1e-5, 0.85) and rig.pose.bones[
            "b1"
        ].length == pytest.approx(0.4)
        assert (watch.distance(rig, "b1", target) < 1e-4) == (height < 0.766)
    assert min(bends) > 5 and np.abs(np.diff(bends)).max() < 3.5


@pytest.mark.parametrize(("count", "kind"), [(2, "POSITION"), (3, "POSE")])
def test_two_bone_swivels_to_honour_limits(count, kind):
    joints, tip = studio.CHAINS["arm"][:count], f"b{count - 1}"
    rig, rng = studio.chain(joints), np.random.default_rng(2)
    target = reaching(rig, (0, 0, 0), kind)
    for _ in range(15):
        move_within_reach(target, rig, joints, rng)
        assert api.solve(rig, "TWO_BONE").reached
        assert watch.distance(rig, tip, target) < 5.7e-5 and watch.outside_limits(rig) < 0.01


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hint", ["limits", "preferred", "rest"])
def test_a_straight_limb_bends_the_way_it_is_told(hint, sign, solver):
    rig = rigs.limb({"x": tuple(sorted((0, 150 * sign)))} if hint == "limits" else None)
    if hint == "preferred":
        api.set_joint(rig, "b1", preferred=(0.2 * sign, 0, 0))
    if hint == "rest":
        borrowed.set_mode(rig, "EDIT")
        rig.data.edit_bones["b0"].tail.y = 0.005 * sign
        borrowed.set_mode(rig, "OBJECT")
    for side in (0, 0.15, -0.15):
        rest(rig)
        target = reaching(rig, (0, side, 0.6), bone="b1", name="reach")
        api.solve(rig, solver)
        assert watch.distance(rig, "b1", target) < 1e-4
        assert rig.pose.bones["b0"].vector.cross(rig.pose.bones["b1"].vector).normalized().x * sign > 0.9
        api.remove_goal(rig, "reach")


@pytest.mark.parametrize("solver", ["CCD", "DLS", "AUTO"])
def test_welman_4_2_a_straight_chain_pushed_inward_folds(solver):
    rig = studio.chain([(0.25, HINGE)] * 4)
    target = reaching(rig, (0, 0, 0.6))
    assert api.solve(rig, solver).reached and watch.distance(rig, "b3", target) < 1e-4


def test_welman_4_5_near_full_reach_ccd_needs_fewer_iterations():
    rig, counts = studio.chain([(0.15, HINGE)] * 7), {}
    reaching(rig, (0, -0.73, 0.73))
    for solver in ("CCD", "TRANSPOSE"):
        arc(rig, 0.3)
        report = api.solve(rig, solver)
        assert report.reached
        counts[solver] = report.goals[0].iterations
    assert counts["CCD"] < counts["TRANSPOSE"]


def test_welman_4_4_ccd_favours_the_distal_joints():
    rig, shares = studio.chain([(0.15, HINGE)] * 7), {}
    reaching(rig, (0, -0.6, 0.35))
    for solver in ("CCD", "TRANSPOSE"):
        arc(rig, 0.2)
        assert api.solve(rig, solver).reached
        moved = np.abs(watch.turned(rig) - np.degrees(0.2))
        shares[solver] = moved[4:].sum() / moved.sum()
    assert shares["CCD"] > shares["TRANSPOSE"] + 0.2


@pytest.mark.parametrize("solver", ITERATIVE)
@pytest.mark.parametrize("joint", [0, 2])
def test_a_stiffer_joint_takes_a_smaller_share(joint, solver):
    rig, shares = rigs.balls(5, 0.2), []
    target = reaching(rig, (0.15, -0.6, 0.45))
    for stiffness in (0, 0.5, 0.95):
        arc(rig, 0.35)
        watch.update()
        before = [watch.local(bone) for bone in rig.pose.bones]
        api.set_joint(rig, f"b{joint}", stiffness=stiffness)
        assert api.solve(rig, solver).reached and watch.distance(rig, "b4", target) < 1e-4
        moved = [watch.turn(a, watch.local(bone)) for a, bone in zip(before, rig.pose.bones, strict=True)]
        shares.append(moved[joint] / sum(moved))
    assert shares[0] > shares[1] > shares[2]


@pytest.mark.parametrize("solver", ALL)
def test_scale_makes_no_difference(solver):
    results = []
    for scale in (1, 0.01, 100):
        rig = rigs.limb({"x": (0, 150)})
        rig.scale = (scale,) * 3
        reaching(rig, np.array((0.2, -0.3, 0.5)) * scale, bone="b1")
        assert api.solve(rig, solver).reached
        results.append(watch.turned(rig))
    assert np.ptp(results, axis=0).max() < 0.05


@pytest.mark.parametrize("solver", ALL)
def test_with_the_goals_met_nothing_moves(solver):
    rig = rigs.limb()
    arc(rig, 0.4)
    api.add_goal(rig, "b2", "POSE")
    before = watch.pose(rig)
    assert api.solve(rig, solver).reached and (watch.pose(rig) == before).all()


def test_the_answer_is_the_least_change():
    rig = studio.chain([(0.3, HINGE)] * 3)
    arc(rig, 0.5)
    reaching(rig, (0, -0.55, 0.25))
    api.solve(rig, "DLS")
    found = np.radians(watch.turned(rig))
    last = np.linspace(0, 3, 3001)  # Every solution with the elbow on the same side, by the last bone's direction.
    wrist = complex(0.25, 0.55) - 0.3 * np.exp(1j * last)
    last, wrist = last[np.abs(wrist) < 0.6], wrist[np.abs(wrist) < 0.6]
    bend = 2 * np.arccos(np.abs(wrist) / 0.6)
    first = np.angle(wrist) - bend / 2
    costs = (first - 0.5) ** 2 + (bend - 0.5) ** 2 + (last - first - bend - 0.5) ** 2
    assert ((found - 0.5) ** 2).sum() == pytest.approx(costs.min(), abs=1e-3)


@pytest.mark.parametrize("solver", ITERATIVE)
def test_a_solver_says_why_it_stopped(solver):
    rig = rigs.balls()
    target = reaching(rig, (0.3, -0.3, 0.4))
    assert api.solve(rig, solver, iterations=1).goals[0].stop == "ITERATIONS"
    assert api.solve(rig, solver).goals[0].stop == "TOLERANCE"
    target.location *= 5
    assert api.solve(rig, solver).goals[0].stop == "STALLED"


def test_gauss_newton_takes_a_step_size_and_a_tolerance():
    rig, counts = rigs.balls(), []
    target = reaching(rig, (0.3, -0.3, 0.4))
    for options in ({"tolerance": 0.5}, {}, {"step_size": 0.2}):
        arc(rig, 0.4)
        counts.append(api.solve(rig, "DLS", damping=0, **options).goals[0].iterations)
        assert watch.distance(rig, "b2", target) < 0.9 * options.get("tolerance", 1e-4)
    assert counts[0] < counts[1] < counts[2] / 4


@pytest.mark.parametrize(
    ("solver", "kind", "base"),
    [
        ("TWO_BONE", "PLANE", "b1"),
        ("TWO_BONE", "POSITION", "b0"),
        ("CCD", "POLE", "b0"),
        ("TRANSPOSE", "COMFORT", "b0"),
    ],
)
def test_a_solver_that_cannot_names_the_goal_and_one_that_can(solver, kind, base):
    rig = rigs.balls()
    reaching(rig, (0.3, -0.3, 0.5), kind, base=base, name="awkward")
    with pytest.raises(api.IKError, match=rf"{solver} cannot solve goal 'awkward'.*DLS"):
        api.solve(rig, solver)
    assert api.solve(rig, "DLS").reached


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZXY", "YZX"])
@pytest.mark.parametrize(
    "locks", [(True, False, False), (False, True, False), (False, False, True), (False, True, True)]
)
def test_transform_locks_hold(mode, locks):
    rig = rigs.balls(4)
    bone = rig.pose.bones["b1"]
    bone.rotation_mode, bone.rotation_euler, bone.lock_rotation = mode, (0.3, 0.4, -0.5), locks
    name, skip = ("rotation_quaternion", 1) if mode == "QUATERNION" else ("rotation_euler", 0)
    before, target = np.array(getattr(bone, name))[skip:], reaching(rig, (0.4, -0.4, 0.5))
    api.solve(rig)
    assert watch.distance(rig, "b3", target) < 1e-4
    assert ((np.abs(np.array(getattr(bone, name))[skip:] - before) < 1e-7) == locks).all()


def test_a_slider_stays_within_its_limits():
    rig = rigs.balls(1)
    api.set_joint(rig, "b0", preset="SLIDER", slide_min=(0, -0.1, 0), slide_max=(0, 0.2, 0))
    reaching(rig, (0, 0, 2))
    report = api.solve(rig)
    assert rig.pose.bones[0].location.y == pytest.approx(0.2) and report.goals[0].cause == "LIMIT"


def test_a_pose_outside_the_limits_is_brought_inside():
    rig = rigs.limb({"x": (0, 90)})
    rig.pose.bones["b1"].rotation_quaternion = studio.swing_twist((radians(-40), 0, 0))
    reaching(rig, (0.1, -0.2, 0.7), bone="b1")
    assert api.solve(rig).reached and watch.outside_limits(rig) < 0.01


@pytest.mark.parametrize("solver", ALL)
class TestDegenerate:
    @pytest.fixture
    def rig(self):
        rig = rigs.balls(2)
        yield rig
        assert np.isfinite(watch.pose(bpy.data.objects["Chain"])).all()

    def test_target_on_the_base(self, rig, solver):
        target = reaching(rig, (0, 0, 0))
        api.solve(rig, solver)
        assert watch.distance(rig, "b1", target) < 1e-3

    def test_pole_along_the_limb(self, rig, solver):
        target = reaching(rig, (0, 0, 0.4))
        reaching(rig, (0, 0, 2), "POLE")
        if solver == "CCD":
            with pytest.raises(api.IKError, match="pole"):
                api.solve(rig, solver)
        else:
            assert api.solve(rig, solver).reached and watch.distance(rig, "b1", target) < 1e-4

    def test_all_axes_locked(self, rig, solver):
        for name in ("b0", "b1"):
            api.set_joint(rig, name, preset="LOCKED")
        reaching(rig, (0.2, 0, 0.3))
        report = api.solve(rig, solver)
        assert not report.reached and "locked" in report.goals[0].detail and not watch.turned(rig).any()

    def test_zero_weight(self, rig, solver):
        reaching(rig, (0.2, 0, 0.3), weight=0)
        assert api.solve(rig, solver).goals == [] and not watch.turned(rig).any()

    def test_the_same_goal_twice(self, rig, solver):
        target = reaching(rig, (0.2, 0, 0.3), hard=True)
        api.add_goal(rig, "b1", "POSITION", target=target, hard=True)
        if solver == "TWO_BONE":
            with pytest.raises(api.IKError, match="shares joints"):
                api.solve(rig, solver)
        else:
            assert api.solve(rig, solver).reached and watch.distance(rig, "b1", target) < 1e-4

    def test_a_bone_scaled_to_nothing(self, rig, solver):
        rig.pose.bones["b1"].scale = (0, 0, 0)
        reaching(rig, (0.2, 0, 0.4))
        assert not api.solve(rig, solver).reached

    @pytest.mark.parametrize("value", [np.nan, np.inf])
    def test_a_target_that_is_not_finite_is_refused(self, rig, solver, value):
        reaching(rig, (0.2, 0, 0.3)).location.x = value
        with pytest.raises(api.IKError, match="'Target' is not finite"):
            api.solve(rig, solver)


@pytest.mark.parametrize("solver", [*ITERATIVE, "AUTO"])
@pytest.mark.slow
def test_a_200_bone_chain(solver):
    rig = rigs.balls(200, 0.01)
    target = reaching(rig, (0.7, -0.6, 0.9))
    assert api.solve(rig, solver).reached and watch.distance(rig, "b199", target) < 2e-4
