"""Goals and joint settings in the .blend, and the tools that set them."""

from math import radians

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from needs import ROOT
from rigs import reaching

import ik_addon
from ik_addon import api
from ik_addon.rig import scene as borrowed
from ik_addon.rig.stored import properties
from ik_addon.verbs.setup import joint_tools


def solves(rig, bone="b2", target="Target"):
    for own in rig.pose.bones:
        own.matrix_basis.identity()
    return api.solve(rig).reached and watch.distance(rig, bone, bpy.data.objects[target]) < 1e-4


@pytest.fixture
def rig():
    rig = rigs.balls()
    reaching(rig, (0.2, -0.3, 0.4), base="b0", name="reach")
    return rig


def delete_bone(rig, name):
    borrowed.set_mode(rig, "EDIT")
    rig.data.edit_bones.remove(rig.data.edit_bones[name])
    borrowed.set_mode(rig, "OBJECT")


def test_goals_survive_saving_even_without_the_add_on(rig, tmp_path):
    ik_addon.unregister()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    ik_addon.register()
    assert bpy.data.objects["Chain"].pinned_ik.version == properties.FORMAT and solves(bpy.data.objects["Chain"])


def test_goals_survive_undo(rig):
    bpy.ops.ed.undo_push(message="before")
    api.remove_goal(rig, "reach")
    bpy.ops.ed.undo_push(message="after")
    bpy.ops.ed.undo()
    assert solves(bpy.data.objects["Chain"])


def test_a_duplicate_has_its_own_goals(rig):
    bpy.ops.object.duplicate()
    copy = bpy.context.object
    copy.data.bones["b2"].name = "renamed"
    assert copy != rig and solves(copy, "renamed") and not watch.turned(rig).any()


def test_renaming_and_swapping_names(rig):
    bones = rig.data.bones
    bones["b2"].name, bones["b0"].name = "tip", "b2"
    assert (rig.pinned_ik.goals[0].bone, rig.pinned_ik.goals[0].base) == ("tip", "b2") and solves(rig, "tip")


@pytest.mark.parametrize("name", ["b2", "b0"])
def test_a_deleted_bone_names_the_goal(rig, name):
    borrowed.set_mode(rig, "EDIT")
    for bone in rig.data.edit_bones:
        bone.select = bone.select_head = bone.select_tail = True
    bpy.ops.armature.duplicate_move(TRANSFORM_OT_translate={"value": (1, 0, 0)})
    borrowed.set_mode(rig, "OBJECT")
    delete_bone(rig, name)
    with pytest.raises(api.IKError, match=f"Goal 'reach'.*'{name}' no longer exists"):
        api.solve(rig)


@pytest.mark.parametrize("how", ["from the scene", "from the file"])
def test_a_deleted_target_names_the_goal(rig, how):
    target = bpy.data.objects["Target"]
    (bpy.context.scene.collection.objects.unlink if how == "from the scene" else bpy.data.objects.remove)(target)
    with pytest.raises(api.IKError, match=r"Goal 'reach'.*target has been deleted"):
        api.bake(rig, 1, 5)


def test_clearing_the_target_pins_the_bone_where_it_is(rig):
    rig.pinned_ik.goals[0].target = None
    assert api.solve(rig).reached and not watch.turned(rig).any()


def test_a_newer_format_is_refused(rig):
    rig.pinned_ik.version = properties.FORMAT + 1
    with pytest.raises(api.IKError, match="newer"):
        api.solve(rig)


def test_a_keyed_weight_follows_its_goal_when_another_is_removed(rig):
    api.add_goal(rig, "b1", "POSITION", name="keyed")
    for name in ("reach", "keyed"):
        studio.key(rig.pinned_ik.goals[name], "weight", [1, 9], [1, 0.25 if name == "keyed" else 0])
    api.remove_goal(rig, "reach")
    watch.go(9)
    assert rig.pinned_ik.goals["keyed"].weight == 0.25 and len(watch.curves(rig)) == 1


@pytest.mark.parametrize(
    ("bone", "kind", "more", "words"),
    [
        ("b22", "POSITION", {}, "Did you mean 'b2'"),
        (2, "POSITION", {}, "by its name"),
        ("b2", "POSITON", {}, "Did you mean 'POSITION'"),
        ("b1", "POSE", {"base": "b2"}, "not 'b1' or above"),
        ("b2", "POSE", {"weight": -1}, "'weight' must be from 0"),
        ("b2", "POSE", {"weight": float("nan")}, "must be a number"),
        ("b2", "POSE", {"frames": (9, 3)}, "ends at 3"),
        ("b2", "POSE", {"frames": 4}, "list of 2"),
        ("b2", "POSE", {"target": "Target"}, "must be an object"),
        ("b2", "POSE", {"point": "TIP"}, "HEAD, CENTER, TAIL"),
        ("b2", "POSE", {"axes": ""}, "no axis"),
        ("b2", "AIM", {}, "needs a target"),
        ("b2", "ATTACH", {}, "target bone"),
        ("b2", "CONTACT", {}, "needs 'frames'"),
    ],
)
def test_a_bad_goal_is_refused_and_not_stored(rig, bone, kind, more, words):
    with pytest.raises(api.IKError, match=words):
        api.add_goal(rig, bone, kind, **more)
    assert rig.pinned_ik.goals.keys() == ["reach"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rig: api.solve(None), "Expected an armature"),
        (lambda rig: api.fix_feet(bpy.data.objects["Target"]), "Expected an armature"),
        (lambda rig: api.solve(rig, "FABRIK"), "no solver 'FABRIK'"),
        (lambda rig: api.solve(rig, dampin=1), "Did you mean 'damping'"),
        (lambda rig: api.solve(rig, step_size=2), "from 0.001 to 1"),
        (lambda rig: api.solve(rigs.balls(name="Bare")), "no goals"),
        (lambda rig: api.bake(rig, 9, 3), "end at 3"),
        (lambda rig: api.bake(rig, 1, 900_000), "limit of 500,000"),
        (lambda rig: api.bake(rig, step=2, max_error=0.1), "Choose one"),
        (lambda rig: api.set_joint(rig, "b1", preset="SLIDER"), "connected"),
        (lambda rig: api.set_joint(rig, "b1", limit_x=(0.2, 1)), "as Blender's IK limits do"),
        (lambda rig: api.learn_limits(rig, ["b1"]), "no action"),
    ],
)
def test_bad_calls_say_why(rig, call, words):
    with pytest.raises(api.IKError, match=words):
        call(rig)


def test_mirrored_joints_give_mirrored_poses(figure):
    api.set_joint(
        figure, "upper_arm.L", limit_x=(-0.2, 0.9), limit_y=(-0.1, 0.5), limit_z=(-0.7, 0.15), stiffness=(0.1, 0.5, 0)
    )
    api.set_joint(figure, "hand.L", preferred=(0.2, 0.3, 0.4))
    assert api.mirror_joints(figure, ["upper_arm.L", "hand.L", "head"]) == 2
    for side, x in (("L", 1), ("R", -1)):
        reaching(figure, (0.25 * x, -0.2, 1.25), bone=f"hand.{side}", base=f"upper_arm.{side}")
        api.add_goal(figure, f"hand.{side}", "COMFORT", base=f"upper_arm.{side}")
    api.solve(figure)
    for name in ("forearm", "hand"):
        left, right = (figure.pose.bones[f"{name}.{side}"] for side in "LR")
        assert np.abs(np.array(left.head) * (-1, 1, 1) - right.head).max() < 2e-3


def test_copying_a_joint(figure):
    joint_tools.copy_joint(figure.pose.bones["shin.L"], [figure.pose.bones["neck"]])
    neck = figure.pose.bones["neck"]
    assert neck.lock_ik_y and neck.ik_max_x == pytest.approx(radians(145)) and neck.ik_stiffness_x == 0


def test_learned_limits_hold_the_whole_action_and_little_more():
    rig = rigs.waving()
    studio.key(rig.pose.bones["b1"], "rotation_quaternion", [1, 61], studio.swing_twist([(0.3, 0, 0), (1.2, 0, 0)]))
    api.learn_limits(rig, ["b0", "b1", "b2"])
    assert watch.over(range(1, 62), lambda: watch.outside_limits(rig)).max() < 0.01
    knee = rig.pose.bones["b1"]
    assert (knee.lock_ik_x, knee.lock_ik_y, knee.lock_ik_z) == (False, True, True) and knee.ik_max_x == pytest.approx(
        1.2, abs=0.01
    )


def test_format_1_opens_whole():
    """The file was saved by version 1.0.0, and is never made again."""
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "fixtures" / "format_1.blend"))
    rig = bpy.data.objects["Figure"]
    stored, goals = rig.pinned_ik, rig.pinned_ik.goals
    assert {goal.kind for goal in goals} == {
        *(
            "POSITION",
            "ORIENTATION",
            "POSE",
            "PLANE",
            "LINE",
            "FLOOR",
            "ATTACH",
            "AIM",
            "POLE",
            "BALANCE",
            "COMFORT",
            "CONTACT",
        )
    }
    reach = goals["reach"]
    assert (reach.bone, reach.base, reach.target.name, reach.point, reach.hard) == (
        "hand.L",
        "ribs",
        "reach target",
        "CENTER",
        False,
    )
    assert (reach.frame_start, reach.frame_end, reach.blend_in, reach.blend_out, reach.weight) == (5, 15, 3, 4, 2)
    assert (goals["on hip"].target_bone, goals["level"].axes[:], goals["look"].aim_axis) == (
        "hips",
        (True, False, True),
        "Z",
    )
    assert (stored.solver, stored.iterations, stored.in_place, stored.limbs["foot.L"].base) == (
        "CONSTRAINT",
        300,
        "ROOT_MOTION",
        "thigh.L",
    )
    joint = rig.pose.bones["hips"].pinned_ik
    assert joint.slide[:] == (False, True, False) and joint.mass == 20 and joint.slide_min[1] == -0.5
    pinned = watch.tip(rig, "foot.L")
    assert api.bake(rig, 1, 20).reached
    assert np.abs(watch.over(range(1, 21), lambda: watch.tip(rig, "foot.L")) - pinned).max() < 1e-4
