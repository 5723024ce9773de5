"""Symmetric block-banded systems, which is what smoothness in time makes of least squares."""

import numpy as np

from ..arrays import Array, apply, transposed
from . import definite


def solve_three_bands(diagonal: Array, upper: Array, right: Array) -> Array:
    """Blocks `diagonal` (T, n, n), `upper` (T - 1, n, n) between t and t + 1, and right-hand sides (T, n).

    Cyclic reduction: every odd block is eliminated at once, so the work is linear and all in batches.
    """
    count, size = right.shape
    if count == 1:
        return definite.solve(diagonal, right[..., None])[..., 0]
    odd, links = count // 2, (count - 1) // 2
    factor = definite.inverse_factor(diagonal[1::2])
    back, forward, free = factor @ transposed(upper[::2]), factor[:links] @ upper[1::2], apply(factor, right[1::2])
    even_diagonal, even_right = diagonal[::2].copy(), right[::2].copy()
    even_diagonal[:odd] -= definite.gram(transposed(back))
    even_diagonal[1:] -= definite.gram(transposed(forward))
    even_right[:odd] -= apply(transposed(back), free)
    even_right[1:] -= apply(transposed(forward), free[:links])
    out = np.empty((count, size))
    out[::2] = even = solve_three_bands(even_diagonal, -transposed(back[:links]) @ forward, even_right)
    free -= apply(back, even[:odd])
    free[:links] -= apply(forward, even[1:])
    out[1::2] = apply(transposed(factor), free)
    return out


def difference_bands(times: Array, velocity: Array, acceleration: Array) -> Array:
    """The matrix of the summed squares of a curve's velocity and acceleration, as its three upper bands (3, T, n).

    Their weights are (T - 1, n) and (T - 2, n), where n may be 1. The rows may be unevenly spaced in time.
    """
    rates = 1 / np.diff(times)[:, None]
    middle = 2 / (times[2:] - times[:-2])[:, None]
    bands = np.zeros((3, len(times), max(velocity.shape[1], acceleration.shape[1])))
    curvature = rates[:-1] * middle, -(rates[:-1] + rates[1:]) * middle, rates[1:] * middle
    for weights, stencil in ((velocity, (-rates, rates)), (acceleration, curvature)):
        for i, first in enumerate(stencil):
            for j, second in enumerate(stencil[i:]):
                bands[j, i : i + len(weights)] += weights * first * second
    return bands


def product(bands: Array, values: Array) -> Array:
    """The matrix of `difference_bands` times values (T, n)."""
    out = bands[0] * values
    for k in (1, 2):
        out[:-k] += bands[k, :-k] * values[k:]
        out[k:] += bands[k, :-k] * values[:-k]
    return out


def solve_five_bands(blocks: Array, bands: Array, right: Array) -> Array:
    """The system of `blocks` (T, n, n) on the diagonal, plus the matrix of `difference_bands`.

    Rows are taken in pairs, which turns five bands into three bands of blocks.
    """
    count, size = right.shape
    pairs, index, spare = (count + 1) // 2, np.arange(size), count % 2
    main, first, second = np.pad(bands, ((0, 0), (0, spare), (0, 0)))
    main[count:] = 1
    diagonal, upper = np.zeros((2, pairs, 2, size, 2, size))
    diagonal[:, 0, :, 0], diagonal[: count // 2, 1, :, 1] = blocks[::2], blocks[1::2]
    for half in (0, 1):
        diagonal[:, half, index, half, index] += main[half::2]
        diagonal[:, half, index, 1 - half, index] = first[::2]
        upper[:, half, index, half, index] = second[half::2]
    upper[:, 1, index, 0, index] = first[1::2]
    shape, right = (pairs, 2 * size, 2 * size), np.pad(right, ((0, spare), (0, 0))).reshape(pairs, -1)
    return solve_three_bands(diagonal.reshape(shape), upper.reshape(shape)[:-1], right).reshape(-1, size)[:count]
