"""Where a goal's bone and target stand right now, and the matrix that a pin remembers."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Array, inverse
from ..body.anatomy_cache import Anatomy
from .choices import ALONG

KINDS = ("POSITION", "ORIENTATION", "POSE")  # what the Pin button makes
FOLLOWS_NORMAL = ("PLANE", "FLOOR")


def local_point(rig: Object, bone: str, point: str, offset: Any = (0, 0, 0)) -> Array:
    """A named point of a bone, in the bone's own space."""
    return np.array([0, ALONG[point] * rig.pose.bones[bone].bone.length, 0]) + np.array(offset, float)


def bone_frame(rig: Object, bone: str, local: Array) -> Array:
    """A bone's evaluated world matrix, placed at a point in its own space.

    A control counts as fixed to the visible bone that it stands for.
    """
    shown, offset = Anatomy(rig).visible(bone) if not rig.pose.bones[bone].bone.use_deform else (bone, np.eye(4))
    matrix = np.array(rig.matrix_world, float) @ np.array(rig.pose.bones[shown].matrix, float) @ offset
    matrix[:3, 3] += matrix[:3, :3] @ local
    return matrix


def centre_of_mass(rig: Object) -> Array:
    names, (mass, centres) = Anatomy(rig).masses()
    places = [bone_frame(rig, name, centre)[:3, 3] for name, centre in zip(names, centres, strict=True)]
    return mass @ np.array(places, float) / mass.sum() if names else np.array(rig.matrix_world.translation, float)


def handle_frame(goal: Any) -> Array:
    rig = goal.id_data
    matrix = bone_frame(rig, goal.bone, local_point(rig, goal.bone, goal.point, goal.offset))
    if goal.point == "MASS" or goal.kind == "BALANCE":
        matrix[:3, 3] = centre_of_mass(rig)
    return matrix


def target_owner(goal: Any) -> Any:
    """The object that a goal follows. An attachment with no target is to its own armature."""
    return goal.target or (goal.id_data if goal.kind == "ATTACH" else None)


def target_frame(goal: Any) -> Array:
    owner = target_owner(goal)
    if owner is None:
        return np.eye(4)
    if owner.pose and goal.target_bone in owner.pose.bones:
        return bone_frame(owner, goal.target_bone, local_point(owner, goal.target_bone, goal.target_point))
    return np.array(owner.matrix_world, float)


def stored_offset(goal: Any) -> Array:
    """From the target's frame, or from the world's for a pin, to where the bone is wanted."""
    follows = target_owner(goal) is not None and not goal.keep_offset
    return np.eye(4) if follows else np.array(goal.matrix, float).reshape(4, 4)


def capture(goal: Any) -> None:
    """Remember where the bone is now, relative to the target if there is one."""
    if goal.kind != "CONTACT" and goal.bone in goal.id_data.pose.bones:
        matrix = handle_frame(goal)
        if goal.kind in FOLLOWS_NORMAL:  # Level, or parallel to the target: never tilted with the bone.
            matrix[:3, :3] = target_frame(goal)[:3, :3]
        goal.matrix = (inverse(target_frame(goal)) @ matrix).ravel()
        goal.pin_frame = bpy.context.scene.frame_current


def is_heel(goal: Any) -> bool:
    """For a contact: it is at its bone's head, which is the ankle."""
    return bool(goal.point == "HEAD" and not any(goal.offset))
