"""Empties for goals to follow."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ...core import rotations as rot
from ...core.anatomy import gaze
from ...core.arrays import Array, across, compose, norm, unit
from ..body.understanding import Anatomy
from . import pins

SHAPES = {"POSE": "CUBE", "ORIENTATION": "ARROWS", "PLANE": "PLAIN_AXES", "LINE": "ARROWS", "FLOOR": "PLAIN_AXES"}


def new_empty(rig: Object, name: str, matrix: Array, kind: str = "POSITION") -> Object:
    """An empty beside the rig, in a size that suits it."""
    empty: Any = bpy.data.objects.new(name, None)
    editable = [own for own in rig.users_collection if not (own.library or own.override_library)]
    (editable[0] if editable else bpy.context.scene.collection).objects.link(empty)
    empty.empty_display_type, empty.empty_display_size = SHAPES.get(kind, "SPHERE"), 0.025 * size_of(rig)
    empty.matrix_world, empty.show_in_front = Matrix(matrix.tolist()), True
    return empty


def size_of(rig: Object) -> float:
    """The diagonal of the rest pose, in world units."""
    data: Any = rig.data
    points = np.array([end for bone in data.bones for end in (bone.head_local, bone.tail_local)] or [(0, 0, 0)])
    return float(norm(np.ptp(points @ np.array(rig.matrix_world)[:3, :3].T, axis=0))) or 1.0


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
