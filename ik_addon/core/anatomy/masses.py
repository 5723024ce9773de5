"""Where a body's weight lies, and what it stands on."""

import numpy as np

from ..arrays import Array, across, cross, inverse, norm, place, unit
from .body import Body, Kind, Limb, Role
from .evidence import MassDistribution

# An adult's parts as rough percentages of the whole, and each limb's length as a share of the trunk's.
TRUNK, NECK, HEAD, TAIL = 43.5, 1.2, 5.8, 3.0
SEGMENTS = {Kind.LEG: (14.2, 4.3, 1.4), Kind.ARM: (2.7, 1.6, 0.6), Kind.WING: (1.5, 1.0, 0.8)}
USUAL_LENGTH = {Kind.LEG: 1.6, Kind.ARM: 1.05, Kind.WING: 1.05}
SKULL = 0.15  # of the trunk's length: from the head's joint to the middle of the skull
FOOT = 0.19  # of the leg's length: from the ankle to the toes of a foot that has no bones to show it
HEEL = 0.25  # of that length, behind the ankle
HALF_WIDTH = 0.04  # of the leg's length


def by_length(body: Body, deforms: list[bool]) -> MassDistribution:
    """For a skeleton that is no body: each deforming bone by the square of its length, at its middle."""
    lengths, wanted = np.array([bone.length for bone in body.skeleton.bones]), np.array(deforms, bool)
    return MassDistribution(lengths**2 * (wanted | ~wanted.any()), lengths[:, None] * (0, 0.5, 0))


def by_proportions(body: Body) -> MassDistribution:
    heads = body.tree.heads
    amounts, centres = np.zeros(len(heads)), heads.copy()

    def spread(bones: list[int], end: Array, total: float) -> None:
        stops = np.concatenate([heads[bones], end[None]])
        lengths = norm(np.diff(stops, axis=0)) + 1e-9 * body.tree.size
        amounts[bones], centres[bones] = total * lengths / lengths.sum(), (stops[1:] + stops[:-1]) / 2

    trunk = [*([] if body.pelvis is None else [body.pelvis]), *body.spine]
    roots = np.array([limb.joints[0] for limb in body.limbs])
    size = float(np.ptp(roots @ (body.up if body.humanoid else body.forward))) or 0.6 * body.limbs[0].length
    above = [*body.neck, *([] if body.head is None else [body.head])]
    if trunk:
        rear = roots[0] - (roots[0] - heads[trunk[0]]) @ body.left * body.left
        end = heads[above[0]] if above and not body.tree.together(above[0], trunk[-1]) else rear + size * body.up
        spread(trunk, end if body.humanoid or above else heads[trunk[-1]], TRUNK)
    if body.head is not None:
        amounts[body.head] = HEAD
        centres[body.head] += SKULL * size * (body.up if body.humanoid else body.forward)
        if body.neck:
            spread(body.neck, heads[body.head], NECK)
    for tail in body.tails:
        spread(tail, heads[tail[-1]], TAIL)
    for limb in body.limbs:
        proxy = np.clip(limb.length / size / USUAL_LENGTH[limb.kind], 0.3, 1.2) ** 2 * 2 / max(len(body.legs), 2)
        upper, lower, end_share = proxy * np.array(SEGMENTS[limb.kind])
        spread(limb.segment(limb.upper), limb.joints[1], upper)
        spread(limb.segment(limb.lower), limb.joints[2], lower)
        if limb.end is not None:
            spread([limb.end], heads[limb.line[-1]], end_share)
    return MassDistribution(amounts, place(inverse(body.tree.pose), centres))


def covers(body: Body, skin: MassDistribution) -> bool:
    """Whether a skin is that of the whole body, and not of half of it or of a hat."""
    parts = [body.tree.branch(limb.line[0]) for limb in body.limbs]
    parts.append([bone for bone, role in enumerate(body.roles) if role in (Role.PELVIS, Role.SPINE)] or parts[0])
    return all(skin.amounts[part].sum() > 2e-3 * skin.amounts.sum() for part in parts)


def sole(body: Body, limb: Limb) -> Array:
    """The corners (4, 3) of what a leg stands on, in the space of its last main bone."""
    ankle, tip = limb.joints[2], limb.joints[2] if limb.end is None else body.tree.heads[limb.line[-1]]
    ahead, side = across(tip - ankle, body.up), HALF_WIDTH * limb.length
    if not body.humanoid or limb.end is None:
        back, front = tip - side * body.forward, tip + side * body.forward
    else:
        if norm(ahead) < FOOT / 2 * limb.length:
            ahead = FOOT * limb.length * body.forward
        floor = ankle + (tip - ankle) @ body.up * body.up
        back, front = floor - HEEL * ahead, floor + ahead
    wide = side * unit(cross(body.up, front - back))
    return place(inverse(body.tree.pose[limb.last]), np.array([back - wide, back + wide, front + wide, front - wide]))
