"""How a character poses with no set-up, judged by Blender's evaluated bones and skin."""

import bpy
import characters
import commands
import numpy as np
import pytest
import reaches
import rigs
import studio
import watch
from mathutils import Euler, Quaternion, Vector
from needs import data

from ik_addon import api
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of


def made(style):
    return rigs.stock() if style == "stock" else characters.build(characters.human(style))


def angle(rig, name):
    return np.degrees(2 * np.arccos(min(1, abs(watch.local(rig.pose.bones[name]).w))))


@pytest.mark.parametrize("how", [reaches.by_solve, reaches.by_drag])
@pytest.mark.parametrize("count", [24, pytest.param(200, marks=pytest.mark.once)])
@pytest.mark.parametrize("style", ["stock", *characters.HUMANS])
@pytest.mark.slow
def test_hands_and_feet_reach_as_a_persons_do(style, count, how):
    rig, rng = made(style), np.random.default_rng(count)
    limbs = reaches.limbs_of(rig, reaches.GAME if style == "stock" else reaches.SKETCHED)
    for index in range(count):
        limb = limbs[index % 4]
        place = limb.goal(rng)
        miss, report = how(limb, place, index // 4 % 2)
        backward, sideways, collar, wrist = limb.faults()
        assert miss < 2e-4 and backward <= 0 and sideways < 10 and collar < 35 and wrist < 90, (index, place)
        assert report is None or report.reached


@pytest.mark.parametrize("seed", range(3))
def test_rolls_and_tails_do_not_change_where_the_joints_go(seed):
    found = []
    for disguised in (False, True):
        studio.new_scene()
        rig = made("daz")
        names = characters.disguise(rig, seed, tails=True) if disguised else {own: own for own in rig.pose.bones.keys()}
        new = {old: name for name, old in names.items()}
        for bone, place in (("hand.L", (0.1, -0.3, 1.3)), ("foot.R", (-0.2, -0.3, 0.4))):
            rigs.reaching(rig, rig.matrix_world @ Vector(place), bone=new[bone], point="HEAD")
        assert api.solve(rig).reached
        found.append([rig.pose.bones[new[bone]].head for bone in ("upper.L", "fore.L", "shin.R")])
        found[-1] = np.array(found[-1])
    assert np.abs(found[0] - found[1]).max() < 2e-3


def test_the_collarbone_helps_little_and_late():
    rig, turns = made("stock"), []
    arm = reaches.limbs_of(rig, reaches.GAME)[0]
    for far in (0.5, 0.9, 1.06):
        assert reaches.by_solve(arm, arm.top + Vector((0, -far * arm.length, 0)), 0)[0] < 1e-4
        turns.append(arm.faults()[2])
    assert turns[0] < 3 and turns[1] < 5 and 8 < turns[2] < 28


@pytest.mark.parametrize("style", ["mixamo", "daz", "unreal", "mmd"])
def test_a_hands_roll_goes_to_the_forearm_and_its_twist_bones(style):
    rig = made(style)
    target, hand = studio.empty(), rig.pose.bones["hand.L"]
    line, elbow = (hand.head - rig.pose.bones["fore.L"].head).normalized(), watch.head(rig, "fore.L")
    target.matrix_world = hand.matrix
    target.rotation_euler.rotate(Quaternion(line, np.radians(70)))
    before = hand.parent.matrix.to_quaternion()
    api.add_goal(rig, "hand.L", "POSE", target=target, point="HEAD")
    assert api.solve(rig).reached and angle(rig, "hand.L") < 8
    assert watch.turn(before, hand.parent.matrix.to_quaternion()) > 60
    assert (watch.head(rig, "fore.L") - elbow).length < 0.02
    if style in ("daz", "mmd"):
        assert angle(rig, "fore_twist.L") > angle(rig, "fore.L")


def kink(rig, *names):
    a, b, c = (watch.head(rig, name) for name in names)
    return np.degrees((b - a).angle(c - b))


@pytest.mark.parametrize("style", ["daz", "rigify", "unreal"])
@pytest.mark.parametrize("solver", ["AUTO", "TWO_BONE", "CCD", "TRANSPOSE"])
def test_twist_bones_neither_cut_a_chain_nor_kink_it(style, solver):
    rig = made(style)
    api.add_goal(rig, "foot.L", "POSE", point="HEAD")
    foot = watch.head(rig, "foot.L")
    rig.location.z = -0.2
    assert api.solve(rig, solver).reached and (watch.head(rig, "foot.L") - foot).length < 1e-4
    assert kink(rig, "thigh.L", "thigh_twist.L", "shin.L") < 0.1 and watch.head(rig, "shin.L").y < -0.2


@pytest.mark.parametrize("style", ["stock", "unreal", "daz"])
def test_dragging_the_head_bends_the_spine_as_one_curve(style):
    rig = made(style)
    body, start = api.describe_body(rig), watch.head(rig, "head")
    drag = Drag(rig, "head", 1.0, "BRANCH", "", options_of(rig))
    for step in range(1, 21):
        drag.move(np.array([0, -0.3, -0.08]) * step / 20)
    drag.finish(None)
    turns = np.array([angle(rig, name) for name in body.spine])
    assert (watch.head(rig, "head") - start).length > 0.15 and angle(rig, body.pelvis) < 0.1
    assert turns.min() > 2 and turns.max() < 2.5 * turns.min()


@pytest.mark.parametrize("place", [(1, -0.4, 2.2), (-0.9, -0.5, 1.0), (0.3, -1, 1.7)])
@pytest.mark.parametrize("bake", [False, True])
def test_aim_points_the_face_and_keeps_it_level(place, bake):
    rig = made("stock")
    rest, target = rig.pose.bones["head"].matrix.to_quaternion(), studio.empty(place)
    api.add_goal(rig, "head", "AIM", point="HEAD", target=target)
    if bake:
        studio.key(target, "location", [1, 20], [(0, -1, 1.6), place])
    assert (api.bake(rig, 1, 20) if bake else api.solve(rig)).reached
    if bake:
        watch.go(20)
    turn = rig.pose.bones["head"].matrix.to_quaternion() @ rest.inverted()
    assert np.degrees((turn @ reaches.FORWARD).angle(Vector(place) - watch.head(rig, "head"))) < 0.1
    assert abs((turn @ Vector((1, 0, 0))).z) < np.sin(np.radians(2)) and angle(rig, "spine_03") < 0.1


def test_an_aim_axis_that_is_given_is_kept():
    rig = made("stock")
    target = rigs.reaching(rig, (0.2, -0.3, 2.5), "AIM", "head", point="HEAD", aim_axis="Y")
    assert api.solve(rig).reached
    assert rig.pose.bones["head"].y_axis.angle(target.location - watch.head(rig, "head")) < 0.002


def hand_turned(rig, degrees):
    """A goal that turns the left hand alone, about the upright."""
    target = studio.empty()
    target.matrix_world = rig.pose.bones["hand_l"].matrix
    target.rotation_euler.rotate(Euler((0, 0, np.radians(degrees))))
    api.add_goal(rig, "hand_l", "ORIENTATION", target=target, chain="BONE")
    return target


def test_a_goal_outside_the_usual_range_is_met_and_the_joint_named():
    rig = made("stock")
    target = hand_turned(rig, 120)
    report = api.solve(rig)
    assert report.reached and watch.angle(rig, "hand_l", target) < 0.1 and report.goals[0].strained == ["hand_l"]
    assert "'hand_l' is strained 48°" in report.notes[0] and "hand_l" in str(report.goals[0])


def test_a_hinge_gives_way_only_if_nothing_else_can():
    rig = made("stock")
    elbow, wrist = (watch.head(rig, name) for name in ("lowerarm_l", "hand_l"))
    place = elbow + Euler((0, -0.7, 0)).to_quaternion() @ (wrist - elbow)
    rigs.reaching(rig, place, bone="hand_l", point="HEAD", base="lowerarm_l")
    report = api.solve(rig)
    assert (watch.head(rig, "hand_l") - place).length < 1e-4 and report.goals[0].strained == ["lowerarm_l"]


def test_the_range_takes_in_what_the_pose_uses_and_the_animators_limits_never_give():
    rig = made("stock")
    hand = rig.pose.bones["hand_l"]
    hand.matrix = (
        hand.matrix
        @ (hand.matrix.to_quaternion().inverted() @ Quaternion((0, 0, 1), 2.1) @ hand.matrix.to_quaternion())
        .to_matrix()
        .to_4x4()
    )
    watch.update()
    hand_turned(rig, -10)
    report = api.solve(rig)
    assert report.reached and not report.notes and 109 < angle(rig, "hand_l") < 112
    reaches.rest(rig)
    api.set_joint(rig, "hand_l", limit_x=(-0.3, 0.3), limit_z=(-0.3, 0.3))
    assert api.solve(rig).goals[0].cause == "LIMIT" and watch.outside_limits(rig) < 0.01


@pytest.mark.parametrize("place", [(0, -2, 1.4), (0.2, 0, 3), (-2, -0.2, 1.4), (0.2, 2, 1.4), (0.2, -0.72, 1.44)])
def test_a_goal_that_cannot_be_met_leaves_the_joints_inside_their_ranges(place):
    rig = made("stock")
    arm = reaches.limbs_of(rig, reaches.GAME)[0]
    place = Vector(place) + 0.12 * (Vector(place) - arm.top).normalized()
    rigs.reaching(rig, place, bone="hand_l", point="HEAD")
    for _ in range(4):  # Solving again must not let them creep.
        report = api.solve(rig)
    backward, sideways, collar, _ = arm.faults()
    assert report.goals[0].cause == "REACH" and not report.notes and backward <= 0 and sideways < 10 and collar < 28


def test_pins_hold_by_straining_even_if_a_soft_goal_is_out_of_reach():
    rig = made("stock")
    target = hand_turned(rig, 120)
    rig.pinned_ik.goals[0].hard = True
    rigs.reaching(rig, (3, 0, 1.4), bone="index_01_l", base="hand_l")
    turned, pulled = api.solve(rig).goals
    assert turned.reached and watch.angle(rig, "hand_l", target) < 0.1 and not pulled.reached


def test_strain_comes_and_goes_in_a_bake_without_a_pop():
    rig = made("stock")
    target = hand_turned(rig, 0)
    angles = [target.rotation_euler.copy() for _ in range(61)]
    for frame, own in enumerate(angles):
        own.rotate(Euler((0, 0, 2.1 * np.sin(np.pi * frame / 60))))
    studio.key(target, "rotation_euler", range(1, 62), np.unwrap(angles, axis=0))
    report = api.bake(rig, 1, 61)
    assert report.reached and "frame 31" in report.notes[0] and watch.steps(rig, range(1, 62)).max() < 7
    assert watch.over(range(1, 62), lambda: watch.angle(rig, "hand_l", target)).max() < 0.1


def test_a_hand_that_is_led_out_of_reach_and_back_does_not_pop():
    rig = made("stock")
    arm, target = reaches.limbs_of(rig, reaches.GAME)[0], studio.empty()
    studio.key(target, "location", [1, 30, 60], [(0.25, -0.3, 1.3), (0.2, -1.0, 1.4), (0.25, -0.3, 1.3)])
    api.add_goal(rig, "hand_l", "POSITION", target=target, point="HEAD")
    assert api.bake(rig, 1, 60).goals[0].cause == "REACH"
    faults = watch.over(range(1, 61), arm.faults)
    assert faults[:, 2].max() < 35 and faults[:, 0].max() <= 0 and np.abs(np.diff(faults[:, 2])).max() < 15


def test_with_the_goals_met_nothing_moves():
    rig = rigs.shared("cmu_05_20_dance.bvh")
    watch.go(400)
    before = watch.pose(rig)
    for name in ("LeftHand", "RightFoot", "Head"):
        api.add_goal(rig, name, "POSE", chain="BODY")
    assert api.solve(rig).reached and np.array_equal(watch.pose(rig), before)


@pytest.mark.parametrize("style", ["stock", "smpl"])
def test_a_lifted_toe_bends_the_knee_in_a_bake_without_a_pop(style):
    rig = made(style)
    leg = reaches.limbs_of(rig, reaches.GAME if style == "stock" else reaches.SKETCHED)[1]
    target, toe = studio.empty(), rig.pose.bones[leg.end].tail.copy()
    studio.key(target, "location", [1, 30, 60], [toe, toe + Vector((0, 0, 0.3)), toe])
    api.add_goal(rig, leg.end, "POSITION", target=target)
    assert api.bake(rig, 1, 60).reached
    faults = watch.over(range(1, 61), leg.faults)
    assert faults[29, 0] < -80 and faults[:, 3].max() < 35 and watch.steps(rig, range(1, 61)).max() < 12


def volume_centroid(rig):
    triangles = watch.skin(rig)
    middle = triangles.mean((0, 1))
    volumes = np.linalg.det(triangles - middle)
    return middle + volumes @ (triangles - middle).sum(1) / 4 / volumes.sum()


@pytest.mark.parametrize("skinned", [True, False])
@pytest.mark.parametrize("lean", [(0.9, 0, 0), (-0.6, 0, 0), (0.3, 0.7, 0)])
@pytest.mark.parametrize("feet", ["lr", "l"])
@pytest.mark.slow
def test_balance_puts_the_skins_volume_over_the_feet(feet, lean, skinned):
    rig = made("stock")
    points = watch.skin(rig).reshape(-1, 3)
    soles = points[(points[:, 2] < 0.03) & ((points[:, 0] > 0) | (feet == "lr"))]
    for side in feet:
        api.add_goal(rig, f"foot_{side}", "POSE")
    spine = rig.pose.bones["spine_01"]
    spine.rotation_quaternion = (
        spine.matrix.to_quaternion().inverted() @ Euler(lean).to_quaternion() @ spine.matrix.to_quaternion()
    )
    rig.location.xy += Vector((lean[1], -lean[0])) * 0.15
    meshes = [] if skinned else [own.modifiers[0] for own in rig.children if own.modifiers]
    for modifier in meshes:  # The masses then come from the proportions.
        modifier.object = None
    api.add_goal(rig, "pelvis", "BALANCE")
    assert api.solve(rig).reached
    for modifier in meshes:
        modifier.object = rig
    centre = volume_centroid(rig)[:2]
    assert (centre > soles[:, :2].min(0)).all() and (centre < soles[:, :2].max(0)).all()


def test_the_centre_of_mass_is_that_of_the_skin():
    rig = made("stock")
    for side in "lr":
        api.add_goal(rig, f"foot_{side}", "POSE")
    rigs.reaching(rig, (0.03, 0, 0.85), bone="pelvis", point="MASS", chain="BODY")
    assert api.solve(rig).reached and volume_centroid(rig) == pytest.approx((0.03, 0, 0.85), abs=0.02)


def test_a_pole_turns_the_elbow_of_an_arm_with_twist_bones():
    rig = made("daz")
    rigs.reaching(rig, (0.25, -0.3, 1.3), bone="hand.L", point="HEAD")
    pole = rigs.reaching(rig, (1, 0, 1.2), "POLE", "fore.L").location
    assert api.solve(rig).reached
    top, elbow, wrist = (watch.head(rig, name) for name in ("upper.L", "fore.L", "hand.L"))
    assert (wrist - top).cross(elbow - top).angle((wrist - top).cross(pole - top)) < 0.01


@pytest.mark.parametrize(
    ("name", "paw", "knee", "way"),
    [("horse", "hind2.L", "hind1.L", -1), ("horse", "fore3.R", "fore2.R", 1), ("bird", "leg2.L", "leg1.L", -1)],
)
def test_a_creatures_knees_fold_their_own_way(name, paw, knee, way):
    rig = characters.build(characters.CREATURES[name]())
    before = watch.head(rig, knee)
    api.add_goal(rig, paw, "POSE", point="HEAD")
    rig.location.z = -0.15 * before.z
    assert api.solve(rig).reached and way * (watch.head(rig, knee) - before).y > 0.02 * before.z


def _crouch(rig):
    pelvis = rig.pose.bones["pelvis"]
    studio.key(pelvis, "location", [1, 20], [(0, 0, 0), Vector((0, 0.08, -0.25)) @ pelvis.bone.matrix_local.to_3x3()])
    watch.go(1)


def test_the_stock_figure_bakes_from_the_button(scene):
    rig = made("stock")
    _crouch(rig)
    bpy.context.view_layer.objects.active = rig
    for side in "lr":
        api.add_goal(rig, f"foot_{side}", "POSE")
    settings, feet = watch.joint_settings(rig), watch.head(rig, "foot_l")
    assert bpy.ops.pinned_ik.bake(frame_start=1, frame_end=20) == {"FINISHED"}
    watch.go(20)
    assert (watch.head(rig, "foot_l") - feet).length < 1e-4 and watch.head(rig, "calf_l").y < -0.2
    assert watch.joint_settings(rig) == settings


def test_the_stock_figure_bakes_headless(tmp_path):
    goal = '[[goal]]\nbone = "hand_l"\nkind = "position"\npoint = "head"\nlocation = [0.25, -0.3, 1.2]\n'
    (tmp_path / "job.toml").write_text("frames = [1, 10]\n" + goal)
    commands.run("bake", data("m2m_human.glb"), "--job", tmp_path / "job.toml", "-o", tmp_path / "out.blend")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    rig = bpy.data.objects["Armature"]
    watch.go(5)
    assert (watch.head(rig, "hand_l") - Vector((0.25, -0.3, 1.2))).length < 1e-4 and angle(rig, "clavicle_l") < 10
