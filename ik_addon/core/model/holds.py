"""Poses that are held for some frames, as in blocking and in animation on twos."""

import numpy as np

from ..arrays import Array, runs

LONGEST = 3  # repeats of one pose, in animation on twos, threes or fours
USUAL = 0.3  # the share of all frames that are such repeats, in a clip that is animated so


def repeats(*arrays: Array) -> Array:
    """(T,): the rows that are the same as the one before, in all of some arrays (T, ...)."""
    rows = np.arange(1, len(arrays[0]))
    for values in (array for array in arrays if len(rows) and array.strides[0]):
        columns = values.swapaxes(0, 1) if values.ndim > 3 else [values]  # The first bones rule out most rows.
        for column in columns:
            now, before = column[rows], column[rows - 1]
            rows = rows[(np.abs(now - before) <= 1e-7 * (1 + np.abs(now))).all(tuple(range(1, column.ndim)))]
    return np.isin(np.arange(len(arrays[0])), rows)


def on_twos(same: Array) -> Array:
    """Those `repeats` that are the clip's beat, as against its standing still."""
    brief = np.zeros(len(same), bool)
    for start, stop in runs(same):
        brief[start:stop] = stop - start <= LONGEST
    moving = brief | ~same
    return brief & (brief.sum() > max(2, USUAL * moving.sum()))


def firsts(held: Array) -> Array:
    """For each row, the one on which its pose began."""
    return np.maximum.accumulate(np.arange(len(held)) * ~held)


def whole(held: Array, start: int, stop: int) -> tuple[int, int]:
    """Some rows, grown to take in whole poses."""
    began = firsts(held)
    return (int(began[start]), int(np.searchsorted(began, began[stop - 1], "right"))) if start < stop else (start, stop)


def on_ones(values: Array, held: Array) -> Array:
    """Values (T, ...) with in-betweens in place of the `held` rows."""
    if not held.any():
        return values
    rows, flat = np.arange(len(values)), values.reshape(len(values), -1)
    return np.stack([np.interp(rows, rows[~held], column) for column in flat[~held].T], 1).reshape(values.shape)
