"""Closing fingers and a thumb until their skin touches something."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm
from .hand_model import Digit, HandModel

Distance = Callable[
    [Array], tuple[Array, Array]
]  # from points (N, 3) to their distances, negative inside, and the ways out
TOUCH, NEAR = 0.004, 0.025  # of the hand's length: the gap that closing leaves, and one that still counts as touching
STRIDE = np.radians(7)
RATES = np.array([1, 1, 0.7])  # A last joint goes along with the one before it.
BESIDE = np.radians(15)  # that a finger which touches nothing curls beyond those that do
OPPOSED, SPLAYED = np.radians((75, 50, 25, 0, -25)), np.radians((0, 25, -20))  # a thumb's turns at its base


@dataclass(eq=False)
class Curl:
    digit: Digit
    bends: Array
    base: Array
    gaps: Array  # of its points
    skin: Array
    start: Array  # the bends from which it closed


def clear_start(digit: Digit, distance: Distance, size: float) -> Array | None:
    """The widest that a finger can open without being in something. For a handle, that is partly curled."""
    for share in (0, 0.15, 0.3, 0.45, 0.6, 0.75):
        bends = digit.open + share * (digit.closed - digit.open) * (1, 0.8, 0.8)[: len(digit.open)]
        if distance(digit.skin(bends)[:: 1 + bool(share)])[0].min() > -2 * TOUCH * size:
            return bends
    return None


def curled(
    digit: Digit,
    distance: Distance,
    size: float,
    base: Array = rot.EYE,
    most: Array | None = None,
    start: Array | None = None,
) -> Curl:
    """All its joints bend together. One stops when its own phalanx or a later one touches."""
    bends = start = digit.open if start is None else start
    closed = digit.closed if most is None else np.clip(most, start, digit.closed)
    skin, first = digit.skin(bends, base), 0
    gaps = distance(skin)[0]
    for _ in range(60):
        wanted = np.minimum(bends + STRIDE * RATES[: len(bends)] * (np.arange(len(bends)) >= first), closed)
        if (wanted <= bends).all():
            break
        moved = digit.skin(wanted, base)
        # A point cannot have come nearer than by the way that it went.
        new = gaps - norm(moved - skin)
        if len(doubtful := np.flatnonzero(new < NEAR * size)):
            new[doubtful] = distance(moved[doubtful])[0]
        hits = np.flatnonzero((new < TOUCH * size) & (new < gaps - 1e-4 * size) & (digit.owners >= first))
        if not len(hits):
            bends, skin, gaps = wanted, moved, new
            continue
        gaps[hits] = distance(skin[hits])[0]
        shares = ((gaps[hits] - TOUCH * size) / np.maximum(gaps[hits] - new[hits], 1e-12)).clip(0, 1)
        bends, first = bends + shares.min() * (wanted - bends), int(digit.owners[hits[shares.argmin()]]) + 1
        skin, gaps = digit.skin(bends, base), gaps + shares.min() * (new - gaps)
    return Curl(digit, bends, base, distance(skin)[0], skin, start)


def fingers(model: HandModel, distance: Distance) -> list[Curl]:
    size = model.length
    curls = [curled(finger, distance, size, start=clear_start(finger, distance, size)) for finger in model.fingers]
    touching = [curl.bends for curl in curls if curl.gaps.min() < NEAR * size]
    for at, curl in enumerate(curls if touching else ()):
        if curl.gaps.min() >= NEAR * size:
            most = np.mean([np.resize(bends, len(curl.bends)) for bends in touching], 0) + BESIDE
            curls[at] = curled(curl.digit, distance, size, most=most, start=curl.start)
    return curls


def thumb_bases(model: HandModel) -> list[Array]:
    """It swings round the hand's line to face the fingers, and away from or toward the first of them."""
    about = [rot.to_matrix(rot.about(rot.EYE[1] * model.thumbward, turn)) for turn in OPPOSED]
    return [turn @ rot.to_matrix(rot.about(rot.EYE[0] * model.thumbward, splay)) for splay in SPLAYED for turn in about]


def thumb(model: HandModel, distance: Distance, held: Array, tries: int) -> Curl | None:
    """Of the ways to close it, the one that presses most against the fingers. They press along `held` (3,)."""
    if (digit := model.thumb) is None:
        return None
    size, bases = model.length, thumb_bases(model)
    depths = np.array([-distance(digit.skin(digit.open, base))[0].min() for base in bases]).clip(NEAR * size / 4)
    curls = [curled(digit, distance, size, bases[at]) for at in np.argsort(depths, kind="stable")[:tries]]

    def cost(curl: Curl) -> float:
        last = np.flatnonzero(digit.owners >= max(len(digit.bones) - 2, 0))
        tip = last[curl.gaps[last].argmin()]
        opposing = float(distance(curl.skin[[tip]])[1][0] @ held)
        return float(
            100 * max(-curl.gaps.min() / size - 0.002, 0) + 15 * max(curl.gaps[tip] / size - 0.015, 0) + 0.3 * opposing
        )

    return min(curls, key=cost)
