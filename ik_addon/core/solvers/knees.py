"""Which way a knee or an elbow bends, and how to keep it bending that way."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Role
from ..arrays import Array, Batched, across, apply, cross, dot, norm, rows_of, smoothstep, squeezed, transposed, unit
from ..goals import Orientation, Position
from ..goals.handles import Point
from ..model.joints import LEAST_BEND, Joint
from ..model.kinematics import Posed
from ..model.motion import Motion
from ..model.rigid import joint_axes
from .problem import Problem

STRAIGHT = np.radians(5)  # A smaller bend says little about the way a limb folds.
BENT = np.radians(15)
STARTED = np.radians(50)  # From this bend on, folding further brings even the toes nearer.
KEPT_BEND, KEPT_SHARE = np.radians(25), 0.8  # A knee that keeps its bend keeps this share of up to so much.
KNEES_SHARE = 0.7  # of the shortening that a goal asks for


@dataclass(eq=False)
class Knee(Batched):
    """Vectors are in the posed bone's own frame. A turn about `bend` folds the limb further."""

    joint: Joint
    lower: Array  # (T, 3): the direction of the limb below the knee
    bend: Array  # (T, 3): the present bend, as a rotation vector
    hint: Array | None  # (3,): the way it is meant to fold, if anything says so

    batched = ("lower", "bend")

    @classmethod
    def measure(cls, motion: Motion, joint: Joint, above: int, end: Array) -> "Knee":
        """The knee at `joint`, between the head of the bone `above` and the points `end` (T, 3)."""
        undo, head = transposed(joint_axes(motion, [joint.bone])[:, 0]), motion.head(joint.bone)
        upper, lower = apply(undo, head - motion.head(above)), unit(apply(undo, end - head))
        bend = _bend(upper, lower)
        rest, top = (motion.skeleton.bones[bone].rest for bone in (joint.bone, above))
        side = np.sign(np.linalg.det(motion.world[0, joint.bone, :3, :3]) * np.prod(motion.scale[0, joint.bone]))
        at_rest = _bend(side * rest[:3, :3].T @ (rest[:3, 3] - top[:3, 3]), lower[0])
        return cls(joint, lower, bend, _hint(joint, lower[0], bend, at_rest))

    @property
    def needs_guard(self) -> bool:
        return self.joint.keeps_bend or (self.hint is not None and norm(self.bend).min() < STRAIGHT)

    def own_axis(self) -> Array:
        """The hint, or else the first free axis that can fold the limb."""
        if self.hint is not None:
            return self.hint
        options = across(rot.EYE[list(self.joint.axes)], self.lower[0])
        return unit(options[np.round(norm(options), 1).argmax()])

    def axis(self) -> Array:
        """(T, 3): the present bend's axis, giving way smoothly to the knee's own as the limb straightens."""
        hinted, angle = unit(across(self.own_axis(), self.lower)), norm(self.bend)
        if self.joint.keeps_bend:
            return unit(self.bend + LEAST_BEND * hinted)
        trust = np.where(dot(self.bend, hinted) > 0, smoothstep((angle - STRAIGHT) / (BENT - STRAIGHT)), angle > BENT)
        return unit(hinted + trust[:, None] * (unit(self.bend) - hinted))


def _bend(upper: Array, lower: Array) -> Array:
    return unit(cross(upper, lower)) * rot.angle_between(upper, lower)[..., None]


def _hint(joint: Joint, lower: Array, bend: Array, at_rest: Array) -> Array | None:
    """The preferred bend, else one-sided limits, else the motion, else anatomy, else the rest pose."""
    if joint.frame is not None and joint.fold is not None:
        return unit(across(rot.rotate(rot.conjugate(joint.frame.after), rot.EYE[0]), lower))
    one_sided = np.zeros(3)
    for axis in filter(joint.limited, range(3)):
        low, high = -joint.lower[axis], joint.upper[axis]
        if min(low, high) < max(low, high) / 4:
            one_sided[axis] = (high - low) * norm(across(rot.EYE[axis], lower))
    one_sided *= np.abs(one_sided) == np.abs(one_sided).max()
    usual = bend[norm(bend) > STRAIGHT].sum(0)
    faint = bend.mean(0)
    preferred = np.array(joint.preferred) * np.array(joint.turns)
    fold = np.zeros(3) if joint.fold is None else joint.fold
    hints = (preferred, 1e-4), (one_sided, 0.1), (usual, 1e-4), (fold, 0.1), (at_rest, LEAST_BEND), (faint, LEAST_BEND)
    for option, least in hints:
        option = across(option, lower)
        if norm(option) > least:
            return unit(option)
    return None


def find(problem: Problem) -> list[Knee]:
    """The knees on the way to each goal's point that no range of anatomy's holds, and any with a preferred bend.

    In a body, anatomy says which those are. In a plain chain it is the joint between the two longest links.
    """
    if all(joint.frame for joint in problem.space.joints):
        return []
    motion, knees = problem.reference(), {}
    joints = {joint.bone: joint for joint in problem.space.joints if joint.turns[0] or joint.turns[2]}
    points = [h for task in problem.tasks if not task.term.angular for h in task.term.handles[:2]]
    for point in (handle for handle in points if isinstance(handle, Point)):
        line = [bone for bone in motion.skeleton.lineage(point.bone) if bone in joints]
        stops = [motion.point(point.bone, point.local), *map(motion.head, line)]
        lengths = [float(norm(b[0] - a[0])) for a, b in pairwise(stops)]
        shorter = [min(pair) for pair in pairwise(lengths)]
        for index, length in enumerate(shorter):
            joint = joints[line[index]]
            longest = index == np.argmax(shorter) and length > 0.4 * max(lengths)
            is_knee = joint.fold is not None if joint.role else longest
            if (
                length > 0
                and (is_knee or joint.keeps_bend or any(joint.preferred))
                and not joint.frame
                and joint.bone not in knees
            ):
                knees[joint.bone] = Knee.measure(motion, joint, line[index + 1], stops[index])
    return list(knees.values())


def guarded(problem: Problem, always: bool = False) -> Problem | None:
    """The problem with its knees as hinges that stop just short of straight; None if none needs that.

    It covers knees that are straight on some frame and have a hint, or with `always` every knee.
    Call it on a whole problem, before taking rows.
    """
    knees = [k for k in find(problem) if always or k.needs_guard]
    if not knees:
        return None
    hinges = {k.joint.bone: replace(k.joint, hinge=k.axis()) for k in knees if k.joint.free_ball}
    if hinges:
        joints = [hinges.get(joint.bone, joint) for joint in problem.space.joints]
        problem = Problem(problem.motion, problem.goals, joints, problem.watched)
    space, count = problem.space, len(problem.frames)
    lower, upper = rows_of(space.limits.lower, count).copy(), rows_of(space.limits.upper, count).copy()
    rates = space.rates(problem.zeros())
    for knee in knees:
        axis = knee.axis()
        mine = np.flatnonzero(space.owner[: space.turning] == space.bones.index(knee.joint.bone))
        folding = dot(rates[:, mine], axis[:, None])
        best = np.abs(folding).mean(0).argmax()
        d, folding = mine[best], folding[:, best]
        bend = dot(knee.bend, axis)
        least = np.maximum(LEAST_BEND, KEPT_SHARE * KEPT_BEND * np.tanh(bend / KEPT_BEND) * knee.joint.keeps_bend)
        opening = (least - bend) / np.where(np.abs(folding) > 0.5, folding, np.inf)
        opening = np.clip(opening, lower[:, d], upper[:, d])
        lower[:, d] = np.where(folding > 0.5, opening, lower[:, d])
        upper[:, d] = np.where(folding < -0.5, opening, upper[:, d])
    limits = replace(space.limits, lower=squeezed(lower), upper=squeezed(upper))
    space = space.replaced(limits=limits, endless=space.endless & np.isinf(lower).all(0) & np.isinf(upper).all(0))
    return problem.in_space(space)


class _Fold(NamedTuple):
    task: int
    upper: int  # the bone
    coordinate: int  # of the knee
    way: float  # 1 if that grows as the knee folds, else -1
    straight: Array  # (T,): how far it is folded when the limb is straight; negative, as it counts from the source
    span: Array  # (T,): from the hip to the limb's end, in the source
    foot: Array  # (T, 3): from that end to the goal's point, if the goal holds the foot's orientation


def _fold(problem: Problem, index: int, eager: bool) -> _Fold | None:
    space, motion, task = problem.space, problem.motion, problem.tasks[index]
    if not (isinstance(task.term, Position) and isinstance(point := task.term.handles[0], Point)):
        return None
    joints = [space.joints[space.bones.index(b)] for b in motion.skeleton.lineage(point.bone) if b in space.bones]
    knee = next((joint for joint in joints if joint.fold is not None), None)
    upper = next((joint.bone for joint in joints if joint.role == Role.UPPER), None)
    if knee is None or upper is None or not (knee.folds or eager):
        return None
    place = motion.point(point.bone, point.local)
    is_held = any(isinstance(term, Orientation) for term in task.goal.terms)
    end = motion.head(point.bone) if is_held and point.bone != knee.bone else place
    if knee.folds:
        d, way = space.coordinate(space.bones.index(knee.bone), 0), 1.0
        straight = rows_of(space.limits.lower, len(motion))[:, d]
    else:  # The animator's own hinge, or a guard's.
        mine = np.flatnonzero(space.owner[: space.turning] == space.bones.index(knee.bone))
        measured = Knee.measure(motion, knee, upper, end)
        if len(mine) != 1 or abs(way := float(space.rates(problem.zeros())[0, mine[0]] @ measured.axis()[0])) < 0.7:
            return None
        d, way, straight = int(mine[0]), np.sign(way), -dot(measured.bend, measured.axis())
    return _Fold(index, upper, d, way, straight, norm(end - motion.head(upper)), place - end)


class Folding:
    """Starts a straight limb folding when its goal comes nearer.

    A straight knee does not shorten its leg at first, and if the goal is on the toes it even lengthens it. Left to
    the gradient, the ankle or the collarbone would take the move.
    """

    def __init__(self, problem: Problem, eager: bool = False) -> None:
        """It is `eager` where pins hold exactly all the way, as they do under a pose prior or in a drag."""
        eager = eager or problem.has_prior
        self.limbs = [limb for index in range(len(problem.tasks)) if (limb := _fold(problem, index, eager))]
        # Pins that hold exactly keep straight legs from giving way, so those have to see where the hips are going.
        hips = {joint.bone for joint in problem.space.joints if joint.role == Role.PELVIS and eager}
        moves = [isinstance(task.term, Position) and hips.intersection(task.term.bones[:1]) for task in problem.tasks]
        self.hips = next((index for index, moves_hips in enumerate(moves) if moves_hips), None)

    def start(self, problem: Problem, q: Array, posed: Posed | None = None) -> Array:
        """`q`, with each knee bent at least nearly as far as its goal asks. `problem` may have fewer rows."""
        rows = problem.frames
        limbs = [
            limb for limb in self.limbs if (limb.way * q[:, limb.coordinate] - limb.straight[rows] < STARTED).any()
        ]
        if not limbs:
            return q
        posed, q = posed or problem.chain.pose(q, jacobians=False), q.copy()
        hips = None if self.hips is None else problem.tasks[self.hips]
        to_go = 0 if hips is None else -hips.term.evaluate(posed)[0] * (hips.gain > 0)[:, None]
        for task, upper, d, way, straight, span, foot in limbs:
            target = problem.tasks[task].term.handles[1].evaluate(posed)[0] - foot[rows] - to_go
            nearer = np.maximum(1 - norm(target - posed.matrix(upper)[:, :3, 3]) / np.maximum(span[rows], 1e-300), 0)
            # A bend of x shortens a limb by about x squared over 8.
            bend = np.minimum(np.sqrt(np.minimum(straight[rows], 0) ** 2 + 8 * KNEES_SHARE * nearer), STARTED)
            q[:, d] = np.where(
                nearer * problem.tasks[task].gain > 0, way * np.maximum(way * q[:, d], straight[rows] + bend), q[:, d]
            )
        return q
