"""Posture terms: where a body's weight is, how it leans, and which way its idle limbs point."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, cross, dot, unit
from ..model.kinematics import Posed
from .handles import Fixed, Handle
from .term import Term


class Over(Term):
    """Seen from above, a point stays at a place (T, 3). `gain` (T,) takes its distance to radians of change."""

    is_secondary, size = True, 2

    def __init__(self, point: Handle, place: Array, gain: Array) -> None:
        self.handles = [point, Fixed(place), Fixed(gain[:, None])]

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (point, moves), (place, _), (gain, _) = (handle.evaluate(posed) for handle in self.handles)
        return (point - place)[:, :2] * gain, moves[:, :2] * gain[..., None]


class Pointing(Term):
    """One direction (K, 3) in each of several bones points as wanted (T, K, 3), give or take `spread` radians (K,)."""

    angular = is_secondary = True

    def __init__(self, bones: list[int], local: Array, wanted: Array, spread: Array) -> None:
        self.handles, self.carriers, self.local, self.spread = [Fixed(wanted)], bones, local, spread[:, None]
        self.size = 3 * len(bones)

    @property
    def bones(self) -> list[int]:
        return self.carriers

    def wanting(self, wanted: Array) -> "Pointing":
        return self.replaced(handles=[Fixed(wanted)])

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        axes, spins = posed.orientations(self.carriers)
        ways = apply(axes, self.local) / self.spread
        residual, rates = ways - self.handles[0].evaluate(posed)[0] / self.spread, -rot.skew(ways) @ spins
        return residual.reshape(len(axes), self.size), np.reshape(rates, (len(axes), self.size, posed.columns))


class Forward(Term):
    """One direction (K, 3) in each of several bones leans at least so far (T, K) along a `way` (T, 3)."""

    angular = is_secondary = True

    def __init__(self, bones: list[int], local: Array, way: Array, least: Array, spread: float) -> None:
        self.handles, self.carriers, self.local, self.spread = [Fixed(way), Fixed(least)], bones, local, spread
        self.size = len(bones)

    @property
    def bones(self) -> list[int]:
        return self.carriers

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (way, _), (least, _) = (handle.evaluate(posed) for handle in self.handles)
        axes, spins = posed.orientations(self.carriers)
        ways = apply(axes, self.local)
        short = np.minimum(dot(ways, way[:, None]) - least, 0)
        rates = (cross(ways, way[:, None])[..., None, :] @ spins)[..., 0, :]
        return short / self.spread, rates * (short < 0)[..., None] / self.spread


class Straight(Term):
    """One direction (2, 3) in each of two bones is at most `free` radians from the other, give or take `spread`."""

    angular, is_secondary, size = True, True, 1

    def __init__(self, bones: list[int], local: Array, free: float, spread: float) -> None:
        self.handles, self.carriers, self.local, self.free, self.spread = [], bones, local, free, spread

    @property
    def bones(self) -> list[int]:
        return self.carriers

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        axes, spins = posed.orientations(self.carriers)
        first, second = apply(axes, self.local).swapaxes(0, 1)
        over = np.maximum(rot.angle_between(first, second) - self.free, 0)[:, None]
        hinge = unit(cross(first, second)) * (over > 0)
        return over / self.spread, hinge[:, None] @ (spins[:, 1] - spins[:, 0]) / self.spread
