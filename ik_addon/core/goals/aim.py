"""The term that points one of a bone's axes at a target."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, norm, transposed, unit
from ..model.kinematics import Posed
from .handles import Axes, Handle, Point
from .orientation import tilt
from .term import Pull, Term, carrier


class Aim(Term):
    angular, size = True, 2

    def __init__(
        self, eye: Point, target: Handle, axis: int = 1, sign: float = 1.0, offset: Array | None = None
    ) -> None:
        """`axis` is one of the bone's, after the rotation `offset` if there is one."""
        self.handles, self.axis, self.sign = [eye, Axes(eye.bone, offset), target], axis, sign

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (eye, moves), (axes, spin), (target, flees) = (handle.evaluate(posed) for handle in self.handles)
        line = target - eye
        distance = norm(line)[:, None]
        seen = distance > 1e-9 * posed.length  # A target on the eye is in every direction.
        undo = self.sign * transposed(axes)
        direction = np.where(seen, apply(undo, unit(line)), rot.EYE[self.axis])
        rate = undo @ (flees - moves + rot.skew(line) @ spin) / np.where(seen, distance, np.inf)[..., None]
        return tilt(direction, rate - direction[..., None] * (direction[:, None] @ rate), self.axis)

    def pulls(self, posed: Posed) -> list[Pull] | None:
        eye, axes, target = (handle.evaluate(posed)[0] for handle in self.handles)
        sighted = eye + self.sign * axes[..., self.axis] * norm(target - eye)[:, None]
        return [Pull(sighted, target, carrier(self.handles[0]), carrier(self.handles[2]))]
