"""The last report, kept on the rig for the panel for as long as it is true."""

import json
import zlib
from typing import Any

import numpy as np
from bpy.types import Object

from ...rig import compat, curves, scene
from ...rig.stored import properties
from .report import Report

Line = tuple[str, int | None]  # with the worst frame, if it tells of a miss
DENSE = 300  # keys, from which on a curve is taken to be baked, so that its handles do not count
SHOWN = 4  # missed goals, and ranges that skate
GOAL = (
    "name",
    "enabled",
    "kind",
    "point",
    "chain",
    "target_point",
    "keep_offset",
    "aim_axis",
    "use_range",
    "frame_start",
    "frame_end",
)


def _keys(user: Any, facts: list[Any]) -> set[str]:
    """Note the curves that animation data or a strip plays. Returns their paths."""
    found = compat.fcurves(user)
    for curve in found:
        keys = curve.keyframe_points
        places = [scene.read(keys, name, 2) for name in ["co", *["handle_right"] * (len(keys) < DENSE)]]
        facts += [curve.mute, len(curve.modifiers), *(zlib.crc32(place.data) for place in places)]
    return {curve.data_path for curve in found}


def _motion(item: Any, facts: list[Any], whole_clip: bool) -> None:
    """Note what places an object and its bones: on this frame, or on any."""
    animation, moving = item.animation_data, set()
    if animation and whole_clip:
        moving = _keys(animation, facts) | {curve.data_path for curve in animation.drivers}
        for strip in curves.live_strips(animation):
            facts += [strip.frame_start, strip.frame_end, strip.mute, strip.blend_type]
            moving |= _keys(strip, facts)
    facts += [tuple(getattr(item, name)) for name in scene.CHANNELS if name not in moving]
    for name, values in scene.Pose(item).values.items() if item.pose else ():
        still = [bone.path_from_id(name) not in moving for bone in item.pose.bones] if moving else slice(None)
        facts.append(zlib.crc32(np.ascontiguousarray(values[still]).data))


def goals_stamp(rig: Object) -> int:
    facts: list[Any] = [scene.current().unit_settings.system]
    for goal in properties.settings(rig).goals:
        facts += [getattr(goal, name) for name in GOAL]
        facts += [goal.bone_link.bone, goal.target_link.bone, goal.offset[:], goal.matrix[:], goal.axes[:]]
    return zlib.crc32(repr(facts).encode())


def _stamp(rig: Object, whole_clip: bool) -> str:
    """It changes with anything that a report was measured on."""
    stored = properties.settings(rig)
    facts: list[Any] = [None if whole_clip else scene.now(), goals_stamp(rig)]
    things = list(dict.fromkeys(filter(None, [rig, stored.ground, *(goal.target for goal in stored.goals)])))
    for item in things:
        things += [item.parent] if item.parent and item.parent not in things else []
        _motion(item, facts, whole_clip)
    return f"{'clip' if whole_clip else 'pose'} {zlib.crc32(repr(facts).encode())}"


def store(report: Report, rig: Object, whole_clip: bool = True) -> None:
    worst = sorted((goal for goal in report.goals if not goal.reached), key=lambda goal: -goal.distance)[:SHOWN]
    skating, figures = report.motion.skating if report.motion else [], report.figures("→")
    lines: list[Line] = [(report._headline("→"), None), *((str(goal), goal.frame) for goal in worst)]
    lines += [(f"It skates on frames {first} to {last}", first) for first, last in skating[:SHOWN]]
    for clip in (clip for clip in [report, *report.clips] if clip.retarget):
        prefix = f"{clip.action}: " * (clip is not report)
        lines += [(prefix + words[0].upper() + words[1:], frame) for words, frame in clip.retarget.faults]
    lines += [(text, None) for text in figures + report.notes]
    stored = properties.settings(rig)
    stored.outcome, stored.outcome_stamp = json.dumps(lines), _stamp(rig, whole_clip)


def last_lines(rig: Object) -> list[Line]:
    """The last result, headline first."""
    return [(text, frame) for text, frame in json.loads(properties.settings(rig).outcome or "[]")]


def lines_of(rig: Object) -> list[Line]:
    """The same, but none once the goals, the keys or the solved pose have changed."""
    stamp = properties.settings(rig).outcome_stamp
    return last_lines(rig) if stamp and stamp == _stamp(rig, stamp.startswith("clip")) else []
