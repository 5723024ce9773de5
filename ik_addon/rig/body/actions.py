"""Poses from all the actions of a rig, whichever of them is playing."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.anatomy.evidence import Poses
from ...core.arrays import Array
from ...core.model import channels
from ...core.model.skeleton import Skeleton
from .. import compat, curves, scene
from ..bones import rotation_property

NEUTRAL = {"QUATERNION": (1, 0, 0, 0), "AXIS_ANGLE": (0, 0, 1, 0)}


def actions_of(rig: Object) -> list[Any]:
    """The actions that animate any of a rig's bones."""
    paths = scene.channel_paths(rig)
    return [action for action in bpy.data.actions if compat.slot_animating(action, paths)[0]]


def meant_by(word: str, names: list[str], rig: Object) -> list[str]:
    """The names that a user's word for a clip stands for. Importers join a clip's name to that of what it moves."""
    owners = [item.name for item in bpy.data.objects] + [bone.name for bone in rig.data.bones if not bone.parent]
    joined = {f"{word}_{owner}" for owner in owners}
    return [name for name in names if name == word] or [
        n for n in names if n in joined or word in n.split("|")[n.startswith(f"{rig.name}|") :]
    ]


def stamp(_rig: Object) -> tuple[Any, ...]:
    return tuple((action.name, action.frame_range[:]) for action in bpy.data.actions)


def _channel(playing: curves.Curves, path: str, neutral: tuple[int, ...], times: Array) -> Array:
    """What has no curve counts as at rest, whatever the present pose."""
    keyed = (playing.get((path, index)) for index in range(len(neutral)))
    columns = [
        curves.sample(curve, times) if curve else np.full(len(times), at)
        for curve, at in zip(keyed, neutral, strict=True)
    ]
    return np.stack(columns, 1).astype(float)


def own_actions(rig: Object, most: int, is_control_rig: bool = False) -> list[Any]:
    """Those that show how this rig moves."""
    # Another character may have bones of the same names.
    others = {item.animation_data.action for item in bpy.data.objects if item.animation_data and item != rig}
    active = rig.animation_data.action if rig.animation_data else None
    # An action for a few bones, or for other rotation modes, says little about how the rig stands.
    turning = {bone.path_from_id(rotation_property(bone.rotation_mode)[0]) for bone in rig.pose.bones}
    turning |= {bone.path_from_id("location") for bone in rig.pose.bones if is_control_rig}
    counts = {a: compat.slot_animating(a, turning)[0] for a in actions_of(rig) if a == active or a not in others}
    actions = [action for action, curve_count in counts.items() if curve_count > max(counts.values()) / 2]
    return actions[:: 1 + len(actions) // most]


def moments(action: Any, count: int) -> Array:
    first, last = action.frame_range
    many = max(2, min(count, round(last - first) + 1))
    return first + (np.arange(many) + 0.5) / many * (last - first)


def poses(rig: Object, skeleton: Skeleton, count: int, delay: float = 0.0) -> Poses | None:
    """About `count` in all, spread evenly over the actions, and each `delay` frames late."""
    actions, paths, found = own_actions(rig, count), scene.channel_paths(rig), [list[Array]() for _ in skeleton.bones]
    for action in actions:
        played = compat.slot_fcurves(action, compat.slot_animating(action, paths)[1])
        playing = {(curve.data_path, curve.array_index): curve for curve in played if not curves.is_empty(curve)}
        times = moments(action, count // len(actions)) + delay
        for index, bone in enumerate(skeleton.bones):
            pose_bone = rig.pose.bones[bone.name]
            mode, (name, _) = pose_bone.rotation_mode, rotation_property(pose_bone.rotation_mode)
            turn = _channel(playing, pose_bone.path_from_id(name), NEUTRAL.get(mode, (0, 0, 0, 0)), times)
            place = _channel(playing, pose_bone.path_from_id("location"), (0, 0, 0), times)
            found[index].append(np.concatenate([place, channels.to_quaternion(turn, mode)], 1))
    if not actions:
        return None
    both = np.nan_to_num(np.stack([np.concatenate(parts) for parts in found], 1))
    return Poses(both[..., :3], both[..., 3:])
