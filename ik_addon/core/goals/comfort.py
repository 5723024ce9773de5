"""The term that pulls joints toward their preferred angles and away from their limits."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, rows_of
from ..model import channels
from ..model.kinematics import Posed
from ..model.motion import Motion
from ..model.space import JointSpace
from .term import Term

BARRIER = 1.5  # At a limit, the push away from it equals the pull from this many radians off.


class Comfort(Term):
    """A secondary objective: solvers follow it only as far as the other goals leave room."""

    angular = is_secondary = True

    def __init__(self, motion: Motion, joints: list[int]) -> None:
        self.handles, self.joints = [], joints
        self.modes = [bone.mode for bone in motion.skeleton.bones]

    @property
    def bones(self) -> list[int]:
        return self.joints

    def _preferred(self, space: JointSpace, rows: int) -> Array:
        angles = np.array([joint.preferred for joint in space.joints])
        rotations = rot.from_swing_twist(angles)
        for index, joint in enumerate(space.joints):
            if joint.euler:
                rotations[index] = channels.to_quaternion(angles[index], self.modes[joint.bone])
        return space.limits.project(space.coordinates(rows_of(rotations[None], rows)))

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        space, q, size = posed.space, posed.q, posed.space.size
        mine = np.isin(np.array(space.bones)[space.owner], self.joints)
        away = space.gap(self._preferred(space, len(q)), q) * (mine & (np.arange(size) < space.turning))
        lower, upper = space.limits.lower, space.limits.upper
        bounded = np.isfinite(lower) & np.isfinite(upper) & (upper > lower) & mine
        lower, upper = np.where(bounded, lower, -1), np.where(bounded, upper, 1)
        half = (upper - lower) / 2
        edge = (q - lower - half) / half * bounded
        barrier = np.sqrt(BARRIER * half / 4)
        residual = np.concatenate([away, barrier * edge**4], 1)
        jacobian = np.zeros((len(q), 2 * size, posed.columns))
        if posed.columns:
            index = np.arange(size)
            jacobian[:, index, index] = mine & (index < space.turning)
            jacobian[:, size + index, index] = 4 * barrier * edge**3 / half
            for ball in np.flatnonzero(space.ball).reshape(3, -1).T:
                jacobian[:, ball[:, None], ball] *= 0
                jacobian[:, ball[:, None], ball] += rot.log_rate(-away[:, ball]) * mine[ball[0]]
        return residual, jacobian
