"""Bones that are keyed to sit on a hand or a foot without being its children, like a game engine's IK markers."""

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Body, Role
from ..arrays import Array, norm, transposed
from ..model.motion import Motion

ON_IT = 0.005  # of the limb's length
WITH_IT = np.radians(2)


def candidates(body: Body) -> dict[int, int]:
    """By marker, the hand or the foot that it sits on at rest."""
    found, skeleton = {}, body.skeleton
    apart = [bone for bone, role in enumerate(body.roles) if role in (Role.MARKER, Role.NONE, Role.HELPER)]
    heads = np.array([skeleton.bones[bone].rest[:3, 3] for bone in apart]).reshape(-1, 3)
    for limb in (limb for limb in body.limbs if limb.end is not None):
        assert limb.end is not None
        for at in np.flatnonzero(norm(heads - skeleton.bones[limb.end].rest[:3, 3]) < ON_IT * limb.length):
            if limb.upper not in skeleton.lineage(apart[at]) and apart[at] not in skeleton.lineage(limb.end):
                found[apart[at]] = limb.end
    return found


def following(
    source: Motion, wanted: Motion, marker: int, end: int, length: float
) -> tuple[Array | None, Array] | None:
    """A marker's local rotations, if it turns with its bone, and locations; None if it does not sit on that bone."""
    gap = source.head(marker) - source.head(end)
    if norm(gap).max() > ON_IT * length:
        return None
    shift = wanted.head(end) + gap - wanted.head(marker)
    location = wanted.location[:, marker] + np.linalg.solve(wanted.location_axes(marker), shift[..., None])[..., 0]
    marker_axes, its, new_own, new_its = (
        rot.orientation(m.world[:, bone]) for m in (source, wanted) for bone in (marker, end)
    )
    held = transposed(its) @ marker_axes
    if norm(rot.log(rot.from_matrix(transposed(held[:1]) @ held))).max() > WITH_IT:
        return None, location
    return rot.multiply(wanted.rotation[:, marker], rot.from_matrix(transposed(new_own) @ new_its @ held)), location
