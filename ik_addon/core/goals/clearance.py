"""Barriers: terms that keep spheres on a body out of other things."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from ..anatomy.collision_proxy import Spheres
from ..arrays import Array, Batched, dot, norm, rows_of, squeezed, transposed, unit
from ..model.kinematics import Cloud, Observed, Posed
from ..model.motion import Motion
from .term import Term

SLACK = 0.003  # of the body's size: solvers keep this much more room than is asked, so that they need not be exact
BATCH = 500  # frames that are measured at once


class Solid(Batched, ABC):
    """Something in the scene that no joint moves."""

    name: str

    @abstractmethod
    def distance(self, points: Array, near: float) -> tuple[Array, Array]:
        """For points (B, P, 3): their distance, negative inside, and the way out. Beyond `near` a bound will do."""


class LevelSolid(Solid):
    """All that lies below a height, or below one for each frame."""

    name = "the floor"
    batched = ("height",)

    def __init__(self, height: float | Array) -> None:
        self.height = np.reshape(height, (-1, 1))

    def distance(self, points: Array, near: float) -> tuple[Array, Array]:
        return points[..., 2] - self.height, np.broadcast_to((0.0, 0, 1), points.shape)


class Barrier(Term):
    barrier = one_sided = True
    batched: ClassVar[tuple[str, ...]] = ("spared",)
    spared: Array  # (T, P, ...): the overlap that is left alone, as a negative gap

    def __init__(self, spheres: Spheres, size: float) -> None:
        self.handles, self.spheres, self.slack = [], spheres, SLACK * size
        self.size, self.reach = len(spheres.radii), 0.4 * size

    @property
    def bones(self) -> list[int]:
        return list(dict.fromkeys(self.spheres.cloud.bones))

    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        gaps, rates = self.gaps(posed)
        return np.minimum(gaps + self.slack, 0), rates * (gaps < -self.slack)[..., None]

    def only(self, wanted: Array) -> Self:
        """With some of its spheres."""
        rows = self.size // max(len(wanted), 1) * int(wanted.sum())
        return self.replaced(spheres=self.spheres.only(wanted), spared=self.spared[:, wanted], size=rows)

    @abstractmethod
    def _room(self, posed: Posed) -> Array:
        """The gaps, in the shape of `spared`, with nothing spared."""

    def spare(self, source: Motion, unwanted: Array | bool = False) -> Self:
        """Leaving the overlap alone that the source has, except at the `unwanted` spheres."""
        batches = [slice(start, start + BATCH) for start in range(0, len(source), BATCH)]
        room = np.concatenate([self.take(rows)._room(Observed(source.take(rows), 1.0)) for rows in batches])
        room[:, np.broadcast_to(unwanted, room.shape[1])] = 0
        return self.replaced(spared=squeezed(np.minimum(room, 0)))

    @abstractmethod
    def culprits(self, posed: Posed) -> tuple[int, int | str]:
        """For one pose: the bone that is deepest in something, and that thing as a bone or in words."""


class ClearOf(Barrier):
    """Spheres stay out of a solid."""

    batched = ("spared", "solid")

    def __init__(self, spheres: Spheres, solid: Solid, size: float) -> None:
        super().__init__(spheres, size)
        self.solid, self.spared = solid, np.zeros((1, self.size))

    def _room(self, posed: Posed) -> Array:
        return self.solid.distance(posed.points(self.spheres.cloud), self.reach)[0] - self.spheres.radii - self.slack

    def gaps(self, posed: Posed) -> tuple[Array, Array]:
        points = posed.points(self.spheres.cloud)
        distance, ways = self.solid.distance(points, self.reach)
        rates = posed.speeds(self.spheres.cloud, points, rows_of(np.arange(self.size)[None], len(points)), ways)
        return distance - self.spheres.radii - self.slack - self.spared, rates

    def culprits(self, posed: Posed) -> tuple[int, int | str]:
        return self.spheres.cloud.bones[self.gaps(posed)[0][0].argmin()], self.solid.name


class ClearOfBody(Barrier):
    """Spheres stay out of the capsules of the body's other parts. Each has a row for its two nearest, for creases."""

    def __init__(self, spheres: Spheres, shapes: Spheres, size: float) -> None:
        """`shapes` holds the starts of all capsules, sorted by part, and then their ends."""
        super().__init__(spheres, size)
        self.shapes, self.count, self.size = shapes, len(shapes.radii) // 2, 2 * self.size
        _, self.firsts, self.parts = np.unique(shapes.parts[: self.count], return_index=True, return_inverse=True)
        self.spared = np.zeros((1, len(spheres.radii), len(self.firsts)))

    @property
    def bones(self) -> list[int]:
        return list(dict.fromkeys(self.spheres.cloud.bones + self.shapes.cloud.bones))

    @property
    def trunk(self) -> list[int]:
        """The bones that carry the trunk's and the head's capsules."""
        return self.shapes.only(self.shapes.parts == 0).cloud.bones

    def _measured(self, posed: Posed) -> tuple[Cloud, Array, Array, Array]:
        """All points, and per sphere and capsule (B, P, C): the gap, and how far along the capsule it is least."""
        spheres, shapes, count = self.spheres, self.shapes, self.count
        cloud = Cloud(
            shapes.cloud.bones + spheres.cloud.bones, np.concatenate([shapes.cloud.local, spheres.cloud.local])
        )
        points = posed.points(cloud)
        near = points - points[:, :1]  # Far from the origin, the squares below would lose their precision.
        starts, axes, centres = near[:, :count], near[:, count : 2 * count] - near[:, :count], near[:, 2 * count :]
        lengths = np.maximum(norm(axes), 1e-6 * self.slack)[:, None]
        along = (centres @ transposed(axes) - dot(starts, axes)[:, None]) / lengths
        square = dot(centres, centres)[..., None] - 2 * centres @ transposed(starts) + dot(starts, starts)[:, None]
        aside, taper = np.sqrt(np.maximum(square - along**2, 0)), shapes.radii[count:] - shapes.radii[:count]
        slope = np.clip(taper / lengths, -0.999, 0.999)
        share = np.clip((along + aside * slope / np.sqrt(1 - slope**2)) / lengths, 0, 1)
        gaps = np.sqrt((along - share * lengths) ** 2 + aside**2) - share * taper
        apart = shapes.radii[:count] + spheres.radii[:, None] + self.slack
        return (
            cloud,
            points,
            gaps - np.where(spheres.parts[:, None] == shapes.parts[:count], -1e3 * self.reach, apart),
            share,
        )

    def _room(self, posed: Posed) -> Array:
        return np.minimum.reduceat(self._measured(posed)[2], self.firsts, 2)

    def gaps(self, posed: Posed) -> tuple[Array, Array]:
        cloud, points, gaps, share = self._measured(posed)
        gaps = gaps - self.spared[..., self.parts]
        rows, spheres = np.arange(len(points))[:, None], np.tile(np.arange(gaps.shape[1]), 2)
        first = gaps.argmin(2)
        second = np.where(np.arange(self.count) == first[..., None], np.inf, gaps).argmin(2)
        nearest = np.concatenate([first, second], 1)
        gaps, share = gaps[rows, spheres, nearest], share[rows, spheres, nearest, None]
        if not posed.columns:
            return gaps, np.zeros((*gaps.shape, 0))
        picks = [rows_of(2 * self.count + spheres[None], len(points)), nearest, nearest + self.count]
        centres, starts, ends = (points[rows, pick] for pick in picks)
        ways = unit(centres - starts - share * (ends - starts))
        rates = posed.speeds(
            cloud, points, np.concatenate(picks, 1), np.concatenate([ways, (share - 1) * ways, -share * ways], 1)
        )
        return gaps, rates.reshape(len(points), 3, self.size, -1).sum(1)

    def culprits(self, posed: Posed) -> tuple[int, int | str]:
        gaps = (self._measured(posed)[2] - self.spared[..., self.parts])[0]
        sphere, shape = np.unravel_index(gaps.argmin(), gaps.shape)
        return self.spheres.cloud.bones[sphere], self.shapes.cloud.bones[shape]
