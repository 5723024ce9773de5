"""All that there is to go on when reading a skeleton."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Array
from ..model.skeleton import Skeleton


class MassDistribution(NamedTuple):
    """How much of the skin each bone carries."""

    amounts: Array  # (N,), in any unit
    centres: Array  # (N, 3), in each bone's own space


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
    """The skin and the motion are dear to read, so they are only asked for when the rest pose leaves a doubt."""

    skeleton: Skeleton
    deforms: list[bool]
    skin: Callable[[], MassDistribution | None] = lambda: None
    poses: Callable[[], Poses | None] = lambda: None  # from all of the rig's actions
    corrections: Corrections = field(default_factory=Corrections)

    def skin_on(self, bones: list[int]) -> float:
        skin = self.skin()
        return 0.0 if skin is None else float(skin.amounts[bones].sum())
