"""What one bone is allowed to do."""

from dataclasses import dataclass
from math import inf

from ..arrays import Array

Flags = tuple[bool, ...]
Numbers = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Joint:
    """Settings per local axis X, Y, Z. Angles are in radians: swing, then twist about Y.

    With `euler` set they are the bone's Euler channels instead, so that a locked channel keeps its value.
    """

    bone: int
    turns: Flags = (True, True, True)
    lower: Numbers = (-inf, -inf, -inf)
    upper: Numbers = (inf, inf, inf)
    stiffness: Numbers = (0.0, 0.0, 0.0)
    preferred: Numbers = (0.0, 0.0, 0.0)
    slides: Flags = (False, False, False)
    slide_lower: Numbers = (-inf, -inf, -inf)
    slide_upper: Numbers = (inf, inf, inf)
    travel: float = 1.0  # how readily it slides, beside turning
    euler: bool = False
    held: int = -1  # the one locked component of a quaternion or an axis: the bone swings about the other two axes
    hinge: Array | None = None  # (T, 3): turn about this axis of the posed bone alone

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes that turn."""
        return tuple(axis for axis in range(3) if self.turns[axis])

    def limited(self, axis: int) -> bool:
        return self.turns[axis] and (self.lower[axis] > -inf or self.upper[axis] < inf)

    @property
    def free_ball(self) -> bool:
        return self.hinge is None and all(self.turns) and not any(map(self.limited, range(3)))
