"""The secondary objective that several joints take a likely pose together."""

import numpy as np

from .. import rotations as rot
from ..anatomy.links import WORLD, Link
from ..arrays import Array, apply, transposed
from ..model.kinematics import Posed
from .handles import Fixed
from .term import Term


class PriorTerm(Term):
    """The links' angles (n,) less those wanted, through `whitening` (n, n): stiffness with cross terms."""

    angular = is_secondary = True

    def __init__(self, links: list[Link], whitening: Array, stance: Array, wanted: Array) -> None:
        """`stance` (T, 3, 3) stands for the bone above a link that has none."""
        self.handles, self.whitening, self.size = [Fixed(stance), Fixed(wanted)], whitening, len(whitening)
        self.rooted = np.array([link.above == WORLD for link in links])[:, None, None]
        self.ends = [link.below if link.above == WORLD else link.above for link in links]
        self.ends += [link.below for link in links]
        self.offsets = np.array([link.start for link in links] + [link.end for link in links])
        self.counted = [3 * index + axis for index, link in enumerate(links) for axis in link.axes]

    @property
    def bones(self) -> list[int]:
        return self.ends

    def wanting(self, wanted: Array) -> "PriorTerm":
        return self.replaced(handles=[self.handles[0], Fixed(wanted)])

    def angles(self, posed: Posed) -> tuple[Array, Array]:
        (axes, spins), count = posed.orientations(self.ends), len(self.rooted)
        stance, axes = self.handles[0].evaluate(posed)[0], axes @ self.offsets
        undo = transposed(np.where(self.rooted, stance[:, None], axes[:, :count]))
        turns = undo @ axes[:, count:]
        angles = rot.to_swing_twist(rot.from_matrix(turns)).reshape(len(axes), -1)
        rates = rot.swing_twist_rate(turns) @ undo @ (spins[:, count:] - spins[:, :count] * ~self.rooted)
        return angles[:, self.counted], rates.reshape(len(axes), 3 * count, posed.columns)[:, self.counted]

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        angles, rates = self.angles(posed)
        return apply(self.whitening, angles - self.handles[1].evaluate(posed)[0]), self.whitening @ rates
