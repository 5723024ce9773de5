"""A footprint under the cursor. Its outline follows at once, and the legs are solved on release."""

from collections.abc import Callable

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, norm
from ..results.report import Report
from .footprints import Footprint


class FootprintDrag:
    """`apply` takes an offset, a turn and a delay."""

    wheel, chain = "earlier or later", ()

    def __init__(self, footprint: Footprint, apply: Callable[[Array, float, int], Report]) -> None:
        self.footprint, self.apply, self.name = footprint, apply, f"the footprint of {footprint.bone}"
        self.before, self.offset, self.turned, self.turn, self.delay = np.zeros(3), np.zeros(3), 0.0, 0.0, 0
        self.rotating, self.report = False, Report()

    @property
    def handle(self) -> Array:
        return self.footprint.middle + self.before

    @property
    def scope(self) -> str:
        return "frames {} to {}".format(*(frame + self.delay for frame in self.footprint.frames))

    @property
    def outline(self) -> Array:
        turn, middle = rot.about(rot.EYE[2], np.array(self.turn)), self.footprint.middle
        return middle + self.offset + rot.rotate(turn, self.footprint.outline - middle)

    def move(self, shift: Array) -> None:
        self.offset = self.before + shift * (1, 1, 0)

    def rotate(self, turn: Array) -> None:
        self.turn = float(np.clip(self.turned + rot.log(turn)[2], -np.pi, np.pi))

    def scroll(self, notches: int) -> None:
        self.delay += notches

    def set_rotating(self, rotating: bool) -> None:
        self.rotating, self.before, self.turned = rotating, self.offset, self.turn

    def cancel(self) -> None:
        """Nothing has changed yet."""

    def finish(self, key_flags: set[str] | None) -> None:
        if norm(self.offset) > 1e-3 * np.ptp(self.footprint.outline, axis=0).max() or self.turn or self.delay:
            self.report = self.apply(self.offset, self.turn, self.delay)
