"""Filters along time."""

import numpy as np

from ..arrays import Array
from . import banded


def blurred(values: Array, sigma: float) -> Array:
    """A Gaussian of `sigma` rows along the first axis. A trend carries on past the ends."""
    reach = min(int(3 * sigma + 0.5), len(values) - 1)
    if reach < 1:
        return values
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = np.pad(values.reshape(len(values), -1), ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    return np.stack([np.convolve(column, kernel / kernel.sum(), "valid") for column in padded.T], 1).reshape(
        values.shape
    )


def velocity(values: Array, fps: float, seconds: float = 0.02) -> Array:
    return np.gradient(blurred(values, seconds * fps), axis=0) * fps


def smoothest(
    weights: Array, pulls: Array, rows: float, ties: Array | None = None, steps: Array | None = None
) -> Array:
    """The x (T, n) that minimises x'Wx - 2 x'pulls, plus its squared acceleration on a scale of `rows`.

    `weights` W are (T, n, n). `ties` (T - 1,) weigh how closely x[t + 1] - x[t] has to equal `steps` (T - 1, n).
    """
    count, right = len(pulls), pulls.copy()
    ties = np.zeros(count - 1) if ties is None else ties
    bands = banded.difference_bands(np.arange(count), ties[:, None], np.full((max(count - 2, 0), 1), rows**4))
    if steps is not None:
        right[:-1] -= ties[:, None] * steps
        right[1:] += ties[:, None] * steps
    return banded.solve_five_bands(weights, bands, right)


def lowest(values: Array, reach: float) -> Array:
    """The least within `reach` rows to either side, along the first axis."""
    rows = max(1, round(reach))
    padded = np.pad(values, [(rows, rows)] + [(0, 0)] * (values.ndim - 1), mode="edge")
    least: Array = np.lib.stride_tricks.sliding_window_view(padded, 2 * rows + 1, axis=0).min(-1)
    return least


def middling(values: Array, reach: float) -> Array:
    """The median within `reach` rows to either side, along the first axis. It calms noise and keeps edges."""
    rows = min(round(reach), len(values) - 1)
    padded = np.pad(values, [(rows, rows)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    middle: Array = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * rows + 1, axis=0), -1)
    return middle


def highest(values: Array, reach: float) -> Array:
    return -lowest(-values, reach)


def underside(heights: Array, reach: float) -> Array:
    """Heights without the humps that are narrower than twice `reach` rows. Slopes and stairs stay as they are."""
    rows = max(1, round(reach))
    padded = np.pad(heights, rows, mode="edge")
    return highest(lowest(padded, rows), rows)[rows:-rows]


def followed(values: list[Array], weights: list[Array], rows: float) -> Array:
    """A curve (T, n) that is smooth over some `rows`, through values (T, n) where they have weight (T,)."""
    total = np.sum(weights, 0) + 1e-6
    pulls = np.sum([value * weight[:, None] for value, weight in zip(values, weights, strict=True)], 0)
    return smoothest(total[:, None, None] * np.eye(pulls.shape[1]), pulls, min(rows, 30))


def bridged(values: Array, known: Array, sigma: float) -> Array:
    """Values (T,) where they are `known`, joined by straight lines elsewhere, and blurred by `sigma` rows."""
    rows = np.flatnonzero(known)
    return blurred(np.interp(np.arange(len(values)), rows, values[rows]), sigma) if len(rows) else np.zeros(len(values))
