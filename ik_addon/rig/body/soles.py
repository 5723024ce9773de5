"""The undersides of a body's feet."""

from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.retarget.soles import Sole
from . import reference_poses
from .anatomy_cache import Anatomy

HIGHEST = 0.4  # leg lengths: skin that is further above the sole never touches the ground
LOW = 0.02  # and skin that is lower is its underside
APART = 0.015  # leg lengths between two points that are both worth keeping


def _filling(ahead: Array, heights: Array) -> Array:
    """(P, P + n): some corners, and points between the low ones for the edge of a step to meet."""
    columns, low = [np.eye(len(ahead))], np.flatnonzero(heights < LOW)
    for back, front in pairwise(low[np.argsort(ahead[low])].tolist()):
        shares = np.linspace(0, 1, 2 + int((ahead[front] - ahead[back]) / (1.5 * APART)))[1:-1]
        columns.append(np.outer(columns[0][back], 1 - shares) + np.outer(columns[0][front], shares))
    return np.concatenate(columns, 1)


def _read(anatomy: Anatomy) -> dict[int, tuple[list[int], Array, bool]]:
    """By the knee of each leg, the parts of its `SolePoints`, with the body's own bones."""
    pose, found = reference_poses.reference_pose(anatomy, np.eye(4)), {}
    for limb in pose.body.legs:
        sole, kept = Sole.of(pose, limb), list[int]()
        heights = sole.points @ sole.axes[:, 1] - sole.level
        for at in np.argsort(heights).tolist():
            gaps = np.linalg.norm(sole.points[kept] - sole.points[at], axis=1)
            kept += [at] * bool(
                heights[at] < HIGHEST * limb.length and (gaps > APART * limb.length + 0.3 * heights[at]).all()
            )
        bones, weights = (values[kept] for values in sole.influences)
        used, weights = np.unique(bones[weights > 0]).tolist(), weights / weights.sum(1, keepdims=True)
        local = [
            np.pad(pose.local(bone, sole.points[kept]), ((0, 0), (0, 1)), constant_values=1).T
            * (weights * (bones == bone)).sum(1)
            for bone in used
        ]
        filled = np.array(local) @ _filling(
            sole.points[kept] @ sole.axes[:, 2] / limb.length, heights[kept] / limb.length
        )
        found[limb.lower] = used, filled, bool(pose.is_skinned and np.isin(sole.owners, pose.owners).all())
    return found


def read(anatomy: Anatomy) -> dict[int, tuple[list[int], Array, bool]]:
    return anatomy.of_skin("soles", lambda: _read(anatomy)) if anatomy.body.legs else {}


def sole_bones(anatomy: Anatomy) -> list[str]:
    """Those that carry any of them."""
    return [anatomy.body.name(bone) for bones, _, _ in read(anatomy).values() for bone in bones]
