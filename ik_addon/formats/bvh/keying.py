"""A BVH file's motion as keys, on the armature that Blender's importer has built from its skeleton.

They are the keys that the importer would set, which takes it several times as long.
"""

from typing import Any

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array
from ...core.model import channels
from ...rig import compat
from ...rig.keying import dense
from .reading import ParsedBvh
from .writing import Y_UP


def layout(bone: Any, columns: dict[str, int]) -> tuple[Array, str, list[int], list[int]]:
    """A bone's axes in the file's space, its Euler order, and the columns of its X, Y and Z turns and positions."""
    order = "".join(column[0] for column in columns if "rotation" in column)[::-1].upper()
    turning, sliding = ([columns.get(f"{axis}{kind}", -1) for axis in "xyz"] for kind in ("rotation", "position"))
    return Y_UP[:3, :3] @ np.array(bone.matrix_local, float)[:3, :3], order, turning, sliding


def key(rig: Any, clip: ParsedBvh, names: list[str]) -> None:
    data, frames = np.pad(clip.data, ((0, 0), (0, 1))), np.arange(1.0, len(clip.data) + 1)
    curves = {(curve.data_path, curve.array_index): curve for curve in compat.fcurves(rig.animation_data)}
    for name, columns in zip(names, clip.columns, strict=True):
        bone = rig.pose.bones[name]
        axes, order, turning, sliding = layout(bone.bone, columns)
        turn = rot.from_euler(np.radians(data[:, turning]), order)
        turn[:, 1:] = turn[:, 1:] @ axes
        values = {"rotation_euler": channels.from_quaternion(turn, bone.rotation_mode, np.zeros_like(turn))}
        if max(sliding) >= 0:  # The frame of zeros has given each curve the part that is the joint's offset.
            at_zero = [curves[bone.path_from_id("location"), axis].keyframe_points[0].co[1] for axis in range(3)]
            values["location"] = data[:, sliding] @ axes + at_zero
        for kind, numbers in values.items():
            for axis in range(3):
                dense.replace(curves[bone.path_from_id(kind), axis], frames, numbers[:, axis])
