"""The space in which the ground stands still and Z is up. All planning of feet is done in it."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, inverse, norm, place, transposed, unit
from ..model.motion import Motion
from .legs import Leg

AXES = np.concatenate([rot.EYE, -rot.EYE])
ALONG = np.cos(np.radians(35))  # A direction this near to an axis counts as that axis.
STILLER = 0.7  # how much the feet have to slide in a parent's space, beside the world's, for it to be a deck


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
        return motion.but(objects=undo @ motion.objects, world=undo @ motion.world)

    def points(self, points: Array) -> Array:
        """Points (T, 3) of this space, in the world."""
        return place(self.matrices, points)

    def vectors(self, vectors: Array) -> Array:
        return apply(self.matrices[:, :3, :3], vectors)

    def turns(self, turns: Array) -> Array:
        """Rotation matrices (T, 3, 3) that act in this space, as they act in the world."""
        return self.matrices[:, :3, :3] @ turns @ transposed(self.matrices[:, :3, :3])


def up_of(motion: Motion, legs: list[Leg], rest_up: Array) -> Array:
    """Z, unless both the clip and its rest pose, whose up is `rest_up` in the armature, stand along another axis.

    A figure that only lies down, or swims, still has an upright rest pose.
    """
    feet = [leg for leg in legs if not leg.hand]
    if not feet:
        return rot.EYE[2]
    ways = unit(np.sum([motion.head(leg.thigh) - motion.point(leg.ankle.bone, leg.ankle.local) for leg in feet], 0))
    shares = (ways @ AXES.T > ALONG).mean(0)
    rest, best = unit(apply(motion.armature(feet[0].thigh)[:, :3, :3], rest_up)), AXES[shares.argmax()]
    lies = shares.max() > 0.5 and shares[2] < 0.1 and (rest @ best > ALONG).mean() > 0.9
    return best if lies else rot.EYE[2]


def rides_on(motion: Motion, legs: list[Leg], up: Array, carrier: Array) -> bool:
    """Whether the feet stand on something that carries the rig, as on a deck, or it only gives them their travel."""

    def unrest(frame: GroundFrame) -> float:
        seen = frame.seen(motion)
        ankles = np.stack([seen.point(leg.ankle.bone, leg.ankle.local) for leg in legs])
        return float(np.median(norm(np.diff(ankles, axis=1)).min(0)))

    return len(motion) > 1 and unrest(GroundFrame.of(up, carrier)) < STILLER * unrest(GroundFrame.of(up))
