"""Finding where a hand holds a prop: many places are weighed by their shape and the arm's comfort, and a few tried."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, cross, dot, inverse, norm, place, unit
from . import closing
from .closing import NEAR, TOUCH, Curl, Distance
from .hand_model import HandModel

SITES, HEADINGS = 40, 16  # places on the prop, and ways for the fingers to point at each
PROBED, TRIED = 160, 5  # of those: whose shape is looked at, and on which the fingers are closed
GIVE = 0.015  # of its length, by which the flesh of a palm gives
ROUND = np.radians(110)  # Fingers that go so far round a thing hold it well.
_TURNS = np.arange(SITES) * np.pi * (3 - 5**0.5)
_RISES = np.linspace(-0.98, 0.98, SITES)
SPHERE = np.stack([np.sqrt(1 - _RISES**2) * np.cos(_TURNS), np.sqrt(1 - _RISES**2) * np.sin(_TURNS), _RISES], 1)
Strain = Callable[[Array], Array]  # from frames (N, 4, 4) of the hand's space to what each costs the arm


@dataclass(eq=False)
class Grasp:
    frame: Array  # (4, 4): of the hand's space, in the world
    curls: list[Curl]
    wrap: float  # the widest angle between two ways in which it presses
    depth: float  # of its skin in the prop
    cost: float


def _seen_from(frame: Array, distance: Distance) -> Distance:
    def local(points: Array) -> tuple[Array, Array]:
        gaps, ways = distance(place(frame, points))
        return gaps, ways @ frame[:3, :3]

    return local


def _candidates(model: HandModel, distance: Distance, site: Array) -> Array:
    """Frames (N, 4, 4) that put the seat of the palm on the surface round a site."""
    around = np.concatenate(
        [site + radius * model.length * SPHERE[start::2] for start, radius in enumerate((0.35, 0.8))]
    )
    gaps, normals = distance(around)
    spots, first = around - gaps[:, None] * normals, np.array([rot.perpendicular(normal) for normal in normals])
    turns = np.arange(HEADINGS)[:, None, None] * 2 * np.pi / HEADINGS
    ways = np.cos(turns) * first + np.sin(turns) * cross(normals, first)
    inward = np.broadcast_to(-normals, ways.shape)
    axes = np.stack([inward, ways, cross(inward, ways)], -1)
    return compose(axes, spots - apply(axes, model.seat)).reshape(-1, 4, 4)


def _shape_costs(model: HandModel, distance: Distance, frames: Array) -> Array:
    """The prop should fall away under the fingers, lie evenly across them, and leave the back of the hand free."""
    probes = (
        np.array([(0.1, 0.3, 0.15), (0.1, 0.3, -0.15), (-0.06, -0.35, 0), (-0.06, 0.3, 0)]) * model.length + model.seat
    )
    gaps, normals = distance(place(frames[:, None], probes).reshape(-1, 3))
    gaps, normals = gaps.reshape(-1, 4) / model.length, normals.reshape(-1, 4, 3)
    falling = np.arctan2(*(dot(normals[:, :2].mean(1), frames[:, :3, axis]) * sign for axis, sign in ((1, 1), (0, -1))))
    uneven, buried = (gaps[:, 0] - gaps[:, 1]) / 0.12, np.maximum(0.03 - gaps[:, 2:], 0).sum(1) / 0.03
    return 3 * (1 - falling.clip(0, 1.3) / 1.3) ** 2 + uneven**2 + buried**2


def seated(model: HandModel, distance: Distance, frame: Array) -> Array:
    """The frame, moved until its palm just touches; or until its open fingers do, if they have no room otherwise."""
    near = _pressed(model, distance, frame, model.palm - GIVE * model.length * rot.EYE[0])
    if all(
        closing.clear_start(finger, _seen_from(near, distance), model.length) is not None for finger in model.fingers
    ):
        return near
    return _pressed(model, distance, near, np.concatenate([model.palm, *(f.skin(f.open)[::2] for f in model.fingers)]))


def _pressed(model: HandModel, distance: Distance, frame: Array, points: Array) -> Array:
    for _ in range(4):
        gaps = distance(place(frame, points))[0]
        if abs(gaps.min() - TOUCH * model.length) < TOUCH * model.length:
            break
        frame = frame @ compose(rot.EYE, rot.EYE[0] * (gaps.min() - TOUCH * model.length))
        points = points[gaps < gaps.min() + 0.15 * model.length]
    return frame


def closed(model: HandModel, distance: Distance, frame: Array, thumb_tries: int) -> Grasp:
    local, size = _seen_from(frame, distance), model.length
    curls, palm = closing.fingers(model, local), local(model.palm)[0]
    pads = np.concatenate(
        [np.zeros((0, 3)), *(c.skin[(c.gaps < NEAR * size) & (c.digit.owners == c.digit.owners[-1])] for c in curls)]
    )
    if thumb_tries and (
        thumb := closing.thumb(model, local, unit(local(pads)[1].sum(0)) if len(pads) else rot.EYE[1], thumb_tries)
    ):
        curls = [*curls, thumb]
    skin, gaps = (
        np.concatenate([model.palm, *(c.skin for c in curls)]),
        np.concatenate([palm, *(c.gaps for c in curls)]),
    )
    ways = local(skin[gaps < NEAR * size])[1] if (gaps < NEAR * size).any() else rot.EYE[:1]
    wrap, depth = float(np.arccos((ways @ ways.T).min().clip(-1, 1))), max(-float(gaps.min()), 0)
    loose = np.mean(
        [curl.gaps[curl.digit.owners >= curl.digit.owners[-1] - 1].min() > NEAR * size for curl in curls] or [0]
    )
    cost = 4 * loose + 3 * max(1 - wrap / ROUND, 0) * bool(curls) - 0.3 * wrap
    return Grasp(
        frame, curls, wrap, depth, cost + 80 * max(depth / size - GIVE, 0) + 30 * max(palm.min() / size - NEAR, 0)
    )


def _within_reach(model: HandModel, frames: Array, shoulder: Array) -> Array:
    """With no wrist a hand's pose places the elbow, so each is turned on the surface until that suits the shoulder."""
    elbow, upper = model.local(model.limb.joints[1]), norm(model.limb.joints[1] - model.limb.joints[0])
    for _ in range(4):
        way, lever = place(frames, elbow) - shoulder, apply(frames[:, :3, :3], cross(rot.EYE[0], elbow - model.seat))
        rate = dot(unit(way), lever)
        turn = rot.to_matrix(
            rot.about(rot.EYE[0], ((upper - norm(way)) * rate / (rate**2 + 1e-4 * upper**2)).clip(-0.2, 0.2))
        )
        frames = frames @ compose(turn, model.seat - apply(turn, model.seat))
    return frames


def find(model: HandModel, distance: Distance, strain: Strain, shoulder: Array, near: Array, is_marked: bool) -> Grasp:
    """It holds the prop where that is nearest to a point, and keeps closer to one that `is_marked`."""
    gap, way = distance(near[None])
    frames = _candidates(model, distance, site := near - gap[0] * way[0])
    frames = frames if model.limb.end is not None else _within_reach(model, frames, shoulder)
    away = norm(place(frames, model.seat) - site) / model.length
    costs = strain(frames) + (away / (0.3 if is_marked else 1.0)) ** 2
    kept = np.argsort(costs)[:PROBED]
    frames, costs = frames[kept], costs[kept]
    ranks, tried = costs + (_shape_costs(model, distance, frames) if model.fingers else 0), list[tuple[float, Array]]()
    for _ in range(TRIED if model.fingers else 1):
        best = int(ranks.argmin())
        frame = seated(model, distance, frames[best])
        if model.limb.end is None:
            frame = seated(model, distance, _within_reach(model, frame[None], shoulder)[0])
        grasp = closed(model, distance, frame, 0)
        if is_marked and grasp.curls:  # The spot belongs inside the fingers.
            middle = place(frame, np.mean([curl.skin.mean(0) for curl in grasp.curls] + [model.seat], 0))
            grasp.cost += float(norm(middle - site) / (0.15 * model.length)) ** 2
        tried.append((grasp.cost + costs[best] + 0.5 * (ranks[best] - costs[best]), grasp.frame))
        change = inverse(frames[best]) @ frames
        ranks = ranks + 2 * (norm(rot.log_of_matrix(change[:, :3, :3])) + norm(change[:, :3, 3]) / model.length < 0.4)
    first, *others = sorted(tried, key=lambda pair: pair[0])
    grasp = closed(model, distance, first[1], 4)
    for _, frame in others[:2] if grasp.depth > NEAR * model.length else ():
        grasp = min(grasp, closed(model, distance, frame, 3), key=lambda each: each.cost)
    return grasp
