"""Every kind of goal, and whole bodies under several, judged by Blender."""

import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Euler, Vector
from rigs import reaching

from ik_addon import api
from ik_addon.rig.body.anatomy_cache import Anatomy

ITERATIVE = ["CCD", "TRANSPOSE", "DLS", "CONSTRAINT", "AUTO"]


def tilted(rig, kind, location=(0.2, -0.3, 0.4), **more):
    target = reaching(rig, location, kind, **more)
    target.rotation_euler = (0.5, 0.3, -0.4)
    return target


def seen_from(target, rig, name="b2"):
    watch.update()
    return target.matrix_world.inverted() @ watch.tip(rig, name)


def feet(rig):
    watch.update()
    return np.array([watch.tip(rig, name) for name in ("foot.L", "foot.R")])


def pinned(rig):
    for name in ("foot.L", "foot.R"):
        api.add_goal(rig, name, "POSE")
    return feet(rig)


@pytest.mark.parametrize("solver", ITERATIVE)
@pytest.mark.parametrize(("kind", "held"), [("POSITION", "xyz"), ("PLANE", "z"), ("LINE", "xz")])
def test_a_point_is_held_on_some_axes_and_free_on_the_rest(kind, held, solver):
    rig = rigs.balls()
    target = tilted(rig, kind)
    assert api.solve(rig, solver).reached
    assert [abs(value) < 1e-4 for value in seen_from(target, rig).translation] == [axis in held for axis in "xyz"]


@pytest.mark.parametrize("solver", ITERATIVE)
def test_a_floor_only_pushes(solver):
    rig = rigs.balls()
    target, before = tilted(rig, "FLOOR"), watch.pose(rig)
    assert api.solve(rig, solver).reached and (watch.pose(rig) == before).all()
    target.rotation_euler.x += np.pi
    assert api.solve(rig, solver).reached and -1e-4 < seen_from(target, rig).translation.z < 0.05


@pytest.mark.parametrize("solver", ITERATIVE)
@pytest.mark.parametrize("axes", ["XYZ", "XZ", "Y"])
def test_orientation_on_all_two_or_one_axes(axes, solver):
    rig = rigs.balls()
    target = tilted(rig, "ORIENTATION", axes=axes)
    assert api.solve(rig, solver).reached
    swing, twist = seen_from(target, rig).to_quaternion().to_swing_twist("Y")
    assert (np.hypot(swing.x, swing.z) < 1e-3, abs(np.sin(twist / 2)) < 1e-3) == ("X" in axes, "Y" in axes)


@pytest.mark.parametrize("solver", [*ITERATIVE, "TWO_BONE"])
@pytest.mark.parametrize(("point", "along"), [("HEAD", 0), ("CENTER", 0.5), ("TAIL", 1)])
def test_pose_at_each_point(point, along, solver):
    rig = rigs.limb()
    target = tilted(rig, "POSE", point=point, offset=(0.02, 0, 0))
    assert api.solve(rig, solver).reached and watch.angle(rig, "b2", target) < 0.1
    assert (rig.pose.bones["b2"].matrix @ Vector((0.02, 0.15 * along, 0)) - target.location).length < 1e-4


@pytest.mark.parametrize("solver", ITERATIVE)
@pytest.mark.parametrize(("axis", "vector"), [("Y", (0, 1, 0)), ("-Z", (0, 0, -1))])
def test_aim(axis, vector, solver):
    rig = rigs.balls()
    target = reaching(rig, (1.5, -2, 0.3), "AIM", aim_axis=axis, point="HEAD")
    assert api.solve(rig, solver).reached
    bone = rig.pose.bones["b2"]
    assert np.degrees((bone.matrix.to_3x3() @ Vector(vector)).angle(target.location - bone.head)) < 0.1


@pytest.mark.parametrize("solver", ["TWO_BONE", "DLS", "CONSTRAINT", "TRANSPOSE", "AUTO"])
@pytest.mark.parametrize("knee", [None, {"x": (0, 150)}])
@pytest.mark.parametrize("pole", [(1, 0, 0.3), (0, -1, 0.3), (-1, 1, 0)])
def test_pole(pole, knee, solver):
    rig = rigs.limb(knee)
    target = reaching(rig, (0, 0, 0.6), bone="b1")
    reaching(rig, pole, "POLE", bone="b1")
    assert api.solve(rig, solver).reached and watch.distance(rig, "b1", target) < 1e-4
    assert rig.pose.bones["b1"].head.xy.angle(Vector(pole[:2])) < 2e-3


@pytest.mark.parametrize("solver", ["DLS", "CONSTRAINT"])
def test_weights_share_out_a_conflict(solver):
    rig = rigs.balls()
    light, heavy = reaching(rig, (0.2, -0.3, 0.4)), reaching(rig, (-0.2, -0.3, 0.4), weight=3)
    assert not api.solve(rig, solver).reached
    assert (watch.distance(rig, "b2", light), watch.distance(rig, "b2", heavy)) == pytest.approx((0.3, 0.1), abs=1e-3)


@pytest.mark.parametrize("solver", ITERATIVE)
def test_a_hard_goal_beats_a_soft_one(solver):
    rig = rigs.balls()
    hard = reaching(rig, (0.2, -0.3, 0.4), hard=True)
    reaching(rig, (-0.2, -0.3, 0.4), weight=5)
    assert [goal.reached for goal in api.solve(rig, solver).goals] == [True, False]
    assert watch.distance(rig, "b2", hard) < 1e-4


def test_conflicting_hard_goals_settle_and_are_named():
    rig = rigs.balls()
    left, _ = (reaching(rig, (x, -0.3, 0.4), hard=True, name=name) for x, name in ((0.2, "left"), (-0.2, "right")))
    report = api.solve(rig, "CONSTRAINT")
    assert [(goal.cause, goal.detail) for goal in report.goals] == [
        ("CONFLICT", f"in conflict with '{name}'") for name in ("right", "left")
    ]
    assert watch.distance(rig, "b2", left) == pytest.approx(0.2, abs=1e-3)
    first = watch.pose(rig)
    api.solve(rig, "CONSTRAINT")
    assert np.abs(watch.pose(rig) - first).max() < 1e-3


@pytest.mark.parametrize("solver", ITERATIVE)
def test_two_hands_share_a_spine(figure, solver):
    targets = {
        name: reaching(figure, place, bone=name, base="spine")
        for name, place in (("hand.L", (0.3, -0.7, 1.3)), ("hand.R", (-0.4, -0.3, 1.1)))
    }
    assert api.solve(figure, solver).reached and watch.outside_limits(figure) < 0.01
    assert max(watch.distance(figure, name, target) for name, target in targets.items()) < 1.3e-4


@pytest.mark.parametrize("solver", ITERATIVE)
def test_hands_stay_on_hips_while_the_spine_bends(figure, solver):
    holds = {}
    for side, x in (("L", 0.17), ("R", -0.17)):
        reaching(figure, (x, 0, 1.0), bone=f"hand.{side}", name="to the hip")
        api.solve(figure)
        api.remove_goal(figure, "to the hip")
        api.add_goal(figure, f"hand.{side}", "ATTACH", target_bone="hips", keep_offset=True)
        holds[side] = figure.pose.bones["hips"].matrix.inverted() @ figure.pose.bones[f"hand.{side}"].tail
    head = reaching(figure, (0.1, -0.35, 1.6), bone="head", base="hips")
    assert (
        api.solve(figure, solver).reached
        and watch.distance(figure, "head", head) < 1e-4
        and watch.turned(figure)[0] > 1
    )
    for side, hold in holds.items():
        assert (figure.pose.bones["hips"].matrix @ hold - figure.pose.bones[f"hand.{side}"].tail).length < 1e-4


def test_clasped_hands_meet_halfway(figure):
    api.add_goal(figure, "hand.L", "ATTACH", target_bone="hand.R", target_point="TAIL", mutual=True)
    assert api.solve(figure).reached
    left, right = (figure.pose.bones[f"hand.{side}"].tail for side in "LR")
    assert (left - right).length < 1e-4 and abs(left.x) < 0.02


@pytest.mark.parametrize("solved", [0, 1])
def test_two_armatures_hold_hands(figure, solved):
    other = studio.figure(body=False, name="Other")
    other.location = (1.4, -0.1, 0)
    api.add_goal(figure, "hand.L", "ATTACH", target=other, target_bone="hand.R", target_point="TAIL")
    studio.key(other, "location", [1, 20], [(1.4, -0.1, 0), (1.2, -0.4, 0.1)])

    def gap():
        return (watch.tip(figure, "hand.L").translation - watch.tip(other, "hand.R").translation).length

    assert api.bake((figure, other)[solved], 1, 20).reached
    assert watch.over(range(1, 21), gap).max() < 1e-4
    assert watch.turned(figure).max() > 3 and watch.turned(other).max() > 3


@pytest.mark.parametrize("solver", ["DLS", "CONSTRAINT", "AUTO"])
def test_welman_6_4_the_pelvis_tilts_and_twists_over_pinned_feet(figure, solver):
    before = pinned(figure)
    target = reaching(figure, (0.05, 0.05, 0.85), "POSE", bone="hips", point="HEAD", chain="BODY")
    target.rotation_euler = (Euler((0.2, 0.25, 0.5)).to_matrix() @ figure.pose.bones["hips"].matrix.to_3x3()).to_euler()
    assert api.solve(figure, solver).reached and watch.angle(figure, "hips", target) < 0.1
    assert np.abs(feet(figure) - before).max() < 1e-4 and watch.outside_limits(figure) < 0.01


@pytest.mark.parametrize("solver", ["CONSTRAINT", "AUTO"])
@pytest.mark.parametrize("place", [(1.5, -2.5, 1.5), (0.3, 0, 4)])
@pytest.mark.slow
def test_feet_hold_while_a_hand_is_pulled_out_of_reach(figure, place, solver):
    before, target = pinned(figure), reaching(figure, place, bone="hand.L", chain="BODY")
    assert [goal.reached for goal in api.solve(figure, solver).goals] == [True, True, False]
    assert np.abs(feet(figure) - before).max() < 1e-4 and watch.outside_limits(figure) < 0.01
    # It pulls as far as it can: from the ankle the body spans about 2.1 m.
    assert watch.distance(figure, "hand.L", target) < (target.location - Vector((0.1, 0, 0.085))).length - 2.0
    assert not watch.turned(figure)[[figure.pose.bones.find(name) for name in ("head", "hand.R")]].max() > 1e-3


def centre_of_mass(rig):
    watch.update()
    names, (masses, centres) = Anatomy(rig).masses()
    places = [rig.pose.bones[name].matrix @ Vector(centre) for name, centre in zip(names, centres, strict=True)]
    return masses @ np.array(places) / masses.sum()


@pytest.mark.parametrize("solver", ["DLS", "CONSTRAINT", "AUTO"])
def test_balance_keeps_a_heavy_hand_over_the_feet(figure, solver):
    before = pinned(figure)
    api.set_joint(figure, "hand.L", mass=25)
    reaching(figure, (0.2, -0.8, 1.1), bone="hand.L", base="spine")
    api.solve(figure, solver)
    assert centre_of_mass(figure)[1] < -0.2
    api.add_goal(figure, "hips", "BALANCE")
    assert api.solve(figure, solver).reached and np.abs(feet(figure) - before).max() < 1e-4
    assert -0.14 < centre_of_mass(figure)[1] < 0.03 and abs(centre_of_mass(figure)[0]) < 0.1


def test_the_centre_of_mass_is_a_handle(figure):
    pinned(figure)
    reaching(figure, (0.05, -0.05, 0.6), bone="hips", point="MASS", chain="BODY")
    assert api.solve(figure).reached and centre_of_mass(figure) == pytest.approx((0.05, -0.05, 0.6), abs=1e-4)


@pytest.mark.parametrize("solver", ["DLS", "CONSTRAINT", "AUTO"])
def test_comfort_leaves_limits_and_finds_the_preferred_bend_under_a_hard_goal(solver):
    rig = studio.chain([(0.2, {"x": (-60, 60)})] * 5)
    for bone, angle in zip(rig.pose.bones, (-0.4, 1.04, -0.3, 1.04, 0), strict=True):
        bone.rotation_quaternion = studio.swing_twist((angle, 0, 0))
    api.add_goal(rig, "b4", "POSITION")
    api.set_joint(rig, "b4", preferred=(0.7, 0, 0))
    api.add_goal(rig, "b4", "COMFORT")
    before = watch.tip(rig, "b4").translation
    assert api.solve(rig, solver).reached and (watch.tip(rig, "b4").translation - before).length < 1e-4
    assert watch.turned(rig)[:4].max() < 40 and abs(watch.turned(rig)[4] - 40) < 10


@pytest.mark.parametrize(
    ("chain", "top"),
    [({"chain": "BONE"}, "hand.L"), ({}, "shoulder.L"), ({"base": "ribs"}, "ribs"), ({"chain": "BODY"}, "hips")],
)
def test_chain_modes(figure, chain, top):
    reaching(figure, (0.4, -0.3, 1.3), bone="hand.L", **chain)
    api.solve(figure)
    line = ["hand.L", *(bone.name for bone in figure.pose.bones["hand.L"].parent_recursive)]
    moved = {bone.name for bone, angle in zip(figure.pose.bones, watch.turned(figure), strict=True) if angle > 1e-3}
    assert moved == set(line[: line.index(top) + 1]) and any(figure.pose.bones["hips"].location) == (top == "hips")


def test_auto_gives_each_group_its_own_method(figure):
    pinned(figure)
    figure.pose.bones["hips"].location.y = -0.2
    reaching(figure, (0.4, -0.3, 1.0), bone="hand.L")
    assert [(goal.solver, goal.reached) for goal in api.solve(figure).goals] == [
        ("TWO_BONE", True),
        ("TWO_BONE", True),
        ("DLS", True),
    ]


def test_a_miss_names_the_limit_that_causes_it():
    rig = rigs.limb({"x": (0, 40)})
    reaching(rig, (0, 0, 0.4), bone="b1")
    [goal] = api.solve(rig).goals
    assert (goal.cause, goal.detail) == ("LIMIT", "stopped by the limits of 'b1'")
