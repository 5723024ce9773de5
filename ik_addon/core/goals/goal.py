"""A goal as the solvers see it: terms, the joints that may serve them, and when it counts."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..arrays import Array, Batched, norm
from ..model.joints import Joint
from ..model.motion import Motion
from ..model.skeleton import Skeleton
from . import Barrier, ClearOfBody, Term
from .handles import Point

TOLERANCE = 1e-4  # of the chain's length
ANGLE_TOLERANCE = np.radians(0.1)


PriorTerms = Callable[[], list[Term]]


class PosePrior(Protocol):
    """A way of moving, for the joints that the goals leave a choice."""

    @property
    def bones(self) -> list[int]: ...

    def prior_terms(self, motion: Motion, goals: list["Goal"], joints: list[Joint]) -> PriorTerms:
        """The secondary objectives for some goals. Asked again, it takes their targets as they are by then."""


@dataclass(eq=False)
class Goal(Batched):
    name: str
    terms: list[Term]
    joints: list[Joint]
    length: float  # of its chain, in scene units
    hard: bool = False
    weight: Array = field(default_factory=lambda: np.ones(1))  # (T,): importance beside other goals
    fade: Array = field(default_factory=lambda: np.ones(1))  # (T,): 1 where it is held in full, 0 where it is off
    pose_priors: tuple[PosePrior, ...] = ()  # of the armatures that it moves
    watched: tuple[Point, ...] = ()  # the points whose change has to be smooth, in place of the joints'

    load: float = 0.0  # what its hand holds, as a share of the body's mass
    seated: Array = field(default_factory=lambda: np.zeros(1))  # (T,): how far something bears the hips that it places

    batched = ("terms", "weight", "fade", "seated")

    @property
    def bones(self) -> list[int]:
        return [bone for term in self.terms for bone in term.bones]

    @property
    def is_barrier(self) -> bool:
        return self.terms[0].barrier

    def tolerance(self, term: Term) -> float:
        return ANGLE_TOLERANCE if term.angular else TOLERANCE * self.length


def chain_length(motion: Motion, joints: list[int], point: Point) -> float:
    """Head to head down to the point, since bones need not point at their children."""
    sample = motion.take(slice(None, None, max(1, len(motion) // 16)))
    line = sorted(set(motion.skeleton.lineage(point.bone)).intersection(joints), reverse=True)
    stops = np.stack([sample.point(point.bone, point.local), *map(sample.head, line)], 1)
    length = float(np.median(norm(np.diff(stops, axis=1)).sum(1)))
    bone_length = float(np.median(norm(sample.world[:, point.bone, :3, 1]))) * motion.skeleton.bones[point.bone].length
    return length if length > 1e-3 * bone_length else bone_length or 1.0


def merged_joints(joints: list[Joint]) -> list[Joint]:
    """Each bone once, with every freedom that any of its entries gives it."""
    found: dict[int, Joint] = {}
    for joint in joints:
        known = found.setdefault(joint.bone, joint)
        if known is not joint:
            turning = known if any(known.turns) else joint
            sliding = known if sum(known.slides) >= sum(joint.slides) else joint
            slides = {name: getattr(sliding, name) for name in ("slides", "slide_lower", "slide_upper", "travel")}
            found[joint.bone] = replace(turning, **slides)
    return [found[bone] for bone in sorted(found)]


def narrowed(skeleton: Skeleton, goals: list[Goal], joints: list[Joint]) -> list[Goal]:
    """The barriers among some goals, without the spheres that no joint moves."""
    free, found = {joint.bone for joint in joints}, []
    for goal in goals:
        if isinstance(term := goal.terms[0], Barrier):
            moved = {bone for bone in term.bones if free.intersection(skeleton.lineage(bone))}
            wanted = np.array([bone in moved for bone in term.spheres.cloud.bones], bool)
            if isinstance(term, ClearOfBody) and moved.intersection(term.trunk):  # It may run into any limb.
                wanted[:] = True
            found += [goal.replaced(terms=[term.only(wanted)])] if wanted.any() else []
    return found


def independent(skeleton: Skeleton, goals: list[Goal]) -> list[list[Goal]]:
    """Groups of goals such that no joint moves a handle of another group."""
    below = skeleton.below(sorted({joint.bone for goal in goals for joint in goal.joints}))
    groups: list[tuple[set[int], list[int]]] = []
    for index, goal in enumerate(goals):
        used = set(np.flatnonzero(below[goal.bones].any(0)).tolist())
        linked = [group for group in groups if group[0] & used]
        groups = [group for group in groups if not group[0] & used]
        bones, members = linked[0] if linked else (set(), [])
        bones.update(used, *(shared for shared, _ in linked[1:]))
        members += [index, *(other for _, old in linked[1:] for other in old)]
        groups.append((bones, members))
    return [[goals[index] for index in members] for members in sorted(sorted(members) for _, members in groups)]
