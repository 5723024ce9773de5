"""The branches that might be limbs, and the middle of the body that they hang from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ... import rotations as rot
from ...arrays import Array, across, norm, place, unit
from ..body import Limb
from ..evidence import Evidence
from ..segments import Hints, digits_spread_from, split
from ..tree import Tree
from .pairs import Pair, find_pairs, twins_in

MINOR = 0.1  # of the longest candidate: a shorter one is not worth weighing
MOST_CANDIDATES = 24  # The longest are kept: a skirt or a head of hair can have hundreds.
OFF_MIDDLE = 0.08  # of its length: a branch with no twin that starts this far to one side may be a limb
EVEN = 0.02  # of its reach: a pair that is nearer than this to mirroring itself shows the mirror plane best
SPRAWLED = 0.3  # of its span: a leg that stands this far to the side has its knee up, not forward or back
FOOT = 0.2  # of a limb's span
TOES = 0.07  # of a limb's length: an end that turns aside this far plainly points that way
SQUARE = np.radians(6)  # A body whose sides are this near to an axis of its armature was built square to the axes.


def _along(path: Array, distance: float) -> Array:
    stops = np.concatenate([[0], np.cumsum(norm(np.diff(path, axis=0)))])
    return np.array([np.interp(distance, stops, axis) for axis in path.T])


@dataclass(eq=False)
class Candidate:
    """One branch or a pair of them, split as a limb would be. Its places are means over both sides."""

    tree: Tree
    evidence: Evidence
    hub: int  # the bone in the middle of the body that it hangs from
    limbs: list[Limb]
    middle: Array  # a point on its mirror plane
    unevenness: float = 0.0

    @cached_property
    def paths(self) -> list[Array]:
        """The joints of each side, from the first that is clear of the middle of the body to the very tip."""
        found = []
        for limb in self.limbs:
            hints, joints = self.hints(limb), self.tree.heads[limb.line]
            sideways, inside = (joints - self.middle) @ limb.outward, OFF_MIDDLE * self.tree.span[limb.line[0]]
            clear = sideways > min(max(hints.depth, inside), 0.7 * np.median(sideways))
            long = self.tree.link[limb.line[1:]] > 0.3 * self.tree.span[limb.line[0]]
            clear[:-1] |= long & (
                sideways[:-1] > inside / 2
            )  # Only a girdle that starts in the very middle is so long.
            clear[len(limb.girdle)] = True
            tip = limb.joints[2] if hints.tip is None and limb.line[-1] == limb.lower else hints.tip
            found.append(np.array([*joints[clear.argmax() :], *([] if tip is None else [tip])]))
        return found

    @cached_property
    def span(self) -> float:
        return float(np.mean([norm(np.diff(path, axis=0)).sum() for path in self.paths]))

    @cached_property
    def root(self) -> Array:
        return np.mean([path[0] for path in self.paths], 0)

    @cached_property
    def tip(self) -> Array:
        return np.mean([path[-1] for path in self.paths], 0)

    @cached_property
    def ankle(self) -> Array:
        """Where a foot would start: the split may not show that, since some legs have four or five segments."""
        return np.mean([_along(path, (1 - FOOT) * self.span) for path in self.paths], 0)

    @cached_property
    def splay(self) -> float:
        """How far its tips lie to the side of its roots, as a share of its span."""
        reaches = [(path[-1] - path[0]) @ limb.outward for path, limb in zip(self.paths, self.limbs, strict=True)]
        return float(np.mean(reaches)) / self.span

    @cached_property
    def breadth(self) -> float:
        """How far its root lies from the middle, as a share of its span."""
        return float((self.paths[0][0] - self.middle) @ self.limbs[0].outward) / self.span

    @cached_property
    def has_digits(self) -> bool:
        limb = self.limbs[0]
        return any(digits_spread_from(self.tree, bone) for bone in limb.line[limb.line.index(limb.last) :])

    @cached_property
    def has_collar(self) -> bool:
        """A girdle that leads out to two long segments and an end."""
        limb = self.limbs[0]
        return bool(limb.girdle) and limb.end is not None and limb.length > 0.6 * self.span > 0.15 * self.tree.size

    @cached_property
    def has_feathers(self) -> bool:
        """Long side branches before its end."""
        tree, limb = self.tree, self.limbs[0]
        sides = [child for bone in limb.line[: limb.line.index(limb.last)] for child in tree.children[bone]]
        return sum(tree.span[side] > 0.25 * limb.length and side not in limb.line for side in sides) > 1

    @property
    def bones(self) -> list[int]:
        return [self.limbs[0].upper, self.limbs[0].lower]

    @property
    def names(self) -> list[str]:
        return [self.evidence.skeleton.bones[bone].name for bone in self.bones]

    @cached_property
    def knee(self) -> Array:
        """Which way its first joint bulges, as a share of its length."""
        bulges = []
        for path, limb in zip(self.paths, self.limbs, strict=True):
            third = _along(path, float(norm(limb.joints[0] - path[0]) + limb.length) / 3)
            bulges.append(1.5 * across(third - path[0], unit(limb.joints[2] - path[0])) / limb.length)
        return np.mean(bulges, 0)

    @cached_property
    def toes(self) -> Array:
        """Which way its end turns from the line of the rest: a unit vector if bones show that plainly, or less."""
        limb, turned = self.limbs[0], across(self.tip - self.ankle, unit(self.ankle - self.root)) / (TOES * self.span)
        return (
            turned / np.maximum(1, norm(turned)) * (0 if limb.end is None else 0.35 if limb.line[-1] == limb.end else 1)
        )

    @cached_property
    def heel(self) -> Array:
        """Where it would bear weight: the middle of its end, less what the toes lead forward. Or a sprawled tip."""
        toes = across(self.tip - self.ankle, unit(self.ankle - self.root))
        return self.tip if self.splay > SPRAWLED else (self.ankle + self.tip - toes) / 2

    def hints(self, limb: Limb) -> Hints:
        return _hints(self.tree, self.evidence, self.hub, limb.line, self.middle, limb.outward)

    def lowest(self, ups: Array) -> Array:
        return (ups @ np.concatenate([path[1:] for path in self.paths]).T).min(-1)


@dataclass(eq=False)
class Figure:
    """All that is known of a skeleton in one pose before any reading is chosen."""

    tree: Tree
    evidence: Evidence
    pairs: list[Pair]
    candidates: list[Candidate]  # the longest first
    side: Array  # the normal of the mirror plane
    middle: Array  # a point on it
    _columns: dict[str, Array] = field(default_factory=dict, init=False)

    def each(self, name: str) -> Array:
        """An attribute of every candidate."""
        if name not in self._columns:
            self._columns[name] = np.array([getattr(candidate, name) for candidate in self.candidates])
        return self._columns[name]

    @cached_property
    def central(self) -> list[int]:
        """The bones that have no twin."""
        twins = twins_in(self.tree, self.pairs)
        return [bone for bone in self.tree.bones if bone not in twins]

    @cached_property
    def centres(self) -> Array:
        return self.evidence.centres(self.tree.pose)

    @cached_property
    def trunk(self) -> list[int]:
        """The central bones that are part of the body, as far as the skin shows."""
        return [bone for bone in self.central if self.evidence.skinned[bone]] or self.central


def squared(direction: Array, within: float) -> Array | None:
    """The armature's axis that a direction lies near, if there is one."""
    axis = np.abs(direction).argmax()
    return rot.EYE[axis] * np.sign(direction[axis]) if abs(direction[axis]) > np.cos(within) else None


def _hints(tree: Tree, evidence: Evidence, hub: int, line: list[int], middle: Array, outward: Array) -> Hints:
    skin, last = evidence.skin(), line[-1]
    if skin is None or not evidence.has_skin:
        return Hints(middle, outward)
    tip = place(tree.pose[last], 2 * skin.centres[last]) if evidence.skinned[last] else None
    depth = 1.4 * float(skin.girths[[hub, *tree.children[hub]]].max())  # the radius of a tube of that girth
    return Hints(middle, outward, depth=depth, tip=tip, marked=tip is None and bool(evidence.skinned[line[-2]]))


def _limb(tree: Tree, evidence: Evidence, hub: int, top: int, middle: Array, outward: Array) -> Limb | None:
    line = tree.line(top)
    if len(line) < 2:
        return None
    limb = split(tree, evidence.skeleton, line, _hints(tree, evidence, hub, line, middle, outward))
    return limb if limb and norm(np.diff(limb.joints, axis=0)).min() > 0 else None


def _paired(tree: Tree, evidence: Evidence, pairs: list[Pair]) -> list[Candidate]:
    found = []
    parts = sorted((part for pair in pairs for part in pair.parts or [pair]), key=lambda pair: -tree.span[pair.tops[0]])
    for pair in (pair for pair in parts if tree.span[pair.tops[0]] > MINOR * tree.span[parts[0].tops[0]]):
        sides = zip(pair.tops, (pair.across, -pair.across), strict=True)
        limbs = [limb for top, way in sides if (limb := _limb(tree, evidence, pair.hub, top, pair.middle, way))]
        if len(limbs) == 2:
            found.append(Candidate(tree, evidence, pair.hub, limbs, pair.middle, pair.unevenness))
        if len(found) == MOST_CANDIDATES:
            break
    return found


def _sideways(figure: Figure, hub: int, top: int) -> Array | None:
    """Outward for a branch with no twin. With no pair to show the mirror plane, a collarbone beside a neck does."""
    tree, line = figure.tree, figure.tree.line(top)
    if figure.candidates:
        return figure.side * np.copysign(1, (tree.heads[line[-1]] - figure.middle) @ figure.side)
    necks = [child for child in tree.children[hub] if child != top]
    if len(line) < 4 or tree.span[top] <= tree.span[necks].max():
        return None
    axis = max((tree.heads[tree.line(neck)[-1]] - tree.heads[hub] for neck in necks), key=norm)
    return unit(across(tree.heads[line[1]] - tree.heads[hub], unit(axis)))


def _unpaired(figure: Figure) -> list[Candidate]:
    tree, central, found = figure.tree, set(figure.central), list[Candidate]()
    bearing = {bone for candidate in figure.candidates for bone in tree.lineage(candidate.hub)}
    for hub in (bone for bone in reversed(figure.central) if len(tree.children[bone]) > 1):
        for top in (child for child in tree.children[hub] if child not in bearing and central >= set(tree.line(child))):
            outward = _sideways(figure, hub, top) if tree.span[top] > MINOR * tree.size else None
            middle = figure.middle if figure.candidates else tree.heads[hub]
            if outward is not None and (limb := _limb(tree, figure.evidence, hub, top, middle, outward)):
                candidate = Candidate(tree, figure.evidence, hub, [limb], middle)
                if candidate.breadth > OFF_MIDDLE and limb.end is not None:
                    found.append(candidate)
                    bearing |= set(tree.lineage(hub))
    return found


def figure_of(tree: Tree, evidence: Evidence) -> Figure:
    pairs = find_pairs(tree)
    paired = _paired(tree, evidence, pairs)
    figure = Figure(tree, evidence, pairs, paired, rot.EYE[0], np.zeros(3))
    if paired:
        weights = np.array([(candidate.span / (EVEN + candidate.unevenness)) ** 2 for candidate in paired])
        widths = np.array([c.limbs[0].outward * norm(c.paths[0][0] - c.paths[1][0]) for c in paired])
        side = unit(weights * np.sign(widths @ paired[0].limbs[0].outward) @ widths)
        figure.side = side if side.any() else paired[0].limbs[0].outward
        figure.middle = np.average([candidate.root for candidate in paired], 0, weights)
        # The fingers of an arm with no twin mirror each other, but not across the body.
        aside = {
            p.hub for p in pairs if abs((tree.heads[p.hub] - figure.middle) @ figure.side) > OFF_MIDDLE * tree.size
        }
        aside -= {candidate.hub for candidate in paired if candidate.span > paired[0].span / 3}
        figure.pairs = [pair for pair in pairs if pair.hub not in aside]
        paired = figure.candidates = [candidate for candidate in paired if candidate.hub not in aside]
    figure.candidates = sorted(paired + _unpaired(figure), key=lambda c: -round(c.span / tree.size, 6))[
        :MOST_CANDIDATES
    ]
    if figure.candidates and not paired:
        figure.side, figure.middle = figure.candidates[0].limbs[0].outward, figure.candidates[0].middle
    square = squared(figure.side, SQUARE)
    figure.side = figure.side if square is None else square
    return figure
