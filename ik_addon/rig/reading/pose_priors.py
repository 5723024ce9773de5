"""A rig's way of moving: the style that it has learned, or else that of people."""

import numpy as np
from bpy.types import Object

from ...core.anatomy import links
from ...core.anatomy.links import WORLD, Link
from ...core.arrays import determinant
from ...core.model.motion import Motion
from ...core.natural import fitting, prior, style
from ...core.natural.pose_prior import NaturalPrior
from ..body.anatomy_cache import Anatomy
from ..stored import properties


class RigPosePrior:
    def __init__(self, anatomy: Anatomy, amount: float) -> None:
        self.rig, self.body, self.amount = anatomy.rig, anatomy.body, amount
        self.learned = learned(anatomy)

    @classmethod
    def of(cls, anatomy: Anatomy, amount: float) -> "RigPosePrior | None":
        found = cls(anatomy, amount)
        return found if found.learned or (anatomy.in_use and links.human_links(anatomy.body, {})) else None

    @property
    def bones(self) -> list[str]:
        """Those that have to be read."""
        linked = (
            [bone for link in self.learned[1].values() for bone in link[:2] if bone != WORLD] if self.learned else []
        )
        return [self.body.name(bone) for bone in (*fitting.main_bones(self.body), *linked)]

    @property
    def notes(self) -> list[str]:
        lost = (
            style.lost_bones(properties.settings(self.rig).style, self.body)
            if properties.settings(self.rig).style
            else []
        )
        return [f"The learned style knows a bone '{lost[0]}' that is gone. Click Learn Style again."] if lost else []

    def fitted(self, index: dict[tuple[Object, str], int], motion: Motion) -> NaturalPrior:
        body = self.body
        places = {body.index[name]: place for (rig, name), place in index.items() if rig == self.rig}
        if self.learned:
            known, found = self.learned
        else:
            rolls = links.hinge_rolls(body, {limb.lower: motion.rotation[:, places[limb.lower]] for limb in body.limbs})
            known, found = prior.human(), links.human_links(body, rolls)
        top = motion.world[:, places[body.index[self.bones[0]]]]
        return fitting.pose_prior_of(
            body, known, found, self.amount, places, float(np.median(np.abs(determinant(top)))) ** (1 / 3)
        )


def learned(anatomy: Anatomy) -> tuple[prior.Prior, dict[str, Link]] | None:
    text = properties.settings(anatomy.rig).style
    return style.read(text, anatomy.body) if text else None
