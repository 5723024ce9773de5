"""A second demo figure, of another build, to retarget onto."""

import numpy as np
from bpy.types import Object

from . import figures, mannequin
from .mannequin import Lump, Point

HIP, LEGS = 0.94, 0.62  # its height on the demo figure, in metres, and the factor on the legs below it
SHOULDER, WIDTH = 0.18, 1.3  # the same across
GIRTHS = {"hips": 2.1, "spine": 2.75, "ribs": 2.25, "chest": 1.5, "neck": 1.5, "head": 1.2, "shoulder": 1.6}
GIRTHS |= {"upper_arm": 1.3, "forearm": 1.3, "hand": 1.15, "thigh": 1.4, "shin": 1.35}


def _moved(point: Point) -> Point:
    """Short legs and broad shoulders. The arms and the head are only carried along."""
    x, y, z = point
    drop = (1 - LEGS) * (np.clip(z if abs(x) < 2 * SHOULDER else HIP, 0.1, HIP) - 0.1)
    return float(x + (WIDTH - 1) * np.clip(x, -SHOULDER, SHOULDER)), y, float(z - drop)


def _swollen(lump: Lump) -> Lump:
    girth = GIRTHS.get(lump.bone.partition(".")[0], 1.0)
    radii = girth * lump.radii[0], girth * lump.radii[1]
    stretch = (min(lump.stretch[0], 1.3), 0.95, 0.9) if girth > 1.7 else lump.stretch
    return Lump(lump.bone, _moved(lump.start), _moved(lump.end), radii, stretch)


def build(name: str = "Stocky") -> Object:
    """With no joint set up, as a downloaded character would come."""
    parts = [
        part._replace(head=_moved(part.head), tail=_moved(part.tail), hinge=None, stiffness=0.0)
        for part in figures.figure_parts()
    ]
    rig = figures.build(name, parts, body=False)
    mannequin.dress(rig, [_swollen(lump) for lump in mannequin.LUMPS])
    return rig
