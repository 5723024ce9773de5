"""How a sole would lie on the ground at some places, and how well it would hold there."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, norm, place, unit
from ..ground.ground import Ground

STEEPEST = np.radians(42)
BORNE = 0.04  # leg lengths: a part of the sole that is no further above the ground is borne by it
MARGIN, SMALLEST = 0.015, 0.03  # leg lengths that a sole keeps from an edge, and the radius of the smallest paw
OVERHANG = 0.45  # the most of a sole that may stand out over an edge
_WAYS = np.stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4), np.zeros(8)], 1)


def outline(sole: Array, size: float) -> tuple[Array, Array]:
    """Of a flat sole (P, 3): the middle of its underside, and eight points round that."""
    sole = sole[sole[:, 2] < sole[:, 2].min() + 1.5 * BORNE * size]
    middle = np.append((sole[:, :2].min(0) + sole[:, :2].max(0)) / 2, sole[:, 2].min())
    corners = (sole - middle)[((sole - middle) @ _WAYS.T).argmax(0)] * (1, 1, 0)
    return middle, corners + _WAYS * np.maximum(SMALLEST * size - (corners * _WAYS).sum(1), 0)[:, None]


@dataclass(eq=False)
class Footholds:
    """For K places."""

    frames: Array  # (K, 4, 4): from the sole, about its middle, onto the ground
    costs: Array  # infinite where it cannot stand
    is_steep: Array


def swept(soles: Array, middle: Array) -> Array:
    """Of a sole (T, P, 3) through a plant: the points that go furthest ahead and behind, from its middle."""
    points = (soles - soles[..., 2].min(1)[:, None, None] * rot.EYE[2]).reshape(-1, 3) - middle * (1, 1, 0)
    return points[np.unique([(points @ (way, 0, rise)).argmax() for way in (1, -1) for rise in (0, -0.5, -1.5)])]


def fitted(
    corners: Array, sweep: Array, frames: Array, ground: Ground, starts: Array, row: int, size: float
) -> Footholds:
    """`frames` (K, 4, 4) are level, and `starts` (K,) the heights from which the ground is looked for."""
    shape = np.concatenate([np.zeros((1, 3)), corners + MARGIN * size * _WAYS, 0.45 * corners[::2]])
    probes = place(frames[:, None], shape)
    probes[..., 2] = starts[:, None]
    heights, normals = ground.under(probes.reshape(-1, 3), np.full(probes[..., 0].size, row))
    heights, normals = heights.reshape(probes.shape[:2]), np.nan_to_num(normals).reshape(probes.shape)
    is_steep = normals[:, 0, 2] < np.cos(STEEPEST)
    normal = unit((normals * (normals[..., 2:] >= np.cos(STEEPEST))).sum(1) + 1e-9 * rot.EYE[2])
    ways = probes - probes[:, :1]
    levels = np.nan_to_num(heights + (ways * normal[:, None]).sum(-1) / normal[:, 2:], nan=-1e30)
    top = levels.max(1)
    gaps = np.minimum((top[:, None] - levels) / (BORNE * size), 1.5)
    hanging = (gaps > 1).mean(1)
    costs = hanging + 0.1 * (gaps**2).mean(1) + 0.1 * norm(normal[:, :2]) ** 2
    costs[(hanging > OVERHANG) | (gaps[:, 0] > 1) | is_steep] = np.inf
    origins = np.column_stack([frames[:, :2, 3], np.where(top > -1e29, top, frames[:, 2, 3])])
    axes = apply(rot.to_matrix(rot.arc(rot.EYE[2], normal))[:, None], frames[:, :3, :3].swapaxes(1, 2)).swapaxes(1, 2)
    frames, able = compose(axes, origins), np.flatnonzero(np.isfinite(costs))
    if len(sweep) and len(able):  # Its toes and its heel need room in front of the next step.
        points = place(frames[able, None], sweep + MARGIN * size * unit(sweep * (1, 1, 0)))
        costs[able] += 0.4 * (ground.depths(points, starts[able], np.full(len(able), row)).max(1) > 2 * BORNE * size)
    return Footholds(frames, costs, is_steep & np.isfinite(heights[:, 0]))
