"""What every posed chain can tell a handle: where a bone is, and how that changes with each coordinate."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..arrays import Array, Batched, place, rows_of
from .motion import Motion
from .space import JointSpace


class Cloud(NamedTuple):
    """Many points, each fixed in a bone."""

    bones: list[int]
    local: Array  # (P, 3)


class Posed(ABC):
    """A chain at coordinates `q`, in world space.

    Jacobians are (B, 3, D). When they were not asked for they are (B, 3, 0), so that the code that
    builds on them runs unchanged at next to no cost.
    """

    q: Array
    space: JointSpace
    columns: int
    length: float  # of the chain: what "small" is measured against

    @abstractmethod
    def matrix(self, bone: int) -> Array:
        """A bone's world matrix (B, 4, 4)."""

    @abstractmethod
    def point(self, bone: int, local: Array) -> tuple[Array, Array]:
        """A point fixed in a bone (B, 3), and its Jacobian."""

    @abstractmethod
    def orientation(self, bone: int) -> tuple[Array, Array]:
        """A bone's rotation matrix (B, 3, 3), and its angular velocity per coordinate."""

    def mean_point(self, bones: list[int], local: Array, weights: Array) -> tuple[Array, Array]:
        """The weighted mean of one point on each of several bones, and its Jacobian."""
        points, jacobians = zip(*map(self.point, bones, local), strict=True)
        return np.tensordot(weights, points, 1), np.tensordot(weights, jacobians, 1)

    def orientations(self, bones: list[int]) -> tuple[Array, Array]:
        """As `orientation`, for several bones: (B, K, 3, 3) and (B, K, 3, D)."""
        axes, spins = zip(*map(self.orientation, bones), strict=True)
        return np.stack(axes, 1), np.stack(spins, 1)

    def points(self, cloud: Cloud) -> Array:
        """(B, P, 3)"""
        bones, which = np.unique(cloud.bones, return_inverse=True)
        return place(np.stack([self.matrix(bone) for bone in bones.tolist()], 1)[:, which], cloud.local)

    def speeds(self, cloud: Cloud, points: Array, picks: Array, ways: Array) -> Array:
        """(B, K, D): how fast the picked (B, K) of a cloud's `points` move along some directions (B, K, 3)."""
        if not self.columns:
            return np.zeros((*picks.shape, 0))
        rates = self.velocities(cloud, points)
        return np.einsum("bki,bkid->bkd", ways, rates[np.arange(len(points))[:, None], picks])

    def velocities(self, cloud: Cloud, points: Array) -> Array:
        """(B, P, 3, D): the Jacobians of a cloud's `points`."""
        return np.stack([rows_of(self.point(*point)[1], len(points)) for point in zip(*cloud, strict=True)], 1)


class Observed(Posed):
    """The matrices of a motion as they are, for judging a result by the same terms that solved it."""

    def __init__(self, motion: Motion, length: float) -> None:
        self.motion, self.length, self.columns = motion, length, 0
        self.none = np.zeros((len(motion), 3, 0))

    def matrix(self, bone: int) -> Array:
        return self.motion.world[:, bone]

    def point(self, bone: int, local: Array) -> tuple[Array, Array]:
        return self.motion.point(bone, local), self.none

    def orientation(self, bone: int) -> tuple[Array, Array]:
        return rot.orientation(self.matrix(bone)), self.none


class Chain(Batched, ABC):
    """The joints of a `JointSpace` in their skeleton, able to pose the `tracked` bones."""

    def __init__(self, motion: Motion, space: JointSpace, tracked: list[int]) -> None:
        self.space = space
        self.tracked = {bone: slot for slot, bone in enumerate(tracked)}
        # (K, D): whether a coordinate moves a tracked bone
        self.moves = motion.skeleton.below(space.bones)[tracked][:, space.owner].astype(float)
        self._slots = np.zeros(max(tracked) + 1, int)
        self._slots[tracked] = range(len(tracked))

    def slots(self, bones: list[int]) -> Array:
        """Where some bones are among the tracked ones."""
        return self._slots[bones]

    @abstractmethod
    def pose(self, q: Array, jacobians: bool = True) -> Posed: ...
