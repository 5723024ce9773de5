"""What an analysis says of the undersides of a body, for finding its floor."""

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm, place
from ...core.cleanup.floor import Standing
from ...core.contacts import detection
from ...core.contacts.legs import Leg, sole_height
from ...core.goals.handles import Point
from ...core.numerics.filters import blurred, highest
from ..feet.clip_analysis import ClipAnalysis

THICKEST = 0.2  # leg lengths from a ball's joint to its sole
ON_POINT = 0.12  # and the most that they lift its ball
ROLL = 0.04  # seconds in which a foot comes up onto its heel or its toes
THIN = 0.03  # and from that joint to the skin, whichever way the foot is turned
LENIENT = 0.015  # leg lengths that a heel or a toe may go lower than it usually stands


def _skin_sole(analysis: ClipAnalysis, leg: Leg, ball: Point) -> float:
    """How far the skin reaches below a ball in the rest pose; zero if there is none."""
    anatomy = analysis.plan.anatomy(analysis.rig)
    body, name = anatomy.body, analysis.plan.bones[leg.end][1]
    found = anatomy.surface()
    if not len(found.points):
        return 0.0
    points, owners = (values[found[2] >= found[2].max() / 4] for values in found[:2])
    foot = [bone for bone in np.unique(owners).tolist() if body.index[name] in body.skeleton.lineage(bone)]
    heights = points[np.isin(owners, foot)] @ body.up
    joint = place(analysis.plan.skeleton.bones[ball.bone].rest, ball.local) @ body.up
    scale = norm(analysis.motion.armature(ball.bone)[0, :3, 2])
    thickness = float((joint - heights.min(initial=np.inf)) * scale)
    return thickness if 0 < thickness < THICKEST * leg.length else 0.0


def rest_floor(analysis: ClipAnalysis) -> float | None:
    """The height of the object's origin, in leg lengths, if the rest pose stands on it."""
    tracks, motion = analysis.tracks, analysis.motion
    if not all(sole_height(motion, tracks.legs[foot], tracks.points[foot]) for foot in tracks.feet):
        return None
    return float(np.median(motion.armature(analysis.legs[0].thigh)[:, 2, 3])) / tracks.size


def _clearance(analysis: ClipAnalysis, foot: int, planted: Array) -> Array:
    """(T,): how far a foot's heel or toes reach further under its ball than they do when it stands."""
    tracks = analysis.tracks
    above = (np.array([tracks.ankles, tracks.tips]) - tracks.balls)[:, tracks.loop.middle, foot, 2]
    usual = np.percentile(above[:, planted], 15, axis=1) if planted.any() else np.minimum(above.min(1), 0)
    needed = np.maximum(np.maximum(usual, -LENIENT)[:, None] - above - LENIENT, 0).max(0).clip(0, ON_POINT)
    return blurred(highest(needed, ROLL * tracks.fps), ROLL * tracks.fps)


def standing(analysis: ClipAnalysis) -> Standing:
    tracks, motion, count = analysis.tracks, analysis.motion, len(analysis.times)
    found = detection.detect(tracks, analysis.aloft, analysis.sensitivity)
    planted, normals = np.zeros((count, len(analysis.legs)), bool), np.zeros((count, len(analysis.legs), 3))
    for foot, leg in enumerate(analysis.legs):
        if leg.up is not None:
            normals[:, foot] = apply(rot.orientation(motion.world[:, leg.end]), leg.up)
    for contact in (contact for contact in found if not contact.heel):
        planted[contact.start : contact.stop, analysis.legs.index(contact.leg)] = True
    planted &= normals[..., 2] > 0.8
    soles = [
        sole_height(motion, leg, ball) or _skin_sole(analysis, leg, ball)
        for leg, ball in zip(analysis.legs, tracks.points, strict=True)
    ]
    clearance = np.transpose([_clearance(analysis, foot, planted[:, foot]) for foot in range(len(analysis.legs))])
    others = [part.path(motion) / tracks.size - (0, 0, part.radius) for part in analysis.parts]
    heads = [
        part.path(motion) / tracks.size for part in analysis.parts if part.kind == "HEAD" and len(tracks.feet) == 2
    ]
    top = heads[0] if heads else tracks.hips[tracks.loop.middle]
    undersides = np.array(others).reshape(-1, count, 3).swapaxes(0, 1)
    if not all(soles) and len(tracks.feet) > 2:  # The joints of front and hind feet are not equally high.
        soles = ((tracks.balls[0, :, 2] - tracks.soles()[0]) * tracks.size).tolist()
    # The sole is under the joint only while the foot is flat.
    thickness, level = np.array(soles) / tracks.size, np.where(normals.any(-1), normals[..., 2].clip(0), 1)
    thickness = np.maximum(thickness * level**2, np.minimum(thickness, THIN))
    return Standing(tracks, found, thickness, clearance, normals, undersides, top)
