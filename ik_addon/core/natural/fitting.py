"""Fitting a prior to one body: its parts, in the numbering and the units of the scene that is solved."""

from collections.abc import Callable

import numpy as np

from ..anatomy import gaze, masses, ranges
from ..anatomy.body import Body, Kind, Limb
from ..anatomy.links import WORLD, Link
from ..arrays import unit
from ..goals.handles import CentreOfMass
from .pose_prior import BodyPart, NaturalPrior, Upright
from .prior import Prior, human

BEARING = (0.2, 0.8)  # of a sole, from its heel: between these a person keeps their weight


def main_bones(body: Body) -> list[int]:
    """All that a pose prior may have to watch, beside the bones of its links."""
    trunk = [bone for bone in (body.pelvis, *body.spine, *body.neck, body.head) if bone is not None]
    return trunk + [bone for limb in body.limbs for bone in limb.line[: limb.line.index(limb.last) + 1]]


def idle_bones(body: Body) -> list[int]:
    """The bones that a humanoid's whole body takes along: they keep the head level, and let free limbs hang."""
    if not body.humanoid:
        return []
    limbs = [bone for limb in body.limbs if limb.kind != Kind.WING for bone in (limb.upper, limb.lower)]
    return [*body.neck, *([] if body.head is None else [body.head]), *limbs]


def _upright(body: Body, place: Callable[[int], int]) -> Upright | None:
    if not body.humanoid or body.pelvis is None:
        return None
    (amounts, centres), bones = masses.by_proportions(body), main_bones(body)
    centre = CentreOfMass(list(map(place, bones)), centres[bones], amounts[bones])
    ears = None if body.head is None else gaze.sight(body, body.head, "FACE")[1]
    chest = [body.pelvis, *body.spine][-1]
    axes = body.tree.pose[body.pelvis, :3, :3].T @ ranges.trunk_frame(body)
    return Upright(
        place(body.pelvis),
        axes,
        (place(chest), body.local(chest, body.up)),
        centre,
        None if body.head is None or ears is None else (place(body.head), ears),
    )


def pose_prior_of(
    body: Body, prior: Prior, links: dict[str, Link], amount: float, places: dict[int, int], scale: float
) -> NaturalPrior:
    """`places` numbers the body's bones as the scene does, and `scale` takes its lengths to the world's."""
    size = max((limb.length for limb in body.limbs), default=body.tree.size)
    parts: dict[Limb | None, BodyPart] = {
        None: BodyPart({places[bone] for bone in places if bone not in body.limb_of}, scale * size)
    }
    upright = _upright(body, places.__getitem__)
    for limb in body.limbs:
        bones = {places[bone] for bone in places if body.limb_of.get(bone) is limb}
        parts[limb] = part = BodyPart(bones, scale * limb.length, is_leg=limb.kind == Kind.LEG)
        if upright and body.pelvis is not None and limb.kind != Kind.WING:
            ways = unit(np.diff(limb.joints, axis=0))
            part.segments = [
                (places[b], body.local(b, way)) for b, way in zip((limb.upper, limb.lower), ways, strict=True)
            ]
            corners = masses.sole(body, limb) if part.is_leg else np.zeros((0, 3))
            ends = corners.reshape(-1, 2, 3).mean(1)
            part.sole = [(places[limb.last], (1 - share) * ends[0] + share * ends[1]) for share in BEARING if len(ends)]
            part.outward = None if part.is_leg else body.local(body.pelvis, limb.outward)
    for name, link in links.items():
        above = WORLD if link.above == WORLD else places[link.above]
        parts[body.limb_of.get(link.below)].links[name] = link._replace(above=above, below=places[link.below])
    return NaturalPrior(prior, amount, list(parts.values()), upright, prior is not human())
