"""The parts of a body, beside its feet, that may come to lie on the floor."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.body import Body, Kind
from ..arrays import Array, inverse, place
from ..goals.handles import Point
from ..model.motion import Motion

# How far a joint is from the floor when it rests there, in leg lengths.
RADII = {"HAND": 0.035, "ELBOW": 0.045, "KNEE": 0.06, "SEAT": 0.11, "CHEST": 0.11, "HEAD": 0.09}
ROLLING = ("SEAT", "CHEST", "HEAD")


@dataclass(frozen=True, eq=False)
class Part:
    kind: str
    point: Point
    limb: int = -1  # the upper bone of its limb

    @property
    def radius(self) -> float:
        return RADII[self.kind]

    def path(self, motion: Motion) -> Array:
        return motion.point(self.point.bone, self.point.local)


def parts_of(body: Body, motion: Motion, slots: dict[int, int]) -> list[Part]:
    """`slots` gives the body's bones their places in the motion."""

    def carried(bone: int, points: Array) -> Point:
        return Point(slots[bone], np.median(place(inverse(motion.world[:, slots[bone]]), points), 0))

    parts = []
    for limb in body.limbs:
        upper, above = slots[limb.upper], limb.line[limb.line.index(limb.lower) - 1]
        if limb.kind in (Kind.ARM, Kind.LEG):
            joint = carried(above, motion.head(slots[limb.lower]))
            parts.append(Part("ELBOW" if limb.kind == Kind.ARM or limb.front else "KNEE", joint, upper))
        if limb.kind == Kind.ARM and limb.end is not None:
            parts.append(Part("HAND", Point(slots[limb.end], np.zeros(3)), upper))
    hips = [motion.head(slots[leg.upper]) for leg in body.legs if not leg.front]
    if body.pelvis is not None and hips:
        parts.append(Part("SEAT", carried(body.pelvis, np.mean(hips, 0))))
    ends = ("CHEST", body.spine[-1] if body.spine else None), ("HEAD", body.head)
    return parts + [Part(kind, Point(slots[bone], np.zeros(3))) for kind, bone in ends if bone is not None]
