"""A few seconds of two figures as moving strokes, for the HTML report."""

from typing import Any

import numpy as np

from ...core.anatomy.body import Role
from ...core.arrays import Array
from ...core.retarget.actor import Actor

SKETCHED = 3.0  # seconds
RATE = 15  # poses a second
UNDRAWN = (Role.ROOT, Role.HELPER, Role.MARKER, Role.NONE)
Strokes = list[tuple[int, int]]


def sketch(figures: dict[str, tuple[Array, Strokes]], times: Array, fps: float, row: int) -> dict[str, Any]:
    """Round one row, from the side. By title, each figure has points (T, P, 3) in leg lengths, and strokes."""
    start, step = max(0, min(row - round(fps), len(times) - round(SKETCHED * fps))), max(1, round(fps / RATE))
    rows = np.arange(start, min(len(times), start + round(SKETCHED * fps)), step)
    flat = np.concatenate([points[rows, :, :2].reshape(-1, 2) for points, _ in figures.values()])
    along = np.linalg.eigh(np.cov(flat.T))[1][:, -1]  # The widest view shows the most.
    seen = [100 * np.stack([points[rows, :, :2] @ along, -points[rows, :, 2]], -1) for points, _ in figures.values()]
    corner = np.min([points.reshape(-1, 2).min(0) for points in seen], 0)
    drawn = [
        {"title": title, "strokes": strokes, "poses": np.round(points - corner).astype(int).tolist()}
        for (title, (_, strokes)), points in zip(figures.items(), seen, strict=True)
    ]
    return {"figures": drawn, "seconds": len(rows) * step / fps, "frames": [int(times[row]) for row in rows[[0, -1]]]}


def _stick_figure(actor: Actor) -> tuple[Array, Strokes]:
    body = actor.pose.body
    bones = [bone for bone in body.tree.bones if bone in actor.slots and body.roles[bone] not in UNDRAWN]
    above = [next((other for other in body.tree.lineage(bone)[1:] if other in bones), bone) for bone in bones]
    points = actor.motion.world[..., :3, 3][:, [actor.slots[bone] for bone in bones]] / actor.pose.size
    origin = np.append(points[0, 0, :2], np.median(points[..., 2].min(1)))
    return points - origin, [(at, bones.index(parent)) for at, parent in enumerate(above)]


def side_by_side(source: Actor, target: Actor, times: Array, fps: float, row: int) -> dict[str, Any]:
    return sketch({"Source": _stick_figure(source), "Target": _stick_figure(target)}, times, fps, row)
