"""The motion arrives, whatever the two skeletons are like."""

import bpy
import characters
import control_rigs
import numpy as np
import pytest
import rigs
import studio
import transfers
import walks
import watch
from mathutils import Matrix, Vector
from needs import data
from transfers import FRAMES, SKETCH, joints, limb_error, limbs

from ik_addon import api
from ik_addon.rig import scene as borrowed

ALL_OFF = dict.fromkeys(("plant_feet", "join_hands", "keep_touches", "avoid_body"), False)


def heads(rig, names, frames=FRAMES):
    return joints(rig, [names], frames)[:, 0]


@pytest.mark.parametrize("seed", range(3))
def test_a_twin_in_disguise_moves_as_its_source(seed):
    source, _ = transfers.walker()
    twin = transfers.dressed(name="Twin")
    for side in "LR":
        (
            api.set_joint(twin, f"shin.{side}", preset="BALL", limit_x=False),
            api.set_joint(twin, f"forearm.{side}", preset="BALL", limit_x=False),
        )
    names = characters.disguise(twin, seed)
    report = api.retarget(source, twin, own_facing=True, **ALL_OFF)
    got = np.array([[twin.matrix_world.inverted() @ Vector(p) for p in row] for row in heads(twin, list(names))])
    assert np.abs(got - heads(source, list(names.values()))).max() < 1e-3
    assert report.reached and report.retarget.limb_error < 0.1 and not report.retarget.unmapped


@pytest.mark.parametrize("style", characters.HUMANS)
def test_every_style_of_skeleton_takes_a_walk_and_gives_it_back(style):
    source, planted = transfers.walker()
    target = characters.build(characters.human(style))
    report, wanted = api.retarget(source, target), joints(source, limbs())
    errors = limb_error(joints(target, limbs(SKETCH)), wanted)
    assert errors.mean() < 4 and errors.max() < 15 and walks.slide(walks.legs(target, FRAMES), planted) < 1e-3
    assert report.reached and report.retarget.limb_error == pytest.approx(errors.mean(), abs=0.1)
    back = transfers.dressed(name="Back")
    api.retarget(target, back)
    assert limb_error(joints(back, limbs()), wanted).mean() < 5


@pytest.mark.parametrize("unit", [0.01, 100])
def test_units_and_up_axes_are_no_matter(unit):
    source, target, _ = transfers.pair()
    api.retarget(source, target)
    wanted, other = joints(target, limbs()), transfers.stocky.build("Other")
    inside = Matrix.Scale(unit, 4) @ Matrix.Rotation(-np.pi / 2, 4, "X")
    for item in (other, *other.children):
        item.data.transform(inside)
    other.matrix_world = Matrix.Translation(target.location) @ inside.inverted()
    api.retarget(source, other)
    assert np.abs(joints(other, limbs()) - wanted).max() < 2e-3


def test_travel_is_scaled_by_the_legs_and_starts_where_the_target_stands():
    source, target, _ = transfers.pair()
    source.location = (5, 7, 0)
    report = api.retarget(source, target)
    theirs, ours = (heads(rig, ["hips"])[:, 0] for rig in (source, target))
    lengths = [sum(rig.data.bones[name].length for name in ("thigh.L", "shin.L")) for rig in (target, source)]
    assert np.ptp(ours[:, 1]) / np.ptp(theirs[:, 1]) == pytest.approx(lengths[0] / lengths[1], rel=0.03)
    assert report.retarget.scale == pytest.approx(lengths[0] / lengths[1], rel=0.03)
    assert np.abs(ours[0, :2] - target.location[:2]).max() < 0.02


def test_root_motion_goes_where_it_is_asked_to():
    source, target, planted = transfers.pair()
    with pytest.raises(api.IKError, match="root"):
        api.retarget(source, target, root_motion="ROOT")
    transfers.with_root(target)
    seen = {}
    for choice in ("HIPS", "ROOT", "NONE"):
        assert api.retarget(source, target, root_motion=choice).reached
        seen[choice] = heads(target, ["root", "hips"]), walks.legs(target, FRAMES)
    way = np.ptp(seen["HIPS"][0][:, 1, 1])
    assert way > 1 and np.ptp(seen["HIPS"][0][:, 0], axis=0).max() == 0
    assert np.ptp(seen["ROOT"][0][:, 0], axis=0) == pytest.approx((0, way, 0), abs=0.03)
    assert np.abs(seen["ROOT"][1] - seen["HIPS"][1]).max() < 1e-3
    assert np.ptp(seen["NONE"][0], axis=0).max() < 0.06
    assert walks.slide(seen["NONE"][1], planted, (0, way / (len(FRAMES) - 1), 0)) < 5e-3


def test_a_loop_stays_a_loop():
    source, target, _ = transfers.pair(count=25)
    for (path, _), curve in watch.curves(source).items():
        cycles = curve.modifiers.new("CYCLES")
        cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET" if path.endswith("location") else "REPEAT"
    api.retarget(source, target)
    points = walks.legs(target, range(1, 51))
    stride = points[24, 0, 0] - points[0, 0, 0]
    assert np.abs(points[24:] - points[:26] - stride).max() < 1e-4
    bends = np.linalg.norm(np.diff(points, 2, axis=0), axis=-1).max((1, 2))
    assert bends[23] <= bends[:22].max()


def test_a_chosen_frame_takes_the_place_of_a_rest_pose():
    """This source rests with its head bowed, which no rest pose tells. On frame 0 it looks ahead."""
    source, target, _ = transfers.pair()
    nods = studio.swing_twist([(-0.5, 0, 0), (-0.5, 0, 0), (0, 0, 0)])
    studio.key(source.pose.bones["head"], "rotation_quaternion", [0, 1, 48], nods)
    api.retarget(source, target)
    assert watch.over([1, 48], lambda: watch.turned(target)[target.pose.bones.find("head")]) == pytest.approx(
        (28.6, 0), abs=1
    )
    api.retarget(source, target, source_reference=0)
    assert watch.over([1, 48], lambda: watch.turned(target)[target.pose.bones.find("head")]) == pytest.approx(
        (0, 28.6), abs=1
    )

    target.animation_data_clear()
    target.pose.bones.foreach_set("rotation_quaternion", [1, 0, 0, 0] * len(target.pose.bones))
    target.pose.bones["hips"].location = 0, 0, 0
    studio.key(target.pose.bones["head"], "rotation_quaternion", [5], studio.swing_twist([(0, 0.4, 0)]))
    api.retarget(source, target, target_reference=5)
    watch.go(48)
    assert watch.turned(target)[target.pose.bones.find("head")] == pytest.approx(22.9, abs=1)


def test_a_longer_spine_shares_the_bend_out():
    source, _ = transfers.walker()
    studio.key(source.pose.bones["ribs"], "rotation_quaternion", [1, 48], studio.swing_twist([(0, 0, 0), (0.8, 0, 0)]))
    target = characters.build(characters.human("unreal"))
    api.retarget(source, target, **ALL_OFF)
    watch.go(48)
    turns = [watch.turned(target)[target.pose.bones.find(f"spine{k}")] for k in range(5)]
    assert max(turns) < 32 and sum(turns) == pytest.approx(46, abs=6)


@pytest.mark.parametrize(("style", "bone"), [("daz", "fore_twist.L"), ("unreal", "fore_roll.L")])
def test_a_twist_bone_takes_part_of_the_wrists_twist(style, bone):
    source, _ = transfers.walker()
    studio.key(
        source.pose.bones["hand.L"], "rotation_quaternion", [1, 48], studio.swing_twist([(0, 0, 0), (0, 1.2, 0)])
    )
    target = characters.build(characters.human(style))
    api.retarget(source, target, **ALL_OFF)

    def twists():
        forearm = target.pose.bones["fore.L"].matrix
        return [(forearm.inverted() @ target.pose.bones[name].matrix).to_quaternion() for name in (bone, "hand.L")]

    (watch.go(1), first := twists(), watch.go(48))
    part, whole = (watch.turn(a, b) for a, b in zip(first, twists(), strict=True))
    assert whole == pytest.approx(69, abs=3) and 0.2 * whole < part < 0.8 * whole


def test_fingers_that_close_in_the_source_close_on_the_target():
    source, frames = rigs.playing("wild/m2m_base.glb", "Punch_Jab")
    target = characters.build(characters.human("mixamo"))

    def openness():
        """From the wrist to the last joint of each finger, as a share of its rest."""
        bones = [target.pose.bones[f"finger{finger}2.{side}"] for finger in range(1, 5) for side in "LR"]
        wrists = [bone.parent.parent.parent for bone in bones]
        return [
            (bone.tail - wrist.head).length / (bone.bone.tail_local - wrist.bone.head_local).length
            for bone, wrist in zip(bones, wrists, strict=True)
        ]

    api.retarget(source, target)
    assert watch.over(frames, openness).max() < 0.65


def test_the_animators_locks_and_limits_hold():
    source, target, _ = transfers.pair()
    api.set_joint(target, "upper_arm.L", limit_x=(-0.1, 0.1))
    api.set_joint(target, "chest", lock="XYZ")
    api.retarget(source, target)
    assert watch.over(FRAMES, lambda: watch.outside_limits(target)).max() < 0.01


def test_parts_with_no_counterpart_are_named_and_rest():
    source, _ = transfers.walker()
    target = transfers.dressed(fingers=True, name="Other")
    target.pose.bones["finger2_1.L"].rotation_quaternion = 0.9, 0.4, 0, 0
    report = api.retarget(source, target)
    assert "finger2_1.L" in report.retarget.unmapped and any("no counterpart" in note for note in report.notes)
    resting = [target.pose.bones.find(name) for name in report.retarget.unmapped]
    assert watch.over(FRAMES[::8], lambda: watch.turned(target)[resting]).max() < 1e-3


@pytest.mark.parametrize("mode", ["IK", "FK"])
def test_a_capture_goes_onto_rigify(mode):
    source = rigs.shared("cmu_12_03_walk.bvh")
    rig = control_rigs.rigify()
    borrowed.to_object_mode()
    parents = [f"{limb}_parent.{side}" for limb in ("thigh", "upper_arm") for side in "LR"]
    control_rigs.switch(rig, "IK_FK", float(mode == "FK"), parents)
    report = api.retarget(source, rig, 10, 330)
    keyed = {path.split('"')[1] for path, _ in watch.curves(rig)}
    assert ("foot_ik.L" in keyed, "thigh_fk.L" in keyed) == (mode == "IK", mode == "FK")
    assert not any(name.startswith(("DEF", "ORG", "MCH")) for name in keyed)
    assert len(report.contacts) > 3
    for contact in report.contacts:
        balls = heads(rig, [contact.bone.replace("foot", "toe")], range(contact.frames[0], contact.frames[1] + 1))
        assert np.linalg.norm(np.ptp(balls[:, 0, :2], axis=0)) < 1e-3
    parts = (("UpLeg", "Leg", "Foot"), ("Arm", "ForeArm", "Hand"))
    theirs, frames = [[side + name for name in limb] for limb in parts for side in ("Left", "Right")], range(10, 331, 8)
    assert limb_error(joints(rig, limbs(prefix="DEF-"), frames), joints(source, theirs, frames)).mean() < 6


def test_a_control_rig_is_a_source_too():
    rig = control_rigs.rigify()
    borrowed.to_object_mode()
    planted, target = control_rigs.walk(rig, 48, travel=1.0), transfers.dressed()
    api.retarget(rig, target)
    assert walks.slide(walks.legs(target, FRAMES), planted) < 1e-3
    assert limb_error(joints(target, limbs()), joints(rig, limbs(prefix="DEF-")))[:, :2].mean() < 6


def test_one_quadrupeds_walk_goes_onto_another():
    wolf = rigs.stock("zoo/Wolf.glb")
    report = api.retarget(data("wild/m2m_fox.glb"), wolf, action="Walk")
    first, last = report.retarget.frames
    feet = sorted({contact.bone for contact in report.contacts})
    assert report.reached and len(feet) == 4
    paths, size = heads(wolf, feet, range(first, last + 1)), report.retarget.leg_length
    assert (np.ptp(paths[..., 1], axis=0) > 0.3 * size).all() and (np.ptp(paths[..., 2], axis=0) > 0.03 * size).all()
    lowest = watch.over(range(first, last + 1, 3), lambda: watch.skin(wolf)[..., 2].min())
    assert np.abs(lowest).max() < 0.03 * size


def test_the_same_source_gives_the_same_keys():
    source, target, _ = transfers.pair()
    first = watch.keys(bpy.data.actions[api.retarget(source, target).action])
    target.animation_data.action = None
    assert watch.keys(bpy.data.actions[api.retarget(source, target).action]) == first
