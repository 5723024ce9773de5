"""Proposing whole readings of a figure, and scoring each on all the evidence."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ... import rotations as rot
from ...arrays import Array, dot, norm, unit
from ..body import SAME_WAY, Kind
from . import limb_signs
from .candidates import SQUARE, Candidate, Figure, squared
from .gait import Gait
from .heads import OUTVOTED, head_odds
from .limb_signs import KINDS
from .odds import SETTLED, ramp
from .stances import Stance, stance_odds, stances

MOST_SUPPORTS = 6  # the longest candidates, each of which is tried as standing on the floor
UPRIGHT = 0.5  # of `Hypothesis.upright`: a trunk that rises by more than about 45 degrees
LEGLESS, HEADLESS = -3.0, -2.0  # log-odds
CROWN = 0.58  # of the trunk's length: a joint this far above the shoulders is the top of the head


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


def _trunk_line(figure: Figure, support: int | None, head: int | None) -> Array:
    """From the hips toward the shoulders, or else toward the head. It is zero if there are neither."""
    tree, hips = figure.tree, figure.candidates[support or 0]
    others = [c for c in figure.candidates[:3] if head not in tree.lineage(c.hub) and support is not None]
    ways = [tree.heads[c.hub] - tree.heads[hips.hub] for c in others] + [c.root - hips.root for c in others]
    ways += [] if head is None else [figure.centres[head] - hips.root]
    return unit(next((way for way in ways if norm(way) > 0.15 * tree.size), np.zeros(3)))


def _head_placing(figure: Figure, stance: Stance, columns: Array, head: int, upright: Array) -> Array:
    """The head is above or ahead of where the legs start, and its joint is not far above an upright body's arms."""
    roots, legs, arms = figure.each("root"), columns == 1, columns == 2
    stands = legs.any(1)
    middle = np.where(stands[:, None], legs @ roots / legs.sum(1, keepdims=True).clip(1), roots[0])
    above, ahead = (dot(figure.centres[head] - middle, way) / figure.tree.size for way in stance)
    odds = ramp(np.maximum(ahead, above), (-0.05, -5), (0.1, 0)) + ramp(above, (-0.3, -3), (-0.1, -0.7), (0.15, 0))
    odds += ramp(ahead + 0.12 * upright, (-0.1, -3), (0.05, 0)) + ~stands * ramp(above, (0, -1.5), (0.1, 0))
    behind = -(stance.forward @ figure.centres[figure.trunk].T).min(1) + dot(middle, stance.forward)
    crawls = ramp(legs @ figure.each("splay"), (0.9, 0), (1.5, 1))  # A spider's abdomen is longer than its head.
    odds += crawls * ramp(ahead - behind / figure.tree.size, (-0.08, 0.7), (0.08, -0.7))
    if figure.tree.children[head] or figure.evidence.has_skin:
        return odds
    shoulders = roots[arms.argmax(1)]
    height = dot(figure.tree.heads[head] - shoulders, unit(shoulders - middle)) / norm(shoulders - middle).clip(1e-300)
    return odds + upright * (stands & arms.any(1)) * ramp(height, (CROWN - 0.1, 1.5), (CROWN + 0.1, -4))


def _standing(figure: Figure, stance: Stance, legs: Array, lows: Array, length: float) -> Array:
    """Nothing is under the floor, the trunk is over the feet, and the feet of several pairs lie apart."""
    trunk, feet = figure.centres[figure.trunk].T, stance.forward @ figure.each("heel").T
    floor, rear = (np.where(legs, places, np.inf).min(1) for places in (lows, feet))
    front, middle = np.where(legs, feet, -np.inf).max(1), stance.forward @ np.median(trunk, 1)
    lowest = np.minimum(lows.min(1), np.sort(stance.up @ trunk)[:, trunk.shape[1] // 10])
    return (
        ramp((floor - lowest) / length, (0.1, 0), (0.6, -6))
        + ramp(np.maximum(middle - front, rear - middle) / length, (0, 0), (0.45, -0.6), (1.2, -3))
        + (legs.sum(1) > 1) * ramp((front - rear) / length, (0.1, -6), (0.3, 0))
        + (legs.sum(1) == 1) * ramp(legs @ figure.each("splay"), (0.35, 0), (0.6, -4))  # Two legs stand underneath.
        + ramp(abs(floor) / length, (0.1, 1), (0.2, 0))  # Riggers stand a body on the origin.
    )


def _company(figure: Figure, columns: Array, upright: Array) -> Array:
    """Further arms are like the first pair, wings come once, and an upright body seldom has wings but no arms."""
    spans, arms, wings = figure.each("span"), columns == 2, (columns == 3).sum(1)
    unlike = ramp(abs(np.log(spans / spans[arms.argmax(1), None])), (0.1, 0), (0.5, -2.5))
    return (arms * unlike).sum(1) - 1.5 * upright * (wings > 0) * ~arms.any(1) - 2.0 * (wings - 1).clip(0)


class _Family:
    """The readings that share a head and a support. They differ in their stance and in the kind of each candidate."""

    def __init__(self, figure: Figure, signs: _Signs, head: int | None, support: int | None) -> None:
        self.figure, self.signs, self.head, self.support = figure, signs, head, support
        line = _trunk_line(figure, support, head)
        self.rise = signs.stances.up @ line + (not line.any() and len(figure.candidates) == 1)
        if support is not None:  # A trunk that rests on a second pair of legs is level, whatever rises from it.
            levels, length = (
                np.array([signs.lows, signs.stances.up @ figure.each("root").T]),
                figure.candidates[support].span,
            )
            beside = (abs(levels - levels[..., [support]]).max(0) < 0.2 * length) & (figure.each("span") > length / 2)
            self.rise = self.rise * (beside.sum(1) < 2)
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
        figure, signs, legs = self.figure, self.signs, columns == 1
        stance, upright = signs.stances.take(rows), self.upright[rows]
        total = signs.priors[rows] + np.take_along_axis(self.odds[rows], columns[..., None], 2).sum((1, 2))
        total += _company(figure, columns, upright)
        if self.support is None:
            total += LEGLESS
        else:
            total += _standing(figure, stance, legs, signs.lows[rows], figure.candidates[self.support].span)
        # A trunk with arms is level or upright more often than in between.
        total += (columns == 2).any(1) * ramp(self.rise[rows], (0.55, 0), (0.85, -1.5), (0.96, 0))
        if self.head is None:
            return total + HEADLESS
        return total + signs.heads[self.head] + _head_placing(figure, stance, columns, self.head, upright)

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
    as_legs = next(iter(signs.limbs.values()))[..., 1].max(0)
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
    steps = gait.by_steps(ways)[..., None] * (0, 1, 0, 0)
    limbs = {head: odds + steps for head, odds in limbs.items()}
    proposed = np.array([np.concatenate(reading.stance) for reading in found])
    close = (np.concatenate(ways, 1) @ proposed.T).max(1) > 2 * SAME_WAY
    priors = np.where(close, signs.priors + gait.stance_odds(ways), -np.inf)
    return _leaders(figure, _Signs(ways, priors, lows, heads, limbs, gait.by_folds(ways)))


def _half_a_body(limb: Candidate) -> float:
    """With no pair at all, it takes a collarbone that leads out to two like segments."""
    lengths = norm(np.diff(limb.limbs[0].joints, axis=0))
    collar = norm(limb.root - limb.tree.heads[limb.limbs[0].line[0]]) / lengths[0]
    return ramp(collar, (0, -4), (0.1, 0), (0.7, 0), (1, -4)) + ramp(
        lengths.min() / lengths.max(), (0.55, -4), (0.75, 0)
    )


def body_odds(figure: Figure, reading: Hypothesis) -> float:
    """That a figure is a body at all, and not a gripper, a hand, a plant or some ropes."""
    tree = figure.tree
    limbs = [candidate for candidate, kind in zip(figure.candidates, reading.kinds, strict=True) if kind != Kind.NONE]
    first = limbs[0]
    steps = np.diff(first.paths[0], axis=0)
    steps = steps[norm(steps) > 0.03 * first.span]
    bend = np.degrees(rot.angle_between(steps[:-1], steps[1:]).max(initial=0))
    stem = tree.link[tree.lineage(first.hub)[:-2]].sum() / first.span  # The topmost bone may stand on the floor.
    onward = [top for top in tree.children[first.hub] if tree.children[top]]
    ways = unit(np.array([tree.heads[tree.line(top)[-1]] - tree.heads[top] for top in onward])).reshape(-1, 3)
    spread = np.linalg.svd(tree.heads[tree.branch(first.hub)] - tree.heads[first.hub], compute_uv=False)
    abreast = norm(np.ptp([limb.root for limb in limbs], axis=0)) < 0.5 * first.span
    fingers = len(ways) > 2 and (ways @ unit(ways.sum(0)) > 0.5).all() and spread[-1] < 0.15 * spread[0] and abreast
    return (
        ramp(len(limbs), (1, -1.5), (2, 3))
        + 2.0 * (reading.head is not None)
        + ramp(bend, (0.5, -0.5), (2, 2))
        + ramp(stem, (0.3, 0), (1.5, -2.5), (3, -6)) * (len(limbs) == 1)
        - 8.0 * (fingers and all(limb.hub == first.hub for limb in limbs))
        + all(len(limb.limbs) == 1 for limb in limbs) * _half_a_body(first)
    )
