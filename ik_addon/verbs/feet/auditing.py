"""Comparing a clip before and after, for the report."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, norm, runs
from ...core.contacts import seams
from ...core.contacts.audit import Audit, audit
from ...core.footsteps.paths import BallHeights
from ...core.natural.fitting import main_bones
from ...rig import scene
from ..results import sketches
from ..results.report import MotionReport, Report, listed
from .clip_analysis import INSISTING, ClipAnalysis
from .terrain import axis_name


def _audit(analysis: ClipAnalysis, aloft: Array, ground: BallHeights | None) -> Audit:
    tracks, floors = analysis.tracks, None
    if (ground := ground or analysis.named_ground()) is not None:
        balls = tracks.balls[tracks.loop.middle].swapaxes(0, 1) * tracks.size
        under = [
            np.full(len(path), np.nan) if leg.hand else ground(leg, path)
            for leg, path in zip(analysis.legs, balls, strict=True)
        ]
        floors = np.transpose(under) / tracks.size
    return audit(analysis.motion, tracks, analysis.parts, aloft, floors)


@dataclass(eq=False)
class Measured:
    """All that the report needs of an analysis, in a small part of its memory."""

    audit: Audit
    feet: Array  # (T, P, 3): the balls, then the ankles
    hips: Array
    joints: Array  # of a stick figure
    strokes: list[tuple[int, int]]  # between those
    openings: Array  # (S,): the most that each seam of the legs is open


def measured(analysis: ClipAnalysis, aloft: Array, ground: BallHeights | None) -> Measured:
    """`ground` is the floor that was found under the clip, in place of a named one."""
    body, skeleton, motion = analysis.plan.anatomy(analysis.rig).body, analysis.plan.skeleton, analysis.motion
    legs = [bone for leg in analysis.legs for bone in (leg.thigh, leg.knee, leg.end)]
    bones = sorted({*legs, *(analysis.plan.index[analysis.rig, body.name(bone)] for bone in main_bones(body))})
    above = [next((above for above in skeleton.lineage(bone)[1:] if above in bones), bone) for bone in bones]
    strokes = [(at, bones.index(parent)) for at, parent in enumerate(above)]
    strokes += [(bones.index(leg.end), len(bones) + at) for at, leg in enumerate(analysis.legs)]
    feet = [
        motion.point(point.bone, point.local)
        for point in [*analysis.tracks.points, *(leg.ankle for leg in analysis.legs)]
    ]
    paths = (
        feet,
        [motion.head(leg.thigh) for leg in analysis.legs],
        [*map(motion.head, bones), *feet[: len(analysis.legs)]],
    )
    ends, hips, joints = (np.stack(path, 1) for path in paths)
    return Measured(
        _audit(analysis, aloft, ground), ends, hips, joints, strokes, seams.openings(motion, analysis.seams).max(0)
    )


def add_to(report: Report, before: ClipAnalysis, old: Measured, new: Measured) -> None:
    size, times = before.tracks.size, before.times.astype(int).tolist()
    feet, hips = float(norm(new.feet - old.feet).max()), float(norm(new.hips - old.hips).max())
    lengths = [
        size * getattr(figures.audit, name) for name in ("slide", "total", "hover", "sink") for figures in (old, new)
    ]
    skating = [(times[first], times[last]) for first, last in new.audit.skating]
    tears = zip(before.seams, (new.openings - old.openings).tolist(), strict=True)
    torn = {before.plan.bones[seam.lower][1]: tear for seam, tear in tears if tear > seams.TORN * size}
    report.motion = MotionReport(*lengths, feet, hips, skating, size, torn)  # type: ignore[call-arg]
    figures = {"Before": (old.joints / size, old.strokes), "After": (new.joints / size, new.strokes)}
    report._sketch = sketches.sketch(figures, before.times, scene.fps(), (new if skating else old).audit.worst)
    report.notes += [note for note in before.terrain.notes if note not in report.notes]
    if (skating or before.aloft.any()) and before.legs_up[2] < 1 and before.frame.matrices[0, 2, 2] > 0.99:
        lies = "upside down" if before.legs_up[2] < 0 else "on its side"
        report.notes.append(f"The figure is {lies}. If it should be standing, set Up to {axis_name(before.legs_up)}.")
    if before.aloft.any():
        frames = listed([(times[start], times[stop - 1]) for start, stop in runs(before.aloft)])
        doubt = " That was a close call." * bool((before.aloft & ~before.surely_aloft).any())
        report.notes.append(
            f"Nothing bears the figure on frames {frames}: it seems to swim, fly or hover, so no contacts were "
            f"looked for there.{doubt} If it does stand, set Sensitivity to {INSISTING:g}."
        )
