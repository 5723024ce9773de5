"""The least smooth movement of the hips that keeps every foot within reach."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, dot, norm, unit
from .signals import blurred, smoothest

EASE = 0.07  # seconds
KEPT_BEND = np.radians(25)  # A knee keeps most of the source's bend, up to this much.
KEPT_SHARE = 0.8
# The knee's angle is the square root of the slack, so a leg that only just reaches would snap.
CUSHION = 0.1  # slack per unit of change in the leg's span
PENALTIES = (1, 3, 10, 30, 100, 300, 1e3, 1e3, 1e4, 1e4)


@dataclass(eq=False)
class Reach:
    span: Array  # (T, 3): from where the ankle is wanted to the source's hip
    most: Array  # (T,): the longest that it may be

    @classmethod
    def of(cls, hip: Array, knee: Array, ankle: Array, wanted: Array, fps: float) -> "Reach":
        a, b, bend = norm(knee - hip), norm(ankle - knee), rot.angle_between(knee - hip, ankle - knee)
        least = KEPT_SHARE * KEPT_BEND * np.tanh(bend / KEPT_BEND)
        most = np.sqrt(a * a + b * b + 2 * a * b * np.cos(least))
        change = np.sqrt(np.maximum(blurred((norm(hip - wanted) - norm(hip - ankle)) ** 2, 0.1 * fps), 0))
        return cls(hip - wanted, np.minimum(most, a + b - np.minimum(CUSHION * change, 0.005 * (a + b))))


def shift(reaches: list[Reach], free: Array, axes: Array, fps: float) -> Array:
    """The offset (T, 3) on the rows that are `free` and along the `axes` (T, 3, 3) that are."""
    rows, extra = EASE * fps, np.zeros((len(free), 3))
    rigid = 1e9 * (1 + rows**4)
    base = np.eye(3) * np.where(free, 1, rigid)[:, None, None] + rigid * (np.eye(3) - axes)
    for penalty in PENALTIES:
        weights, pulls, pulled = base.copy(), np.zeros((len(free), 3)), False
        for reach in reaches:
            span = reach.span + extra
            way, over = unit(span), norm(span) - reach.most
            taut = penalty * (over > 1e-7 * reach.most)
            weights += taut[:, None, None] * way[:, :, None] * way[:, None]
            pulls += (taut * (dot(way, extra) - over))[:, None] * way
            pulled |= bool(taut.any())
        if not pulled:
            break
        extra = smoothest(weights, pulls, rows)
    for reach in reaches * 2:  # The penalty leaves a hair of overreach.
        span = reach.span + extra
        extra -= (axes @ unit(span)[..., None])[..., 0] * np.maximum(norm(span) - reach.most, 0)[:, None]
    return extra * free[:, None]
