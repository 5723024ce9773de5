"""The places where a leg could come apart, and how far it has."""

from typing import NamedTuple

import numpy as np

from ..anatomy.body import Body, Role
from ..arrays import Array, inverse, norm, place
from ..model.motion import Motion

TORN = 0.03  # leg lengths that a seam may open by, beyond the most that it did in the source


class Seam(NamedTuple):
    """A point of the rest pose that two bones both carry."""

    upper: int
    lower: int
    point: Array


def seams(body: Body, points: Array, bones: Array) -> list[Seam]:
    """The joints of the legs, and any skin that the body shares with a bone that is not known to be part of it.

    `points` (V, 3) are the skin's, each listed once for every one of the `bones` (V,) that moves it.
    """
    rests, skinned = np.array([bone.rest for bone in body.skeleton.bones]), set(bones.tolist())
    lines = [leg.line for leg in body.legs]
    found = [
        Seam(line[at - 1], line[at], rests[line[at], :3, 3])
        for line in lines
        for at in range(1, len(line))
        if not skinned or skinned.intersection(line[at:])  # Where no skin follows, nothing is seen to tear.
    ]
    vertices = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    strays = [bone for bone in sorted(skinned) if body.roles[bone] == Role.MARKER]
    for stray in strays:
        shared = np.isin(vertices, vertices[bones == stray]) & ~np.isin(bones, strays)
        if shared.any():
            found.append(Seam(int(np.bincount(bones[shared]).argmax()), stray, points[shared].mean(0)))
    return found


def openings(motion: Motion, found: list[Seam]) -> Array:
    """(T, S): how far apart each seam's two bones have it."""

    def carried(bone: int, point: Array) -> Array:
        return motion.point(bone, place(inverse(motion.skeleton.bones[bone].rest), point))

    gaps = [norm(carried(seam.upper, seam.point) - carried(seam.lower, seam.point)) for seam in found]
    return np.reshape(gaps, (len(found), len(motion))).T
