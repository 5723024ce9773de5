"""The loop that all iterative solvers share: propose a move, keep it if it helps, adapt, and stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, apply, dot
from .problem import Problem, State
from .result import Result, Stop

Propose = Callable[[Problem, Array, State, Array], Array]


@dataclass(frozen=True)
class Schedule:
    """Each row has a `trust`: the larger it is, the bolder the proposed move."""

    iterations: int
    aim: float  # stop at this normalised error
    stall: float = 1e-8  # a smaller relative gain is no progress
    patience: int = 10  # iterations without progress before giving up
    trust: float = 1.0
    grow: float = 3.0
    shrink: float = 0.25
    ceiling: float = 100.0
    linear: bool = True  # judge a move against what the Jacobian predicted


def descend(problem: Problem, q: Array, propose: Propose, schedule: Schedule) -> Result:
    """The cost never rises. Finished rows leave the batch."""
    q = problem.space.limits.project(q).copy()
    state = problem.evaluate(q)
    count = len(q)
    result = Result(q.copy(), state.cost.copy(), state.error.copy(), np.zeros(count, int), np.zeros(count, int))
    rows, trust, idle = np.arange(count), np.full(count, schedule.trust), np.zeros(count, int)
    for iteration in range(schedule.iterations + 1):
        met, stalled = state.error <= schedule.aim, idle >= schedule.patience
        done = met | stalled | (iteration == schedule.iterations)
        if done.any():
            stop = np.where(met, Stop.TOLERANCE, np.where(stalled, Stop.STALLED, Stop.ITERATIONS))
            spent = np.full(len(q), iteration)
            result.put(rows[done], Result(q[done], state.cost[done], state.error[done], stop[done], spent[done]))
            if done.all():
                break
            left = np.flatnonzero(~done)
            problem, state = problem.take(left), state.take(left)
            rows, q, trust, idle = rows[left], q[left], trust[left], idle[left]
        trial = propose(problem, q, state, trust)
        reached = problem.evaluate(trial)
        gain = state.cost - reached.cost
        better = gain > 0
        factor: Array | float = schedule.grow
        if schedule.linear and reached.error.max() > schedule.aim:
            predicted = state.residual + apply(state.jacobian, problem.space.gap(q, trial))
            hoped = state.cost - dot(predicted, predicted)
            factor = np.where(gain > 0.7 * hoped, schedule.grow, np.where(gain > 0.3 * hoped, 1, 0.5))
        trust = np.minimum(trust * np.where(better, factor, schedule.shrink), schedule.ceiling)
        idle = np.where(gain > schedule.stall * state.cost, 0, idle + 1)
        if not better.all():
            worse = ~better
            trial[worse] = q[worse]
            for name in State.batched:
                getattr(reached, name)[worse] = getattr(state, name)[worse]
        q, state = trial, reached
    return result
