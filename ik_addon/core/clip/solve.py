"""Goals that come and go, solved over a whole motion.

Every set of goals that holds together on some frame is solved in full on the frames that need it. While
goals fade, those solutions are blended, and the blend is projected back on the goals that still hold.
The blend's weights are continuous in the fades, so goals may overlap in any way without a pop.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from operator import is_

import numpy as np

from ..arrays import Array, squeezed
from ..goals.goal import Goal, independent, merged_joints, narrowed
from ..model.joints import OPENINGS, Joint
from ..model.motion import Motion
from ..model.space import JointSpace
from ..solvers import Options, Result, Stop, diagnosis, dodge
from ..solvers.method import Method
from ..solvers.methods import constraint, two_bone
from ..solvers.pose import solve_pose
from ..solvers.problem import Problem
from ..steps import Steps, within
from .strain import strained
from .sweep import sweep
from .track import track


@dataclass
class Effort:
    """How a goal was solved: the worst of its frames."""

    solver: str = ""
    stop: Stop = Stop.TOLERANCE
    iterations: int = 0
    strained: bool = False  # whether some joint had to leave its usual range
    blocker: Callable[[int], str] | None = None  # for a frame: what the goal would overlap if it were met, in words


@dataclass(eq=False)
class Solution:
    """New local transforms (T, ...) by bone. `touched` (T,) marks the frames on which a bone was solved."""

    joints: dict[int, Joint] = field(default_factory=dict)
    rotations: dict[int, Array] = field(default_factory=dict)
    locations: dict[int, Array] = field(default_factory=dict)
    touched: dict[int, Array] = field(default_factory=dict)
    groups: list[list[Goal]] = field(default_factory=list)
    efforts: dict[Goal, Effort] = field(default_factory=dict)
    staged: bool = False  # whether some groups ride on the result of others

    def applied(self, motion: Motion) -> Motion:
        return motion.changed(self.rotations, self.locations)

    def held(self, firsts: Array) -> "Solution":
        """With each row as solved on the row that `firsts` (T,) names."""
        rotations, locations, touched = (
            {bone: own[firsts] for bone, own in part.items()} for part in (self.rotations, self.locations, self.touched)
        )
        return replace(self, rotations=rotations, locations=locations, touched=touched)

    def followed_by(self, later: "Solution") -> "Solution":
        """This solution, and then one that started from its result."""
        joints = merged_joints([*self.joints.values(), *later.joints.values()])
        touched = self.touched | {bone: mask | self.touched.get(bone, mask) for bone, mask in later.touched.items()}
        return Solution(
            {joint.bone: joint for joint in joints},
            self.rotations | later.rotations,
            self.locations | later.locations,
            touched,
            self.groups + later.groups,
            self.efforts | later.efforts,
            staged=bool(self.joints),
        )


def blend_weights(fades: Array) -> dict[tuple[int, ...], Array]:
    """From fades (G, T), each set of goals and its share (T,) of the pose. The rest goes to the source."""
    ranked = np.concatenate([-np.sort(-fades, axis=0), np.zeros((1, fades.shape[1]))])
    shares: dict[tuple[int, ...], Array] = {}
    for level, share in zip(ranked, ranked[:-1] - ranked[1:], strict=False):
        for members, frames in _by_members(fades >= level, share > 0).items() if share.any() else ():
            shares.setdefault(members, np.zeros(len(share)))[frames] = share[frames]
    return shares


def _by_members(active: Array, wanted: Array) -> dict[tuple[int, ...], Array]:
    """The wanted frames, sorted by which goals are active (G, T) on them."""
    frames = np.flatnonzero(wanted)
    changes = np.flatnonzero((active[:, frames[1:]] != active[:, frames[:-1]]).any(0)) + 1
    found: dict[tuple[int, ...], list[Array]] = {}
    for part in np.split(frames, changes) if len(frames) else []:
        found.setdefault(tuple(np.flatnonzero(active[:, part[0]]).tolist()), []).append(part)
    return {members: np.concatenate(parts) for members, parts in found.items()}


def _problem(motion: Motion, goals: list[Goal], frames: Array, options: Options, space: JointSpace) -> Problem:
    rows = slice(frames[0], frames[-1] + 1) if frames[-1] - frames[0] == len(frames) - 1 else frames
    joints = two_bone.joints_for(goals, options)
    return Problem(motion.take(rows), [goal.take(rows) for goal in goals], joints, known=space.take(rows))


def _solved(method: Method, frames: Array, fps: float, restarts: bool) -> Steps[Result]:
    if len(frames) == 1:
        return solve_pose(method, restarts)
    parts = []
    for rows in np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames) > 1) + 1):
        parts.append((yield from within(track(method, rows, fps), rows[0] / len(frames), (rows[-1] + 1) / len(frames))))
    return Result.joined(parts)


class _Group:
    """Goals that share joints, and their blended pose `q` in the space of all those joints."""

    def __init__(self, motion: Motion, goals: list[Goal], options: Options) -> None:
        self.motion, self.members, self.options = motion, goals, options
        self.goals = [goal for goal in goals if not goal.is_barrier]
        joints = merged_joints([joint for goal in goals for joint in goal.joints])
        self.space = JointSpace(motion, joints, max(goal.length for goal in goals))
        self.q, self.is_open = np.zeros((len(motion), self.space.size)), False
        self.fades = self._fades(self.goals)

    def _fades(self, goals: list[Goal]) -> Array:
        return np.array([np.broadcast_to(goal.fade, len(self.motion)) for goal in goals]).reshape(-1, len(self.motion))

    def _open(self) -> None:
        """Go over to coordinates that can hold a strained pose."""
        if not self.is_open:
            wide = JointSpace(self.motion, [j.opened(OPENINGS[-1]) for j in self.space.joints], self.space.length)
            self.q = wide.adopt(self.space, self.q) * self.q.any(1, keepdims=True)
            self.space, self.is_open = wide, True

    def _parts(self, members: tuple[int, ...]) -> list[list[Goal]]:
        parts = independent(self.motion.skeleton, [self.goals[index] for index in members])
        return [part for part in parts if any(goal.joints for goal in part)]

    def _lifted(self, space: JointSpace, q: Array, frames: Array) -> tuple[Array, Array]:
        """A pose of some of the joints as coordinates of the whole group, and which ones those are."""
        if (
            len(space.joints) == len(self.space.joints)
            and all(map(is_, space.joints, self.space.joints))
            and space.length == self.space.length
        ):
            return q, np.ones(space.size, bool)
        mine = [self.space.bones.index(bone) for bone in space.bones]
        rotations = self.motion.rotation[frames[:, None], self.space.bones]
        locations = self.motion.location[frames[:, None], self.space.bones]
        rotations[:, mine], locations[:, mine] = space.rotations(q), space.locations(q)
        lifted = self.space.take(frames).coordinates(rotations, locations)
        return lifted * q.any(1, keepdims=True), np.isin(self.space.owner, mine)

    def solve(self, efforts: dict[Goal, Effort], fps: float, restarts: bool) -> Steps[None]:
        shares, solve = blend_weights(self.fades), partial(_solved, fps=fps, restarts=restarts)
        total, done = sum(np.count_nonzero(share) for share in shares.values()), 0.0
        for members, share in shares.items():
            frames, parts = np.flatnonzero(share), self._parts(members)
            for goals in parts:
                method = Method(_problem(self.motion, goals, frames, self.options, self.space), self.options)
                start, middle, done = done + np.array([0, 0.8, 1]) * len(frames) / len(parts)
                space, result = (
                    method.problem.space,
                    (yield from within(solve(method, frames), start / total, middle / total)),
                )
                found = yield from within(strained(method, result, frames, fps, solve), middle / total, done / total)
                if found:
                    self._open()
                    space, result = found
                q, mine = self._lifted(space, result.q, frames)
                self.q[frames] += share[frames, None] * q * mine
                for goal in goals:
                    effort = efforts.setdefault(goal, Effort())
                    effort.solver, effort.stop = method.name, max(effort.stop, Stop(result.stop.max()))
                    effort.iterations = max(effort.iterations, int(result.iterations.max()))
                    effort.strained |= found is not None
        blended = ((self.fades > 0) & (self.fades < 1)).any(0) & (self.fades == 1).any(0)
        count = len(self.goals)
        for members, frames in _by_members(np.concatenate([self.fades == 1, self.fades > 0]), blended).items():
            held = {self.goals[index] for index in members if index < count}
            for goals in self._parts(tuple(index - count for index in members if index >= count)):
                self._hold(goals, held, frames)

    def _hold(self, goals: list[Goal], held: set[Goal], frames: Array) -> None:
        """Back onto the goals that are `held`, with the joints of the fading ones taking part."""
        free = [
            goal.replaced(joints=[j.opened(OPENINGS[-1]) for j in goal.joints]) if self.is_open else goal
            for goal in goals
        ]
        problem = _problem(self.motion, free, frames, self.options, self.space)
        wanted = {own for own, goal in zip(problem.goals, goals, strict=True) if goal in held}
        problem = problem.only(lambda task: task.goal in wanted)
        if problem.tasks and not self.options.soft_reach:
            start = problem.space.adopt(self.space.take(frames), self.q[frames])
            q, mine = self._lifted(problem.space, constraint.solve(problem, start, Options()).q, frames)
            self.q[frames] = np.where(mine, q, self.q[frames])

    def _with_barriers(self) -> Problem | None:
        barriers = narrowed(self.motion.skeleton, self.members, self.space.joints)
        goals = [goal.replaced(pose_prior=None) for goal in self.goals if not goal.terms[0].is_secondary]
        if not barriers:
            return None
        problem = Problem(self.motion, [*goals, *barriers], self.space.joints, self.space.length)
        return problem.replaced(
            tasks=[task.replaced(gain=squeezed(task.gain * task.goal.fade)) for task in problem.tasks]
        )

    def avoid(self, efforts: dict[Goal, Effort], fps: float, restarts: bool) -> Steps[None]:
        """Take the solved motion out of whatever it must not overlap."""
        if (problem := self._with_barriers()) is None:
            return
        free, on = self.q, self._fades([goal for goal in self.members if goal.is_barrier]).max(0) > 0
        if len(free) > 1:
            self.q = yield from sweep(problem, free, on, fps)
        elif dodge.overlaps(problem, free)[0]:
            self.q = dodge.cleared(problem, free, restarts)
        for goal in self.goals if self.q is not free else ():
            efforts.setdefault(goal, Effort()).blocker = partial(diagnosis.blocker, problem, free, goal)

    def store(self, solution: Solution) -> None:
        rotations, locations = self.space.rotations(self.q), self.space.locations(self.q)
        for index, joint in enumerate(self.space.joints):
            users = [any(own.bone == joint.bone for own in goal.joints) for goal in self.goals]
            touched = self.fades[np.array(users, bool)].any(0)
            if len(self.members) > len(self.goals):  # A barrier leaves a bone alone unless it has to move it.
                touched |= np.abs(self.q[:, self.space.owner == index]).max(1, initial=0) > 1e-6
            if not touched.any():
                continue
            solution.joints[joint.bone], solution.touched[joint.bone] = joint, touched
            if any(joint.turns):
                solution.rotations[joint.bone] = rotations[:, index]
            if any(joint.slides):
                solution.locations[joint.bone] = locations[:, index]
        solution.groups.append(self.members)


def solve_goals(
    motion: Motion, goals: list[Goal], options: Options, fps: float, restarts: bool = True
) -> Steps[Solution]:
    """Solve every frame of `motion`. One frame is one pose."""
    solution = Solution()
    groups = independent(motion.skeleton, [goal for goal in goals if goal.fade.any()])
    for index, members in enumerate(groups):
        if any(goal.joints for goal in members):
            group = _Group(motion, members, options)
            middle = index + (0.5 if any(goal.is_barrier for goal in members) else 1)
            start, middle, stop = np.array([index, middle, index + 1]) / len(groups)
            if group.goals:
                yield from within(group.solve(solution.efforts, fps, restarts), start, middle)
            yield from within(group.avoid(solution.efforts, fps, restarts), middle, stop)
            group.store(solution)
    return solution
