"""Staying out of the body and the scenery, judged on the evaluated skin."""

import bpy
import characters
import numpy as np
import pytest
import rigs
import skins
import studio
import watch
from mathutils import Matrix, Vector

from ik_addon import api
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.pose.live_solving import LiveSolver
from ik_addon.verbs.setup.solver_options import options_of

SOFT = 0.01  # metres that skin may give
FRAMES = range(1, 61)


@pytest.fixture
def rig(scene):
    rig = rigs.stock()
    bpy.context.scene.render.fps, bpy.context.scene.frame_end = 30, 60
    return rig


def arm_and_trunk(rig):
    trunk = skins.below(rig, "pelvis") - skins.below(rig, "upperarm_r") - skins.below(rig, "upperarm_l")
    return skins.Patch(rig, skins.below(rig, "lowerarm_r")), skins.Patch(rig, trunk)


def turn(rig, name, degrees, axis):
    watch.update()
    bone = rig.pose.bones[name]
    head = Matrix.Translation(rig.matrix_world @ bone.head)
    turned = head @ Matrix.Rotation(np.radians(degrees), 4, axis) @ head.inverted()
    bone.matrix = rig.matrix_world.inverted() @ turned @ rig.matrix_world @ bone.matrix
    watch.update()


def hang(rig, degrees=70):
    turn(rig, "upperarm_r", -degrees, "Y")
    turn(rig, "upperarm_l", degrees, "Y")


def jumps(rig, frames=FRAMES):
    """The most that the velocity of any joint changes from one frame to the next, in metres."""
    return np.linalg.norm(np.diff(watch.poses(rig, frames)[..., :3, 3], 2, axis=0), axis=-1).max()


@pytest.mark.parametrize("natural", [0, 1])
@pytest.mark.parametrize("place", [(0.06, -0.23, 1.08), (0.1, -0.25, 1.3), (0.02, 0.24, 1.1)])
def test_a_hand_goes_across_the_body_and_the_arm_stays_outside(rig, place, natural):
    (arm, trunk), target = arm_and_trunk(rig), rigs.reaching(rig, place, bone="hand_r", point="HEAD")
    report = api.solve(rig, avoid_body=True, natural=natural)
    assert report.reached and len(report.goals) == 1
    assert (watch.head(rig, "hand_r") - target.location).length < 1e-4 and arm.depth_in(trunk) < SOFT


def test_a_goal_inside_the_body_is_missed_and_both_are_named(rig):
    arm, trunk = arm_and_trunk(rig)
    rigs.reaching(rig, (-0.03, -0.03, 1.12), bone="hand_r", point="HEAD", name="belly")
    before = watch.pose(rig)
    assert api.solve(rig).reached and arm.depth_in(trunk) > 0.04
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    report = api.solve(rig, avoid_body=True)
    (goal,) = report.goals
    assert not report.reached and goal.cause == "BLOCKED" and "belly" in str(goal) and "inside 'spine_0" in str(goal)
    assert arm.depth_in(trunk) < SOFT and goal.distance < 0.2
    assert (watch.pose(rig)[rig.pose.bones.find("hand_l")] == before[rig.pose.bones.find("hand_l")]).all()


@pytest.mark.slow
def test_a_hard_goal_wins_and_the_overlap_is_reported(rig):
    rigs.reaching(rig, (-0.03, -0.03, 1.12), bone="hand_r", point="HEAD", hard=True)
    report = api.solve(rig, avoid_body=True)
    assert [(goal.reached, goal.cause) for goal in report.goals] == [(True, ""), (False, "OVERLAP")]


@pytest.mark.parametrize("natural", [0, 1])
def test_a_hand_baked_across_the_chest_and_round_to_the_back(rig, natural):
    hang(rig)
    (arm, trunk), target = arm_and_trunk(rig), rigs.reaching(rig, (0, 0, 0), bone="hand_r", point="HEAD")
    path = [
        (-0.35, -0.1, 1),
        (0.1, -0.24, 1.3),
        (-0.12, -0.25, 1.15),
        (-0.3, 0, 1.05),
        (-0.15, 0.22, 1.05),
        (0.02, 0.23, 1.1),
    ]
    studio.key(target, "location", [1, 18, 30, 40, 50, 60], path)
    assert api.bake(rig, avoid_body=True, natural=natural).reached
    assert watch.over(FRAMES[::3], lambda: arm.depth_in(trunk)).max() < SOFT
    assert watch.over(FRAMES, lambda: (watch.head(rig, "hand_r") - target.location).length).max() < 1e-4
    assert jumps(rig) < 0.04


def test_a_target_that_passes_through_the_body_takes_the_hand_round_it(rig):
    hang(rig)
    (arm, trunk), target = arm_and_trunk(rig), rigs.reaching(rig, (0, 0, 0), bone="hand_r", point="HEAD")
    studio.key(target, "location", [1, 50], [(-0.08, -0.3, 1.08), (-0.08, 0.28, 1.08)])
    (goal,) = api.bake(rig, avoid_body=True).goals
    assert goal.cause == "BLOCKED" and len(goal.missed) == 1 and 1 < goal.missed[0][0] < goal.missed[0][1] < 60
    assert watch.over(FRAMES[::3], lambda: arm.depth_in(trunk)).max() < SOFT and jumps(rig) < 0.06


def test_overlap_in_the_source_stays_unless_it_is_to_be_fixed(rig):
    mesh = next(item for item in rig.children if item.type == "MESH")
    for vertex in mesh.data.vertices:  # a stout belly
        at = mesh.matrix_world @ vertex.co
        swell = 1 + 0.7 * np.exp(-(((at.z - 1.08) / 0.13) ** 2))
        vertex.co = mesh.matrix_world.inverted() @ Vector((at.x * swell, at.y * swell, at.z))
    hang(rig, 86)
    for frame, degrees in ((1, -20), (30, 30), (60, -30)):
        turn(rig, "upperarm_r", degrees, "X")
        rig.pose.bones["upperarm_r"].keyframe_insert("rotation_quaternion", frame=frame)
    arm, trunk = arm_and_trunk(rig)
    before = watch.poses(rig, FRAMES)
    assert watch.over(FRAMES[::6], lambda: arm.depth_in(trunk)).max() > 0.03
    name = api.add_goal(rig, "foot_l", "POSE")
    assert api.bake(rig, avoid_body=True).reached and np.abs(watch.poses(rig, FRAMES) - before).max() < 1e-5
    api.remove_goal(rig, name)
    assert api.bake(rig, fix_overlap=True).reached
    assert watch.over(FRAMES[::3], lambda: arm.depth_in(trunk)).max() < SOFT and jumps(rig) < 0.02
    trunk_bones = [rig.pose.bones.find(name) for name in ("pelvis", "head", "foot_l", "foot_r")]
    assert np.abs(watch.poses(rig, FRAMES) - before)[:, trunk_bones].max() < 1e-5


@pytest.mark.parametrize("case", ["pillar", "moving box", "swelling box"])
def test_an_arm_passes_an_obstacle_without_a_pop(rig, case):
    hang(rig, 50)
    if case == "pillar":
        thing = skins.box((-0.56, -0.7, 1), (0.1, 0.1, 1))
        studio.key(rig, "location", [1, 45], [(0, 0, 0), (0, -1.5, 0)])
    elif case == "moving box":
        thing = skins.box((0, 0, 0), (0.12, 0.15, 0.15))
        studio.key(thing, "location", [1, 45], [(-0.6, -0.7, 0.95), (-0.6, 0.9, 0.95)])
        studio.key(thing, "rotation_euler", [1, 45], [(0, 0, 0), (0.5, 0, 0)])
    else:
        thing = skins.box((-0.8, 0.05, 0.95), (0.1, 0.3, 0.3))
        studio.key(thing, "scale", [1, 22, 45], [(0.1, 0.3, 0.3), (0.36, 0.3, 0.3), (0.1, 0.3, 0.3)])
    arm, before = skins.Patch(rig, skins.below(rig, "upperarm_r")), watch.poses(rig, FRAMES)
    assert watch.over(FRAMES, lambda: arm.depth_in_box(thing)).max() > 0.06
    api.add_goal(rig, "hand_r", "AVOID", target=thing)
    assert api.bake(rig).reached
    assert watch.over(FRAMES, lambda: arm.depth_in_box(thing)).max() < SOFT and jumps(rig) < 0.06
    moved = np.abs(watch.poses(rig, FRAMES) - before).max((2, 3))
    assert moved[[0, -1]].max() < 0.02 and moved[:, rig.pose.bones.find("hand_l")].max() < 1e-5


def test_an_obstacle_that_a_shape_key_deforms(rig):
    thing = skins.box((-0.7, 0.05, 1), (0.2, 0.2, 0.2))
    thing.shape_key_add()
    raised = thing.shape_key_add()
    for point in raised.data:
        point.co.z += 1.5
    for frame, value in ((1, 0), (20, 1)):
        raised.value = value
        raised.keyframe_insert("value", frame=frame)
    api.add_goal(rig, "hand_r", "AVOID", target=thing)
    assert api.bake(rig, 1, 20).reached
    heights = watch.over((1, 20), lambda: watch.head(rig, "hand_r").z)
    assert heights[0] == pytest.approx(1.439, abs=1e-3) and heights[1] > 1.52


def test_a_goal_inside_a_mesh_names_both_and_a_whole_body_ducks(rig):
    thing = skins.box((-0.4, -0.4, 1.2), (0.15, 0.15, 0.15), 'Crate "1"')
    rigs.reaching(rig, (-0.38, -0.32, 1.28), bone="hand_r", point="HEAD", name="grab")
    api.add_goal(rig, "hand_r", "AVOID", target=thing)
    grab, avoid = api.solve(rig).goals
    assert avoid.reached and grab.cause == "BLOCKED" and "grab" in str(grab) and 'Crate "1"' in str(grab)
    assert skins.Patch(rig, skins.below(rig, "upperarm_r")).depth_in_box(thing) < SOFT
    for name in rig.pinned_ik.goals.keys():
        api.remove_goal(rig, name)
    thing.location, thing.scale = (0, 0, 2.2), (1, 1, 0.5)
    feet = [watch.head(rig, name) for name in ("foot_l", "foot_r")]
    for name in ("foot_l", "foot_r"):
        api.add_goal(rig, name, "POSE")
    api.add_goal(rig, "pelvis", "AVOID", target=thing, chain="BODY")
    assert api.solve(rig).reached and watch.skin(rig)[..., 2].max() < 1.7 + SOFT
    assert (watch.head(rig, "foot_l") - feet[0]).length < 1e-4


@pytest.mark.parametrize("natural", [0, 1])
def test_a_dragged_hand_slides_along_the_body_and_comes_back(rig, natural):
    hang(rig)
    (arm, trunk), before = arm_and_trunk(rig), watch.pose(rig)
    drag = Drag(rig, "hand_r", 0, "BRANCH", "", options_of(rig, None, {"avoid_body": True, "natural": natural}))
    stops = np.array(
        [drag.handle, (-0.1, -0.3, 1.1), (-0.08, -0.06, 1.1), (0.04, -0.06, 1.15), (-0.1, -0.3, 1.1), drag.handle]
    )
    places = []
    for step, place in enumerate(np.linspace(stops[:-1], stops[1:], 31)[1:].swapaxes(0, 1).reshape(-1, 3)):
        drag.move(place - stops[0])
        places.append(watch.pose(rig)[:, :3, 3])
        assert step % 6 or arm.depth_in(trunk) < SOFT
    wrist = np.array(places)[:, rig.pose.bones.find("hand_r")]
    assert wrist[89, 0] - wrist[59, 0] > 0.07 and -0.2 < wrist[89, 1] < -0.1
    assert np.linalg.norm(np.diff(places, axis=0), axis=-1).max() < 0.07 and (watch.pose(rig) == before).all()


@pytest.mark.parametrize("natural", [0, 1])
@pytest.mark.parametrize("kind", ["height", "mesh"])
def test_knees_stay_above_a_floor_in_a_drag(rig, kind, natural):
    for name in ("foot_l", "foot_r"):
        api.add_goal(rig, name, "POSITION", point="HEAD")
    knees, lowest = skins.Patch(rig, {"thigh_l", "thigh_r"}), []
    for floor in (False, True):
        if floor and kind == "mesh":
            bpy.ops.mesh.primitive_plane_add(size=6)
            rig.pinned_ik.ground = bpy.context.object
        rig.pinned_ik.use_floor = floor and kind == "height"
        drag = Drag(rig, "pelvis", 0, "BODY", "", options_of(rig, None, {"natural": natural}))
        for share in np.linspace(0, 1, 40):
            drag.move(share * np.array([0, -0.45, -0.6]))
        watch.update()
        lowest.append(knees.points()[:, 2].min())
        assert watch.head(rig, "foot_l").z == pytest.approx(0.1, abs=0.02)
        drag.cancel()
        watch.update()
    assert lowest[0] < -0.04 and lowest[1] > -SOFT


@pytest.mark.parametrize("style", ["mixamo", "daz"])
def test_a_skeleton_without_skin_has_shapes_and_girth_changes_them(style):
    rig, found = characters.build(characters.human(style)), []
    body = api.describe_body(rig)
    inside = watch.head(rig, body.spine[1]) + Vector((0, -0.03, 0))
    rigs.reaching(rig, inside, bone="hand.L", point="HEAD")
    for girth in (1, 1.5, 0):
        for bone in rig.pose.bones:
            bone.matrix_basis.identity()
            api.set_joint(rig, bone.name, girth=girth if body.roles[bone.name] in ("PELVIS", "SPINE") else 1)
        found.append(api.solve(rig, avoid_body=True).goals[0].distance)
    assert 0.05 < found[0] < found[1] - 0.02 and found[2] < 1e-4


def test_a_plain_chain_avoids_a_mesh_and_has_no_body_to_avoid():
    rig, thing = rigs.balls(5, 0.2), skins.box((0.12, 0, 0.6), (0.15, 0.15, 0.1))
    api.add_goal(rig, "b4", "AVOID", target=thing)
    report = api.solve(rig, avoid_body=True)
    assert report.reached and "needs a body" in report.notes[0] and watch.head(rig, "b3").x < -0.03


def test_bad_obstacles_are_refused(rig):
    before = watch.everything(rig)
    for target, words in ((None, "needs a mesh"), (rig, "needs a mesh"), (rig.children[0], "Use Avoid Body")):
        with pytest.raises(api.IKError, match=words):
            api.add_goal(rig, "hand_r", "AVOID", target=target)
    with pytest.raises(api.IKError, match="true or false"):
        api.solve(rig, avoid_body="yes")
    assert watch.everything(rig) == before


def test_live_solve_is_natural_and_clear_and_follows_the_girth(rig):
    rig.pinned_ik.natural, rig.pinned_ik.avoid_body = 1, True
    (arm, trunk), live = arm_and_trunk(rig), LiveSolver()
    rigs.reaching(rig, (-0.03, -0.03, 1.12), bone="hand_r", point="HEAD")
    assert live.update(rig) and arm.depth_in(trunk) < SOFT and not live.update(rig)
    assert watch.head(rig, "lowerarm_r").z < 1.3
    for bone in rig.pose.bones:
        bone.pinned_ik.girth = 0
    assert live.update(rig) and arm.depth_in(trunk) > 0.04
