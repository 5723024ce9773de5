"""Comparing a clip before and after, for the report."""

from typing import Any

import numpy as np

from ...core.arrays import Array, norm, runs
from ...core.feet.audit import Audit, audit
from ...core.feet.paths import Ground
from ...core.natural.fitting import main_bones
from ...rig import scene
from ..report import MotionReport, Report, listed
from .survey import INSISTING, Survey

SKETCHED = 3.0  # seconds round the worst slide
SKETCH_RATE = 15  # poses a second


def _audit(look: Survey, aloft: Array, ground: Ground | None) -> Audit:
    tracks, floors = look.tracks, None
    if ground is not None:
        balls = tracks.balls[tracks.loop.middle].swapaxes(0, 1) * tracks.size
        under = [
            np.full(len(path), np.nan) if leg.hand else ground(leg, path)
            for leg, path in zip(look.legs, balls, strict=True)
        ]
        floors = np.transpose(under) / tracks.size
    return audit(look.motion, tracks, look.parts, aloft, floors)


def _sketch(looks: tuple[Survey, Survey], row: int) -> dict[str, Any]:
    """Stick figures from the side, in hundredths of a leg: `strokes` index the points of each pose."""
    look, fps = looks[1], scene.fps()
    body, skeleton, count = look.plan.anatomy(look.rig).body, look.plan.skeleton, len(look.times)
    start, step = max(0, min(row - round(fps), count - round(SKETCHED * fps))), max(1, round(fps / SKETCH_RATE))
    rows = np.arange(start, min(count, start + round(SKETCHED * fps)), step)
    legs = [bone for leg in look.legs for bone in (leg.thigh, leg.knee, leg.end)]
    bones = sorted({*legs, *(look.plan.index[look.rig, body.name(bone)] for bone in main_bones(body))})
    above = [next((own for own in skeleton.lineage(bone)[1:] if own in bones), bone) for bone in bones]
    strokes = [(at, bones.index(parent)) for at, parent in enumerate(above)]
    strokes += [(bones.index(leg.end), len(bones) + at) for at, leg in enumerate(look.legs)]
    points = np.array(
        [
            [*map(own.head, bones), *(own.point(ball.bone, ball.local) for ball in look.tracks.points)]
            for own in (each.motion.take(rows) for each in looks)
        ]
    ).swapaxes(1, 2)
    flat = points[..., :2].reshape(-1, 2)
    along = np.linalg.eigh(np.cov(flat.T))[1][:, -1]  # The widest view shows the most.
    seen = np.stack([points[..., :2] @ along, -points[..., 2]], -1) * 100 / look.tracks.size
    before, after = np.round(seen - seen.reshape(-1, 2).min(0)).astype(int).tolist()
    frames = [int(look.times[own]) for own in rows[[0, -1]]]
    return {"strokes": strokes, "before": before, "after": after, "seconds": len(rows) * step / fps, "frames": frames}


def add_to(report: Report, before: Survey, after: Survey, grounds: tuple[Ground | None, Ground | None]) -> None:
    """`grounds` are the floors that the two are known to have."""
    old, new = (_audit(look, before.aloft, ground) for look, ground in zip((before, after), grounds, strict=True))
    size, times = before.tracks.size, before.times.astype(int).tolist()
    feet = [
        norm(after.motion.point(point.bone, point.local) - before.motion.point(point.bone, point.local)).max()
        for point in [*before.tracks.points, *(leg.ankle for leg in before.legs)]
    ]
    hips = [norm(after.motion.head(leg.thigh) - before.motion.head(leg.thigh)).max() for leg in before.legs]
    lengths = [size * getattr(own, name) for name in ("slide", "total", "hover", "sink") for own in (old, new)]
    skating = [(times[first], times[last]) for first, last in new.skating]
    report.motion = MotionReport(*lengths, float(max(feet)), float(max(hips)), skating, size)  # type: ignore[call-arg]
    report._sketch = _sketch((before, after), new.worst if skating else old.worst)
    report.notes += [note for note in before.terrain.notes if note not in report.notes]
    if before.aloft.any():
        frames = listed([(times[start], times[stop - 1]) for start, stop in runs(before.aloft)])
        report.notes.append(
            f"Nothing bears the figure on frames {frames}: it seems to swim, fly or hover, so no contacts were "
            f"looked for there. If it does stand, set Sensitivity to {INSISTING:g}."
        )
