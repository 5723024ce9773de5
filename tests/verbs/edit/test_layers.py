"""Few keys: an additive layer that holds only the change."""

import bpy
import control_rigs
import edits
import numpy as np
import pytest
import transfers
import watch
from edits import FRAMES

from ik_addon import api
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowed


def ends(rig, frames):
    bones = [bone for bone in rig.pose.bones if bone.bone.use_deform]
    return watch.over(frames, lambda: [rig.matrix_world @ end for bone in bones for end in (bone.head, bone.tail)])


def count(rig):
    return sum(len(curve.keyframe_points) for curve in compat.fcurves(rig.animation_data))


def test_the_layer_holds_only_the_change():
    rig, _ = edits.walking()
    source, original = rig.animation_data.action, ends(rig, FRAMES)
    api.nudge(rig, "hand.L", (0, -0.1, 0.2), frame=20), api.nudge(rig, "hips", (0, 0, -0.1), frame=50)
    result, wanted = rig.animation_data.action, ends(rig, FRAMES)
    report, animation = api.apply_as_layer(rig, max_error=0.004), rig.animation_data
    assert report.reached and 4e-4 < np.linalg.norm(ends(rig, FRAMES) - wanted, axis=-1).max() <= 0.004
    assert animation.action_blend_type == "COMBINE" and animation.nla_tracks[-1].strips[0].action == source
    kinds = [key.interpolation for curve in compat.fcurves(animation) for key in curve.keyframe_points]
    assert count(rig) < 250 and kinds.count("BEZIER") > 0.7 * len(kinds) and f"{count(rig)} keys" in report.summary
    assert not any("arm.R" in channel for channel, _ in watch.curves(rig)) and len(result.pinned_ik.edits) == 2
    animation.action_influence = 0
    assert np.abs(ends(rig, FRAMES) - original).max() < 1e-5


def test_a_retargeted_clip_lies_beneath_the_layer():
    source, target, _ = transfers.pair()
    api.retarget(source, target)
    plain = ends(target, transfers.FRAMES)
    with pytest.raises(api.IKError, match="change no bone"):
        api.apply_as_layer(target)
    api.nudge(target, "hand.L", (0, -0.1, 0.1), frame=20)
    wanted = ends(target, transfers.FRAMES)
    assert api.apply_as_layer(target).reached and np.abs(ends(target, transfers.FRAMES) - wanted).max() < 0.005
    target.animation_data.action_influence = 0
    assert count(target) < 100 and np.abs(ends(target, transfers.FRAMES) - plain).max() < 1e-5


@pytest.mark.parametrize("way", ["fewest", "layer"])
def test_a_box_lift_on_rigify_needs_few_keys(way):
    rig = control_rigs.rigify()
    borrowed.to_object_mode()
    frames = control_rigs.box_lift(rig)
    bpy.ops.pinned_ik.bake()
    dense, wanted = count(rig), ends(rig, frames)
    if way == "fewest":
        api.bake(rig, max_error=0.005)
        held = [
            i
            for i, bone in enumerate(b for b in rig.pose.bones if b.bone.use_deform)
            if bone.name.startswith(("DEF-hand", "DEF-foot"))
        ]
        strays = np.linalg.norm(ends(rig, frames) - wanted, axis=-1)[:, 2 * np.array(held) + 1]
    else:
        assert api.apply_as_layer(rig, max_error=0.005).reached
        strays = np.linalg.norm(ends(rig, frames) - wanted, axis=-1)
    assert dense > 4000 and count(rig) <= 600 and strays.max() <= 0.005
