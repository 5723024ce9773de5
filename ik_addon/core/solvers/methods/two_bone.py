"""Two bones in closed form: the knee sets the distance, the upper bone aims, and a pole turns the limb."""

from dataclasses import dataclass

import numpy as np

from ... import rotations as rot
from ...anatomy.body import Role
from ...arrays import Array, Batched, across, cross, dot, norm, smoothstep, unit, wrapped
from ...goals import Orientation, Pole, Position
from ...goals.goal import Goal, merged_joints
from ...goals.handles import Axes, Fixed, Point
from ...goals.pole import BLIND
from ...model.joints import OPENINGS, Joint
from ...model.rigid import joint_axes
from ..knees import BENT, STRAIGHT, Knee
from ..options import Options
from ..problem import Problem
from ..result import Result
from . import folds


@dataclass(eq=False)
class TwoBoneLimb(Batched):
    """A problem read as a limb. `joints` index the space: upper, lower, and the end bone if it turns."""

    joints: list[int]
    point: Point
    target: Array
    axes: Axes | None = None
    target_axes: Array | None = None
    pole: Array | None = None
    bend: Array | None = None  # the knee's, where that has been chosen over time

    batched = ("target", "target_axes", "pole", "bend")


def read(problem: Problem) -> TwoBoneLimb | tuple[Goal, str]:
    """The limb, or else the goal that is in the way and why."""
    found = {}
    for task in problem.tasks + problem.comforts:
        term, kind = task.term, type(task.term)
        partial = isinstance(term, Orientation) and len(term.held) < 3
        if kind not in (Position, Orientation, Pole) or partial or not isinstance(term.handles[-1], Fixed):
            return task.goal, "it only handles a position, a whole orientation and a pole, each at a target"
        if kind in found:
            return task.goal, "it shares joints with another goal"
        found[kind] = term.handles[0], term.handles[-1].value
    point, target = found.get(Position, (None, None))
    if not isinstance(point, Point) or target is None:
        return problem.goals[0], "it needs a position goal on a bone"
    space, motion = problem.space, problem.motion
    joints = sorted(range(len(space.bones)), key=space.bones.__getitem__)
    bones, line = [space.bones[joint] for joint in joints], motion.skeleton.lineage(point.bone)
    if space.size > space.turning or len(joints) not in (2, 3) or not set(bones[:2]) <= set(line):
        return problem.goals[0], "its chain is not two turning bones, with at most a hand or foot after them"
    limb = TwoBoneLimb(joints, point, target, pole=found.get(Pole, (None, None))[1])
    axes, limb.target_axes = found.get(Orientation, (None, None))
    if isinstance(axes, Axes):
        if len(joints) < 3 or bones[2] not in motion.skeleton.lineage(axes.bone):
            return problem.goals[0], "an orientation needs a third bone, a hand or foot, at the end of the chain"
        limb.axes = axes
    elif len(joints) == 3:
        lever = norm(motion.point(point.bone, point.local) - motion.head(bones[2])).max()
        if bones[2] in line and lever > 1e-6 * space.length:
            return problem.goals[0], "its chain has three bones; set its base one bone lower"
        limb.joints = joints[:2]
    return limb


def joints_for(goals: list[Goal], options: Options) -> list[Joint] | None:
    """Where the closed form is asked for on a body's limb: its two long bones and the end, without their helpers."""
    if options.solver != "TWO_BONE" and not (options.solver == "AUTO" and options.soft_reach):
        return None
    joints = merged_joints([joint for goal in goals for joint in goal.joints])
    turned = any(isinstance(term, Orientation) for goal in goals for term in goal.terms)
    main = [joint for joint in joints if joint.role in (Role.UPPER, Role.LOWER) or (joint.role == Role.END and turned)]
    in_limb = all(joint in main or joint.role in (Role.GIRDLE, Role.TWIST, Role.HELPER, Role.END) for joint in joints)
    if not in_limb or [joint.role for joint in main[:2]] != [Role.UPPER, Role.LOWER] or len(main) > 3:
        return None
    # The closed form gives all of a hand's roll to the wrist.
    return [joint.opened(OPENINGS[-1]) if joint.role == Role.END else joint for joint in main]


def softened(distance: Array, reach: Array, soft: float) -> Array:
    """Over the last share `soft` of its reach, the limb falls behind and only ever approaches straight."""
    zone = np.maximum(soft * reach, 1e-300)
    over = np.maximum(distance - (reach - zone), 0)
    return distance - over - zone * np.expm1(-over / zone) if soft else distance


class _Solution(Batched):
    """World-space geometry of the limb on every row, and the poses that follow from it."""

    batched = (
        "problem",
        "limb",
        "space",
        "frames",
        "rest",
        "base",
        "end_turn",
        "upper",
        "lower",
        "line",
        "reach",
        "distance",
        "knee",
        "axis",
    )

    def __init__(self, problem: Problem, limb: TwoBoneLimb, soft: float) -> None:
        motion, space = problem.reference(), problem.space
        self.problem, self.limb, self.space = problem, limb, space
        bones = [space.bones[joint] for joint in limb.joints]
        axes = joint_axes(motion, bones)
        self.frames = rot.from_matrix(axes if problem.rigid else rot.orientation(axes))
        self.rest = motion.rotation[:, space.bones]
        self.base, knee = motion.head(bones[0]), motion.head(bones[1])
        end, target = motion.point(limb.point.bone, limb.point.local), limb.target
        self.end_turn = None
        if limb.axes and limb.target_axes is not None:
            now = limb.axes.evaluate(problem.chain.pose(problem.zeros(), jacobians=False))[0]
            self.end_turn = rot.from_matrix(limb.target_axes @ now.swapaxes(1, 2))
            if bones[2] in motion.skeleton.lineage(limb.point.bone):
                wrist = motion.head(bones[2])
                end, target = wrist, target - rot.rotate(self.end_turn, end - wrist)
        self.upper, self.lower, self.line = knee - self.base, end - knee, target - self.base
        self.reach = norm(self.upper) + norm(self.lower)
        self.distance = softened(norm(self.line), self.reach, soft)
        self.knee = Knee.measure(motion, space.joints[limb.joints[1]], bones[0], end)
        self.axis = rot.rotate(self.frames[:, 1], self.knee.axis())
        self.hinged = not (self.knee.joint.turns[0] and self.knee.joint.turns[2])

    def _local(self, rotations: Array, link: int, turn: Array, rows: Array | slice = slice(None)) -> None:
        """Set a joint's rotation so that it adds a world-space turn."""
        frame, joint = self.frames[rows, link], self.limb.joints[link]
        rotations[:, joint] = rot.multiply(self.rest[rows, joint], rot.between(frame, rot.multiply(turn, frame)))

    def _world(self, rotations: Array, link: int) -> Array:
        frame, joint = self.frames[:, link], self.limb.joints[link]
        turn = rot.between(self.rest[:, joint], rotations[:, joint])
        return rot.multiply(rot.multiply(frame, turn), rot.conjugate(frame))

    def _legal(self, rotations: Array) -> Array:
        return self.space.rotations(self.space.limits.project(self.space.coordinates(rotations)))

    def _fold_hinge(self, other_way: bool) -> Array:
        """The squared distance is a sinusoid of the hinge's angle."""
        joint = self.knee.joint
        swing = self.space.coordinate(self.limb.joints[1], next((a for a in joint.axes if a != 1), 1))
        pin = rot.rotate(self.frames[:, 1], self.space.rates(self.problem.zeros())[:, swing])
        pin = pin * np.where((dot(pin, self.axis) < 0) != other_way, -1, 1)[:, None]
        upper, lower = across(self.upper, pin), across(self.lower, pin)
        offset = dot(self.upper + self.lower, pin)
        a, b = norm(upper), norm(lower)
        cosine = (self.distance**2 - offset**2 - a * a - b * b) / np.maximum(2 * a * b, 1e-300)
        return rot.about(pin, np.arccos(np.clip(cosine, -1, 1)) - rot.signed_angle(upper, lower, pin))

    def bend(self) -> Array:
        """The knee's new bend (T, 3), as a rotation vector.

        A bent knee folds in its plane. A nearly straight one folds along its own axis, keeping any sideways bend.
        """
        a, b, down = norm(self.upper), norm(self.lower), unit(self.upper)
        angle = np.arccos(np.clip((self.distance**2 - a * a - b * b) / np.maximum(2 * a * b, 1e-300), -1, 1))
        bend = rot.rotate(self.frames[:, 1], self.knee.bend)
        present, axis = norm(bend), unit(across(self.axis, down))
        sideways = across(bend, axis)
        along = sideways + axis * np.sqrt(np.maximum(angle**2 - dot(sideways, sideways), 0))[:, None]
        keep = np.where(angle <= present + 1e-3, 1, smoothstep((present - STRAIGHT) / (BENT - STRAIGHT)))
        axis = unit(along + keep[:, None] * (unit(bend) * angle[:, None] - along) + 1e-9 * axis)
        return axis * np.maximum(angle, 1e-12)[:, None]

    def _fold_ball(self) -> Array:
        bend = self.bend() if self.limb.bend is None else self.limb.bend
        return rot.arc(self.lower, rot.rotate(rot.exp(bend), unit(self.upper)), unit(bend))

    def _swivel(self, aim: Array, tip: Array, direction: Array) -> Array:
        """The turn about the limb's line that points the knee at the pole."""
        if self.limb.pole is None:
            return np.zeros(len(aim))
        line = unit(tip)
        knee = across(self.upper, line) + 1e-5 * self.reach[:, None] * cross(line, self.axis)
        pole = across(self.limb.pole - self.base, direction)
        clear = smoothstep(norm(pole) / (BLIND * self.space.length))
        return clear * rot.signed_angle(rot.rotate(aim, knee), pole, direction)

    def _spoilt(self, rotations: Array, turn: Array, fold: Array, rows: Array) -> Array:
        """For a world-space turn of the upper bone: by how many radians the limits would change the pose."""
        space, trial = self.space.take(rows), rotations[rows]
        self._local(trial, 0, turn, rows)
        if self.end_turn is not None:
            self._local(trial, 2, rot.between(rot.multiply(turn, fold[rows]), self.end_turn[rows]), rows)
        legal = space.rotations(space.limits.project(space.coordinates(trial)))
        return norm(rot.log(rot.between(trial, legal))).sum(1)

    def _legal_swivel(self, rotations: Array, aim: Array, fold: Array, direction: Array, swivel: Array) -> Array:
        """Narrow down the nearest swivel at which the limits of the upper and the end bone spoil the least."""
        turn = rot.multiply(rot.about(direction, swivel), aim)
        rows = np.flatnonzero(self._spoilt(rotations, turn, fold, np.arange(len(aim))) > 1e-6)
        spread, swivel = np.linspace(-1, 1, 33), swivel.copy()
        each, best = np.repeat(rows, len(spread)), swivel[rows, None]
        for width in np.pi * 0.125 ** np.arange(7) if len(rows) else ():
            options = best + width * spread
            turn = rot.multiply(rot.about(direction[each], options.ravel()), aim[each])
            spoilt = self._spoilt(rotations, turn, fold, each).reshape(options.shape)
            cost = spoilt + 1e-3 * np.abs(wrapped(options - swivel[rows, None]))
            best = np.take_along_axis(options, cost.argmin(1)[:, None], 1)
        swivel[rows] = best[:, 0]
        return swivel

    def pose(self, other_way: bool = False, limited: bool = True) -> Array:
        """Unless it is `limited`, the pose is the one that the limb would take if its joints had no limits."""
        rotations, upper = self.rest.copy(), self.space.joints[self.limb.joints[0]]
        fold = self._fold_hinge(other_way) if self.hinged else self._fold_ball()
        self._local(rotations, 1, fold)
        if limited and not self.knee.joint.free_ball:
            rotations = self._legal(rotations)
            fold = self._world(rotations, 1)
        before, tip = self.upper + self.lower, self.upper + rot.rotate(fold, self.lower)
        direction = unit(np.where(norm(self.line)[:, None] > 1e-9 * self.space.length, self.line, before))
        aim = rot.multiply(rot.arc(before, direction, self.axis), rot.arc(tip, before, self.axis))
        swivel = self._swivel(aim, tip, direction)
        if limited and not all(self.space.joints[joint].free_ball for joint in self.limb.joints[::2]):
            swivel = self._legal_swivel(rotations, aim, fold, direction, swivel)
        turn = rot.multiply(rot.about(direction, swivel), aim)
        self._local(rotations, 0, turn)
        if limited and not upper.free_ball:
            rotations = self._legal(rotations)
            turn = self._world(rotations, 0)
        if self.end_turn is not None:
            self._local(rotations, 2, rot.between(rot.multiply(turn, fold), self.end_turn))
        q = self.space.coordinates(rotations)
        return self.space.limits.project(q) if limited else q


def _pose(problem: Problem, limb: TwoBoneLimb, solution: _Solution) -> Array:
    """Limits are dear and mostly out of the way, so only the rows that run into one are solved with them."""
    upper, knee, *end = (problem.space.joints[joint] for joint in limb.joints)
    if not all(all(joint.turns) for joint in (upper, *end)) or not (solution.hinged or all(knee.turns)):
        return solution.pose()
    q = solution.pose(limited=False)
    if len(rows := np.flatnonzero(np.abs(problem.space.limits.project(q) - q).max(1) > 1e-9)):
        q[rows] = solution.take(rows).pose()
    return q


def solve(problem: Problem, limb: TwoBoneLimb, options: Options, fps: float = 0) -> Result:
    """The pose depends on the animator's pose and the targets alone, so there is no start.

    With `fps` the rows are consecutive frames, and a free knee is kept from flipping between them.
    """
    solution = _Solution(problem, limb, options.soft_reach)
    if fps and len(problem.frames) > 2 and solution.knee.joint.free_ball:
        source = rot.rotate(solution.frames[:, 1], solution.knee.bend)
        limb.bend = folds.steadied(source, solution.bend(), unit(solution.upper), fps)
    result = Result.at(problem, _pose(problem, limb, solution))
    if solution.hinged and result.missed.any():  # Limits may leave only the other bend.
        rows = np.flatnonzero(result.missed)
        other = Result.at(problem.take(rows), solution.take(rows).pose(other_way=True))
        if len(met := np.flatnonzero(~other.missed)):
            result.put(rows[met], other.take(met))
    return result
