"""The secondary objective that a head does not tip toward a shoulder."""

import numpy as np

from ..arrays import Array, cross
from ..model.kinematics import Posed
from .handles import Axes, Fixed
from .term import Term

INSISTENCE = 25.0  # A radian of tilt counts as this many radians of change in a joint.


class Level(Term):
    """A direction `side` of a bone keeps the upward part (T,) that it had."""

    angular, is_secondary, size = True, True, 1

    def __init__(self, axes: Axes, side: Array, rise: Array) -> None:
        self.handles, self.side = [axes, Fixed(rise[:, None])], side

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (axes, spin), (rise, _) = (handle.evaluate(posed) for handle in self.handles)
        side = axes @ self.side
        return INSISTENCE * (side[:, 2:] - rise), INSISTENCE * cross(side, np.array([0.0, 0, 1]))[:, None] @ spin
