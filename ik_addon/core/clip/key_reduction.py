"""Key reduction: as few keys as keep the goals' handles within a stated distance of the dense result."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..arrays import Array, norm
from ..goals import Barrier, Comfort
from ..goals.goal import Goal
from ..goals.handles import Axes, Fixed
from ..model.kinematics import Observed
from ..model.motion import Motion
from ..numerics import splines
from ..solvers.problem import RADIAN


def hermite(times: Array, values: Array, slopes: Array, keys: Array) -> Array:
    """At all `times`, the cubic through the `keys` rows: a Bezier curve with handles a third of the way."""
    left, ways = splines.hermite(times, times[keys], np.diff(values[keys], axis=0), slopes[keys])
    return values[keys[left]] + ways


def deviation(goals: list[Goal], dense: Motion, sparse: Motion) -> Array:
    """(T,): how far any handle strays. A turn counts as the arc that it makes at a quarter of the chain's length."""
    worst = np.zeros(len(dense))
    for goal in goals:
        a, b = Observed(dense, goal.length), Observed(sparse, goal.length)
        for term in goal.terms:
            if isinstance(term, Barrier) and term.size:
                worst = np.maximum(worst, norm(a.points(term.spheres.cloud) - b.points(term.spheres.cloud)).max(1))
            for handle in [Axes(bone) for bone in term.bones] if isinstance(term, Comfort) else term.handles:
                if not isinstance(handle, Fixed):
                    gap = norm((handle.evaluate(a)[0] - handle.evaluate(b)[0]).reshape(len(dense), -1))
                    worst = np.maximum(worst, gap * (RADIAN * goal.length / 2**0.5 if isinstance(handle, Axes) else 1))
    return worst


def choose_keys(required: Array, errors: Callable[[Array], Array], allowed: float) -> Array:
    """Starting from the `required` rows, add the worst row of each span until none strays too far."""
    keys = required
    while True:
        error = errors(keys)
        error[keys] = 0
        worst = [a + int(error[a:b].argmax()) for a, b in pairwise(keys) if error[a:b].max() > allowed]
        if not worst:
            return keys
        keys = np.union1d(keys, worst)
