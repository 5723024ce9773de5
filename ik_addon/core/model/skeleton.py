"""Bones at rest, and forward kinematics that equals Blender's for every inheritance setting."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, determinant, inverse, product, transposed


@dataclass(frozen=True, eq=False)
class Bone:
    """`rest` is the 4x4 matrix in armature space; `parent` indexes an earlier bone, or is -1."""

    name: str
    parent: int
    rest: Array
    length: float
    armature: int = 0
    mode: str = "QUATERNION"
    connected: bool = False
    inherit_rotation: bool = True
    inherit_scale: str = "FULL"
    local_location: bool = True
    constrained: bool = False


def by_bone(frames: int, bones: int, *shape: int) -> Array:
    """An empty array (T, N, ...) in which each bone's frames lie together, since most work goes bone by bone."""
    return np.empty((bones, frames, *shape)).swapaxes(0, 1)


class Inherited(NamedTuple):
    """What a bone gets from its parent, in armature space."""

    turning: Array  # (..., 3, 3), applied to the bone's rotation and scale
    moving: Array  # (..., 3, 3), applied to its location
    head: Array  # (..., 3), with no location
    scale: Array | float  # (..., 1, 3), applied last, along the bone's own axes


@dataclass(eq=False)
class Skeleton:
    """The bones of one or more armatures, parents first."""

    bones: Sequence[Bone]
    offsets: Array = field(init=False)

    def __post_init__(self) -> None:
        rests = np.array([*(bone.rest for bone in self.bones), np.eye(4)])
        self.offsets = inverse(rests[[bone.parent for bone in self.bones]]) @ rests[:-1]

    def lineage(self, index: int) -> list[int]:
        """A bone, then its ancestors."""
        line = []
        while index >= 0:
            line.append(index)
            index = self.bones[index].parent
        return line

    def below(self, bones: list[int]) -> Array:
        """(N, K): whether each bone is, or hangs from, each of some bones."""
        table = np.zeros((len(self.bones) + 1, len(bones)), bool)
        table[bones, range(len(bones))] = True
        for index, bone in enumerate(self.bones):
            table[index] |= table[bone.parent]
        return table[:-1]

    def children(self, index: int) -> list[int]:
        return self._children.get(index, [])

    @cached_property
    def _children(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for child, bone in enumerate(self.bones):
            found.setdefault(bone.parent, []).append(child)
        return found

    def inherited(self, index: int, parent: Array) -> Inherited:
        """`parent` is the parent's pose matrix, or the identity. It may carry a complex step."""
        bone, offset = self.bones[index], self.offsets[index]
        linear = parent[..., :3, :3]
        placed = product(parent[..., :3, :], offset)
        plain, head = placed[..., :3], placed[..., 3]
        moving = plain if bone.local_location else linear
        if bone.parent < 0 or (bone.inherit_rotation and bone.inherit_scale == "FULL"):
            return Inherited(plain, moving, head, 1.0)
        base, scale = _filtered(linear, bone, self.bones[bone.parent].rest[:3, :3])
        turning = base @ offset[:3, :3]
        if bone.inherit_scale == "FIX_SHEAR":
            axes, sizes = rot.squared_up(turning)
            turning = axes * sizes[..., None, :]
        return Inherited(turning, moving, head, scale)

    def posed(self, index: int, parent: Array, location: Array, basis: Array) -> Array:
        """A bone's pose matrix, from its parent's and its own location and 3x3 rotation times scale."""
        given = self.inherited(index, parent)
        linear = product(given.turning, basis)
        linear = linear * given.scale if isinstance(given.scale, np.ndarray) else linear
        slides = not self.bones[index].connected and location.any()
        head = given.head + apply(given.moving, location) if slides else given.head
        out = np.zeros(
            (*np.broadcast_shapes(linear.shape[:-2], head.shape[:-1], location.shape[:-1]), 4, 4),
            np.result_type(linear, head),
        )
        out[..., :3, :3], out[..., :3, 3], out[..., 3, 3] = linear, head, 1
        return out

    def pose(self, location: Array, rotation: Array, scale: Array) -> Array:
        """Pose matrices (T, N, 4, 4) in armature space, from channels (T, N, 3 or 4)."""
        out = by_bone(*location.shape[:2], 4, 4)
        for index, bone in enumerate(self.bones):
            parent = out[:, bone.parent] if bone.parent >= 0 else np.eye(4)
            basis = rot.to_matrix(rotation[:, index]) * scale[:, index, None]
            out[:, index] = self.posed(index, parent, location[:, index], basis)
        return out


def _filtered(parent: Array, bone: Bone, parent_rest: Array) -> tuple[Array, Array | float]:
    """The parent's 3x3 less what the bone does not inherit, and the scale to apply last."""
    mode = bone.inherit_scale
    sizes = transposed(rot.size(transposed(parent)))
    volume = rot.size(determinant(parent)[..., None])[..., None]
    average = volume ** (1 / 3) if mode == "AVERAGE" else 1.0
    if bone.inherit_rotation:
        if mode == "FIX_SHEAR":
            return parent, 1.0
        if mode == "NONE_LEGACY":
            return parent / sizes, 1.0
        axes, scale = rot.squared_up(parent)
        return axes * average, scale[..., None, :] if mode == "ALIGNED" else 1.0
    if mode == "FULL":
        return parent_rest * sizes, 1.0
    unsheared = sizes * (volume / sizes.prod(-1, keepdims=True)) ** (1 / 3)
    if mode == "FIX_SHEAR":
        return parent_rest * unsheared, 1.0
    return parent_rest * average, unsheared if mode == "ALIGNED" else 1.0


def transform(location: Array, rotation: Array, scale: Array) -> Array:
    """4x4 matrices from location, quaternion and scale."""
    return compose(rot.to_matrix(rotation) * scale[..., None, :], location)
