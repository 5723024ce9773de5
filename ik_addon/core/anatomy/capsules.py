"""A body's bulk as capsules: fitted to its skin, or to its proportions where it has none."""

from typing import NamedTuple

import numpy as np

from .. import rotations as rot
from ..arrays import Array, cross, dot, inverse, norm, place, unit
from .body import Body, Kind, Role

FLESHY = {
    Role.PELVIS,
    Role.SPINE,
    Role.NECK,
    Role.HEAD,
    Role.TAIL,
    Role.GIRDLE,
    Role.UPPER,
    Role.LOWER,
    Role.END,
    Role.DIGIT,
}
HOLD = 0.03  # how firmly a capsule keeps to the box round its skin, where that has too few vertices to shape it
COVERED = 0.85  # of a bone's skin lies inside its capsules; the rest is soft, or a strap or a buckle
FEWEST = 6  # vertices that say something of a shape
FLAT = (1.12, 2.0)  # A cross-section this much wider than deep takes two capsules side by side, or three.
LONGEST_HELPER = 2  # bones: longer branches are hair, skirts and capes, which give way
# Without skin: the radii at both ends, in lengths of the longest limb.
TRUNK = (0.105, 0.105)
HALF_APART = 0.05  # the trunk's two capsules
RADII = {Role.NECK: (0.055, 0.055), Role.HEAD: (0.105, 0.105), Role.TAIL: (0.04, 0.035), Role.END: (0.035, 0.03)}
LEG_RADII = {Role.UPPER: (0.09, 0.062), Role.LOWER: (0.06, 0.04)}
ARM_RADII = {Role.UPPER: (0.052, 0.044), Role.LOWER: (0.043, 0.03)}
HAND, SKULL = 0.16, (0.07, 0.13)  # the length of a hand that has no fingers, and where a head's capsule starts and ends
PLAIN = 0.03  # of the skeleton's size: the radius of a bone that is no part of a body


class Capsule(NamedTuple):
    bone: int
    ends: Array  # (2, 3), in the bone's own space
    radii: Array  # (2,)


def skin_owners(body: Body) -> Array:
    """For each bone, the one whose capsules take in its skin, or -1."""
    if not body.limbs:
        return np.arange(len(body.roles))
    owners, tree = np.full(len(body.roles), -1), body.tree
    for bone in tree.bones:
        parent, role = tree.parents[bone], body.roles[bone]
        if role in FLESHY:
            owners[bone] = bone
        elif parent >= 0 and role != Role.NONE:
            loose = role == Role.HELPER and len(tree.line(bone)) > LONGEST_HELPER and bone not in _lines(body, bone)
            owners[bone] = -1 if loose else owners[parent]
    return owners


def _lines(body: Body, bone: int) -> list[int]:
    return body.limb_of[bone].line if bone in body.limb_of else []


def _tip(body: Body, bone: int) -> Array:
    """The next joint, in the bone's own space; zero if there is none."""
    limb, tree = body.limb_of.get(bone), body.tree
    column = [bone for bone in (body.pelvis, *body.spine, *body.neck, body.head) if bone is not None]
    if limb and bone in (limb.upper, limb.lower):
        tip = limb.joints[1 + (bone == limb.lower)]
    elif bone in column:
        tip = tree.heads[[*column, bone][column.index(bone) + 1]]
    elif not body.limbs:
        return body.skeleton.bones[bone].length * rot.EYE[1]
    else:
        tip = tree.heads[tree.line(bone)[:2][-1]]
    return place(inverse(tree.pose[bone]), tip)


def _across(flat: Array) -> Array:
    """Two axes (2, 2) round which some points (N, 2) make the smallest rectangle, the longer one first."""
    angles = np.linspace(0, np.pi / 2, 18, endpoint=False)
    options = np.stack([np.cos(angles), np.sin(angles), -np.sin(angles), np.cos(angles)], 1).reshape(-1, 2, 2)
    sizes = np.ptp(options @ flat.T, axis=2)
    best = sizes.prod(1).argmin()
    return options[best, np.argsort(-sizes[best])]


def _fitted(bone: int, points: Array, tip: Array, spans_joints: bool) -> list[Capsule]:
    """`points` are in the bone's own space. A limb's segment runs from joint to joint; the rest, like its skin."""
    longest = np.linalg.eigh(np.cov(points.T))[1][:, -1]
    along = unit(tip) if norm(tip) > 0.05 * np.ptp(points @ longest) else longest
    side = rot.perpendicular(along)
    plane = np.stack([side, cross(along, side)])
    axes = np.concatenate([_across(points @ plane.T) @ plane, along[None]])
    points = points @ axes.T
    low, high = np.quantile(points, (0.01, 0.99), axis=0)
    middle, (wide, deep, long) = (low + high) / 2, (high - low) / 2
    count = 1 if spans_joints else 1 + sum(wide > flat * deep for flat in FLAT)
    inset = max(long - (deep if count > 1 else (wide + deep) / 2), 0)
    ends = np.tile(middle, (count, 2, 1))
    ends[..., 0] += np.linspace(deep - wide, wide - deep, count)[:, None] * (count > 1)
    ends[..., 2] = (0, norm(tip)) if spans_joints else middle[2] + (-inset, inset)
    shapes = np.concatenate([ends, np.full((count, 2, 1), deep if count > 1 else (wide + deep) / 2)], 2)
    return [Capsule(bone, fit[:, :3] @ axes, fit[:, 3]) for fit in _snug(shapes, points, spans_joints)]


def _snug(start: Array, points: Array, keeps_length: bool) -> Array:
    """Capsules (C, 2, 4), as place and radius at both ends, moved until their surface runs through the skin."""
    shapes, size, rows = start.copy(), start[..., 3].mean(), np.arange(len(points))
    holding = np.resize([1, 1, 1e6 if keeps_length else 1, 0.3], start.size) * HOLD * len(points) / size
    for _ in range(12):
        axes = shapes[:, 1] - shapes[:, 0]
        offsets = points[:, None] - shapes[:, 0, :3]
        along = dot(offsets, axes[:, :3]) / np.maximum(dot(axes[:, :3], axes[:, :3]), 1e-12 * size**2)
        along = np.clip(along, 0, 1) if (norm(axes[:, :3]) > 0.1 * size).all() else (offsets[..., 2] > 0) * 1.0
        offsets = offsets - along[..., None] * axes[:, :3]
        outside = norm(offsets) - shapes[:, 0, 3] - along * axes[:, 3]
        nearest = outside.argmin(1)
        outside, along = outside[rows, nearest], along[rows, nearest]
        rates = np.zeros((len(points), *shapes.shape))
        ways = np.concatenate([unit(offsets[rows, nearest]), np.ones((len(points), 1))], 1)
        rates[rows, nearest] = np.stack([1 - along, along], 1)[..., None] * ways[:, None]
        rates = rates.reshape(len(points), -1)
        weighted = rates.T * np.where(outside > 0, COVERED, 1 - COVERED) / np.maximum(np.abs(outside), 0.05 * size)
        step = np.linalg.solve(
            weighted @ rates + np.diag(holding), weighted @ outside - holding * (shapes - start).ravel()
        )
        shapes += step.reshape(shapes.shape)
    shapes[..., 3] = np.maximum(shapes[..., 3], 0.3 * size)
    return shapes


def _by_proportion(body: Body, bone: int, tip: Array) -> list[Capsule]:
    if not body.limbs:
        size = max(body.tree.size, float(norm(tip)))
        return [Capsule(bone, np.array([0 * tip, tip]), np.full(2, min(PLAIN * size, 0.4 * norm(tip))))]
    role, limb, size = body.roles[bone], body.limb_of.get(bone), max(limb.length for limb in body.limbs)
    ends = np.array([0 * tip, tip])
    if role in (Role.PELVIS, Role.SPINE):
        aside = HALF_APART * size * body.local(bone, body.left)
        ends[1] *= 0.3 if body.spine[-1:] == [bone] else 1  # Its round end would stand above the shoulders.
        return [Capsule(bone, ends + side * aside, size * np.array(TRUNK)) for side in (-1, 1)]
    if role == Role.HEAD:
        ends = size * np.outer(SKULL, body.local(bone, body.up if body.humanoid else body.forward))
    elif limb and role == Role.END and limb.kind != Kind.LEG and norm(tip) < HAND / 2 * size:
        ends[1] = HAND * size * body.local(bone, unit(limb.joints[2] - limb.joints[1]))
    radii = (RADII | (LEG_RADII if limb and limb.kind == Kind.LEG else ARM_RADII)).get(role)
    return [] if radii is None else [Capsule(bone, ends, size * np.array(radii))]


def _on_sole(body: Body, capsule: Capsule, points: Array) -> Capsule:
    """A round shape would reach below a flat sole, and so into any floor that the foot stands on."""
    up = body.local(capsule.bone, body.up)
    below = np.maximum((points @ up).min() - capsule.ends @ up + capsule.radii, 0)
    return capsule._replace(ends=capsule.ends + below[:, None] * up)


def capsules(body: Body, points: Array, bones: Array, amounts: Array) -> list[Capsule]:
    """From the skin at rest: each vertex (N, 3) is listed once for every bone that moves it, with that weight."""
    owners = skin_owners(body)
    places, vertices = np.unique(points, axis=0, return_inverse=True)
    weights = np.zeros((len(places), len(owners) + 1))
    np.add.at(weights, (vertices.ravel(), owners[bones]), amounts)
    strongest, found = weights.argmax(1), []
    for bone in (bone for bone in body.tree.bones if owners[bone] == bone):
        local = place(inverse(body.skeleton.bones[bone].rest), places[strongest == bone])
        role, limb, tip = body.roles[bone], body.limb_of.get(bone), _tip(body, bone)
        if len(local) < FEWEST:
            skinned = len(places) > 0 and (role in (Role.PELVIS, Role.SPINE, Role.NECK) or not body.limbs)
            found += [] if skinned and (strongest == body.pelvis).any() else _by_proportion(body, bone, tip)
            continue
        fitted = _fitted(bone, local, tip, role in (Role.UPPER, Role.LOWER))
        is_foot = limb is not None and limb.kind == Kind.LEG and role in (Role.END, Role.DIGIT)
        found += [_on_sole(body, capsule, local) if is_foot else capsule for capsule in fitted]
    return [capsule for capsule in found if capsule.radii.min() > 0]
