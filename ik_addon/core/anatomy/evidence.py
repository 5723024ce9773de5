"""All that there is to go on when reading a skeleton."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, place
from ..model.skeleton import Skeleton

STRAY = 0.01  # of a usual bone's weights: less is a stray vertex or two, and no skin
COVERED = 0.2  # of the deform bones: a mesh on fewer is a prop, and says nothing of the others


class MassDistribution(NamedTuple):
    """How much of the skin each bone carries."""

    amounts: Array  # (N,), in any unit
    centres: Array  # (N, 3), in each bone's own space


class Skin(NamedTuple):
    """What the vertices say of each bone."""

    amounts: Array  # (N,): the sum of its weights
    centres: Array  # (N, 3), in its own space
    girths: Array  # (N,): the standard deviation of its vertices in the direction in which that is least


class SkinPoints(NamedTuple):
    """Points of the skin at rest, in armature space."""

    places: Array  # (P, 3)
    bones: Array  # (P, K), the strongest first
    weights: Array  # (P, K)
    hung: Array  # (P,): whether its mesh only hangs from a bone, and has no weights


class Poses(NamedTuple):
    """The bones' own channels in K poses."""

    locations: Array  # (K, N, 3)
    rotations: Array  # (K, N, 4)


@dataclass(frozen=True)
class Corrections:
    """What the animator has said, by bone. Directions are in armature space."""

    roles: dict[int, str] = field(default_factory=dict)
    kinds: dict[int, str] = field(default_factory=dict)  # of the limb that the bone is in
    forward: tuple[float, ...] | None = None
    up: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """The motion is dear to read, so it is only asked for when the rest pose and the skin leave a doubt."""

    skeleton: Skeleton
    deforms: list[bool]
    skin: Callable[[], Skin | None] = lambda: None
    poses: Callable[[], Poses | None] = lambda: None  # from all of the rig's actions
    later_poses: Callable[[], Poses | None] = lambda: None  # the same ones, a moment later
    world_up: tuple[float, ...] | None = None  # the axis of the armature that an importer has turned upward
    corrections: Corrections = field(default_factory=Corrections)

    def skin_on(self, bones: list[int]) -> float:
        skin = self.skin()
        return 0.0 if skin is None else float(skin.amounts[bones].sum())

    @cached_property
    def skinned(self) -> Array:
        """(N,): whether each bone moves some of the body's skin."""
        skin = self.skin()
        if skin is None or not skin.amounts.any():
            return np.zeros(len(self.deforms), bool)
        found = skin.amounts > STRAY * np.median(skin.amounts[skin.amounts > 0])
        return found & (found.sum() > max(2, COVERED * sum(self.deforms)))

    @cached_property
    def has_skin(self) -> bool:
        return bool(self.skinned.any())

    @cached_property
    def girths(self) -> Array:
        """(N,), and zero where there is no skin."""
        skin = self.skin()
        return np.zeros(len(self.deforms)) if skin is None else skin.girths * self.skinned

    def centres(self, pose: Array) -> Array:
        """(N, 3): the middle of each bone's skin in a pose, or its head where it has none."""
        skin = self.skin()
        return pose[:, :3, 3] if skin is None else place(pose, skin.centres * self.skinned[:, None])

    @cached_property
    def played(self) -> Array | None:
        """(2, K, N, 4, 4): every bone in the poses, and a moment after each."""
        both = [poses for poses in (self.poses(), self.later_poses()) if poses is not None]
        if len(both) < 2:
            return None
        return np.array([self.skeleton.pose(*poses, np.ones_like(poses.locations)) for poses in both])
