"""The term on a bone's orientation: whole, or about one or two of the target's axes."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, transposed
from ..model.kinematics import Posed
from .handles import Handle
from .term import Pull, Term, carrier


def tilt(direction: Array, rate: Array, axis: int) -> tuple[Array, Array]:
    """A unit direction's angle from a coordinate axis, as a 2-vector that points its way, and its Jacobian."""
    others = [(axis + 1) % 3, (axis + 2) % 3]
    side, along = direction[:, others], direction[:, axis]
    sine = np.hypot(side[:, 0], side[:, 1])
    angle = np.arctan2(sine, along)
    way = np.where(sine[:, None] > 1e-9, side / np.maximum(sine, 1e-9)[:, None], np.array([1.0, 0]))
    outward = way[:, None] @ rate[:, others]
    opening = along[:, None, None] * outward - sine[:, None, None] * rate[:, axis, None]
    # Straight behind, every way round is as good; the sideways rate is capped there.
    spread = np.where(angle > 1e-6, angle / np.maximum(sine, np.where(along < 0, 1e-2, 1e-9)), 1)
    sideways = rate[:, others] - way[..., None] * outward
    return way * angle[:, None], way[..., None] * opening + spread[:, None, None] * sideways


class Orientation(Term):
    """Holding two axes lines up the third and leaves the spin about it free. Holding one fixes that spin alone."""

    angular = True

    def __init__(self, axes: Handle, target: Handle, held: tuple[int, ...] = (0, 1, 2)) -> None:
        self.handles, self.held, self.size = [axes, target], held, len(held)

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (axes, spin), (target, flees) = (handle.evaluate(posed) for handle in self.handles)
        undo = transposed(target)
        relative, spin = undo @ axes, undo @ (spin - flees if self.handles[1].bones else spin)
        if len(self.held) == 2:
            free = 3 - sum(self.held)
            return tilt(relative[..., free], -rot.skew(relative[..., free]) @ spin, free)
        if len(self.held) == 3:
            error = rot.log_of_matrix(relative)
            return error, rot.log_rate(error) @ spin if posed.columns else spin
        turn, axis = rot.from_matrix(relative), self.held[0]
        w, part = turn[:, :1], turn[:, 1 + axis, None]
        rate = w * (w * rot.EYE[axis] + rot.skew(turn[:, 1:])[..., axis]) + part * turn[:, 1:]
        return rot.twist(turn, axis)[:, None], (rate / np.maximum(w * w + part * part, 1e-6))[:, None] @ spin

    def pulls(self, posed: Posed) -> list[Pull] | None:
        axes, target = (handle.evaluate(posed)[0] for handle in self.handles)
        bones = carrier(self.handles[0]), carrier(self.handles[1])
        columns = [3 - sum(self.held)] if len(self.held) == 2 else [0, 1, 2]
        if len(self.held) == 1:
            target = axes @ rot.to_matrix(rot.about(rot.EYE[self.held[0]], -self.evaluate(posed)[0][:, 0]))
        share = 1.0 if len(columns) == 1 else 0.5**0.5  # Any turn moves two axes' worth.
        return [Pull(share * axes[..., c], share * target[..., c], *bones, direction=True) for c in columns]
