"""A bone's rest data, and the property that its rotation is in."""

from typing import Any

import numpy as np

from ..core.model.skeleton import Bone
from ..core.rotations import EULER_ORDERS


def rotation_property(mode: str) -> tuple[str, int]:
    """The name and size of the property that a rotation mode uses."""
    return ("rotation_euler", 3) if mode in EULER_ORDERS else (f"rotation_{mode.lower()}", 4)


def read_bone(pose_bone: Any, parent: int, armature: int, constrained: bool) -> Bone:
    bone = pose_bone.bone
    return Bone(
        bone.name,
        parent,
        np.array(bone.matrix_local, float),
        bone.length,
        armature,
        pose_bone.rotation_mode,
        bone.use_connect and parent >= 0,
        bone.use_inherit_rotation,
        bone.inherit_scale,
        bone.use_local_location,
        constrained,
    )


def object_as_bone(item: Any, armature: int) -> Bone:
    """For a control that is a separate object."""
    return Bone(item.name, -1, np.eye(4), 1.0, armature, item.rotation_mode, False, True, "FULL", True, True)
