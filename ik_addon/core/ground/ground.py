"""The one way to ask what a figure stands on. Places are in the ground's frame, where Z is up."""

from abc import ABC, abstractmethod

import numpy as np

from .. import rotations as rot
from ..arrays import Array


class Ground(ABC):
    """`rows` are those of the frames that it was sampled on, one for each point."""

    name = "the floor"

    @abstractmethod
    def under(self, points: Array, rows: Array, rising: bool = False) -> tuple[Array, Array]:
        """The height (N,) and the normal (N, 3) of the first surface under each point; NaN where there is none.

        For a point inside a solid it is the surface above; with `rising`, also for one beneath all of the ground.
        """

    def blocks(self, starts: Array, ends: Array, rows: Array) -> Array:
        """(N,): whether the straight way from each point to another runs into it."""
        return np.zeros(len(starts), bool)

    def along(self, path: Array, rows: Array, reach: float) -> Array:
        """The heights (T,) under a path that climbs with it, by up to `reach` from each point to the next."""
        heights, start, is_found = np.empty(len(path)), path[0, 2], False
        rises = np.diff(path[:, 2], append=path[-1, 2])
        for at, (x, y, _) in enumerate(path.tolist()):
            heights[at] = self.under(np.array([[x, y, start + reach]]), rows[at : at + 1], not is_found)[0][0]
            is_found |= bool(np.isfinite(heights[at]))
            # Over a pit it keeps to the path's own level, to find the far side from above.
            start = heights[at] + max(rises[at], 0) if heights[at] > start - reach else start + rises[at]
        return heights

    def depths(self, points: Array, starts: Array, rows: Array) -> Array:
        """How far points (T, P, 3) are under it, as it is seen from the heights `starts` (T,); -inf over nothing."""
        probes = points.copy()
        probes[..., 2] = starts[:, None]
        heights = self.under(probes.reshape(-1, 3), rows.repeat(points.shape[1]))[0].reshape(points.shape[:2])
        return np.where(np.isnan(heights), -np.inf, heights - points[..., 2])


class Level(Ground):
    def __init__(self, height: float) -> None:
        self.height = height

    def under(self, points: Array, rows: Array, rising: bool = False) -> tuple[Array, Array]:
        return np.full(len(points), self.height), np.tile(rot.EYE[2], (len(points), 1))

    def along(self, path: Array, rows: Array, reach: float) -> Array:
        return np.full(len(path), self.height)
