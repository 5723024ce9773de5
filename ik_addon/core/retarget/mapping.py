"""Which bones of a source each bone of a target follows, found from the anatomy of both."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..anatomy.body import Body, Kind, Limb, Role
from ..anatomy.hands import Finger
from ..arrays import Array, norm
from ..errors import IKError
from .reference_pose import ReferencePose

FOREARM_ROLL = 0.7  # the share of a hand's twist that a forearm takes, where it has no twist bone
SAME_PLACE = 0.02  # leg lengths within which two other bones, such as ears, are each other's counterparts
PREFIX = re.compile(r"^.*:|^(def|org)-")  # what exporters put before a name


class Follow(NamedTuple):
    """A bone turns as one of the source does, and then by a `share` of the way to an `other`."""

    bone: int
    other: int = -1
    share: float = 0.0
    twist_only: bool = False  # whether it only takes the other's twist

    @property
    def shown(self) -> int:
        """The one bone that stands for it in a list."""
        return self.other if self.share > (0.999 if self.twist_only else 0.5) else self.bone


Mapping = dict[int, Follow]  # by the target's bone


def limb_pairs(source: Body, target: Body) -> dict[Limb, Limb]:
    """The source's limb for each of the target's that has one: of the same kind and side, and in the same order."""

    def row(body: Body, kind: Kind, side: str) -> list[Limb]:
        limbs = [limb for limb in body.limbs if limb.kind == kind and body.side(limb) == side]
        return sorted(limbs, key=lambda limb: -limb.joints[0] @ (body.up if body.humanoid else body.forward))

    rows = [(kind, side) for kind in (Kind.LEG, Kind.ARM, Kind.WING) for side in ("LEFT", "RIGHT")]
    return {ours: theirs for key in rows for ours, theirs in zip(row(target, *key), row(source, *key), strict=False)}


def check_builds(source: Body, target: Body, names: tuple[str, str]) -> None:
    for body, name in zip((source, target), names, strict=True):
        if not body.limbs:
            raise IKError(f"No body was found in '{name}'. If it has arms or legs, name them in the Body panel.")
    counts = len(source.legs), len(target.legs)
    if (all(counts) and counts[0] != counts[1]) or not limb_pairs(source, target):
        raise IKError(
            f"'{names[0]}' has {counts[0]} legs and '{names[1]}' has {counts[1]}. Motion only goes onto a body of the "
            "same build. If a limb was read wrongly, correct it in the Body panel."
        )


def _middles(heads: Array) -> Array:
    """From the joints of a column: where the middle of each bone lies along it, from 0 to 1."""
    lengths = norm(np.diff(heads, axis=0)) + 1e-12
    return (np.cumsum(lengths) - lengths / 2) / lengths.sum()


def _along(bones: Sequence[int], places: Array, knots: Sequence[int], knot_places: Array) -> Mapping:
    found = {}
    for bone, place in zip(bones, places.tolist(), strict=True):
        at = float(np.interp(place, knot_places, np.arange(len(knots))))
        first = int(at)
        found[bone] = Follow(knots[first], knots[first + 1], at - first) if at - first > 1e-6 else Follow(knots[first])
    return found


class _Mapper:
    def __init__(self, source: ReferencePose, target: ReferencePose) -> None:
        self.source, self.target, self.found = source, target, Mapping()

    def _column(
        self, theirs: list[int], ours: list[int], *, ends: tuple[int | None, int | None] = (None, None)
    ) -> None:
        """Bones in a row. Unless the two rows are equally long, each follows the source at its own place along it.

        `ends` are the source's bones before and after the row.
        """
        if len(theirs) == len(ours):
            self.found |= {bone: Follow(other) for bone, other in zip(ours, theirs, strict=True)}
            return

        def places(pose: ReferencePose, bones: list[int]) -> Array:
            tree = pose.body.tree
            heads = tree.heads[[*bones, *tree.line(bones[-1])[1:2]]]
            beyond = 2 * heads[-1] - tree.heads[max(tree.parents[bones[-1]], 0)]
            return _middles(np.concatenate([heads, beyond[None]])[: len(bones) + 1])

        knots = [(bone, place) for bone, place in zip(ends, (-0.1, 1.1), strict=True) if bone is not None]
        knots += zip(theirs, places(self.source, theirs).tolist() if theirs else (), strict=True)
        if knots and ours:
            bones, knot_places = zip(*sorted(knots, key=lambda knot: knot[1]), strict=True)
            self.found |= _along(ours, places(self.target, ours), bones, np.array(knot_places))

    def trunk(self) -> None:
        theirs, ours = self.source.body, self.target.body
        base = next((bone for bone in (theirs.pelvis, *theirs.spine) if bone is not None), None)
        if base is None:
            return
        chest, hubs = (
            [base, *theirs.spine][-1],
            [[b for b in body.tree.bones if body.roles[b] == Role.PELVIS] for body in (theirs, ours)],
        )
        self.found |= dict.fromkeys(hubs[1], Follow(base))
        if len(hubs[0]) == len(hubs[1]):
            self._column(*hubs)
        self._column(theirs.spine, ours.spine, ends=(base, None))
        self.found |= dict.fromkeys(ours.spine[-1:], Follow(chest))
        self._column(theirs.neck, ours.neck, ends=(chest, theirs.head))
        if ours.head is not None and (head := theirs.neck[-1:] if theirs.head is None else [theirs.head]):
            self.found[ours.head] = Follow(head[0])
        for tails in zip(theirs.tails, ours.tails, strict=False):
            self._column(
                *(
                    [b for b in tail if body.roles[b] == Role.TAIL]
                    for tail, body in zip(tails, (theirs, ours), strict=True)
                )
            )

    def _segment(self, theirs: Limb, ours: Limb, mains: tuple[int, int]) -> None:
        """A thigh, a shin or a part of an arm. Twist is spread along it as the source spreads it, or else evenly."""
        (their_main, main), hand = mains, self.source.hands.get(theirs)
        twists, their_twists = self.target.twist_bones(ours, main), self.source.twist_bones(theirs, their_main)
        rolls = hand is not None and main == ours.lower and theirs.end is not None and self.target.body.humanoid
        self.found[main] = Follow(their_main)
        if hand and rolls and not twists and (their_twists or not self.source.is_skinned or ours.end is None):
            # A skinned source that twists at the wrist alone was meant to, unless there is no wrist to do it here.
            self.found[main] = Follow(their_main, hand.bone, 0.99 if ours.end is None else FOREARM_ROLL, True)
        for at, (bone, place) in enumerate(twists.items()):
            if len(twists) == len(their_twists):
                self.found[bone] = Follow(their_main, list(their_twists)[at], 1.0, True)
            elif hand and rolls:
                self.found[bone] = Follow(their_main, hand.bone, min(place, 0.99), True)
            else:
                self.found[bone] = Follow(their_main)

    def _finger(self, theirs: Finger, ours: Finger) -> None:
        places = [(np.arange(len(finger.phalanges)) + 0.5) / len(finger.phalanges) for finger in (ours, theirs)]
        self.found |= _along(ours.phalanges, places[0], theirs.phalanges, places[1])
        if ours.metacarpal is not None and theirs.metacarpal is not None:
            self.found[ours.metacarpal] = Follow(theirs.metacarpal)

    def _hand(self, theirs: Limb, ours: Limb) -> None:
        their_hand, hand = self.source.hands[theirs], self.target.hands[ours]
        if ours.end is not None:
            self.found |= dict.fromkeys((ours.end, hand.bone), Follow(their_hand.bone))
            if hand.bone != ours.end and their_hand.bone != theirs.last:
                self.found[ours.end] = Follow(theirs.last)
        if hand.thumb and their_hand.thumb:
            self._finger(their_hand.thumb, hand.thumb)
        for at, finger in enumerate(hand.fingers if their_hand.fingers else ()):
            share = at / (len(hand.fingers) - 1) if hand.fingers[1:] else 0.4
            self._finger(their_hand.fingers[round(share * (len(their_hand.fingers) - 1))], finger)

    def limb(self, theirs: Limb, ours: Limb) -> None:
        bodies = self.source.body, self.target.body

        def having(role: Role) -> list[list[int]]:
            pairs = zip(bodies, (theirs, ours), strict=True)
            return [[bone for bone in limb.line if body.roles[bone] == role] for body, limb in pairs]

        self._column(*having(Role.GIRDLE))
        self._segment(theirs, ours, (theirs.upper, ours.upper))
        self._segment(theirs, ours, (theirs.lower, ours.lower))
        if ours.kind == Kind.ARM:
            self._hand(theirs, ours)
        elif ours.end is not None:
            self.found[ours.end] = Follow(theirs.last)
            their_toes, toes = having(Role.DIGIT)
            if bodies[1].humanoid:  # The ball is the one joint that two feet are sure to share.
                their_toes, toes = (each[: min(len(their_toes), len(toes))] for each in (their_toes, toes))
            self._column(their_toes, toes)

    def others(self) -> None:
        """Ears, a jaw or feathers follow the bone that has the same name, or the same place, under the same parent."""
        source, target, taken = self.source, self.target, {follow.shown for follow in self.found.values()}

        def offset(pose: ReferencePose, bone: int) -> Array:
            tree = pose.body.tree
            parent = tree.parents[bone]
            axes = pose.segment_axes.get(parent, pose.trunk_axes)
            return (tree.heads[bone] - tree.heads[parent]) @ axes / pose.size

        def name(pose: ReferencePose, bone: int) -> str:
            return PREFIX.sub("", pose.body.name(bone).lower())

        for bone in target.body.tree.bones:
            above = self.found.get(target.body.tree.parents[bone])
            if (
                above is None
                or bone in self.found
                or target.body.roles[bone] not in (Role.HELPER, Role.DIGIT, Role.LEAF)
            ):
                continue
            options = [other for other in source.body.tree.children[above.shown] if other not in taken]
            options = [other for other in options if source.body.roles[other] in (Role.HELPER, Role.DIGIT, Role.LEAF)]
            gaps = {other: float(norm(offset(source, other) - offset(target, bone))) for other in options}
            fitting = [other for other in options if name(source, other) == name(target, bone)]
            if fitting := fitting or [other for other in options if gaps[other] < SAME_PLACE]:
                taken.add(best := min(fitting, key=gaps.__getitem__))
                self.found[bone] = Follow(best)


def automatic(source: ReferencePose, target: ReferencePose) -> Mapping:
    mapper = _Mapper(source, target)
    mapper.trunk()
    for ours, theirs in limb_pairs(source.body, target.body).items():
        mapper.limb(theirs, ours)
    mapper.others()
    return mapper.found


def corrected(mapping: Mapping, corrections: dict[int, int | None]) -> Mapping:
    """None takes a bone's counterpart away. A correction that says what was found anyway changes nothing."""
    kept = {bone: follow for bone, follow in mapping.items() if corrections.get(bone, follow.shown) == follow.shown}
    return {bone: Follow(other) for bone, other in corrections.items() if other is not None} | kept


def opposite(pose: ReferencePose, bone: int) -> int:
    """A bone's twin on the other side; for one in the middle, itself."""
    body = pose.body
    middle = np.mean([limb.joints[0] for limb in pose.bearers], 0)
    head = body.tree.heads[bone]
    mirrored = head - 2 * ((head - middle) @ body.left) * body.left
    alike = [other for other, role in enumerate(body.roles) if role == body.roles[bone]]
    depth = len(body.skeleton.lineage(bone))
    alike = [other for other in alike if len(body.skeleton.lineage(other)) == depth]
    return min(
        alike, key=lambda other: (round(float(norm(body.tree.heads[other] - mirrored)) / pose.size, 3), other != bone)
    )
