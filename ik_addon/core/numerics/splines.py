"""Cubic Hermite splines, given by the steps between their keys so that they also serve rotations."""

import numpy as np

from ..arrays import Array


def hermite(times: Array, key_times: Array, steps: Array, slopes: Array) -> tuple[Array, Array]:
    """For each time: the key before it, and the way (T, n) from there. `steps` (K - 1, n) lead from key to key."""
    left = np.clip(np.searchsorted(key_times, times, side="right") - 1, 0, len(key_times) - 2)
    span = np.diff(key_times)[left, None]
    t = (times - key_times[left])[:, None] / span
    lean = span * t * (1 - t) * ((1 - t) * slopes[left] - t * slopes[left + 1])
    return left, steps[left] * t * t * (3 - 2 * t) + lean


def parabolic_slopes(key_times: Array, steps: Array) -> Array:
    """(K, n): at each key, the slope of the parabola through it and its neighbours."""
    spans = np.diff(key_times)[:, None]
    rates = steps / spans
    inner = (rates[1:] * spans[:-1] + rates[:-1] * spans[1:]) / (spans[1:] + spans[:-1])
    return np.concatenate([rates[:1], inner, rates[-1:]])
