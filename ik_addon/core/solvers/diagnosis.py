"""Judging a motion against its goals, and finding the likely cause of a miss."""

from dataclasses import dataclass, replace
from itertools import combinations, islice
from math import inf

import numpy as np

from .. import rotations as rot
from ..arrays import Array, Batched, norm
from ..goals import Barrier, Term
from ..goals.clearance import BATCH
from ..goals.goal import ANGLE_TOLERANCE, TOLERANCE, Goal, independent, merged_joints
from ..model.joints import OPENINGS, Joint
from ..model.kinematics import Observed, Posed
from ..model.motion import Motion
from ..model.skeleton import Skeleton
from ..model.space import JointSpace
from . import Options
from .method import Method
from .pose import solve_pose
from .problem import Problem

SUSPECTS = 8  # goals that are tried, one by one, as the cause of a conflict


@dataclass(eq=False)
class Miss(Batched):
    """Per frame (T,), and zero where the goal is not held in full."""

    distance: Array
    angle: Array
    error: Array  # over the tolerance: 1 or less is met

    batched = ("distance", "angle", "error")


def _depth(motion: Motion, term: Term) -> Array:
    batches = [slice(start, start + BATCH) for start in range(0, len(motion), BATCH)]
    return 0 - np.concatenate(
        [term.take(batch).evaluate(Observed(motion.take(batch), 1))[0].min(1, initial=0) for batch in batches]
    )


def _overlap(skeleton: Skeleton, term: Barrier, posed: Posed) -> str:
    bone, other = term.culprits(posed)
    thing = other if isinstance(other, str) else f"'{skeleton.bones[other].name}'"
    return f"'{skeleton.bones[bone].name}' inside {thing}"


def blocker(free: Motion, barriers: list[Goal], goal: Goal) -> str:
    """Why barriers keep a goal from a frame on which the `free` pose meets it; nothing if that does not meet it."""
    if measure(free, goal).error[0] > 1:
        return ""
    posed = Observed(free, goal.length)
    terms = [term for barrier in barriers for term in barrier.terms if isinstance(term, Barrier) and barrier.fade[0]]
    deepest = min(terms, key=lambda term: term.gaps(posed)[0].min(), default=None)
    if deepest is None or deepest.gaps(posed)[0].min() > 0:
        return "the limb is still on its way round an obstacle"
    return f"meeting it would put {_overlap(free.skeleton, deepest, posed)}"


def measure(motion: Motion, goal: Goal) -> Miss:
    distance, angle = np.zeros((2, len(motion)))
    for term in goal.terms:
        if not term.is_secondary:
            miss = (_depth(motion, term) if term.barrier else norm(term.evaluate(Observed(motion, goal.length))[0])) * (
                goal.fade >= 1
            )
            np.maximum(angle if term.angular else distance, miss, out=angle if term.angular else distance)
    return Miss(distance, angle, np.maximum(distance / (TOLERANCE * goal.length), angle / ANGLE_TOLERANCE))


def strain(source: Motion, motion: Motion, joints: list[Joint]) -> dict[int, Array]:
    """By bone, the radians (T,) by which a motion goes further beyond a joint's usual range than its source."""
    joints = [joint for joint in joints if joint.frame]
    if not joints:
        return {}
    space = JointSpace(source, joints, 1.0)

    def beyond(shown: Motion) -> Array:
        rotations = shown.rotation[:, space.bones]
        legal = space.rotations(space.limits.project(space.coordinates(rotations)))
        return norm(rot.log(rot.between(legal, rotations)))

    return dict(zip(space.bones, np.maximum(beyond(motion) - beyond(source), 0).T, strict=True))


def _alone(motion: Motion, goal: Goal, joints: list[Joint]) -> tuple[float, list[int]]:
    """The least normalised error for one goal by itself, and the bones that end at a limit."""
    problem = Problem(motion, [goal.replaced(pose_priors=())], joints)
    result, space = solve_pose(Method(problem, Options())), problem.space
    stopped = space.owner[space.limits.touching(result.q)[0]]
    return float(result.error[0]), sorted({space.bones[joint] for joint in stopped})


def _conflict(motion: Motion, goal: Goal, others: list[Goal]) -> str:
    """Name the one or two goals that cannot be met with this one, trying those that share most joints first."""
    joints = [
        joint.opened(OPENINGS[-1]) for joint in merged_joints([j for member in (goal, *others) for j in member.joints])
    ]
    moved = {joint.bone for joint in goal.joints}

    def agree(some: list[Goal]) -> bool:
        problem = Problem(motion, [each.replaced(pose_priors=(), hard=False) for each in (goal, *some)], joints)
        return bool(solve_pose(Method(problem, Options())).error[0] <= 1)

    others = sorted(others, key=lambda other: -len(moved.intersection(joint.bone for joint in other.joints)))
    tried = others[:SUSPECTS]
    found = others if len(others) == 1 else list(islice((other for other in tried if not agree([other])), 2))
    if found:
        return "in conflict with " + " and ".join(f"'{other.name}'" for other in found)
    pair = next((two for two in combinations(tried[:4], 2) if not agree(list(two))), None)
    if pair:
        return f"in conflict with '{pair[0].name}' and '{pair[1].name}' together"
    return "in conflict with the other goals together, and with no one or two of them alone"


def cause(motion: Motion, goals: list[Goal], goal: Goal, frame: int) -> tuple[str, str]:
    """Why a goal is missed on one frame of the solved motion: a code, and words for an animator."""
    rows, names = slice(frame, frame + 1), [bone.name for bone in motion.skeleton.bones]
    if isinstance(term := goal.terms[0].take(rows), Barrier):
        where = _overlap(motion.skeleton, term, Observed(motion.take(rows), goal.length))
        return "OVERLAP", f"pins, limits or a short chain leave {where}"
    if not goal.joints:
        return "LIMIT", "every axis of its chain is locked"
    active = [other for other in goals if other is goal or (other.take(rows).fade[0] >= 1 and not other.is_barrier)]
    group = next(group for group in independent(motion.skeleton, active) if goal in group)
    others = [other.take(rows) for other in group if other is not goal and not other.terms[0].is_secondary]
    # Anatomy's ranges give way to any goal that can be met, so they are never the cause.
    motion, goal = (
        motion.take(rows),
        goal.take(rows).replaced(joints=[joint.opened(OPENINGS[-1]) for joint in goal.joints]),
    )
    if Problem(motion, [goal]).beyond_reach()[0]:
        return "REACH", "out of reach"
    error, stopped = _alone(motion, goal, goal.joints)
    if error <= 1 and others:
        return "CONFLICT", _conflict(motion, goal, others)
    if error <= 1:
        return "SOLVER", "the solver stopped short, or kept the motion smooth instead; AUTO can reach this pose"
    low, high = (-inf,) * 3, (inf,) * 3
    opened = [replace(joint, lower=low, upper=high, slide_lower=low, slide_upper=high) for joint in goal.joints]
    if stopped and _alone(motion, goal, opened)[0] < 0.9 * error:
        return "LIMIT", "stopped by the limits of " + ", ".join(f"'{names[bone]}'" for bone in stopped[:3])
    locked = [joint.bone for joint in goal.joints if not all(joint.turns)]
    if locked and _alone(motion, goal, [replace(j, turns=(True,) * 3, euler=False) for j in opened])[0] < 0.9 * error:
        return "LIMIT", "stopped by the locked axes of " + ", ".join(f"'{names[bone]}'" for bone in locked[:3])
    return "REACH", "out of reach"
