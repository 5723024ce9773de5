"""The ways that a body might stand, and the evidence for each that does not depend on what its limbs are."""

from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from ... import rotations as rot
from ...arrays import Array, across, cross, norm, unit
from .candidates import SQUARE, Figure, squared
from .odds import named, ramp

LEANING = np.radians(20)  # In a body built square to its armature, an axis this near to its own up is the true one.
ALIKE = np.radians(4)  # Directions this near together are proposed once.
TOLD = 3.0  # log-odds for what the animator has said: enough to choose between close readings
MOST_LIMBS = 5  # the longest candidates, whose places suggest directions
LEFT, RIGHT = (
    rf"{word}|(?:^|[._\- :]){word[0]}(?:$|[._\- ]|(?-i:[A-Z]))|{sign}"
    for word, sign in (("left", "左"), ("right", "右"))
)


class Stance(NamedTuple):
    """Two directions, each (3,), or (S, 3) for several stances."""

    up: Array
    forward: Array

    def take(self, rows: Any) -> "Stance":
        return Stance(self.up[rows], self.forward[rows])


def stances(figure: Figure, heads: list[int], stride: Array) -> Stance:
    """Up may be an axis, square to the stride or to the line between two feet, or along a leg or the trunk."""
    side, longest = figure.side, figure.candidates[:MOST_LIMBS]
    is_square = squared(side, SQUARE) is not None
    ways = [*rot.EYE] if is_square else [cross(side, stride)]
    ways += [cross(side, a.tip - b.tip) for a, b in combinations(longest, 2) if norm(a.tip - b.tip) > 0.2 * b.span]
    ways += [a.root - b.heel for a, b in product(longest[:3], repeat=2)]
    ways += [np.median(figure.centres[figure.trunk], 0) - limb.heel for limb in longest[:3]]
    ways += [figure.centres[head] - limb.root for head, limb in product(heads[:1], longest[:2])]
    ways += [figure.centres[head] - figure.tree.heads[longest[0].hub] for head in heads[:1] if not figure.pairs]
    ways += [cross(side, way) for way in ways[-1:]]
    ups: list[Array] = []
    for way in (unit(across(way, side)) for way in ways if norm(across(way, side)) > 1e-3 * norm(way)):
        axis = squared(way, LEANING) if is_square else None
        ups += [way if axis is None else axis] * all(
            abs(way @ up) < np.cos(ALIKE if axis is None else LEANING) for up in ups
        )
    aheads = cross(side, np.array(ups))
    return Stance(np.concatenate([ups, ups, -np.array(ups), -np.array(ups)]), np.concatenate([aheads, -aheads] * 2))


def stance_odds(figure: Figure, stance: Stance) -> Array:
    """(S,). Riggers build square to the axes, importers turn up to Z, and names tell the sides."""
    evidence, (up, forward) = figure.evidence, stance
    odds = -3.0 * (squared(figure.side, SQUARE) is not None) * (np.abs(up).max(1) < np.cos(ALIKE))
    if evidence.world_up is not None:
        odds += ramp(up @ evidence.world_up, (0.3, -1.5), (0.9, 0))
    odds += 0.05 * forward @ (0, -1, 0.9)  # Blender's habit is to face -Y, or +Z where Y is up.
    limb = figure.candidates[0].limbs[0]
    name = evidence.skeleton.bones[limb.upper].name
    odds += 0.4 * (named(LEFT, name) - named(RIGHT, name)) * cross(up, forward) @ limb.outward
    told = ((evidence.corrections.up, up), (evidence.corrections.forward, forward))
    return odds + sum(ramp(way @ said, (0, -2 * TOLD), (0.6, 0)) for said, way in told if said is not None)
