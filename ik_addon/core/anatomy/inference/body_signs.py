"""The evidence that bears on a reading as a whole: how its trunk, its head and its limbs go together."""

import numpy as np

from ...arrays import Array, dot, norm, unit
from .candidates import Figure
from .limb_signs import ARM, LEG, WING
from .odds import ramp
from .stances import Stance

CROWN = 0.58  # of the trunk's length: a joint this far above the shoulders is the top of the head


def trunk_line(figure: Figure, support: int | None, head: int | None) -> Array:
    """From the hips toward the shoulders, or else toward the head. It is zero if there are neither."""
    tree, hips = figure.tree, figure.candidates[support or 0]
    others = [c for c in figure.candidates[:3] if head not in tree.lineage(c.hub) and support is not None]
    ways = [tree.heads[c.hub] - tree.heads[hips.hub] for c in others] + [c.root - hips.root for c in others]
    ways += [] if head is None else [figure.centres[head] - (tree.heads[hips.hub] if support is None else hips.root)]
    return unit(next((way for way in ways if norm(way) > 0.15 * tree.size), np.zeros(3)))


def head_placing(figure: Figure, stance: Stance, columns: Array, head: int, upright: Array) -> Array:
    """The head is above or ahead of where the legs start, and its joint is not far above an upright body's arms."""
    roots, legs, arms = figure.each("root"), columns == LEG, columns == ARM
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
    low = ramp(height, (CROWN - 0.1, 1.5), (CROWN + 0.1, -4))
    if figure.tree.unforked(head) < 3:  # A neck and a head leave no bone over to mark its top.
        low = low.clip(0)
    else:  # A rig that marks the tips of its toes marks the top of its head too.
        limbs = [candidate.limbs[0] for candidate in figure.candidates]
        low -= 4 * (legs @ [len(limb.line) - limb.line.index(limb.last) > 2 for limb in limbs])
    return odds + upright * (stands & arms.any(1)) * low


def standing(figure: Figure, stance: Stance, legs: Array, lows: Array, length: float) -> Array:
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


def company(figure: Figure, columns: Array, upright: Array) -> Array:
    """Further arms are like the first pair, wings come once, and an upright body seldom has wings but no arms."""
    spans, arms, wings = figure.each("span"), columns == ARM, (columns == WING).sum(1)
    unlike = ramp(abs(np.log(spans / spans[arms.argmax(1), None])), (0.1, 0), (0.5, -2.5))
    return (arms * unlike).sum(1) - 1.5 * upright * (wings > 0) * ~arms.any(1) - 2.0 * (wings - 1).clip(0)
