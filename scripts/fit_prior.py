"""Fits the human pose prior to a folder of CMU clips, and writes ik_addon/core/natural/human.json.

Usage: python scripts/fit_prior.py FOLDER

Each clip is a .npz, Y up, with the arrays names, parents, offsets (J, 3), root (T, 3) and rotations (T, J, 4).
"""

import json
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from ik_addon.core import rotations as rot
from ik_addon.core.anatomy import links
from ik_addon.core.anatomy.evidence import Evidence
from ik_addon.core.anatomy.inference import reading
from ik_addon.core.arrays import compose, unit
from ik_addon.core.model.motion import Motion
from ik_addon.core.model.skeleton import Bone, Skeleton
from ik_addon.core.natural import prior

CREDIT = (
    "Fitted to data obtained from mocap.cs.cmu.edu, a database created with funding from NSF EIA-0196217; "
    "BVH conversions by B. Hahne."
)
Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
EVERY = 5  # frames
LEAST_SPREAD = 0.03  # radians
HEADING_SPREAD = 0.2  # radians: how readily the pelvis turns on the spot, which single poses cannot show
UPRIGHT = 0.3  # the cosine of the most that a pelvis leans; beyond that it has no heading
GLITCH = 2.4  # radians of twist


def load(path):
    """A clip's motion, and its body."""
    clip, bones = np.load(path), []
    for name, parent, offset in zip(clip["names"], clip["parents"].tolist(), clip["offsets"], strict=True):
        head = bones[parent].rest[:3, 3] + Z_UP @ offset if parent >= 0 else np.zeros(3)
        bones.append(Bone(str(name), parent, compose(Z_UP, head), 0.05))
    skeleton, rotations = Skeleton(bones), unit(clip["rotations"][::EVERY].astype(float))
    location = np.zeros((*rotations.shape[:2], 3))
    location[:, 0] = clip["root"][::EVERY]
    objects = np.broadcast_to(np.eye(4), (len(rotations), 1, 4, 4))
    motion = Motion.from_channels(skeleton, location, rotations, np.ones_like(location), objects)
    return motion, reading.read(Evidence(skeleton, [True] * len(bones)))


def angles_of(motion, body):
    """By link, its angles on the frames that can be trusted."""
    rolls = links.hinge_rolls(body, {limb.lower: motion.rotation[:, limb.lower] for limb in body.limbs})
    found, axes = links.human_links(body, rolls), motion.world[..., :3, :3]
    pelvis = axes[:, body.pelvis] @ found["pelvis"].end
    level = rot.to_matrix(rot.arc(pelvis[..., 1], np.broadcast_to(rot.EYE[2], (len(axes), 3)))) @ pelvis
    angles = {
        name: link.angles(level if link.above == links.WORLD else axes[:, link.above], axes[:, link.below])
        for name, link in found.items()
    }
    kept = (pelvis[:, 2, 1] > UPRIGHT) & np.all([abs(a[:, 1]) < GLITCH for a in angles.values() if a.shape[1] > 1], 0)
    return {name: own[kept] for name, own in sorted(angles.items())}


def mirrored(angles):
    def twin(name):
        return name.replace("left", "right") if "left" in name else name.replace("right", "left")

    return {name: angles[twin(name)] * links.MIRROR[: own.shape[1]] for name, own in angles.items()}


def fitted(paths):
    clips = [angles_of(*load(path)) for path in paths]
    names = [name for name, own in clips[0].items() for _ in own.T]
    poses = [np.concatenate(list(own.values()), 1) for clip in clips for own in (clip, mirrored(clip))]
    spread = np.full(len(names), LEAST_SPREAD)
    spread[names.index("pelvis") + 1] = HEADING_SPREAD
    return prior.fit(names, np.concatenate(poses), spread, varied=True)


if __name__ == "__main__":
    clips = sorted(Path(sys.argv[1]).glob("*.npz")) if len(sys.argv) == 2 else []
    if not clips:
        sys.exit(__doc__)
    table = {"credit": CREDIT, "clips": len(clips), **fitted(clips).table()}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    Path(prior.__file__).with_name("human.json").write_text(f"{{\n{lines}\n}}\n")
