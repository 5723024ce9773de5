"""The term that draws strained joints back toward their usual ranges."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, transposed
from ..model.joints import Joint
from ..model.kinematics import Posed
from .term import Term

STIFFNESS = 4.0  # A radian beyond a range counts as this many radians of change.


class SoftLimits(Term):
    """The angles by which joints with a frame of anatomy's lie outside their ranges, whatever their coordinates are."""

    angular = is_secondary = True

    def __init__(self, joints: list[Joint]) -> None:
        framed = [(joint, joint.frame) for joint in joints if joint.frame]
        self.handles, self.joints, self.size = [], [joint.bone for joint, _ in framed], 3 * len(framed)
        self.before, self.after = rot.to_matrix(np.array([frame for _, frame in framed])).swapaxes(0, 1)
        self.lower, self.upper = np.array([(joint.lower, joint.upper) for joint, _ in framed]).swapaxes(0, 1)

    @property
    def bones(self) -> list[int]:
        return self.joints

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        space, count = posed.space, len(posed.q)
        slots = [space.bones.index(bone) for bone in self.joints]
        into = transposed(self.before) @ rot.to_matrix(space.rotations(posed.q)[:, slots])
        turns = into @ transposed(self.after)
        angles = rot.to_swing_twist(rot.from_matrix(turns))
        beyond, rates = (
            angles - np.clip(angles, self.lower, self.upper),
            np.zeros((count, len(slots), 3, posed.columns)),
        )
        if posed.columns:
            owned = space.owner[: space.turning] == np.array(slots)[:, None]
            spins = transposed(space.rates(posed.q))[:, None] * owned[:, None]
            rates[..., : space.turning] = rot.swing_twist_rate(turns) @ into @ spins * (beyond != 0)[..., None]
        return STIFFNESS * beyond.reshape(count, -1), STIFFNESS * rates.reshape(count, self.size, posed.columns)
