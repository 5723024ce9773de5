"""Telling limbs from other branches, and legs from arms and wings."""

from dataclasses import dataclass, field, replace

import numpy as np

from ... import rotations as rot
from ...arrays import Array, across, cross, norm, unit
from ..body import Kind, Limb
from ..evidence import Evidence
from ..segments import Hints, digits_spread_from, is_strand, split
from ..tree import Tree
from .pairs import Pair

MINOR = 0.22  # of the longest pair: anything shorter is an ear, a breast or a pocket
UPRIGHT = np.radians(50)  # Legs within this of the trunk's own line stand under it.
SPLAYED = 0.5  # of a leg's length: the most that an upright body's foot lies to the side of its hip
SPRAWLED = 0.35  # of their length: many legs that stand this far out to the side are a spider's or an insect's
GROUNDED = 0.35  # of the hind leg's length: a limb that ends this near to the level of the hind feet is a leg
BROAD = 0.24  # of a limb's length: shoulders lie farther than this from the middle, and hips nearer
STUBBY = 0.3  # of the other segment: a shorter one makes no limb


@dataclass(eq=False)
class Candidate:
    """One limb or a pair of them, before their kind is known."""

    tree: Tree
    hub: int
    limbs: list[Limb]
    middle: Array
    unevenness: float = 0.0

    @property
    def span(self) -> float:
        """From the hip or shoulder to the very tip, along the bones."""
        return float(np.mean([self.tree.link[limb.line[len(limb.girdle) + 1 :]].sum() for limb in self.limbs])) + (
            self.limbs[0].length / 2 * (self.limbs[0].line[-1] == self.limbs[0].lower)
        )

    @property
    def root(self) -> Array:
        return np.mean([limb.joints[0] for limb in self.limbs], 0)

    def _tips(self) -> list[Array]:
        return [limb.joints[2] if limb.end is None else self.tree.heads[limb.line[-1]] for limb in self.limbs]

    @property
    def tip(self) -> Array:
        return np.mean(self._tips(), 0)

    @property
    def splay(self) -> float:
        """How far its tips lie to the side of its roots, as a share of its span."""
        sideways = [(tip - limb.joints[0]) @ limb.outward for tip, limb in zip(self._tips(), self.limbs, strict=True)]
        return float(np.mean(sideways)) / self.span

    @property
    def breadth(self) -> float:
        limb = self.limbs[0]
        return float((limb.joints[0] - self.middle) @ limb.outward) / limb.length

    @property
    def has_digits(self) -> bool:
        limb = self.limbs[0]
        return any(digits_spread_from(self.tree, bone) for bone in limb.line[limb.line.index(limb.last) :])

    @property
    def has_feathers(self) -> bool:
        """Long side branches before its end."""
        tree, limb = self.tree, self.limbs[0]
        sides = [child for bone in limb.line[: limb.line.index(limb.last)] for child in tree.children[bone]]
        return sum(tree.span[side] > 0.25 * limb.length and side not in limb.line for side in sides) > 1

    def call(self, kind: Kind) -> None:
        for limb in self.limbs:
            limb.kind = kind


@dataclass(eq=False)
class Layout:
    """The limbs with their kinds. `axis` runs along the trunk toward the head, and `down` toward the ground."""

    groups: list[Candidate] = field(default_factory=list)  # the rearmost first
    axis: Array = field(default_factory=lambda: rot.EYE[2])
    down: Array = field(default_factory=lambda: -rot.EYE[2])
    across: Array = field(default_factory=lambda: rot.EYE[0])  # to one side or the other
    upright: bool = True
    unsure_of_front: bool = False  # All legs hang from one bone, so `axis` may point either way.

    def of_kind(self, *kinds: Kind) -> list[Candidate]:
        return [group for group in self.groups if group.limbs[0].kind in kinds]


def _limb(tree: Tree, evidence: Evidence, top: int, hints: Hints) -> Limb | None:
    line = tree.line(top)
    whole = [
        child for bone in line for child in tree.children[bone][1:2] if tree.span[child] > 0.6 * tree.span[top] > 0
    ]
    if len(line) < 2 or is_strand(tree, line) or whole:  # A branch that forks in two large ones is no single limb.
        return None
    limb = split(tree, evidence.skeleton, line, hints)
    if limb is None:
        return None
    lengths = norm(np.diff(limb.joints, axis=0))
    return limb if lengths.min() > STUBBY * lengths.max() else None


def _paired(tree: Tree, evidence: Evidence, pairs: list[Pair]) -> list[Candidate]:
    found = []
    for pair in pairs:
        limbs = [
            _limb(tree, evidence, top, Hints(pair.middle, side * pair.across))
            for top, side in zip(pair.tops, (1, -1), strict=True)
        ]
        if limbs[0] and limbs[1]:
            found.append(Candidate(tree, pair.hub, [limbs[0], limbs[1]], pair.middle, pair.unevenness))
    longest = max((group.span for group in found), default=0)
    return [group for group in found if group.span > MINOR * longest]


def _lone_arms(tree: Tree, evidence: Evidence, taken: set[int], side_axis: Array | None) -> list[Candidate]:
    """Arms without a twin: beside a neck, a collarbone that leads out to two like segments and a hand."""
    found = []
    for hub in (bone for bone in reversed(tree.bones) if len(tree.children[bone]) > 1 and bone not in taken):
        for top in (child for child in tree.children[hub] if child not in taken):
            line = tree.line(top)
            necks = [child for child in tree.children[hub] if child != top and child not in taken]
            axis = max((tree.heads[tree.line(neck)[-1]] - tree.heads[hub] for neck in necks), key=norm, default=None)
            if side_axis is not None:
                outward = side_axis * np.sign((tree.heads[line[-1]] - tree.heads[hub]) @ side_axis)
            elif axis is not None and len(line) > 3 and tree.span[top] > max(tree.span[necks]):
                outward = unit(across(tree.heads[line[1]] - tree.heads[hub], unit(axis)))
            else:
                continue
            limb = _limb(tree, evidence, top, Hints(tree.heads[hub], outward)) if necks else None
            if limb is None or limb.end is None or taken.intersection(tree.branch(top)):
                continue
            lone, lengths = Candidate(tree, hub, [limb], tree.heads[hub]), norm(np.diff(limb.joints, axis=0))
            collared = side_axis is not None or (
                bool(limb.girdle) and norm(limb.joints[0] - tree.heads[top]) < 0.8 * lengths[0]
            )
            if collared and 0.15 < lone.breadth < 0.6 and lengths.min() > 0.65 * lengths.max():
                found.append(lone)
                taken = taken | set(tree.branch(top))
    return found


def _onward(tree: Tree, hub: int, taken: set[int]) -> list[int]:
    """The branches from a hub, or beside it, that hold no part of its limbs."""
    beside = tree.children[tree.parents[hub]] if tree.parents[hub] >= 0 else []
    return [top for top in [*tree.children[hub], *beside] if top != hub and top not in taken]


def _rearmost(tree: Tree, groups: list[Candidate]) -> Candidate:
    """Rigs start at the pelvis, so the hind legs are the longest pair near the root."""
    depths = [float(tree.link[tree.lineage(group.hub)].sum()) for group in groups]
    slack = 0.2 * groups[int(np.argmin(depths))].span
    near = [group for group, depth in zip(groups, depths, strict=True) if depth <= min(depths) + slack]
    return max(near, key=lambda group: round(group.span / tree.size, 2))


def _one_pair(tree: Tree, group: Candidate, taken: set[int]) -> Layout:
    """Legs under a spine, arms on a bust, or no body at all, such as a gripper or two ropes."""
    way, limb = unit(group.tip - group.root), group.limbs[0]
    ends = [tree.heads[tree.line(top)[-1]] - group.root for top in _onward(tree, group.hub, taken)]
    opposite = [end for end in ends if unit(end) @ way < 0.3 or group.splay > SPLAYED]
    stem = tree.link[tree.lineage(group.hub)[:-2]].sum()  # The topmost bone may stand on the floor.
    steps = np.diff(tree.heads[limb.line[limb.line.index(limb.lower) :]], axis=0)
    steps = steps[norm(steps) > 0.03 * limb.length]
    has_foot = len(steps) > 1 and rot.angle_between(steps[0], steps[1]) > np.radians(30)
    stands = stem < 0.3 * group.span and not ends and group.splay < SPLAYED
    has_knees = rot.angle_between(*np.diff(limb.joints, axis=0)) > np.radians(1)
    if stem > 1.5 * group.span or not (opposite or (stands and (has_foot or has_knees))):
        return Layout()
    axis = unit(across(max(opposite, key=norm), limb.outward)) if opposite else -way
    is_arm = bool(opposite) and group.breadth > BROAD and (group.splay > 0.3 or group.has_digits or stem > 0)
    group.call(Kind.ARM if is_arm else Kind.LEG)
    upright = is_arm or rot.angle_between(way, -axis) < UPRIGHT
    down = -axis if is_arm else unit(across(limb.joints[2] - limb.joints[0], limb.outward))
    return Layout([group], -down if upright else axis, down, limb.outward, upright)


def _many_legs(groups: list[Candidate], side_axis: Array) -> Layout:
    """Spiders and insects. The feet lie along the ground, and the knees above it."""
    for group in groups:
        group.call(Kind.LEG)
    tips = np.array([group.tip for group in groups])
    axis = unit(across(np.linalg.svd(tips - tips.mean(0))[2][0], side_axis))
    down = cross(axis, side_axis)
    knees = np.mean([limb.joints[1] + limb.joints[0] for group in groups for limb in group.limbs], 0) / 2
    drop = (tips.mean(0) - knees) @ down
    down *= np.sign(drop if abs(drop) > 1e-3 * groups[0].span else -down[2] or 1)
    return Layout(groups, axis, down, side_axis, upright=False, unsure_of_front=True)


def _arm_likeness(group: Candidate, hind: Candidate) -> float:
    limb = group.limbs[0]
    evidence = 2 * group.has_digits - 2 * group.has_feathers + bool(limb.girdle) + (group.breadth > BROAD / 2)
    return evidence - abs(float(np.log(limb.length / (0.65 * hind.limbs[0].length))))


def _upper_limbs(tree: Tree, others: list[Candidate], hind: Candidate, has_arms: bool) -> None:
    """The likeliest pair is the arms. Pairs that hang beyond it are hair; those beside it are wings, or more arms."""
    arms = max(others, key=lambda group: _arm_likeness(group, hind)) if others and has_arms else None
    for group in others:
        on_head = arms is not None and arms.hub in tree.lineage(group.hub)[2:]
        if group is arms or (arms and not on_head and group.has_digits and not group.has_feathers and arms.has_digits):
            group.call(Kind.ARM)
        elif not on_head and group.span > 0.5 * hind.span and (group.splay > 0.3 or arms is None):
            group.call(Kind.WING)


def _has_tail(tree: Tree, hind: Candidate, axis: Array, taken: set[int]) -> bool:
    ends = [tree.heads[tree.line(top)[-1]] - hind.root for top in _onward(tree, hind.hub, taken)]
    return any(end @ axis < -0.1 * hind.span for end in ends)


def _several_pairs(tree: Tree, groups: list[Candidate], taken: set[int]) -> Layout:
    hind = _rearmost(tree, groups)
    side_axis = hind.limbs[0].outward
    rear = tree.heads[hind.hub]
    apart = [g for g in groups if norm(tree.heads[g.hub] - rear) > 0.1 * hind.span]
    nearest = min(apart, key=lambda g: (g.span < 0.4 * hind.span, norm(tree.heads[g.hub] - rear)), default=None)
    way = unit(across(hind.tip - rear, side_axis))
    axis = unit(across(tree.heads[nearest.hub] - rear, side_axis)) if nearest else -way
    standing = hind.splay < SPLAYED and rot.angle_between(way, -axis) < UPRIGHT
    like = [g for g in groups if 0.55 < g.span / np.median([group.span for group in groups]) < 1.8 and len(g.limbs) > 1]
    if len(like) > 2 and not (standing and apart) and np.median([group.splay for group in like]) > SPRAWLED:
        return _many_legs(like, side_axis)
    if not apart:
        return _one_pair(tree, hind, taken)
    hind.call(Kind.LEG)
    down = -axis if standing else unit(across(way, axis)) if norm(across(way, axis)) > 0.05 else cross(side_axis, axis)
    for group in [] if standing else apart:
        level = abs((group.tip - hind.tip) @ down) < GROUNDED * hind.span
        if level and 0.45 < group.span / hind.span < 2 and not group.has_feathers:
            group.call(Kind.LEG)
    legs = [group for group in groups if group.limbs[0].kind == Kind.LEG]
    others = [group for group in apart if group not in legs]
    # What leans over two legs is a bird or a dinosaur if it has a tail or feathers; otherwise it is someone sitting.
    leaning = not standing and (len(legs) > 1 or _has_tail(tree, hind, axis, taken) or others[0].has_feathers)
    if len(legs) > 1:
        axis = unit(across(legs[-1].tip - hind.tip, side_axis))
        down = unit(across(down, axis))
        on_neck = [g for g in others if legs[-1].hub in tree.lineage(g.hub)[1:] and g.breadth < BROAD]
        others = [group for group in others if group not in on_neck]
        has_arms = any(group.has_digits and not group.has_feathers and group.span < hind.span for group in others)
    else:
        down = way if leaning else -axis
        winged = all(g.has_feathers or (leaning and g.span > 0.75 * hind.span) for g in others if g is nearest)
        has_arms = not winged or any(g.has_digits and not g.has_feathers for g in others if g is not nearest)
    _upper_limbs(tree, others, hind, has_arms)
    kept = [hind, *(group for group in groups if group is not hind and group.limbs[0].kind != Kind.NONE)]
    return Layout(kept, axis, down, side_axis, upright=not leaning)


def _is_a_hand(tree: Tree, groups: list[Candidate]) -> bool:
    """Three or more like branches that all leave one bone the same way."""
    hub = groups[0].hub
    ways = [unit(tree.heads[tree.line(top)[-1]] - tree.heads[top]) for top in tree.children[hub] if tree.children[top]]
    flat = np.linalg.svd(tree.heads[tree.branch(hub)] - tree.heads[hub], compute_uv=False)
    together = len(ways) > 2 and bool((np.array(ways) @ unit(np.sum(ways, 0)) > 0.5).all())
    return together and all(group.hub == hub for group in groups) and bool(flat[2] < 0.15 * flat[0])


def _split_again(tree: Tree, evidence: Evidence, layout: Layout) -> None:
    """Now that their kinds are known: a hind knee points forward and an elbow back, which tells them from a hock."""
    legs = layout.of_kind(Kind.LEG)
    for group in layout.groups:
        for index, limb in enumerate(group.limbs):
            front = limb.kind == Kind.LEG and len(legs) == 2 and group is legs[1]
            known = limb.kind == Kind.LEG and len(legs) < 3 and not layout.upright
            knee = unit(across(layout.axis, layout.down)) * (-1 if front else 1) if known else None
            if known or limb.kind == Kind.WING:
                hints = Hints(group.middle, limb.outward, knee, wing=limb.kind == Kind.WING)
                again = split(tree, evidence.skeleton, limb.line, hints) or limb
                group.limbs[index] = replace(again, kind=limb.kind, front=front)


def find_limbs(tree: Tree, evidence: Evidence, pairs: list[Pair]) -> Layout:
    groups = _paired(tree, evidence, pairs)
    if groups and _is_a_hand(tree, groups):
        return Layout()
    taken = {bone for pair in pairs for top in pair.tops for bone in tree.branch(top)}
    lone = _lone_arms(tree, evidence, taken, groups[0].limbs[0].outward if groups else None)
    if not groups:
        if not lone:
            return Layout()
        arm = lone[0]
        arm.call(Kind.ARM)
        neck = max((child for child in tree.children[arm.hub] if child != arm.limbs[0].line[0]), key=tree.reach)
        axis = unit(tree.heads[tree.line(neck)[-1]] - tree.heads[arm.hub])
        return Layout([arm], axis, -axis, arm.limbs[0].outward)
    groups += [arm for arm in lone if arm.span > 0.4 * groups[0].span and arm.hub != groups[0].hub]
    taken |= {bone for arm in lone for bone in tree.branch(arm.limbs[0].line[0])}
    layout = _several_pairs(tree, groups, taken) if len(groups) > 1 else _one_pair(tree, groups[0], taken)
    _split_again(tree, evidence, layout)
    return layout
