"""A prior learned from one rig's own motion. Each bone that moves in it is a link, measured from its mean turn."""

import json
from functools import lru_cache

import numpy as np

from .. import rotations as rot
from ..anatomy.body import Body, Role
from ..anatomy.links import Link, pelvis_link
from ..arrays import Array, transposed
from ..errors import IKError
from .prior import Prior, fit

STILL = np.radians(0.5)  # A bone that turns less than this has shown nothing.
LEAST_SPREAD = 0.04  # radians: a few actions show much less than a body can do
MOST_BONES = 80
FEWEST_POSES = 8


def _bones(body: Body) -> list[int]:
    """Without what rides on a body, and without a person's fingers."""
    left_out = {Role.NONE, Role.ROOT, Role.HELPER, Role.MARKER, Role.LEAF, *[Role.DIGIT] * body.humanoid}
    return [
        bone
        for bone, role in enumerate(body.roles)
        if bone != body.pelvis and body.skeleton.bones[bone].parent >= 0 and not (body.limbs and role in left_out)
    ]


def learn(body: Body, poses: Array) -> str:
    """As text, from the matrices (K, N, 4, 4) of all the body's bones in the armature's space."""
    axes, found = rot.orientation(poses), {}
    for bone in _bones(body):
        turns = rot.from_matrix(transposed(axes[:, body.skeleton.bones[bone].parent]) @ axes[:, bone])
        middle = np.linalg.eigh(turns.T @ turns)[1][:, -1].round(5)
        angles = rot.to_swing_twist(rot.between(middle / np.linalg.norm(middle), turns))
        if angles.std(0).max() > STILL:
            found[body.name(bone)] = middle, angles
    if not found or len(poses) < FEWEST_POSES:
        raise IKError("its actions show too little motion to learn from.")
    names = sorted(
        sorted(found, key=lambda name: -found[name][1].std(0).max())[:MOST_BONES], key=body.index.__getitem__
    )
    columns = {name: found[name][1] for name in names}
    if pelvis := pelvis_link(body):  # Only its lean says anything: a heading is no part of a pose.
        pelvis_axes = axes[:, pelvis.below] @ pelvis.end
        upright = body.tree.pose[pelvis.below, :3, :3] @ pelvis.end
        heading = rot.about(body.up, rot.signed_angle(upright[:, 0], pelvis_axes[..., 0], body.up))
        columns[body.name(pelvis.below)] = pelvis.angles(rot.to_matrix(heading) @ upright, axes[:, pelvis.below])
    prior = fit([name for name in columns for _ in range(3)], np.concatenate(list(columns.values()), 1), LEAST_SPREAD)
    return json.dumps({"middles": {name: found[name][0].tolist() for name in names}, **prior.table()})


@lru_cache(4)
def _parsed(text: str) -> tuple[Prior, dict[str, Array]]:
    try:
        table = json.loads(text)
        middles = {
            name: rot.to_matrix(np.array(middle) / np.linalg.norm(middle)) for name, middle in table["middles"].items()
        }
        return Prior.from_table(table), middles
    except (ValueError, KeyError, TypeError, AttributeError):
        raise IKError("The learned style is damaged. Click Learn Style again, or Forget.") from None


def read(text: str, body: Body) -> tuple[Prior, dict[str, Link]] | None:
    """The prior, and the links of those of its bones that are still there; None if there are none."""
    (prior, middles), links = _parsed(text), {}
    for name, middle in middles.items():
        if name in body.index and (parent := body.skeleton.bones[body.index[name]].parent) >= 0:
            links[name] = Link(parent, body.index[name], middle, rot.EYE)
    if links and (pelvis := pelvis_link(body)) and body.name(pelvis.below) in prior.names:
        links[body.name(pelvis.below)] = pelvis
    return (prior, links) if links else None


def lost_bones(text: str, body: Body) -> list[str]:
    return [name for name in _parsed(text)[1] if name not in body.index]
