"""A motion at another frame rate."""

import numpy as np

from ..arrays import Array, dot, unit
from ..contacts.extent import Loop
from ..model.motion import Motion


def resampled(motion: Motion, loop: Loop, ratio: float) -> Motion:
    """With `ratio` times as many rows a second. A loop is stretched to a whole number of rows, so that it stays one."""
    count = len(motion)
    if abs(ratio - 1) * count < 0.05:
        return motion
    if loop.period:
        period = max(round(loop.period * ratio), 2)
        rows = np.arange(period + count - loop.period) * loop.period / period
    else:
        rows = np.arange(max(int((count - 1) * ratio + 1e-3), 1) + 1) / ratio
    before = np.minimum(rows + 1e-9, count - 1).astype(int)
    share, wraps = np.clip(rows - before, 0, 1), (before == count - 1) & (loop.period == count)
    after = np.where(wraps, 0, np.minimum(before + 1, count - 1))

    def between(name: str) -> Array:
        first, second = getattr(motion, name)[before], getattr(motion, name)[after]
        if name == "rotation":
            second = second * np.copysign(1, dot(first, second))[..., None]
        if name == "world":
            second[wraps, :, :3, 3] += loop.travel
        values = first + share.reshape(-1, *[1] * (first.ndim - 1)) * (second - first)
        return unit(values) if name == "rotation" else values

    return motion.replaced(**{name: between(name) for name in Motion.batched})
