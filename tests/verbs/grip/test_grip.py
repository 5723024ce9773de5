"""Hands on props and on each other, judged by Blender's evaluated skin."""

import bpy
import edits
import grips
import numpy as np
import pytest
import rigs
import skins
import studio
import watch
from edits import path
from grips import Hand
from mathutils import Vector

from ik_addon import api
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowed
from ik_addon.verbs.edit import changing

ops, slow = bpy.ops.pinned_ik, pytest.mark.slow
OTHERS = ["wild/m2m_base.glb", "rig-human.blend", "zoo/Mike.glb", "rigify"]


@pytest.mark.parametrize("name", ["m2m_human.glb", *(pytest.param(name, marks=slow) for name in OTHERS)])
def test_both_hands_hold_a_bar_a_ball_a_handle_and_an_edge(name):
    rig = grips.character(name)
    for side, kind in ((side, kind) for side in ("LEFT", "RIGHT") for kind in grips.PROPS):
        for bone in rig.pose.bones:
            bone.matrix_basis.identity()
        hand = Hand(rig, side)
        prop, keywords = hand.prop(kind)
        goal = api.add_goal(rig, hand.name, "GRIP", **keywords)
        assert api.solve(rig, natural=1).reached, (side, kind)
        seen = hand.measured(prop)
        assert seen.touching >= 0.75 and seen.depth <= 6 and seen.wrist <= 45, (side, kind, seen)
        assert seen.wrap >= (85 if kind == "box" else 130), (side, kind, seen)
        api.remove_goal(rig, goal), bpy.data.objects.remove(prop)


def holder(count=60):
    rig = grips.character("m2m_human.glb")
    borrowed.show_frames(1, count)
    return rig, Hand(rig, "RIGHT"), Hand(rig, "LEFT")


def bend(rig, frames):
    return watch.over(frames, lambda: rig.pose.bones["middle_02_r"].y_axis.angle(rig.pose.bones["hand_r"].y_axis))


def test_a_hand_opens_closes_follows_its_prop_and_lets_go():
    rig, hand, _ = holder()
    rig.pose.bones["middle_01_r"].rotation_quaternion = 0.95, 0.3, 0, 0
    prop, _ = hand.prop("bar")
    studio.key(prop, "location", [20, 40], [prop.location, prop.location + Vector((0.05, 0.05, 0.2))])
    relaxed = bend(rig, [1])[0]
    api.add_goal(rig, hand.name, "GRIP", target=prop, frames=(20, 40), blend=12)
    assert api.bake(rig, avoid_body=True).reached
    early, opened, closed, late = bend(rig, [3, 15, 30, 58])
    assert opened < 0.6 * relaxed and closed > 1.5 and (early, late) == pytest.approx((relaxed, relaxed), abs=1e-4)
    for frame in (20, 33, 40):
        watch.go(frame)
        assert hand.measured(prop).touching == 1 and hand.measured(prop).depth <= 6


def in_hand(rig, bone, prop, frames):
    return watch.over(frames, lambda: (rig.matrix_world @ rig.pose.bones[bone].matrix).inverted() @ prop.matrix_world)


def test_a_prop_is_carried_passed_on_and_put_back_with_its_edit():
    rig, right, left = holder(100)
    prop, _ = right.prop("bar")
    for frame, angle in ((30, 0), (50, 1.2)):  # The right arm swings forward.
        arm = rig.pose.bones["upperarm_r"]
        arm.rotation_quaternion = studio.swing_twist(np.array([angle, 0, 0]))
        arm.keyframe_insert("rotation_quaternion", frame=frame)
    watch.go(1)
    lay, frames = prop.location.copy(), range(1, 101)
    api.add_goal(rig, right.name, "GRIP", target=prop, frames=(20, 60), carries=True, blend=12)
    api.add_goal(rig, left.name, "GRIP", target=prop, frames=(60, 90), carries=True, blend=12, chain="BRANCH")
    api.bake(rig)
    places = watch.over(frames, lambda: prop.matrix_world.translation)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    assert np.abs(places[:20] - lay).max() < 1e-5 and (steps[[19, 59]] < 0.5 * steps[[20, 60]]).all()
    assert np.ptp(in_hand(rig, right.name, prop, range(20, 61)), axis=0).max() < 1e-4
    assert (
        np.ptp(in_hand(rig, left.name, prop, range(60, 91)), axis=0).max() < 1e-4
        and not np.ptp(places[89:], axis=0).any()
    )
    assert not changing.staleness(rig)
    api.bake(rig)
    assert np.abs(watch.over(frames, lambda: prop.matrix_world.translation) - places).max() < 1e-4
    watch.go(70)
    for show in (lambda _: ops.compare(), lambda on: api.change_edit(rig, "Goals", enabled=on)):
        bpy.context.view_layer.objects.active = rig
        show(False), watch.update()
        assert prop.location == lay
        show(True)
        watch.go(70)
        assert np.abs(places[69] - prop.matrix_world.translation).max() < 1e-4
    api.remove_edit(rig, "Goals")
    assert prop.location == lay and prop.animation_data.action is None


def choose(rig, *names):
    bpy.context.view_layer.objects.active = rig
    borrowed.set_mode(rig, "POSE")
    for bone in rig.pose.bones:
        compat.select(bone, bone.name in names)
    rig.data.bones.active = rig.data.bones[names[-1]]


def weight_behind_ankles(rig, frames):
    """With Winter's masses."""
    parts = [("pelvis", "neck_01", 0.497), ("head", "head", 0.081)]
    for s in "lr":
        parts += [(f"upperarm_{s}", f"lowerarm_{s}", 0.028), (f"lowerarm_{s}", f"hand_{s}", 0.022)]
        parts += [
            (f"thigh_{s}", f"calf_{s}", 0.1),
            (f"calf_{s}", f"foot_{s}", 0.0465),
            (f"foot_{s}", f"ball_{s}", 0.0145),
        ]
    centre = sum(share * (path(rig, a, frames) + path(rig, b, frames)) / 2 for a, b, share in parts)
    return centre[:, 1] - path(rig, "foot_l", frames)[:, 1]


def box_lift(mass=0.0):
    """Three actions of the panel: Pin, Grip and Bake."""
    rig, right, left = holder(80)
    box = skins.box((0, -0.42, 0.16), (0.17, 0.14, 0.16))
    studio.key(box, "location", [34, 55, 75], [(0, -0.42, 0.16), (0, -0.38, 0.6), (0, -0.36, 1.0)])
    choose(rig, "foot_l", "foot_r"), ops.pin()
    choose(rig, left.name, right.name), watch.go(30)
    rig.pinned_ik.prop = box
    ops.grip(whole_body=True, mass=mass)
    for goal in rig.pinned_ik.goals[2:]:
        goal.blend_in = 24
    ops.bake()
    return rig, box, (left, right)


def test_a_box_lift():
    rig, box, hands = box_lift()
    assert api.list_edits(rig)[0].reached
    for frame, hand in ((frame, hand) for frame in (30, 55, 75) for hand in hands):
        watch.go(frame)
        seen = hand.measured(box)
        assert seen.touching >= 0.6 and seen.depth <= 6 and seen.wrist <= 45, (frame, seen)
    light = weight_behind_ankles(rig, range(1, 81, 4))
    assert light.max() < 0.03 and light.min() > -0.2
    studio.new_scene()
    heavy = weight_behind_ankles(box_lift(mass=20)[0], [78])
    assert heavy[0] > light[-1] + 0.03


def handshake():
    """Two actions of the panel: Grip and Bake."""
    first = rigs.stock("m2m_human.glb")
    bpy.ops.import_scene.gltf(filepath=str(rigs.data("m2m_human.glb")))
    second = next(item for item in bpy.data.objects if item.pose and item != first)
    second.animation_data_clear(), borrowed.show_frames(1, 50)
    for bone in second.pose.bones:
        bone.matrix_basis.identity()
    second.rotation_mode, second.location, second.rotation_euler.z = "XYZ", (0, -0.85, 0), np.pi
    second.data.bones.active = second.data.bones["hand_r"]
    choose(first, "hand_r"), second.select_set(True), watch.go(25)
    ops.grip(), ops.bake()
    return first, second


def test_a_handshake():
    pair = first, second = handshake()
    assert api.list_edits(first)[0].reached and edits.names(second) == ["Goals"]
    watch.go(35)
    hands = [skins.Patch(rig, skins.below(rig, "hand_r")) for rig in pair]
    assert all(watch.head(rig, "index_01_r").z > watch.head(rig, "pinky_01_r").z + 0.03 for rig in pair)
    assert (
        hands[0].gap_to(hands[1]) < 0.002
        and hands[0].depth_in(hands[1]) < 0.008
        and hands[1].depth_in(hands[0]) < 0.008
    )
    assert all(bend(rig, [35])[0] > 0.6 and Hand(rig, "RIGHT").wrist() < 45 for rig in pair)


def test_a_hand_with_no_fingers_is_placed_by_its_palm(figure):
    prop = skins.box((0.2, -0.35, 1.1), (0.03, 0.03, 0.1))
    api.add_goal(figure, "hand.L", "GRIP", target=prop)
    report = api.solve(figure)
    assert report.reached and "no fingers" in report.notes[0]
    assert (figure.pose.bones["hand.L"].center - prop.location).length < 0.12


def _huge():
    bpy.ops.mesh.primitive_uv_sphere_add(radius=1.5, location=(0, -2, 1.2))
    return bpy.context.object


def _no_faces():
    bpy.ops.mesh.primitive_circle_add(radius=0.05, location=(0, -0.4, 1.2))
    return bpy.context.object


@pytest.mark.parametrize(
    ("bone", "make", "cause"),
    [
        ("hand_r", _huge, "too large"),
        ("hand_r", lambda: skins.box((0, -1.4, 1), (1, 1, 1)), "too large"),
        ("hand_r", _no_faces, "no faces"),
        ("hand_r", studio.empty, "needs a mesh"),
        ("foot_r", lambda: skins.box((0, -0.4, 1), (0.1,) * 3), "is no hand"),
    ],
)
def test_what_cannot_be_held_is_named_and_changes_nothing(bone, make, cause):
    rig, _, _ = holder()
    prop = make()
    watch.update()
    before = watch.everything(rig)
    with pytest.raises(api.IKError, match=cause):
        api.add_goal(rig, bone, "GRIP", target=prop)
    assert watch.everything(rig) == before and not rig.pinned_ik.goals
