"""Handles: the things on a skeleton that goals take hold of. Each gives a value and its Jacobian."""

from abc import ABC, abstractmethod

import numpy as np

from .. import rotations as rot
from ..arrays import Array, Batched, squeezed
from ..model.kinematics import Posed


class Handle(Batched, ABC):
    bones: list[int]

    @abstractmethod
    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        """A point (B, 3) or a rotation (B, 3, 3) in world space, and its velocity (B, 3, D)."""


class Point(Handle):
    """A point fixed in a bone's own space."""

    def __init__(self, bone: int, local: Array) -> None:
        self.bone, self.bones, self.local = bone, [bone], np.asarray(local, float)

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        return posed.point(self.bone, self.local)


class Axes(Handle):
    """A bone's orientation, followed by an optional fixed rotation."""

    def __init__(self, bone: int, offset: Array | None = None) -> None:
        self.bone, self.bones, self.offset = bone, [bone], offset

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        axes, spin = posed.orientation(self.bone)
        return axes if self.offset is None else axes @ self.offset, spin


class CentreOfMass(Handle):
    """Each bone's mass sits at its `local` point."""

    def __init__(self, bones: list[int], local: Array, masses: Array) -> None:
        self.bones, self.local, self.shares = bones, local, masses / masses.sum()

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        return posed.mean_point(self.bones, self.local, self.shares)


class Fixed(Handle):
    """A point or a rotation per frame that no joint moves: a target."""

    batched = ("value",)

    def __init__(self, value: Array) -> None:
        self.bones, self.value = [], squeezed(np.ascontiguousarray(value))

    @classmethod
    def origin(cls, matrices: Array) -> "Fixed":
        return cls(matrices[:, :3, 3])

    @classmethod
    def axes(cls, matrices: Array) -> "Fixed":
        return cls(rot.orientation(squeezed(matrices[:, :3, :3])))

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        return self.value, np.zeros((1, 3, posed.columns))
