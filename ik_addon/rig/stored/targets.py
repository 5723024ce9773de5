"""Empties for goals to follow."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core import rotations as rot
from ...core.anatomy import gaze
from ...core.arrays import Array, across, compose, inverse, norm, unit
from .. import scene
from ..body.anatomy_cache import Anatomy
from . import pins

MADE = "pinned_ik_made"  # on an empty that was made for a goal
SHAPES = {"POSE": "CUBE", "ORIENTATION": "ARROWS", "PLANE": "PLAIN_AXES", "LINE": "ARROWS", "FLOOR": "PLAIN_AXES"}


def new_empty(rig: Object, name: str, matrix: Array, kind: str = "POSITION") -> Object:
    """An empty beside the rig, in a size that suits it."""
    empty: Any = bpy.data.objects.new(name, None)
    editable = [
        collection for collection in rig.users_collection if not (collection.library or collection.override_library)
    ]
    (editable[0] if editable else bpy.context.scene.collection).objects.link(empty)
    empty.empty_display_type, empty.empty_display_size = SHAPES.get(kind, "SPHERE"), 0.025 * size_of(rig)
    empty.matrix_world, empty.show_in_front = Matrix(matrix.tolist()), True
    empty[MADE] = True
    return empty


def remove_if_unused(target: Any) -> None:
    """Only an empty that was made for a goal goes. Being in a collection or a scene is no use."""
    if target is not None and target.get(MADE) and not (target.library or target.override_library):
        users = bpy.data.user_map(subset=[target])[target]
        if all(isinstance(user, bpy.types.Collection | bpy.types.Scene) for user in users):
            bpy.data.objects.remove(target)


def is_movable(goal: Any) -> bool:
    """Whether the place that a goal wants can be set by hand."""
    target = pins.target_owner(goal)
    if target is None or goal.keep_offset:
        return True
    driven = target.animation_data and target.animation_data.drivers
    return not (goal.target_bone or target.pose or target.library or target.constraints or driven)


def moves_target(goal: Any) -> bool:
    """As against a pin or an offset, which the goal itself holds."""
    return pins.target_owner(goal) is not None and not goal.keep_offset


def wanted(goal: Any) -> Array:
    return pins.target_frame(goal) @ pins.stored_offset(goal)


def put(goal: Any, matrix: Array) -> None:
    """Make a movable goal want another place."""
    if moves_target(goal):
        goal.target.matrix_world = Matrix(matrix.tolist())
    else:
        goal.matrix = (inverse(pins.target_frame(goal)) @ matrix).ravel()


def bring_to_bone(goal: Any) -> None:
    """Put a target where its bone is now. It keeps whatever the goal does not use."""
    matrix, frame = wanted(goal), pins.handle_frame(goal)
    if goal.kind != "ORIENTATION":
        matrix[:3, 3] = frame[:3, 3]
    if goal.kind != "POSITION":
        matrix[:3, :3] = rot.orientation(frame) * norm(matrix[:3, :3].T)
    put(goal, matrix)


def restorer(goal: Any) -> Callable[[], None]:
    """What puts a movable goal's place back, bit for bit."""
    rig, name, target = goal.id_data, goal.name, goal.target if moves_target(goal) else None
    values = {prop: tuple(getattr(target or goal, prop)) for prop in (scene.CHANNELS if target else ("matrix",))}

    def restore() -> None:
        for prop, value in values.items():
            setattr(target or rig.pinned_ik.goals[name], prop, value)

    return restore


def size_of(rig: Object) -> float:
    """The diagonal of the rest pose, in world units."""
    data: Any = rig.data
    points = np.array([end for bone in data.bones for end in (bone.head_local, bone.tail_local)] or [(0, 0, 0)], float)
    return float(norm(np.ptp(points @ np.array(rig.matrix_world, float)[:3, :3].T, axis=0))) or 1.0


def usual_aim(rig: Object, bone: str) -> str:
    """A head points its face, and any other bone its tip."""
    body = Anatomy(rig).in_use
    return "FACE" if body and body.index[Anatomy(rig).visible(bone)[0]] == body.head else "Y"


def resting_place(rig: Object, bone: str, kind: str, point: str) -> Array:
    """Where a new target leaves the pose as it is."""
    frame, anatomy = pins.bone_frame(rig, bone, pins.local_point(rig, bone, point)), Anatomy(rig)
    shown, held = anatomy.visible(bone)
    axes, origin, far = rot.orientation(frame), frame[:3, 3], 0.3 * size_of(rig)
    if point == "MASS":
        origin = pins.centre_of_mass(rig)
    if kind == "AIM":
        body, axis = anatomy.body, usual_aim(rig, bone)
        way = gaze.sight(body, body.index[shown], axis)[0]
        origin = origin + far * axes @ (way @ held[:3, :3] if axis == "FACE" else way)
    above = anatomy.body.skeleton.lineage(anatomy.body.index[shown])[1:]
    if kind == "POLE" and above:
        hip, knee, ankle = (
            pins.bone_frame(rig, name, pins.local_point(rig, name, end))[:3, 3]
            for name, end in ((anatomy.body.name(above[0]), "HEAD"), (shown, "HEAD"), (shown, "TAIL"))
        )
        origin = knee + far * unit(across(knee - hip, unit(ankle - hip)) - 1e-4 * far * axes[:, 2])
    return compose(axes if kind in ("POSE", "ORIENTATION", "LINE") else rot.EYE, origin)
