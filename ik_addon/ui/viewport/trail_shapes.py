"""The trail of the active bone and the footprints, as lines and dots to draw and to take hold of."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...verbs.edit.trails import Trail
from ...verbs.travel.footprints import Footprint
from ..common import refreshing, shapes
from ..common.state import active_bone, activity, switches

TOOL = "pinned_ik.nudge_tool"
BEFORE: shapes.Colour = (0.85, 0.5, 0.42, 0.8)
AFTER: shapes.Colour = (0.45, 0.9, 0.6, 1)


def _is_wanted(context: Any) -> bool:
    tool = context.workspace.tools.from_space_view3d_mode("POSE") if context.workspace else None
    return bool(switches(context.scene).show_trails or (context.mode == "POSE" and tool and tool.idname == TOOL))


def shown_trail(context: Any, rig: Any) -> Trail | None:
    bone = active_bone(rig) if rig.mode == "POSE" else None
    return refreshing.trail_of(rig, bone.name) if bone and _is_wanted(context) else None


def shown_footprints(context: Any, rig: Any) -> list[Footprint]:
    return (refreshing.footprints.of(rig) or []) if rig.animation_data and _is_wanted(context) else []


def add_footprints(lines: shapes.Lines, footprints: list[Footprint], frame: int) -> None:
    for footprint in footprints:
        is_now = footprint.frames[0] <= frame <= footprint.frames[1]
        lines.add(_segments(footprint.outline[[*range(8), 0]]), shapes.HEEL if is_now else shapes.BALL)
        lines.dots.append((footprint.middle, shapes.BALL))
    if activity.footprint:
        lines.add(_segments(activity.footprint.outline[[*range(8), 0]]), shapes.HANDLE, 3)


def _segments(points: Array) -> Array:
    return np.stack([points[:-1], points[1:]], 1)


def add_trail(lines: shapes.Lines, trail: Trail, frame: int) -> None:
    """During a nudge, the frames within its falloff stand out."""
    rows, path, drag = trail.rows(frame), trail.after, activity.nudge
    within = np.zeros(len(path), bool)
    if (before := trail.after if drag else trail.before) is not None:
        lines.add(_segments(before[rows]), BEFORE, 1)
    if drag:
        path, within = trail.nudged(drag.frame, drag.falloff, drag.moved), np.abs(trail.frames - frame) < drag.falloff
        rows = np.union1d(rows, np.flatnonzero(within))
    lines.add(_segments(path[rows]), AFTER)
    for row in rows.tolist():
        colour = shapes.BALL if trail.planted[row] else shapes.HANDLE if within[row] else AFTER
        lines.beads.append((path[row], shapes.ACTIVE if trail.frames[row] == frame else colour))
