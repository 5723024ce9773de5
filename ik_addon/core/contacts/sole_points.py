"""Some points of a foot's underside, as its bones carry them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.motion import Motion


@dataclass(eq=False)
class SolePoints:
    bones: list[int]
    local: Array  # (B, 4, P): each point in each bone's space, times that bone's weight
    is_skin: bool  # Otherwise they lie under the joints.

    def path(self, motion: Motion) -> Array:
        """(T, P, 3)."""
        parts = (motion.world[:, bone, :3] @ local for bone, local in zip(self.bones, self.local, strict=True))
        return np.swapaxes(sum(parts), 1, 2)
