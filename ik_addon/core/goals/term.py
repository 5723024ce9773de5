"""The base of all goal terms."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ..arrays import Array, Batched
from ..model.kinematics import Posed
from .handles import Handle


class Pull(NamedTuple):
    """Two points, or two directions, that should coincide, and the bone that carries each (-1: none)."""

    a: Array
    b: Array
    bone_a: int
    bone_b: int = -1
    direction: bool = False


class Term(Batched, ABC):
    """The residual's norm is the miss: in scene units, or in radians if `angular`."""

    angular: ClassVar[bool] = False
    is_secondary: ClassVar[bool] = False  # It is followed only as far as the other terms leave room, and never missed.
    one_sided: ClassVar[bool] = False  # It is met anywhere on one side of a boundary, and has `gaps`.
    barrier: ClassVar[bool] = False  # It only keeps things apart.
    batched: ClassVar[tuple[str, ...]] = ("handles",)
    handles: list[Handle]
    size: int  # rows of the residual

    @property
    def bones(self) -> list[int]:
        return [bone for handle in self.handles for bone in handle.bones]

    @abstractmethod
    def evaluate(self, posed: Posed) -> tuple[Array, Array]:
        """The residual (B, m) and its Jacobian (B, m, D)."""

    def gaps(self, posed: Posed) -> tuple[Array, Array]:
        """For a one-sided term: the room that is left at its boundaries, negative beyond them, and its Jacobian."""
        raise NotImplementedError

    def pulls(self, posed: Posed) -> list[Pull] | None:
        """The term as plain geometry, which CCD needs; None if it has no such form."""
        return None


def carrier(handle: Handle) -> int:
    return handle.bones[0] if handle.bones else -1
