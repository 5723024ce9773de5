"""Goals on one chain, as a weighted least-squares problem. Weights and units are applied here alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, Batched, dot, norm, place, rows_of, squeezed
from ..goals import Comfort, Position, Term, Weighted
from ..goals.goal import Goal, merged_joints
from ..goals.handles import Fixed, Point
from ..model.joints import Joint
from ..model.kinematics import Chain, Cloud, Observed, Posed
from ..model.motion import Motion
from ..model.rigid import RigidChain, is_rigid
from ..model.skewed import SkewedChain
from ..model.space import JointSpace

RADIAN = 0.25  # One radian of miss counts as this share of the chain's length.
COMFORT = 4.0  # A comfort goal of weight 1 counts this many times as much as staying near the animator's pose.


@dataclass(eq=False)
class Task(Batched):
    """One term of a goal. `goal` is there for its settings, and keeps all its frames."""

    goal: Goal
    term: Term
    gain: Array  # (T,): from the term's units to the problem's, weight included; 0 where it is not held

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
        self, motion: Motion, goals: list[Goal], joints: list[Joint] | None = None, watched: Cloud | None = None
    ) -> None:
        """A goal counts on the frames on which it is held in full. `watched` points show a clip how smooth it is."""
        self.motion, self.goals, self.frames = motion, goals, np.arange(len(motion))
        self.watched = watched or Cloud([], np.zeros((0, 3)))
        joints = joints or merged_joints([joint for goal in goals for joint in goal.joints])
        # Each armature is measured by the longest of its own chains, so that a giant and a child can solve together.
        owners = [motion.skeleton.bones[goal.bones[0]].armature for goal in goals]
        longest, sizes = max(goal.length for goal in goals), np.zeros(motion.objects.shape[1])
        np.maximum.at(sizes, owners, [goal.length for goal in goals])
        space = JointSpace(motion, joints, longest, np.where(sizes > 0, sizes, longest))
        priors = list(dict.fromkeys(prior for goal in goals for prior in goal.pose_priors))
        watching = [self.watched.bones, *(goal.bones for goal in goals), *(prior.bones for prior in priors)]
        tracked = sorted(set(space.bones).union(*watching))
        self.rigid = is_rigid(motion, space.bones, tracked)
        self.chain: Chain = (RigidChain if self.rigid else SkewedChain)(motion, space, tracked)
        self.tasks: list[Task] = []
        self.comforts: list[Task] = []  # secondary objectives that move a pose even when its goals are met
        self.secondary: list[Task] = []  # those that the animator's pose fulfils while it meets the goals
        demands = [goal.weight.max() for goal in goals if not (goal.terms[0].is_secondary or goal.is_barrier)]
        for goal, size in zip(goals, sizes[owners], strict=True):
            held = squeezed(1.0 * (goal.fade > 0 if goal.is_barrier else goal.fade >= 1))
            for term in goal.terms if held.any() else ():
                if isinstance(term, Comfort):
                    self.comforts.append(Task(goal, term, squeezed(np.sqrt(COMFORT * goal.weight) * held)))
                elif term.is_secondary:
                    self.secondary.append(Task(goal, term, held))
                else:
                    share = 1.0 if term.barrier else np.sqrt(goal.weight / max(demands))
                    self.tasks.append(Task(goal, term, squeezed(held * share * (RADIAN if term.angular else 1 / size))))
        self.prior_terms = [prior.prior_terms(motion, goals, joints) for prior in priors]
        self._goal_secondary = self.secondary
        self.update_priors()

    def update_priors(self) -> None:
        """After the targets of a whole problem have moved. A pose prior is weighed against a shoulder."""
        gain = np.full(1, self.space.freest**0.5)
        self.secondary = self._goal_secondary + [
            Task(self.goals[0], term, gain) for build in self.prior_terms for term in build()
        ]

    @property
    def has_prior(self) -> bool:
        """Whether a pose prior has a say in the pose."""
        return len(self.secondary) > len(self._goal_secondary)

    @property
    def anchors(self) -> bool:
        """Whether a frame that meets its goals is as it should be, whatever its neighbours need."""
        return not any(isinstance(task.term, Weighted) for task in self._goal_secondary)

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
        return self.replaced(tasks=[task for task in self.tasks if wanted(task)])

    def in_space(self, space: JointSpace) -> Self:
        """With other limits or stiffness on the same coordinates."""
        return self.replaced(chain=self.chain.replaced(space=space))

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
            error = np.maximum(error, (task.gain > 0) * dot(residual, residual) / task.goal.tolerance(task.term) ** 2)
            residuals.append(residual * task.gain[:, None])
            rates.append(rate * task.gain[:, None, None])
        residual = np.concatenate(residuals, 1)
        return State(residual, np.concatenate(rates, 1), dot(residual, residual), np.sqrt(error))

    def shortfall(self, task: Task) -> Array:
        """(B,): how far beyond any stretch of its chain a task's target lies; zero where that cannot be said."""
        point, target = task.term.handles[:2] if isinstance(task.term, Position) else (None, None)
        if not (isinstance(point, Point) and isinstance(target, Fixed)):
            return np.zeros(len(self.frames))
        line = set(self.motion.skeleton.lineage(point.bone))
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
            beyond |= self.shortfall(task) * task.gain > 0
        return beyond
