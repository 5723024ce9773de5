"""The least smooth movement of the hips that keeps every foot within reach."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, dot, norm, unit
from ..numerics.filters import blurred, smoothest

EASE = 0.07  # seconds
KEPT_BEND = np.radians(25)  # A knee keeps most of the source's bend, up to this much.
KEPT_SHARE = 0.8
# The knee's angle is the square root of the slack, so a leg that only just reaches would snap.
CUSHION = 0.1  # slack per unit of change in the leg's span
PENALTIES = (1, 3, 10, 30, 100, 300, 1e3, 1e3, 1e4, 1e4)
# Ever more careful with the knees: how much straighter than the source they may get, and how many cushions they keep.
CARE = ((np.pi, 1), (np.radians(12), 2.5), (np.radians(8), 4), (np.radians(5), 6))
SNAPPIEST = 1.2  # Care stops where a knee's sharpest change of speed is at most this many times the source's,
UNSEEN = np.radians(0.5)  # plus this.


@dataclass(eq=False)
class Reach:
    """One leg on every row (T, ...)."""

    span: Array  # from where the ankle is wanted to the source's hip
    thigh: Array
    shin: Array
    bend: Array  # the source's
    slack: Array  # that it keeps, short of straight

    @classmethod
    def of(cls, hip: Array, knee: Array, ankle: Array, wanted: Array, fps: float) -> "Reach":
        a, b, bend = norm(knee - hip), norm(ankle - knee), rot.angle_between(knee - hip, ankle - knee)
        change = np.sqrt(np.maximum(blurred((norm(hip - wanted) - norm(hip - ankle)) ** 2, 0.1 * fps), 0))
        return cls(hip - wanted, a, b, bend, np.minimum(CUSHION * change, 0.005 * (a + b)))

    def most(self, give: float, cushions: float) -> Array:
        """The longest that the span may be."""
        a, b = self.thigh, self.shin
        least = np.maximum(KEPT_SHARE * KEPT_BEND * np.tanh(self.bend / KEPT_BEND), self.bend - give)
        return np.minimum(np.sqrt(a * a + b * b + 2 * a * b * np.cos(least)), a + b - cushions * self.slack)

    def bend_after(self, offset: Array) -> Array:
        a, b = self.thigh, self.shin
        return np.arccos(np.clip((norm(self.span + offset) ** 2 - a * a - b * b) / (2 * a * b), -1, 1))


def _snap(bends: list[Array], fps: float) -> float:
    """The sharpest change of any knee's speed, as the eye sees it at 30 frames a second."""
    k, bend = max(1, round(fps / 30)), np.array(bends)
    return float(np.abs(bend[:, 2 * k :] - 2 * bend[:, k:-k] + bend[:, : -2 * k]).max(initial=0))


def snappiness(reaches: list[Reach], offsets: list[Array], fps: float) -> float:
    """How much the knees snap once each hip is moved by an offset from its ankle, where 1 is what they may."""
    allowed = SNAPPIEST * _snap([reach.bend for reach in reaches], fps) + UNSEEN
    return float(_snap([reach.bend_after(own) for reach, own in zip(reaches, offsets, strict=True)], fps) / allowed)


def _within(spans: list[tuple[Array, Array]], free: Array, axes: Array, fps: float) -> Array:
    """The smoothest offset that keeps each span no longer than its limit."""
    rows, offset = EASE * fps, np.zeros((len(free), 3))
    rigid = 1e9 * (1 + rows**4)
    base = np.eye(3) * np.where(free, 1, rigid)[:, None, None] + rigid * (np.eye(3) - axes)
    for penalty in PENALTIES:
        weights, pulls, pulled = base.copy(), np.zeros_like(offset), False
        for span, most in spans:
            way, over = unit(span + offset), norm(span + offset) - most
            taut = penalty * (over > 1e-7 * most)
            weights += taut[:, None, None] * way[:, :, None] * way[:, None]
            pulls += (taut * (dot(way, offset) - over))[:, None] * way
            pulled |= bool(taut.any())
        if not pulled:
            break
        offset = smoothest(weights, pulls, rows)
    for _ in range(100):  # The penalty leaves a hair of overreach, and taking it from one leg may add to another.
        before = offset.copy()
        for span, most in spans:
            offset -= apply(axes, unit(span + offset)) * np.maximum(norm(span + offset) - most, 0)[:, None]
        if np.abs(offset - before).max() < 1e-6 * spans[0][1].max():
            break
    return offset * free[:, None]


def shift(reaches: list[Reach], free: Array, axes: Array, fps: float) -> tuple[float, Array]:
    """How much the knees snap, where 1 is what they may; and the hips' offset (T, 3).

    That keeps to the rows that are `free`, and to the `axes` (T, 3, 3) that are.
    """
    best = np.inf, np.zeros((len(free), 3))
    for care in CARE:
        offset = _within([(reach.span, reach.most(*care)) for reach in reaches], free, axes, fps)
        snap = snappiness(reaches, [offset] * len(reaches), fps)
        if snap < 0.97 * best[0]:
            best = snap, offset
        if snap <= 1:
            break
    return best
