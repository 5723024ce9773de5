"""Terms on a point: at another point, on a plane, on a line, above a floor."""

from typing import ClassVar

import numpy as np

from ..arrays import Array, apply, cross, transposed, unit
from ..model.kinematics import Posed
from .handles import Fixed, Handle
from .term import Pull, Term, carrier


class Position(Term):
    """A point at a target, or attached to another handle."""

    size = 3

    def __init__(self, point: Handle, target: Handle) -> None:
        self.handles = [point, target]

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (point, moves), (target, flees) = (handle.evaluate(posed) for handle in self.handles)
        return point - target, moves - flees if self.handles[1].bones else moves

    def pulls(self, posed: Posed) -> list[Pull] | None:
        if any(len(handle.bones) > 1 for handle in self.handles):
            return None
        point, target = self.handles
        return [Pull(point.evaluate(posed)[0], target.evaluate(posed)[0], carrier(point), carrier(target))]


class Apart(Term):
    """One point at a given offset (T, 3) from another."""

    size = 3

    def __init__(self, point: Handle, other: Handle, offset: Array) -> None:
        self.handles = [point, other, Fixed(offset)]

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (point, moves), (other, flees), (offset, _) = (handle.evaluate(posed) for handle in self.handles)
        return point - other - offset, moves - flees


class _Restricted(Term):
    """A point held along some of a target's axes, and free along the others."""

    held: ClassVar[slice]

    def __init__(self, point: Handle, target: Array) -> None:
        self.handles = [point, Fixed.origin(target), Fixed(transposed(self.axes(target))[:, self.held])]

    @staticmethod
    def axes(target: Array) -> Array:
        """Square axes that keep the target's Y axis and its XY plane, even under shear."""
        y = unit(target[:, :3, 1])
        z = unit(cross(target[:, :3, 0], y))
        z *= np.where((z * target[:, :3, 2]).sum(-1) < 0, -1, 1)[:, None]
        return np.stack([cross(y, z), y, z], -1)

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (point, moves), (origin, _), (normals, _) = (handle.evaluate(posed) for handle in self.handles)
        return apply(normals, point - origin), normals @ moves

    def pulls(self, posed: Posed) -> list[Pull] | None:
        if len(self.handles[0].bones) > 1:
            return None
        point, normals = self.handles[0].evaluate(posed)[0], self.handles[2].evaluate(posed)[0]
        return [Pull(point, point - apply(transposed(normals), self.evaluate(posed)[0]), carrier(self.handles[0]))]


class Plane(_Restricted):
    """On the target's XY plane."""

    held, size = slice(2, 3), 1


class Line(_Restricted):
    """On the target's Y axis."""

    held, size = slice(0, 3, 2), 2


class Floor(Plane):
    """On or above the target's XY plane."""

    one_sided = True

    def gaps(self, posed: Posed) -> tuple[Array, Array]:
        return super().evaluate(posed)

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        height, rises = self.gaps(posed)
        return np.minimum(height, 0), rises * (height < 0)[..., None]
