"""A second demo figure, of another build, to retarget onto."""

from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...rig import scene
from . import figures, mannequin

HIP, NECK = 0.94, 1.5  # heights on the demo figure, in metres
LEGS, WIDTH, DEPTH = 0.62, 1.55, 1.5  # factors on it
SHOULDER = 0.18  # from the middle


def _reshaped(points: Array) -> Array:
    """Short legs and a broad trunk. The arms and the head are only carried along."""
    x, y, z = np.moveaxis(np.asarray(points, float), -1, 0)
    below_neck = np.interp(z, (NECK, NECK + 0.08), (1, 0.35))
    x = x + (WIDTH - 1) * below_neck * np.clip(x, -SHOULDER, SHOULDER)
    y = y * (
        1 + (DEPTH - 1) * below_neck * np.interp(z, (0.1, 0.8), (0.1, 1)) * np.interp(np.abs(x), (0.28, 0.4), (1, 0.2))
    )
    lowered = (1 - LEGS) * np.clip(z - 0.1, 0, HIP - 0.1)
    in_arm = np.interp(np.abs(x), (0.35, 0.45), (0, 1))
    return np.stack([x, y, z - lowered - in_arm * ((1 - LEGS) * (HIP - 0.1) - lowered)], -1)


def build(name: str = "Stocky") -> Object:
    """With no joint set up, as a downloaded character would come."""
    parts = [
        part._replace(
            head=tuple(_reshaped(np.array(part.head))),
            tail=tuple(_reshaped(np.array(part.tail))),
            hinge=None,
            stiffness=0.0,
        )
        for part in figures.figure_parts()
    ]
    rig = figures.build(name, parts, body=False)
    mesh: Any = mannequin.dress(rig).data
    mesh.vertices.foreach_set("co", _reshaped(scene.read(mesh.vertices, "co", 3)).ravel())
    mesh.update()
    return rig
