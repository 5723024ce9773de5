"""Proposing whole readings of a figure, and scoring each on all the evidence."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...arrays import Array, norm
from ..body import SAME_WAY, Kind
from . import body_signs, limb_signs
from .candidates import SQUARE, Figure, squared
from .gait import Gait
from .heads import OUTVOTED, head_odds
from .limb_signs import ARM, KINDS, LEG
from .odds import SETTLED, ramp
from .stances import Stance, stance_odds, stances

MOST_SUPPORTS = 6  # the longest candidates, each of which is tried as standing on the floor
UPRIGHT = 0.5  # of `Hypothesis.upright`: a trunk that rises by more than about 45 degrees
LEGLESS, HEADLESS = -3.0, -2.0  # log-odds


class _Signs(NamedTuple):
    """The evidence that all readings share, for S stances and C candidates."""

    stances: Stance
    priors: Array  # (S,)
    lows: Array  # (S, C): the height of each candidate's lowest point
    heads: dict[int, float]
    limbs: dict[int | None, Array]  # (S, C, 4), by head
    folds: Array  # (S, C, 4), which count as far as the body is upright


class Hypothesis(NamedTuple):
    odds: float
    stance: Stance
    kinds: tuple[Kind, ...]  # of each of the figure's candidates
    head: int | None
    upright: float

    @property
    def is_humanoid(self) -> bool:
        is_bird = Kind.WING in self.kinds and Kind.ARM not in self.kinds
        return bool(self.upright > UPRIGHT) and self.kinds.count(Kind.LEG) < 2 and not is_bird

    def stands_like(self, other: "Hypothesis") -> bool:
        same_legs = all((a == Kind.LEG) == (b == Kind.LEG) for a, b in zip(self.kinds, other.kinds, strict=True))
        return same_legs and not {"up", "facing"} & set(self.differences(other))

    def differences(self, other: "Hypothesis") -> list[str]:
        turned = [ours @ theirs < SAME_WAY for ours, theirs in zip(self.stance, other.stance, strict=True)]
        parts = {
            "up": turned[0],
            "facing": turned[1],
            "limbs": self.kinds != other.kinds,
            "head": self.head != other.head,
        }
        return [part for part, differs in parts.items() if differs]


class _Family:
    """The readings that share a head and a support. They differ in their stance and in the kind of each candidate."""

    def __init__(self, figure: Figure, signs: _Signs, head: int | None, support: int | None) -> None:
        self.figure, self.signs, self.head, self.support = figure, signs, head, support
        line = body_signs.trunk_line(figure, support, head)
        self.rise = signs.stances.up @ line + (not line.any() and len(figure.candidates) == 1)
        if support is not None:  # A trunk that rests on a second pair of legs is level, whatever rises from it.
            levels = np.array([signs.lows, signs.stances.up @ figure.each("root").T])
            length = figure.candidates[support].span
            beside = (abs(levels - levels[..., [support]]).max(0) < 0.2 * length) & (figure.each("span") > length / 2)
            beside &= norm(figure.each("root") - figure.candidates[support].root) > 0.3 * length
            self.rise = self.rise * ~beside.any(1)
        self.upright = ramp(self.rise, (0.55, 0), (0.85, 1))
        self.odds = (
            signs.limbs[head]
            + signs.folds * self.upright[:, None, None]
            + limb_signs.by_facing(figure, signs.stances, self.upright)
            + limb_signs.by_floor(figure, signs.stances, signs.lows, support, self.upright)
        )
        self.columns = self.odds.argmax(2)
        self.totals = self.score(np.arange(len(self.columns)), self.columns)

    def score(self, rows: Array, columns: Array) -> Array:
        """Of B readings, each with a stance and a column of `KINDS` for every candidate."""
        figure, signs, legs = self.figure, self.signs, columns == LEG
        stance, upright = signs.stances.take(rows), self.upright[rows]
        total = signs.priors[rows] + np.take_along_axis(self.odds[rows], columns[..., None], 2).sum((1, 2))
        total += body_signs.company(figure, columns, upright)
        if self.support is None:
            total += LEGLESS
        else:
            total += body_signs.standing(figure, stance, legs, signs.lows[rows], figure.candidates[self.support].span)
        # A trunk with arms is level or upright more often than in between.
        total += (columns == ARM).any(1) * ramp(self.rise[rows], (0.55, 0), (0.85, -1.5), (0.96, 0))
        if self.head is None:
            return total + HEADLESS
        return total + signs.heads[self.head] + body_signs.head_placing(figure, stance, columns, self.head, upright)

    def readings(self, least: float) -> list[Hypothesis]:
        """In the stances that score enough: with the best kinds, and with any one of those changed."""
        rows = np.flatnonzero(self.totals > least)
        if not len(rows):
            return []
        odds = self.odds[rows]
        close = odds > odds.max(2, keepdims=True) - SETTLED
        close[:, 1:] &= odds[:, 1:] < odds[:, 1:].max(2, keepdims=True)
        which, changed, kinds = np.nonzero(close)
        rows, columns = rows[which], self.columns[rows[which]]
        columns[np.arange(len(rows)), changed] = kinds
        return [
            Hypothesis(total, self.signs.stances.take(row), tuple(KINDS[k] for k in each), self.head, self.upright[row])
            for total, row, each in zip(self.score(rows, columns), rows, columns, strict=True)
            if total > least and each.any()
        ]


def _leaders(figure: Figure, signs: _Signs) -> list[Hypothesis]:
    as_legs = next(iter(signs.limbs.values()))[..., LEG].max(0)
    supports = [*np.flatnonzero(as_legs > -SETTLED / 2)[:MOST_SUPPORTS].tolist(), None]
    families = [_Family(figure, signs, head, support) for head, support in product(signs.limbs, supports)]
    least = max(np.where(family.columns.any(1), family.totals, -np.inf).max() for family in families) - SETTLED
    found = sorted((each for family in families for each in family.readings(least)), key=lambda r: -round(r.odds, 6))
    return found[:1] + [reading for reading in found if reading.differences(found[0])]


def ranked(figure: Figure) -> list[Hypothesis]:
    """The best reading, and then its rivals from the best down. The motion is read if it could change their order."""
    if not figure.candidates:
        return []
    heads = head_odds(figure)
    is_askew = squared(figure.side, SQUARE) is None  # Then no axis says just where up is, but a stride may.
    gait = Gait.of(figure) if is_askew else None
    ways = stances(figure, list(heads), gait.stride if gait else np.zeros(3))
    options = [*heads, *[None] * int(max(heads.values(), default=0) < HEADLESS + OUTVOTED)]
    builds = np.array([limb_signs.by_build(figure, candidate) for candidate in figure.candidates])
    limbs = {head: builds + limb_signs.by_stance(figure, ways, head) for head in options}
    lows = np.transpose([candidate.lowest(ways.up) for candidate in figure.candidates])
    signs = _Signs(ways, stance_odds(figure, ways), lows, heads, limbs, np.zeros(4))
    found = _leaders(figure, signs)
    if not all(rival.stands_like(found[0]) for rival in found[1:]):
        gait = gait or Gait.of(figure)
    if gait is None or not found:
        return found
    steps = gait.by_steps(ways)[..., None] * np.eye(len(KINDS))[LEG]
    limbs = {head: odds + steps for head, odds in limbs.items()}
    proposed = np.array([np.concatenate(reading.stance) for reading in found])
    close = (np.concatenate(ways, 1) @ proposed.T).max(1) > 2 * SAME_WAY
    priors = np.where(close, signs.priors + gait.stance_odds(ways), -np.inf)
    return _leaders(figure, _Signs(ways, priors, lows, heads, limbs, gait.by_folds(ways)))
