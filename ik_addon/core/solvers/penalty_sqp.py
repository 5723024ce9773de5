"""Penalty SQP: Gauss-Newton steps on the posture's cost, while goals and barriers pull with bounded forces.

A force that is large enough meets its goal exactly, and a larger one wins, which is what ranks them. The same step
serves one pose, a drag and a whole clip. For a clip, terms across frames tie its rows together.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Batched, apply, dot, rows_of, transposed, unit
from ..model.kinematics import Posed
from ..model.limits import ActiveSet
from ..numerics.definite import Ridge
from .priority import FORCES, NEARLY, SOFT, rank
from .problem import Problem, Task

GRIP = 2e-5  # chain lengths: nearer than this a goal acts as a spring, which keeps the equations well conditioned
LONGEST = 0.35  # radians in one step, which is too little to pass through a limb
SETTLED = 2e-3  # radians: a shorter step is the last
PASSES = 5  # in which a single pose's limits, barriers and forces settle
HASTE = 30.0  # In a clip, goals pull this many times harder, so that few iterations close them,
FAR = 0.02  # unless they are missed by this many chain lengths.
CLOSED = 48  # gaps that count on one row
REFERENCE = np.zeros((1, 1))
CAUTION = (0.1, 30.0)  # the least and the most damping, as a share of a bound on the curvature that is left out


class Across(NamedTuple):
    """Terms across rows at some poses. Those that tie the rows' steps together see each through a few features."""

    features: Array  # (T, n)
    jacobian: Array  # (T, n, D)
    gradient: Array | float  # (T, D), of the others
    curvature: Array | float  # (T, 1)


class Coupling(Protocol):
    def linearised(self, posed: Posed) -> Across: ...

    def forces(self, values: Array, compliance: Array) -> Array:
        """(T, n): what the terms pull with, once features at `values` have yielded to that by `compliance`."""


class Rows(NamedTuple):
    """Some tasks' weighted residuals (B, m) and Jacobian (B, m, D), with each row's rank and task."""

    residual: Array
    jacobian: Array
    ranks: Array
    tasks: Array

    @classmethod
    def at(cls, posed: Posed, tasks: list[Task], gaps: bool = False) -> "Rows":
        found = [task.term.gaps(posed) if gaps else task.term.evaluate(posed) for task in tasks]
        sizes, count = [residual.shape[1] for residual, _ in found], len(posed.q)
        residual, jacobian = np.empty((count, sum(sizes))), np.empty((count, sum(sizes), posed.columns))
        for task, (values, rates), stop, size in zip(tasks, found, np.cumsum(sizes), sizes, strict=True):
            residual[:, stop - size : stop] = values * task.gain[:, None]
            np.multiply(rates, task.gain[:, None, None], out=jacobian[:, stop - size : stop])
        ranks = np.repeat(np.array([rank(task) for task in tasks], int), sizes)
        return cls(residual, jacobian, ranks, np.repeat(np.arange(len(tasks)), sizes))

    def squares(self, residual: Array) -> Array:
        """(B, 3): summed by rank."""
        return (residual * residual) @ (self.ranks[:, None] == np.arange(3))


class Linearisation(NamedTuple):
    goals: Rows
    gaps: Rows
    secondary: Rows

    @classmethod
    def at(cls, problem: Problem, posed: Posed) -> "Linearisation":
        goals = Rows.at(posed, [task for task in problem.tasks if not task.term.one_sided])
        gaps = Rows.at(posed, [task for task in problem.tasks if task.term.one_sided], gaps=True)
        return cls(goals, gaps, Rows.at(posed, problem.secondary + problem.comforts))

    def misses(self, goals: Array, gaps: Array) -> Array:
        """(B, 3): how far each rank is from being met."""
        return np.sqrt(self.goals.squares(goals) + self.gaps.squares(np.minimum(gaps, 0)))


class PenaltySqp(Batched):
    """It remembers its last step: what that rested against, how hard it pulled, and which way it went.

    The posture's cost is the change from `home`, times `firmness`. Rows that are not `free` (B,) stay as they are.
    """

    batched = (
        "home",
        "free",
        "gentle",
        "caution",
        "active",
        "pushing",
        "pressure",
        "load",
        "stride",
        "misses",
        "overshoot",
    )

    def __init__(
        self, home: Array = REFERENCE, firmness: float = 1.0, free: Array | None = None, caution: float = CAUTION[0]
    ) -> None:
        self.home, self.firmness, self.free = home, firmness, np.ones(1, bool) if free is None else free
        self.gentle = np.ones(1)  # the share of their force that soft goals keep, where they may be out of reach
        self.least_caution, self.caution = caution, np.full(1, max(caution, 0.3))
        self.active: ActiveSet | None = None
        self.pushing = np.zeros((1, 1), bool)  # the gaps that are closed
        self.pressure = np.zeros((1, 1))  # the force on each gap
        self.load, self.stride = np.zeros((2, 1, 1))  # each joint's force times lever; the last step
        self.overshoot = np.zeros(1)  # how far the last step went through a boundary that it did not reckon with
        self.misses = np.zeros((1, 3))  # that the last step was expected to leave

    def _change(self, problem: Problem, q: Array) -> Array:
        return problem.space.gap(np.broadcast_to(self.home, q.shape), q)

    def merit(self, problem: Problem, q: Array) -> tuple[Array, Array]:
        """(B,): the posture's cost, secondary objectives included; and (B, 3): the miss of each rank."""
        rows = Linearisation.at(problem, problem.chain.pose(q, jacobians=False))
        change, others = self._change(problem, q) / problem.space.scale, rows.secondary.residual
        cost = (self.firmness * dot(change, change) + dot(others, others)) / 2
        return cost, rows.misses(rows.goals.residual, rows.gaps.residual)

    @property
    def is_settled(self) -> bool:
        return bool(np.abs(self.stride).max() < SETTLED)

    def run(self, problem: Problem, q: Array, steps: int, longest: float = LONGEST) -> Array:
        for _ in range(steps):
            q = self.step(problem, q, longest)
            if self.is_settled:
                break
        return q

    def step(
        self, problem: Problem, q: Array, longest: float = LONGEST, grip: float = GRIP, coupling: Coupling | None = None
    ) -> Array:
        """A wide `grip` makes soft springs of the goals, so that smoothness shapes a clip before they draw it tight."""
        space, posed = problem.space, problem.chain.pose(q)
        rows, features = Linearisation.at(problem, posed), coupling.linearised(posed) if coupling else None
        self.active = active = ActiveSet.touching(space.limits, q, self.active)
        stiffness = self.firmness / space.scale**2
        gradient, load = stiffness * self._change(problem, q), self.load
        if features:
            gradient, stiffness = gradient + features.gradient, stiffness + features.curvature
        self.misses = rows.misses(rows.goals.residual, rows.gaps.residual)
        room, strongest = rows.gaps.residual, FORCES[rows.gaps.ranks] * (HASTE if coupling else 1)
        pushing, passes = (room < 0) | self.pushing, PASSES if not coupling else 1 + bool(room.size and problem.anchors)
        pressure = np.where(self.pressure > 0, self.pressure, FORCES[0] / (1 + (np.maximum(room, 0) / FAR) ** 2))
        for done in range(passes):
            # The damping stands in for the curve of each joint's path, which the Jacobian leaves out.
            damping = self.caution[:, None] * load * (np.arange(space.size) < space.turning)
            scale = rows_of((stiffness + damping) ** -0.5 * self.free[:, None], len(q))
            slack = np.maximum(self.misses, grip)
            springs = FORCES / slack
            if coupling:
                springs = springs * (1 + HASTE / (1 + (slack[:, :1] / FAR) ** 2))
            gently = FORCES[SOFT] * (1 if problem.has_prior else self.gentle)  # A pose prior holds back by itself.
            springs[:, SOFT] = np.where(self.gentle < 1, gently / slack[:, SOFT], springs[:, SOFT])
            walls, depths = springs[:, rows.gaps.ranks] * pushing, room
            if coupling:
                # Choosing closed gaps on all rows at once would go round in circles. As in an interior-point method,
                # each gap resists with its pressure over its width instead.
                walls, depths = pressure / np.maximum(room, NEARLY), np.minimum(room - NEARLY, 0)
                walls *= walls > self.firmness
            step, force = _subproblem(rows, springs, (walls, depths), active, q, scale, gradient, coupling, features)
            goals, gaps = (part.residual + apply(part.jacobian, step) for part in rows[:2])
            pushes = np.clip(walls * (room - depths - gaps), 0, strongest)
            pressure = np.clip(np.maximum(pushes, -gaps * FORCES[0] / FAR), 0.3 * pressure, strongest)
            before, self.misses = self.misses, rows.misses(goals, gaps * pushing)
            bearing = _load(rows.goals, springs[:, rows.goals.ranks] * goals) + _load(rows.gaps, pushes)
            # Letting go only at first keeps the passes from going round in a circle.
            closed = (gaps < 0) | (pushing & (done > 1))
            changed, wanted = bool((closed != pushing).any()), space.moved(q, step)
            if space.limits.any:
                changed |= active.update(q, wanted, space.limits.project(wanted), force if done <= 1 else None)
            steady = (np.abs(self.misses - before) < 0.2 * before + grip) | (
                self.misses < np.maximum(grip, 0.1 * before)
            )
            pushing, is_calm, load = closed, (bearing < 2 * load + 10).all(), np.maximum(load, bearing)
            if not changed and steady.all() and is_calm:
                break
        self.overshoot = -gaps.min(1, initial=0) - self.misses.max(1)
        self.pushing, self.pressure, self.load = pushing, pressure, (self.load + bearing) / 2
        # Steps that turn back on the last one have overshot, and steps that go on with it were timid.
        agreement = dot(unit(step), unit(np.broadcast_to(self.stride, step.shape)))
        least = np.interp(self.misses.max(1), (grip, 0.01 + grip), (self.least_caution, 1))
        self.caution = np.clip(self.caution * (1 - agreement * np.where(agreement < 0, 1.5, 0.4)), least, CAUTION[1])
        self.stride = step / np.maximum(np.abs(step).max(1, keepdims=True) / longest, 1)
        return np.where(self.free[:, None], space.limits.project(space.moved(q, self.stride)), q)


def _load(rows: Rows, forces: Array) -> Array:
    """(B, D): for each coordinate, the sum over the tasks of their force times its lever."""
    if not forces.any():
        return np.zeros((1, rows.jacobian.shape[2]))
    together = (rows.tasks[:, None] == np.arange(rows.tasks[-1] + 1)).astype(float)
    pulls = np.minimum(np.abs(forces), np.minimum(FORCES[rows.ranks], FORCES[1]))
    levers = np.sqrt(together.T @ (rows.jacobian**2 * (forces != 0)[..., None]))
    return (np.sqrt(pulls**2 @ together)[:, None] @ levers)[:, 0]


def _subproblem(
    rows: Linearisation,
    springs: Array,
    walls: tuple[Array, Array],
    active: ActiveSet,
    q: Array,
    scale: Array,
    gradient: Array,
    coupling: Coupling | None,
    features: Across | None,
) -> tuple[Array, Array]:
    """The QP for one choice of active limits and closed gaps: the step (B, D), and the force that the limits bear.

    The `walls` are each gap's stiffness and residual. Each row's coordinates are eliminated on that row, which
    leaves a system over time in the features alone.
    """
    each, closed = np.arange(len(q))[:, None], np.argsort(-walls[0], 1)[:, : min((walls[0] > 0).sum(1).max(), CLOSED)]
    pulls = np.sqrt(springs[:, rows.goals.ranks]), np.sqrt(walls[0][each, closed])
    weights = np.concatenate([*pulls, np.ones_like(rows.secondary.residual)], 1)
    residual = np.concatenate([rows.goals.residual, walls[1][each, closed], rows.secondary.residual], 1)
    jacobian = np.concatenate([rows.goals.jacobian, rows.gaps.jacobian[each, closed], rows.secondary.jacobian], 1)
    residual *= weights
    jacobian *= weights[..., None]
    jacobian *= scale[:, None]
    pull, ridge = -gradient * scale, Ridge(active.along(jacobian, scale))
    step = active.start(q, pull, scale)
    step += ridge.solve(residual + apply(jacobian, step), np.zeros_like(q))
    if coupling and features:
        ways = features[1] * scale[:, None]
        compliance = ridge.compliance(active.along(ways, scale))
        across = -apply(transposed(ways), coupling.forces(features[0] + apply(ways, step), compliance))
        step += ridge.solve(0 * residual, active.along(across[:, None], scale)[:, 0])
        pull = pull + across
    force = pull - step - apply(transposed(jacobian), residual + apply(jacobian, step))
    return step * scale, force / np.maximum(scale, 1e-9)
