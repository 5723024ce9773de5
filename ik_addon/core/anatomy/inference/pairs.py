"""Finding the branches that come in pairs, a left and a right one."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ... import rotations as rot
from ...arrays import Array, norm, unit
from ..tree import MOST_BRANCHES, SAME, Tree

ALIKE = 0.7  # The shorter of a pair reaches at least this share as far as the longer.
MIRRORED = 0.15  # of its reach: how far a branch may lie from the mirror image of its twin
SAME_BUILD = 0.08  # of its reach: how much the bones of a pair may differ in length, if it is posed unevenly
EXACT = 0.005  # of its reach: a twin this near to the mirror image was made by mirroring
STUB = 0.35  # of the branches beyond it: a shorter start is a hub for those, and no limb of its own
MOST_PLANES = 48  # of the widest pairs, each of which proposes its own mirror plane
STATIONS = np.linspace(0.2, 1, 5)  # where along two branches they are compared


@dataclass(eq=False)
class Pair:
    hub: int  # the bone that both hang from
    tops: tuple[int, int]
    middle: Array  # a point on the mirror plane
    across: Array  # its normal, toward the first
    unevenness: float  # how far the two are from mirroring each other, as a share of their reach
    parts: list["Pair"] = field(default_factory=list)  # the pairs that it carries, if it is only a hub for several


def _stations(tree: Tree, top: int) -> Array:
    line = tree.line(top)
    along = np.concatenate([[0], np.cumsum(tree.link[line])])
    points = tree.heads[[tree.parents[top], *line]]
    return np.stack([np.interp(STATIONS * along[-1], along, axis) for axis in points.T], 1)


def _build_gap(tree: Tree, a: int, b: int) -> float:
    """How unlike two branches are whatever their pose."""
    first, second = tree.link[tree.line(a)], tree.link[tree.line(b)]
    if len(first) != len(second) or len(tree.branch(a)) != len(tree.branch(b)):
        return np.inf
    return float(np.abs(first - second).sum() / first.sum())


def _mirror_gap(points: Array, twins: Array, middle: Array, across: Array) -> Array:
    """Per candidate (C,), the mean distance from its points (C, K, 3) to the mirror images of its twin's."""
    return norm(points - 2 * ((points - middle) @ across)[..., None] * across - twins).mean(-1)


def _own_plane(tree: Tree, a: int, b: int) -> tuple[Array, Array]:
    """From the first joints that are well apart: no pose moves those much."""
    lines = tree.line(a), tree.line(b)
    heads = [tree.heads[line[: min(map(len, lines))]] for line in lines]
    apart = norm(heads[0] - heads[1])
    first = int((apart >= min(0.15 * tree.reach(a), apart.max())).argmax())
    return (heads[0][first] + heads[1][first]) / 2, unit(heads[0][first] - heads[1][first])


def _carried(tree: Tree, top: int) -> list[int]:
    """The long branches that a short side bone forks into."""
    for bone in tree.line(top):
        long = [
            child for child in tree.leads(bone) if tree.reach(child) > 0.45 * tree.span[bone] and tree.children[child]
        ]
        if len(long) > 1:
            return long if tree.span[top] - tree.span[bone] < STUB * tree.span[bone] else []
    return []


def _parts(tree: Tree, pair: Pair) -> list[Pair]:
    near, far = (_carried(tree, top) for top in pair.tops)
    found = []
    for top in near[:MOST_BRANCHES] if len(near) == len(far) else ():
        twins = np.array([_stations(tree, twin) for twin in far])
        gaps = _mirror_gap(_stations(tree, top)[None], twins, pair.middle, pair.across) / tree.reach(top)
        found.append(Pair(pair.hub, (top, far.pop(gaps.argmin())), pair.middle, pair.across, float(gaps.min())))
    return found


def twins_in(tree: Tree, pairs: list[Pair]) -> set[int]:
    """All the bones of some pairs, and of hair and skirts: those that are not in the middle of the body."""
    return {bone for top in tree.strands.union(*(pair.tops for pair in pairs)) for bone in tree.branch(top)}


def find_pairs(tree: Tree) -> list[Pair]:
    """Those that hang from the middle of the body, parents first; fingers and feathers are left out."""
    proxy = tree.link.copy()  # the length of all the bones in each branch
    for bone in reversed(tree.bones):
        proxy[bone] += proxy[tree.children[bone]].sum()
    options = [
        (a, b)
        for hub in tree.bones
        for a, b in combinations([top for top in tree.children[hub] if top not in tree.strands][:MOST_BRANCHES], 2)
        if tree.reach(b) > max(ALIKE * tree.reach(a), 2 * SAME * tree.size) and 0.4 < proxy[a] / proxy[b] < 2.5
    ]
    if not options:
        return []
    stations = {top: _stations(tree, top) for top in {top for option in options for top in option}}
    points, twins = (np.array([stations[option[side]] for option in options]) for side in (0, 1))
    reaches = np.array([tree.reach(a) for a, _ in options])
    # The body's mirror plane is the one that the widest pairs agree with. X wins between equals.
    builds = np.array([_build_gap(tree, *option) for option in options])
    unlike = builds > SAME_BUILD  # Any two lines of one length mirror each other in some plane.
    widths = norm(points - twins).mean(1) * np.where(unlike, 0.3, 1)
    best = (-1.0, np.zeros(3), rot.EYE[0])
    for index in np.argsort(-widths, kind="stable")[:MOST_PLANES]:
        middle, across = (points[index] + twins[index]).mean(0) / 2, unit((points[index] - twins[index]).mean(0))
        gaps = _mirror_gap(points, twins, middle, across) / reaches
        agreeing = widths * (1 / (1 + (2 * gaps / MIRRORED) ** 2) + 1 / (1 + (gaps / EXACT) ** 2))
        best = max(best, (agreeing.sum() * (1 + 0.01 * abs(across[0])), middle, across), key=lambda vote: vote[0])
    gaps = _mirror_gap(points, twins, *best[1:]) / reaches
    taken: set[int] = set()
    found = []
    for index in np.argsort(np.minimum(gaps + MIRRORED * unlike, MIRRORED / 2 + builds + 0.01 * gaps), kind="stable"):
        a, b = options[index]
        if taken & {a, b} or (gaps[index] >= MIRRORED and unlike[index]):
            continue
        middle, across = _own_plane(tree, a, b)
        posed_unevenly = builds[index] < SAME_BUILD and len(tree.line(a)) > 2
        if (gaps[index] < MIRRORED or posed_unevenly) and across.any():
            taken |= {a, b}
            found.append(Pair(tree.parents[a], (a, b), middle, across, float(gaps[index])))
    central = [pair for pair in found if not taken.intersection(tree.lineage(pair.hub))]
    for pair in central:
        pair.parts = _parts(tree, pair)
    return sorted(central, key=lambda pair: (len(tree.lineage(pair.hub)), -tree.reach(pair.tops[0])))
