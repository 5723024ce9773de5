"""The term that turns a knee or an elbow toward a target."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, cross, dot, norm, smoothstep, unit
from ..model.kinematics import Posed
from .handles import Handle, Point
from .term import Term

BLIND = 0.01  # A pole this near to the limb's line, as a share of the limb, says less and less.


class Pole(Term):
    """The miss is the arc that the knee has yet to travel round the limb's line, so a straight limb meets any pole."""

    size = 1

    def __init__(self, base: Point, knee: Point, end: Point, target: Handle) -> None:
        self.handles = [base, knee, end, target]

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        (base, d_base), (knee, d_knee), (end, d_end), (pole, d_pole) = (h.evaluate(posed) for h in self.handles)
        span = np.maximum(norm(end - base), 1e-9 * posed.length)[:, None]
        line = (end - base) / span

        def polar(point: Array, moves: Array) -> tuple[Array, Array, Array, Array]:
            """Direction and distance from the line, the distance's rate, and the rate of the arc round it."""
            offset = across(point - base, line)
            share = (dot(point - base, line)[:, None] / span)[..., None]
            relative = moves - d_base - share * (d_end - d_base)
            way = unit(offset)
            return way, norm(offset)[:, None], way[:, None] @ relative, cross(line, way)[:, None] @ relative

        knee_way, radius, widens, knee_arc = polar(knee, d_knee)
        pole_way, distance, recedes, pole_arc = polar(pole, d_pole)
        angle = rot.signed_angle(pole_way, knee_way, line)[:, None]
        blind = BLIND * posed.length
        near = np.minimum(distance / blind, 1)
        clear, clearing = smoothstep(near), 6 * near * (1 - near) / blind
        rate = (
            angle[..., None] * widens + knee_arc - (radius / np.maximum(distance, 1e-9 * blind))[..., None] * pole_arc
        )
        return clear * radius * angle, clear[..., None] * rate + (clearing * radius * angle)[..., None] * recedes
