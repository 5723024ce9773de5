"""A body in motion, and the source's performance: that motion with all that is known of its contacts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Limb
from ..arrays import Array, inverse, place
from ..contacts.detection import Contact
from ..contacts.extent import Loop
from ..contacts.legs import Leg
from ..goals.handles import Point
from ..model.motion import Motion
from .reference_pose import ReferencePose


@dataclass(eq=False)
class Actor:
    """Bones are the body's. `slots` gives those that the motion has their places in it."""

    pose: ReferencePose
    motion: Motion
    slots: dict[int, int]

    def moving(self, motion: Motion) -> "Actor":
        return Actor(self.pose, motion, self.slots)

    @cached_property
    def _turns(self) -> dict[int, Array]:
        return {}

    def turns(self, bone: int) -> Array:
        """(T, 4): a bone's orientation."""
        if bone not in self._turns:
            self._turns[bone] = rot.from_matrix(rot.orientation(self.motion.world[:, self.slots[bone]]))
        return self._turns[bone]

    def axes(self, bone: int, axes: Array) -> Array:
        """(T, 4): some axes (3, 3) of the reference pose, as a bone carries them."""
        return rot.multiply(self.turns(bone), self.pose.in_bone(bone, axes))

    def turned(self, bone: int, turn: Array) -> dict[int, Array]:
        """By its slot, the local rotation that gives a bone a further `turn` (T, 4) in the world."""
        slot, now = self.slots[bone], self.turns(bone)
        return {slot: rot.multiply(self.motion.rotation[:, slot], rot.between(now, rot.multiply(turn, now)))}

    def carriage(self, bone: int) -> Array:
        """(T, 4, 4): from the reference pose to each frame, for what a bone carries."""
        return self.motion.world[:, self.slots[bone]] @ inverse(self.pose.matrices[bone])

    def carried(self, bone: int, point: Array) -> Array:
        """(T, 3): a point of the reference pose, as a bone carries it."""
        return place(self.motion.world[:, self.slots[bone]], self.pose.local(bone, point))

    def handle(self, bone: int, point: Array) -> Point:
        return Point(self.slots[bone], self.pose.local(bone, point))

    def joints(self, limb: Limb) -> Array:
        """(T, 3, 3): the hip, knee and ankle, or the shoulder, elbow and wrist."""
        bones = limb.upper, limb.lower, limb.last
        return np.stack([self.carried(bone, joint) for bone, joint in zip(bones, limb.joints, strict=True)], 1)

    @property
    def hips(self) -> Array:
        return np.mean([self.motion.head(self.slots[limb.upper]) for limb in self.pose.bearers], 0)


@dataclass(eq=False)
class Performance:
    """Arrays run over the rows of the actor's motion. Those that have an axis F run over the body's legs."""

    actor: Actor
    fps: float
    loop: Loop
    legs: list[Leg]
    balls: list[Point]
    contacts: list[Contact]
    aloft: Array  # (T,): where nothing bears it
    level: float  # the height of its floor
    steps: Array  # (T, F): how far the floor under each foot is above that
    drift: Array  # (T,): how far a capture's body has to be raised to stand on that floor
    ball_heights: Array  # (T, F): how far each ball is above where it would be in a flat, planted foot
