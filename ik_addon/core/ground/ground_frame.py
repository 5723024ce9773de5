"""The space in which the ground stands still and Z is up. All planning of feet is done in it."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, inverse, place, transposed
from ..model.motion import Motion


@dataclass(eq=False)
class GroundFrame:
    matrices: Array  # (T or 1, 4, 4), from that space to the world, without scale

    @classmethod
    def of(cls, up: Array, carrier: Array | None = None) -> "GroundFrame":
        """`carrier` (T, 4, 4) is what the figure stands on. The space is the world's on the first row."""
        upright = compose(rot.to_matrix(rot.arc(rot.EYE[2], up, rot.EYE[0])), np.zeros(3))[None]
        if carrier is None or (carrier == carrier[0]).all():
            return cls(upright)
        rigid = compose(rot.orientation(carrier), carrier[:, :3, 3])
        return cls(rigid @ inverse(rigid[0]) @ upright)

    @property
    def moves(self) -> bool:
        return len(self.matrices) > 1

    def seen(self, motion: Motion) -> Motion:
        """A motion of the world, in this space."""
        if np.abs(self.matrices - np.eye(4)).max() < 1e-12:
            return motion
        undo = inverse(self.matrices)[:, None]
        return motion.replaced(objects=undo @ motion.objects, world=undo @ motion.world)

    def points(self, points: Array) -> Array:
        """Points (T, 3) of this space, in the world."""
        return place(self.matrices, points)

    def vectors(self, vectors: Array) -> Array:
        return apply(self.matrices[:, :3, :3], vectors)

    def turns(self, turns: Array) -> Array:
        """Rotation matrices (T, 3, 3) that act in this space, as they act in the world."""
        return self.matrices[:, :3, :3] @ turns @ transposed(self.matrices[:, :3, :3])
