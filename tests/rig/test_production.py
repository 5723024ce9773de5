"""Files as studios have them. Each case bakes and leaves the rest alone, or is refused before any change."""

import bpy
import numpy as np
import pytest
import rigs
import studio
import watch
from mathutils import Vector

from ik_addon import api
from ik_addon.core.rotations import EULER_ORDERS
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowed
from ik_addon.rig.keying import layers, splicing, writing
from ik_addon.rig.reading import sampling
from ik_addon.verbs import requests
from ik_addon.verbs.bake import baking

OUTSIDE = np.concatenate([np.arange(1, 19.1, 0.5), np.arange(41, 90, 0.5)])
slots = pytest.mark.skipif(not compat.SLOTS, reason="slots came with Blender 4.4")


def bakes(rig, target=None, bone="b2", frames=(20, 40), outside=OUTSIDE, size=1.0, between=5e-3, **options):
    target = target or rigs.near_tip(rig, bone)
    before = watch.poses(rig, outside)
    report = api.bake(rig, *frames, **options)
    assert report.reached, report
    assert watch.worst(rig, bone, target, range(frames[0], frames[1] + 1)) < 1e-4 * size
    assert watch.worst(rig, bone, target, np.arange(frames[0] + 0.5, frames[1])) < between * size
    assert np.abs(watch.poses(rig, outside) - before).max() < 2e-5 * max(size, 1)
    return report


def refused(rig, words):
    before = watch.everything(rig)
    with pytest.raises(api.IKError, match=words):
        api.bake(rig, 20, 40)
    assert watch.everything(rig) == before


def pushed_down(rig, start=1):
    animation = rig.animation_data
    strip = animation.nla_tracks.new().strips.new("strip", start, animation.action)
    compat.assign(strip, animation.action, compat.slot_of(animation))
    animation.action = None
    return strip


def tweaking(rig, strip):
    rig.animation_data.nla_tracks.active = rig.animation_data.nla_tracks[0]
    strip.select = True
    rig.animation_data.use_tweak_mode = True
    assert rig.animation_data.action == strip.action


@pytest.mark.parametrize("mode", rigs.MODES)
@pytest.mark.parametrize("overwrite", [False, True])
def test_part_of_a_clip(mode, overwrite):
    bakes(rigs.waving(mode, (1, 9, 15, 33, 50, 61, 70)), use_current_action=overwrite)


@pytest.mark.parametrize("interpolation", ["LINEAR", "CONSTANT", "SINE", "BOUNCE"])
def test_other_interpolations(interpolation):
    rig = rigs.waving("XYZ", (1, 15, 50, 61))
    for curve in watch.curves(rig).values():
        for key in curve.keyframe_points:
            key.interpolation = interpolation
    bakes(rig)


def test_handles_that_were_shaped_by_hand():
    rig = rigs.waving("XYZ", (1, 10, 50, 61))
    for curve in watch.curves(rig).values():
        for key, length in zip(curve.keyframe_points, (4, 60, 25, 2), strict=True):
            key.handle_left_type = key.handle_right_type = "FREE"
            key.handle_left, key.handle_right = key.co + Vector((-length, 0.1)), key.co + Vector((length, 0.15))
    bakes(rig)


@pytest.mark.parametrize("extrapolation", ["CONSTANT", "LINEAR"])
@pytest.mark.parametrize("keys", [(25, 35), (2, 12), (50, 70), (19, 41), (30,), (-7.5, 19.4, 27.25, 40.6, 55)])
def test_keys_before_after_inside_and_between_frames(keys, extrapolation):
    rig = rigs.waving("XYZ", keys)
    for curve in watch.curves(rig).values():
        curve.extrapolation = extrapolation
        for key in curve.keyframe_points:
            key.co.y, key.interpolation = 0.1 * key.co.y + 0.7 * (curve.array_index == 0), "LINEAR"
        curve.update()
    bakes(rig)


def test_negative_frames():
    bakes(rigs.waving(frames=(-60, -30, 5, 20)), frames=(-40, -10), outside=np.r_[-70:-40.9:0.5, -9:20:0.5])


@pytest.mark.parametrize("order", [*EULER_ORDERS, "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("spun", range(3))
def test_a_bone_that_spins_twice_through_gimbal_lock(order, spun):
    rig, frames = rigs.limb(), np.arange(1, 122)
    bone, spin = rig.pose.bones["b0"], np.linspace(0, 4 * np.pi, 121)[:, None]
    bone.rotation_mode, axis = order, np.eye(3)[spun]
    if order in EULER_ORDERS:
        studio.key(bone, "rotation_euler", frames, spin * axis)
    elif order == "QUATERNION":
        studio.key(bone, "rotation_quaternion", frames, np.concatenate([np.cos(spin / 2), np.sin(spin / 2) * axis], 1))
    else:
        studio.key(bone, "rotation_axis_angle", frames, np.concatenate([spin, np.ones_like(spin) * axis], 1))
    rig.pose.bones["b1"].rotation_quaternion = studio.swing_twist((1, 0, 0))
    target = studio.empty()
    studio.key(
        target, "location", frames, watch.over(frames, lambda: rig.pose.bones["b1"].tail) * 0.9 + (0.04, 0.03, 0.02)
    )
    api.add_goal(rig, "b1", "POSITION", target=target, frames=(22, 95), blend=8)
    # Next to gimbal lock, Euler channels cut a corner between frames: by less than half of this clip's 6° per frame.
    bakes(rig, target, "b1", (22, 95), np.r_[1:14.1:0.5, 103:125:0.5], between=0.04)
    assert watch.steps(rig, np.arange(1, 121, 0.5)).max() < 8


def test_a_correction_of_a_whole_turn_meets_the_rest_of_the_clip():
    for mode in ("QUATERNION", "XYZ"):
        rig = rigs.waving(mode)
        target = rigs.reaching(rig, (0, 0, 0), "ORIENTATION", "b0")
        studio.key(target, "rotation_euler", [10, 50], [(np.pi / 2 + 0.8, 0, 0), (np.pi / 2 + 0.8 + 2 * np.pi, 0, 0)])
        outside = np.r_[1:9.1:0.5, 51:70:0.5]
        before = watch.poses(rig, outside)
        assert api.bake(rig, 10, 50).reached and np.abs(watch.poses(rig, outside) - before).max() < 2e-5
        assert watch.steps(rig, np.arange(1, 60, 0.5)).max() < 15


def test_a_rig_that_was_never_animated_keeps_its_pose_elsewhere():
    rig = rigs.limb()
    rig.pose.bones["b1"].rotation_quaternion = studio.swing_twist((0.9, 0, 0))
    bakes(rig)


@pytest.mark.parametrize("scale", [1, 1.7])
def test_nla_strips_only(scale):
    rig = rigs.waving()
    strip = pushed_down(rig, 8)
    strip.scale, before = scale, watch.keys(strip.action)
    target = rigs.near_tip(rig)
    bakes(rig, target)
    assert watch.keys(strip.action) == before
    target.location.x += 0.1
    bakes(rig, target, frames=(30, 60), outside=np.r_[1:29.1:0.5, 61:90:0.5])


def test_a_hand_posed_bone_beside_nla_strips():
    rig = rigs.limb()
    studio.key(rig.pose.bones["b0"], "rotation_quaternion", [1, 60], studio.swing_twist([(0.5, 0, 0), (1, 0.2, 0)]))
    pushed_down(rig)
    rig.pose.bones["b1"].rotation_quaternion = studio.swing_twist((0.9, 0, 0))
    bakes(rig)


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("influence", [1, 0.6])
@pytest.mark.parametrize("blend", ["COMBINE", "REPLACE", "ADD", "MULTIPLY"])
def test_an_action_layered_over_a_strip(blend, influence, mode):
    rig = rigs.waving(mode)
    pushed_down(rig)
    turns = np.array([(0.1, 0, 0.2), (0.3, 0.1, 0)])
    studio.key(
        rig.pose.bones["b1"],
        *(
            ("rotation_euler", [1, 61], turns)
            if mode == "XYZ"
            else ("rotation_quaternion", [1, 61], studio.swing_twist(turns))
        ),
    )
    rig.animation_data.action_blend_type, rig.animation_data.action_influence = blend, influence
    bakes(rig)
    in_place = blend in ("COMBINE", "ADD")
    assert (len(rig.animation_data.nla_tracks), rig.animation_data.action_blend_type) == (
        (1, blend) if in_place else (2, "REPLACE")
    )


@pytest.mark.parametrize(("start", "scale", "stays"), [(1, 1, True), (8, 1.5, True), (10, 0.7, True), (30, 1, False)])
def test_tweak_mode(start, scale, stays):
    rig = rigs.waving()
    strip = pushed_down(rig, start)
    strip.scale, original = scale, strip.action
    tweaking(rig, strip)
    before, extent = watch.keys(original), (strip.frame_start, strip.frame_end)
    bakes(rig)
    assert rig.animation_data.use_tweak_mode == stays and (strip.action != original) == stays
    assert watch.keys(original) == before and (strip.frame_start, strip.frame_end) == pytest.approx(extent)


@pytest.mark.parametrize("mode", ["REPEAT", "REPEAT_OFFSET", "MIRROR"])
@pytest.mark.parametrize("closed", [True, False])
def test_cycles(mode, closed):
    rig = rigs.waving("XYZ", (5, 10, 17))
    for curve in watch.curves(rig).values():
        first, last = curve.keyframe_points[0], curve.keyframe_points[-1]
        last.co.y = first.co.y + 0.01 * (not closed)
        modifier = curve.modifiers.new("CYCLES")
        modifier.mode_before = modifier.mode_after = mode
        curve.update()
    assert "Cyclic" in bakes(rig, outside=np.r_[1:19.1:0.5, 41.5:250:1.5]).notes[0]


def test_a_bake_of_one_whole_cycle_stays_a_cycle(scene):
    rig, scene.frame_end = rigs.waving("XYZ", (1, 13, 25)), 25
    for curve in watch.curves(rig).values():
        curve.keyframe_points[-1].co.y = curve.keyframe_points[0].co.y
        curve.modifiers.new("CYCLES")
    target = rigs.near_tip(rig)
    assert api.bake(rig).reached and watch.worst(rig, "b2", target, range(1, 80)) < 1e-4


def test_a_noise_modifier_is_allowed_for():
    rig = rigs.waving("XYZ")
    noise = watch.curves(rig)['pose.bones["b0"].rotation_euler', 0].modifiers.new("NOISE")
    noise.strength, noise.scale = 0.2, 10
    bakes(rig)


def test_time_remapping(scene):
    scene.render.frame_map_new = 200
    bakes(rigs.waving())


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("own_slot", [pytest.param(True, marks=slots), False])
def test_a_rig_that_shares_the_action_is_untouched(own_slot, overwrite):
    rig, other = rigs.waving(), rigs.limb()
    action = rig.animation_data.action
    compat.assign(
        other.animation_data_create(),
        action,
        action.slots.new("OBJECT", "Other") if own_slot else compat.slot_of(rig.animation_data),
    )
    if own_slot:
        studio.key(
            other.pose.bones["b0"], "rotation_quaternion", [1, 60], studio.swing_twist([(0.5, 0, 0), (1, 0.2, 0)])
        )
    before = watch.poses(other, range(1, 62))
    bakes(rig, use_current_action=overwrite)
    assert other.animation_data.action == action and (watch.poses(other, range(1, 62)) == before).all()
    assert (rig.animation_data.action == action) == (own_slot and overwrite)


@pytest.fixture(params=["with goals", "never used with the add-on"])
def linked(tmp_path, request):
    rig = rigs.waving()
    if request.param == "with goals":
        api.add_goal(rig, "b0", "POSITION", name="theirs", enabled=False)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    studio.new_scene()
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, loaded):
        loaded.objects = ["Chain"]
    bpy.context.scene.collection.objects.link(loaded.objects[0])
    return loaded.objects[0]


def test_a_linked_rig_is_refused(linked):
    refused(linked, "'Chain' is linked.*Library Override")


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_library_override_with_a_linked_action(linked, overwrite, tmp_path):
    rig = linked.override_hierarchy_create(bpy.context.scene, bpy.context.view_layer, do_fully_editable=True)
    assert rig.override_library and rig.animation_data.action.library
    api.set_joint(rig, "b1", preferred=(0.3, 0, 0))
    bakes(rig, use_current_action=overwrite)
    if "theirs" in rig.pinned_ik.goals:
        with pytest.raises(api.IKError, match="linked library"):
            api.remove_goal(rig, "theirs")
    for _ in range(2):
        bpy.data.objects["Chain", None].update_tag()
        bpy.ops.ed.undo_push(message="This makes Blender compare the override with its original.")
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    rig, target = bpy.data.objects["Chain", None], bpy.data.objects["Target"]
    assert watch.worst(rig, "b2", target, range(20, 41)) < 1e-4 and rig.pose.bones[
        "b1"
    ].pinned_ik.preferred.x == pytest.approx(0.3)
    target.location.x += 0.1
    bakes(rig, target)


@pytest.mark.parametrize("on_parent", [False, True])
def test_travel_on_the_object_or_its_parent(on_parent):
    rig = rigs.waving()
    target = rigs.near_tip(rig)
    if on_parent:
        rig.parent = studio.empty()
    studio.key(rig.parent or rig, "location", [1, 61], [(0, 0, 0), (0.3, -0.2, 0)])
    studio.key(rig.parent or rig, "rotation_euler", [1, 61], [(0, 0, 0), (0, 0, 1)])
    bakes(rig, target)


def test_location_keys_on_every_bone_connected_or_not():
    rig = rigs.waving()
    borrowed.set_mode(rig, "EDIT")
    rig.data.edit_bones["b2"].use_connect = False
    borrowed.set_mode(rig, "OBJECT")
    for bone in rig.pose.bones:
        studio.key(bone, "location", [1, 61], [(0.02, 0.05, 0), (-0.05, 0, 0.04)])
    bakes(rig)


def test_connected_hips_travel_through_the_bone_above():
    rig = rigs.waving()
    bakes(rig, rigs.reaching(rig, (2, 1, 0.5), chain="BODY"))
    assert {path for path, _ in watch.curves(rig) if "location" in path} == {'pose.bones["b0"].location'}


@pytest.mark.parametrize("scale", [(0.01,) * 3, (100,) * 3, (-1, 1, 1), (1, 1.5, 0.8)])
@pytest.mark.parametrize("bone", ["b1", "b2"])
def test_scaled_objects(scale, bone):
    rig = rigs.waving()
    rig.scale, rig.rotation_euler = scale, (0.3, 0.2, 1)
    watch.update()
    bakes(rig, bone=bone, size=abs(scale[0]))


def test_a_mirrored_rig_matches_a_targets_orientation():
    rig = rigs.waving()
    rig.scale = (-1, 1, 1)
    target = rigs.near_tip(rig, kind="POSE")
    bakes(rig, target)
    assert watch.over(range(20, 41), lambda: watch.angle(rig, "b2", target)).max() < 0.1


@pytest.mark.parametrize("name", ['a"b', "a\\b", 'x"].y', "手首 ü", "{0}%s"])
def test_awkward_bone_names(name):
    for rig in (rigs.waving(), rigs.limb()):
        rig.data.bones["b2"].name = name
        bakes(rig, bone=name)
        assert all(rig.path_resolve(path) for path, _ in watch.curves(rig))


@pytest.mark.parametrize("mode", ["EDIT", "POSE"])
def test_any_mode(mode):
    rig = rigs.waving()
    target = rigs.near_tip(rig)
    borrowed.set_mode(rig, mode)
    assert api.bake(rig, 20, 40).reached and rig.mode == mode
    borrowed.set_mode(rig, "OBJECT")
    assert watch.worst(rig, "b2", target, range(20, 41)) < 1e-4


def test_changes_that_are_not_keyed_yet_survive_a_bake():
    rig = rigs.waving()
    rigs.near_tip(rig, "b1")
    rig.pose.bones["b2"].rotation_quaternion = (0, 1, 0, 0)
    api.bake(rig, 1, 30)
    watch.update()
    assert rig.pose.bones["b2"].rotation_quaternion[:] == (0, 1, 0, 0) and watch.turned(rig)[2] == pytest.approx(
        180, abs=0.1
    )


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("COPY_ROTATION", "'b1' would be overridden by the constraint 'Copy Rotation'"),
        ("DAMPED_TRACK", "'b1'.*'Damped Track'"),
        ("IK", "'b1'.*'IK'"),
        ("driver", "'b1' would be overridden by a driver"),
        ("muted", "'b1' is muted"),
        ("generator", "Generator.*'b1'"),
        ("solo", "solo"),
        ("rest", "Rest Position"),
    ],
)
def test_what_cannot_be_keyed_is_refused(cause, words):
    rig = rigs.waving("XYZ")
    target, bone = rigs.near_tip(rig), rig.pose.bones["b1"]
    curve = watch.curves(rig)[bone.path_from_id("rotation_euler"), 0]
    if cause.isupper():
        bone.constraints.new(cause).target = target
    elif cause == "driver":
        bone.driver_add("rotation_euler", 0).driver.expression = "0.5"
    elif cause == "generator":
        curve.modifiers.new("GENERATOR").coefficients = (0.8, 0)
    elif cause == "solo":
        pushed_down(rig)
        rig.animation_data.nla_tracks[0].is_solo = True
    curve.mute, rig.data.pose_position = cause == "muted", "REST" if cause == "rest" else "POSE"
    watch.go(1)
    refused(rig, words)


@pytest.mark.parametrize("kind", ["CHILD_OF", "COPY_SCALE", "muted", "partial", "above"])
def test_constraints_that_leave_the_keys_a_say(kind):
    rig, other = rigs.waving(), studio.empty((0.05, 0, 0.05))
    constraint = rig.pose.bones["b0" if kind in ("CHILD_OF", "above") else "b1"].constraints.new(
        kind if kind.isupper() else "COPY_ROTATION"
    )
    constraint.target, constraint.mute, constraint.influence = other, kind == "muted", 0.3 if kind == "partial" else 1
    other.rotation_euler.x = 2.4 * (kind in ("partial", "above"))
    bakes(rig, rigs.reaching(rig, (0.1, -0.6, 0.1), base="b1" if kind == "above" else "b0"))


def test_a_constraint_that_spoils_the_result_is_never_a_success():
    rig = rigs.limb()
    limit = rig.pose.bones["b1"].constraints.new("LIMIT_ROTATION")
    limit.use_limit_x = limit.use_limit_y = limit.use_limit_z = True
    limit.owner_space, target = "LOCAL", rigs.reaching(rig, (0, -0.3, 0.3), bone="b1")
    for report in (api.solve(rig), api.bake(rig, 1, 20)):
        assert not report.reached and "'Limit Rotation' on 'b1'" in report.goals[0].detail
    assert report.goals[0].distance == pytest.approx(watch.worst(rig, "b1", target, range(1, 21)), abs=1e-5)


def test_a_target_that_runs_away_with_the_bone_is_never_a_success():
    rig = rigs.waving()
    target = rigs.reaching(rig, (0.1, 0, 0))
    target.parent, target.parent_type, target.parent_bone = rig, "BONE", "b2"
    assert api.solve(rig).goals[0].cause == api.bake(rig, 1, 20).goals[0].cause == "RIG"


STAGES = [
    (sampling, "sample", 0),
    (baking, "solve_goals", 0),
    (layers.Layer, "open", 0),
    (writing, "_write", 1),
    (writing, "splice", 5),
    (splicing, "_spliced", 9),
    (baking, "assess", 0),
]


def busy_scene(kind):
    rig = rigs.limb() if kind == "still" else rigs.waving()
    rigs.near_tip(rig)
    if kind == "cyclic":
        for curve in watch.curves(rig).values():
            curve.modifiers.new("CYCLES").mode_after = "MIRROR"
    if kind in ("nla", "tweak"):
        strip = pushed_down(rig)
        if kind == "tweak":
            tweaking(rig, strip)
        else:
            studio.key(
                rig.pose.bones["b1"], "rotation_quaternion", [1, 9], studio.swing_twist([(0.5, 0, 0), (0.7, 0, 0)])
            )
    borrowed.set_mode(rig, "POSE")
    watch.go(7.5)
    compat.select(rig.pose.bones["b1"], True)
    rig.pose.bones["b0"].rotation_quaternion = (0.8, 0.6, 0, 0)
    return rig


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("kind", ["still", "keyed", "cyclic", "nla", "tweak"])
def test_an_error_at_any_stage_changes_nothing(kind, overwrite, monkeypatch):
    rig = busy_scene(kind)
    before = watch.everything(rig)
    for owner, name, allowed in STAGES:
        real, calls = getattr(owner, name), iter(range(allowed, -1, -1))

        def failing(*args, real=real, calls=calls, **more):
            result = real(*args, **more)
            if not next(calls):
                raise OSError("injected")
            return result

        with monkeypatch.context() as patch, pytest.raises(OSError, match="injected"):
            patch.setattr(owner, name, failing)
            if "splice" in name:  # The short cut for dense keys may get there first.
                patch.setattr(writing.dense, "write", lambda *_: False)
            api.bake(rig, 20, 40, use_current_action=overwrite)
        assert watch.everything(rig) == before, name


@pytest.mark.parametrize("kind", ["keyed", "nla"])
def test_cancelling_after_any_step_changes_nothing(kind):
    rig = busy_scene(kind)
    before = watch.everything(rig)
    for count in range(1, 200):
        work = requests.bake(rig, 1, 60, 0, {}, writing.Keying(), requests.Manner())
        progress = [fraction for _, fraction in zip(range(count), work, strict=False)]
        assert progress == sorted(progress) and 0 <= progress[0] <= progress[-1] <= 1
        if len(progress) < count:
            break
        work.close()
        assert watch.everything(rig) == before
    assert count > 6 and watch.everything(rig) != before


def test_one_undo_reverts_a_bake():
    rigs.near_tip(rigs.waving())
    before = watch.everything(bpy.data.objects["Chain"])
    bpy.ops.ed.undo_push(message="before")
    bpy.ops.pinned_ik.bake("EXEC_DEFAULT", True, frame_start=1, frame_end=30)
    assert len(bpy.data.actions) == 2
    bpy.ops.ed.undo()
    assert watch.everything(bpy.data.objects["Chain"]) == before
