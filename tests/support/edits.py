"""Scenes with a list of edits, and comparing the keys of two results."""

import bpy
import numpy as np
import studio
import watch
from mathutils import Vector

from ik_addon import api
from ik_addon.rig import compat

COUNT = 72
FRAMES = range(1, COUNT + 1)


def walking(count=COUNT, travel=1.2, name="Figure"):
    rig = studio.figure(body=False, name=name)
    return rig, studio.walk(rig, count, travel, loose=True)


def path(rig, bone, frames=FRAMES):
    return watch.over(frames, lambda: watch.head(rig, bone))


def names(rig):
    return [edit.name for edit in api.list_edits(rig)]


def reach(rig, bone, frame, by=(0, -0.1, 0.15), **more):
    """A goal that moves a bone on one frame. Returns its target."""
    watch.go(frame)
    target = studio.empty(watch.head(rig, bone) + Vector(by))
    api.add_goal(rig, bone, "POSITION", target=target, point="HEAD", frames=(frame, frame), blend=10, **more)
    return target


def keys(action):
    """By channel, whatever the order of the curves: the times, the values and the interpolations."""
    return {
        (curve.data_path, curve.array_index): np.array(
            [(*key.co, key.interpolation == "LINEAR") for key in curve.keyframe_points]
        )
        for curve in compat.all_fcurves(action)
    }


def difference(ours, theirs):
    """The largest between two results of `keys`; infinite if they do not have the same keys."""
    if ours.keys() != theirs.keys() or any(ours[name].shape != theirs[name].shape for name in ours):
        return np.inf
    return max((np.abs(ours[name] - theirs[name]).max() for name in ours), default=0)


def solved_afresh(rig):
    """The keys that its list gives when every edit has to be solved again. The rig is left as it was."""
    result = rig.animation_data.action
    copy, slot = result.copy(), compat.slot_of(rig.animation_data)
    compat.assign(rig.animation_data, copy, slot)
    for edit in copy.pinned_ik.edits:
        edit.basis = "unknown"
    api.update(rig)
    found = keys(rig.animation_data.action)
    compat.assign(rig.animation_data, result, slot)
    bpy.data.actions.remove(copy)
    watch.go(bpy.context.scene.frame_current)
    return found
