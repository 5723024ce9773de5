"""Goals on one chain, as a weighted least-squares problem. Weights and units are applied here alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, Batched, dot, norm, place, rows_of, squeezed
from ..goals import Comfort, Position, Term
from ..goals.goal import Goal, merged_joints
from ..goals.handles import Fixed, Point
from ..model.joints import Joint
from ..model.kinematics import Chain, Observed, Posed
from ..model.motion import Motion
from ..model.rigid import RigidChain, is_rigid
from ..model.skewed import SkewedChain
from ..model.space import JointSpace

RADIAN = 0.25  # One radian of miss counts as this share of the chain's length.


@dataclass(eq=False)
class Task(Batched):
    """One term of a goal. `goal` is there for its settings, and keeps all its frames."""

    goal: Goal
    term: Term
    gain: Array  # (T,): from the term's units to the problem's, weight included

    batched = ("term", "gain")


@dataclass(eq=False)
class State(Batched):
    residual: Array  # (B, m), weighted and free of units
    jacobian: Array  # (B, m, D)
    cost: Array  # (B,)
    error: Array  # (B,): the worst miss over its tolerance; 1 or less is met

    batched = ("residual", "jacobian", "cost", "error")


class Problem(Batched):
    """`frames` says which frame of `motion` each row stands on."""

    batched = ("chain", "tasks", "comforts", "secondary", "frames")

    def __init__(
        self,
        motion: Motion,
        goals: list[Goal],
        joints: list[Joint] | None = None,
        length: float = 0,
        known: JointSpace | None = None,
    ) -> None:
        """A `known` space on the same rows is used if it is the one that would be made."""
        self.motion, self.goals, self.frames = motion, goals, np.arange(len(motion))
        joints = joints or merged_joints([joint for goal in goals for joint in goal.joints])
        length = length or max(goal.length for goal in goals)
        fits = known and known.length == length and set(map(id, known.joints)) == set(map(id, joints))
        space = known if known and fits else JointSpace(motion, joints, length)
        pose_priors = list(dict.fromkeys(goal.pose_prior for goal in goals if goal.pose_prior))
        tracked = sorted(set(space.bones).union(*(own.bones for own in goals), *(own.bones for own in pose_priors)))
        self.rigid = is_rigid(motion, space.bones, tracked)
        self.chain: Chain = (RigidChain if self.rigid else SkewedChain)(motion, space, tracked)
        self.tasks: list[Task] = []
        self.comforts: list[Task] = []  # secondary objectives that move a pose even when its goals are met
        self.secondary: list[
            Task
        ] = []  # secondary objectives that the animator's pose fulfils while it meets the goals
        demands = [goal.weight.max() for goal in goals if not (goal.terms[0].is_secondary or goal.is_barrier)]
        for goal in goals:
            for term in goal.terms:
                if isinstance(term, Comfort):
                    self.comforts.append(Task(goal, term, squeezed(np.sqrt(goal.weight))))
                elif term.is_secondary:
                    self.secondary.append(Task(goal, term, np.ones(1)))
                elif term.barrier:
                    self.tasks.append(Task(goal, term, np.full(1, 1 / space.length)))
                else:
                    gain = np.sqrt(goal.weight / max(demands)) * (RADIAN if term.angular else 1 / space.length)
                    self.tasks.append(Task(goal, term, squeezed(gain)))
        self.counted: Array | float = 1.0  # per residual row: whether it is part of the cost
        self.prior_terms = [pose_prior.prior_terms(motion, goals, joints) for pose_prior in pose_priors]
        self._goal_secondary = self.secondary
        self.update_priors()

    def update_priors(self) -> None:
        """After the targets of a whole problem have moved. A pose prior is weighed against a shoulder."""
        gain = np.full(1, self.space.freest**0.5)
        self.secondary = self._goal_secondary + [
            Task(self.goals[0], term, gain) for own in self.prior_terms for term in own()
        ]

    @property
    def has_prior(self) -> bool:
        """Whether a pose prior has a say in the pose."""
        return len(self.secondary) > len(self._goal_secondary)

    @property
    def space(self) -> JointSpace:
        return self.chain.space

    @property
    def mixed(self) -> bool:
        """Whether there are both hard and soft goals."""
        return len({task.goal.hard for task in self.tasks}) == 2

    def reference(self) -> Motion:
        """The animator's motion, row by row."""
        return self.motion.take(self.frames)

    def zeros(self, rows: int | None = None) -> Array:
        return np.zeros((rows or len(self.frames), self.space.size))

    def only(self, wanted: Callable[[Task], bool]) -> Self:
        return self.replaced(tasks=[task for task in self.tasks if wanted(task)], counted=1.0)

    def hard(self) -> Self:
        return self.only(lambda task: task.goal.hard)

    def evaluate(self, q: Array, jacobians: bool = True) -> State:
        return self._state(self.chain.pose(q, jacobians), len(q))

    def as_it_stands(self) -> State:
        """The state of the animator's pose, without Jacobians. It needs no kinematics."""
        return self._state(Observed(self.reference(), self.space.length), len(self.frames))

    def _state(self, posed: Posed, count: int) -> State:
        residuals, rates = [np.empty((count, 0))], [np.empty((count, 0, posed.columns))]
        error = np.zeros(count)
        for task in self.tasks:
            residual, rate = task.term.evaluate(posed)
            counts = task.gain > 0 if task.term.barrier else 1
            error = np.maximum(error, counts * dot(residual, residual) / task.goal.tolerance(task.term) ** 2)
            residuals.append(residual * task.gain[:, None])
            rates.append(rate * task.gain[:, None, None])
        residual = np.concatenate(residuals, 1)
        return State(residual, np.concatenate(rates, 1), dot(residual * self.counted, residual), np.sqrt(error))

    def shortfall(self, task: Task) -> Array:
        """(B,): how far beyond any stretch of its chain a task's target lies; zero where that cannot be said."""
        point, target = task.term.handles[:2] if isinstance(task.term, Position) else (None, None)
        if not (isinstance(point, Point) and isinstance(target, Fixed)):
            return np.zeros(len(self.frames))
        line = self.motion.skeleton.lineage(point.bone)
        joints = sorted((joint for joint in self.space.joints if joint.bone in line), key=lambda joint: -joint.bone)
        if not joints or any(any(joint.slides) for joint in joints):
            return np.zeros(len(self.frames))
        heads = [self.motion.head(joint.bone)[self.frames] for joint in joints]
        stops = np.stack([place(self.motion.world[self.frames, point.bone], point.local), *heads], 1)
        reach = norm(np.diff(stops, axis=1)).sum(1)
        return np.maximum(norm(rows_of(target.value, len(stops)) - stops[:, -1]) - reach, 0)

    def beyond_reach(self) -> Array:
        """(B,): rows that no search can meet."""
        beyond = np.zeros(len(self.frames), bool)
        for task in self.tasks:
            beyond |= self.shortfall(task) > 0
        return beyond
