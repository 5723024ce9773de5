"""Keeping nearly straight knees from popping.

Such a knee swings out by centimetres when its leg is shortened by a millimetre. So wherever a correction would change
a knee's bend abruptly, the hips and the foot give way by those few millimetres.
"""

import numpy as np

from ..arrays import Array, norm, unit
from ..numerics.filters import blurred
from .hips import CARE, Reach, snappiness

ABRUPT = np.radians(5.5)  # The most that the change to a bend may grow or shrink between two frames,
RATE = 30  # at this many frames a second or fewer.
SOFT = 0.012  # seconds over which that is rounded off
GIVE = 0.012  # leg lengths that the hips or a swinging foot may be moved for it
HOVER = 0.006  # and that a planted foot may be lifted


def _gradual(values: Array, step: float) -> Array:
    """The same, but with each rise or fall that is steeper than `step` a row spread out to both sides."""
    ramp = step * np.arange(len(values))

    def under(own: Array) -> Array:
        return np.minimum(
            np.minimum.accumulate(own - ramp) + ramp, np.minimum.accumulate((own + ramp)[::-1])[::-1] - ramp
        )

    return (under(values) - under(-values)) / 2


def _lengthening(reach: Reach, offset: Array, step: float) -> Array:
    """How much longer (T,) a leg's span should be, once its hip has been moved by `offset` from its ankle."""
    a, b, now = reach.thigh, reach.shin, reach.bend_after(offset)
    bend = np.maximum(reach.bend + _gradual(now - reach.bend, step), 0)
    span = norm(reach.span + offset)
    wanted = np.minimum(np.sqrt(a * a + b * b + 2 * a * b * np.cos(bend)), np.maximum(span, reach.most(*CARE[0])))
    return np.where(np.abs(bend - now) > 1e-6, wanted - span, 0)


def eased(
    reaches: list[Reach], shift: Array, rises: Array, swinging: list[Array], liftable: list[Array], fps: float
) -> tuple[Array, list[Array]]:
    """The hips' `shift` (T, 3) with that allowance, and how far to move each ankle (T, 3).

    The hips may only move along `rises` (T, 3). An ankle only ever rises: along its leg where it is `swinging`,
    and a little where it is `liftable`.
    """
    size, step = float(np.mean(reaches[0].thigh + reaches[0].shin)), ABRUPT * min(1, RATE / fps)
    rise, moves = np.zeros(len(shift)), [np.zeros(len(shift)) for _ in reaches]
    ways = [np.where(free[:, None], unit(own.span), (0, 0, 1)) for own, free in zip(reaches, swinging, strict=True)]
    highs = [size * np.where(free, GIVE, HOVER * may) for free, may in zip(swinging, liftable, strict=True)]

    def offset(leg: int) -> Array:
        return shift + rise[:, None] * rises - moves[leg][:, None] * ways[leg]

    for _ in range(12):
        secondary = np.array([_lengthening(own, offset(leg), step) * ~swinging[leg] for leg, own in enumerate(reaches)])
        # A leg that is as long as it may be stops the hips, unless its foot can go along.
        room = [
            np.maximum(own.most(*CARE[0]) - norm(own.span + offset(leg)), 0) + highs[leg] - moves[leg]
            for leg, own in enumerate(reaches)
        ]
        is_secondary = np.where(secondary.max(0) > 0, secondary.max(0), secondary.min(0))
        rise = np.clip(rise + np.minimum(is_secondary, 0.9 * np.min(room, 0)), -GIVE * size, GIVE * size)
        for leg, own in enumerate(reaches):
            beyond = norm(own.span + offset(leg)) - np.maximum(own.most(*CARE[0]), norm(own.span + shift))
            move = np.where(beyond > 0, 1.1 * beyond, -_lengthening(own, offset(leg), step))
            moves[leg] = np.clip(moves[leg] + move, 0, highs[leg])
    rise, moves[:] = (
        blurred(rise, SOFT * fps),
        [blurred(move, SOFT * fps) * (high > 0) for move, high in zip(moves, highs, strict=True)],
    )
    fits = [
        norm(own.span + offset(leg)) <= np.maximum(own.thigh + own.shin, norm(own.span + shift))
        for leg, own in enumerate(reaches)
    ]
    keep = np.all(fits, 0)[:, None]
    before, after = (
        snappiness(reaches, own, fps) for own in ([shift] * len(reaches), list(map(offset, range(len(reaches)))))
    )
    keep = keep * (after <= max(before, 1))
    return shift + keep * rise[:, None] * rises, [
        keep * move[:, None] * way for move, way in zip(moves, ways, strict=True)
    ]
