"""A curve as seen from above, by the distance along it, with the height of the ground under it."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, compose, norm
from ..ground.ground import Ground
from ..numerics.filters import blurred, underside

SPACING = 0.04  # leg lengths between stations
ROUNDING = 0.2  # leg lengths over which a corner is rounded
CLIMB = 0.5  # leg lengths: anything higher is no step


def headed(headings: Array, places: Array) -> Array:
    """Level frames (N, 4, 4) whose X axes point along some headings."""
    return compose(rot.to_matrix(rot.about(rot.EYE[2], headings)), places)


class Route:
    """Beyond its ends it goes straight on, unless it is closed."""

    def __init__(self, points: Array, is_closed: bool, size: float, span: tuple[float, float]) -> None:
        """It has stations over a `span` of distances, which takes in zero."""
        points = points[np.append(True, norm(np.diff(points[:, :2], axis=0)) > 1e-9 * size)]
        along = np.append(0, np.cumsum(norm(np.diff(points[:, :2], axis=0))))
        self.size, self.length, self.step = size, np.inf if is_closed else float(along[-1]), SPACING * size
        self.stations = self.step * np.arange(np.floor(span[0] / self.step), np.ceil(span[1] / self.step) + 1)
        within = self.stations % along[-1] if is_closed else self.stations.clip(0, along[-1])
        places = np.stack([np.interp(within, along, axis) for axis in points.T], 1)
        for end, inner in (
            () if is_closed else ((0, min(self.step, along[-1])), (along[-1], max(along[-1] - self.step, 0)))
        ):
            way = np.array([np.interp(end, along, axis) - np.interp(inner, along, axis) for axis in points.T[:2]])
            places[:, :2] += (np.abs(self.stations - within) * (within == end))[:, None] * way / norm(way)
        self.places = np.column_stack([blurred(places[:, :2], ROUNDING / SPACING), places[:, 2]])
        ways = np.gradient(self.places[:, :2], axis=0)
        self.headings = blurred(np.unwrap(np.arctan2(ways[:, 1], ways[:, 0])), ROUNDING / SPACING)
        self.wall = np.inf  # the distance at which something first bars the way
        self.surface = self.heights = self.places[:, 2]  # The first is NaN over nothing, and the second spans gaps.

    def lay_on(self, ground: Ground, height: float) -> None:
        """For a body whose hips are so high."""
        first, none = int(np.searchsorted(self.stations, 0)), np.zeros(len(self.stations), int)
        path = self.places * (1, 1, 0) + (0, 0, self.places[first, 2])
        self.surface = np.empty(len(path))
        self.surface[first:] = ground.along(path[first:], none[first:], CLIMB * self.size)
        path[:, 2] = np.nan_to_num(self.surface[first], nan=path[0, 2])
        self.surface[first::-1] = ground.along(path[first::-1], none[first::-1], CLIMB * self.size)
        level = np.nan
        for at in range(first, len(path)):  # Beyond a drop that is no step, only its own level carries the way on.
            self.surface[at] = np.nan if self.surface[at] < level - CLIMB * self.size else self.surface[at]
            level = self.surface[at] if np.isfinite(self.surface[at]) else level
        self.wall = self._wall(ground, height)
        if len(known := np.flatnonzero(np.isfinite(self.surface) & (self.stations < self.wall))):
            self.heights = -underside(-np.interp(np.arange(len(path)), known, self.surface[known]), 0.5 / SPACING)

    def at(self, distances: Array | float, values: Array) -> Array:
        return np.asarray(np.interp(distances, self.stations, values))

    def slopes(self, over: float) -> Array:
        return np.gradient(blurred(self.heights, max(over, 0.25 * self.size) / self.step), self.step)

    def curvatures(self) -> Array:
        return np.gradient(blurred(self.headings, 0.3 / SPACING), self.step)

    def frames(self, distances: Array) -> Array:
        places = [self.at(distances, values) for values in (*self.places.T[:2], self.heights)]
        return headed(self.at(distances, self.headings), np.stack(places, 1))

    def _wall(self, ground: Ground, height: float) -> float:
        ahead = np.flatnonzero(self.stations >= 0)
        last_known = np.maximum.accumulate(np.where(np.isfinite(self.surface[ahead]), ahead, ahead[0]))
        levels = np.nan_to_num(self.surface[last_known], nan=self.places[ahead[0], 2])
        path, rows = np.column_stack([self.places[ahead, :2], levels]), np.zeros(len(ahead) - 1, int)
        ends = np.column_stack([path[1:, :2], levels[:-1]])
        rises = [rot.EYE[2] * rise for rise in (CLIMB * self.size, max(height, CLIMB * self.size) * 1.2)]
        barred = np.any([ground.blocks(path[:-1] + rise, ends + rise, rows) for rise in rises], 0)
        barred |= np.diff(levels) > CLIMB * self.size
        return float(self.stations[ahead[barred.argmax()]]) if barred.any() else np.inf
