"""The last report, kept on the rig for the panel for as long as it is true."""

import json
import re
import zlib
from typing import Any

from bpy.types import Object

from ...rig import scene
from ...rig.keying import stamps
from ...rig.stored import grounds, properties
from .report import Report

Line = tuple[str, int | None]  # with the worst frame, if it tells of a miss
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


def goals_stamp(rig: Object) -> int:
    facts: list[Any] = [scene.current().unit_settings.system]
    for goal in properties.settings(rig).goals:
        facts += [getattr(goal, name) for name in GOAL]
        facts += [goal.bone_link.bone, goal.target_link.bone, goal.offset[:], goal.matrix[:], goal.axes[:]]
    return zlib.crc32(repr(facts).encode())


def _stamp(rig: Object, scope: list[Any]) -> str:
    """It changes with anything that a report was measured on. `scope` is "pose" or "clip", and then any span."""
    stored, whole_clip = properties.settings(rig), scope[0] == "clip"
    facts: list[Any] = [None if whole_clip else scene.now(), goals_stamp(rig)]
    things = list(dict.fromkeys(filter(None, [rig, *grounds.meshes(rig), *(goal.target for goal in stored.goals)])))
    for item in things:
        things += [item.parent] if item.parent and item.parent not in things else []
        facts += stamps.motion(item, whole_clip, (float(scope[1]), float(scope[2])) if scope[1:] else None)
    return " ".join(map(str, [*scope, stamps.digest(facts)]))


def store(report: Report, rig: Object, whole_clip: bool = True, span: tuple[float, float] | None = None) -> None:
    worst = sorted((goal for goal in report.goals if not goal.reached), key=lambda goal: -goal.distance)[:SHOWN]
    skating, figures = report.motion.skating if report.motion else [], report.figures("→")
    lines: list[Line] = [(report._headline("→"), None), *((str(goal), goal.frame) for goal in worst)]
    lines += [(f"It skates on frames {first} to {last}", first) for first, last in skating[:SHOWN]]
    for clip in (clip for clip in [report, *report.clips] if clip.retarget):
        prefix = f"{clip.action}: " * (clip is not report)
        lines += [(prefix + words[0].upper() + words[1:], frame) for words, frame in clip.retarget.faults]
    if not report.reached and all(frame is None for _, frame in lines):  # The panel shows a miss by a line's frame.
        named = re.search(r"frames? (-?\d+)", lines[0][0])
        lines[0] = lines[0][0], int(named[1]) if named else scene.current().frame_current
    lines += [(text, None) for text in figures + report.notes]
    stored = properties.settings(rig)
    stored.outcome, stored.outcome_stamp = (
        json.dumps(lines),
        _stamp(rig, ["clip" if whole_clip else "pose", *(span or ())]),
    )


def last_lines(rig: Object) -> list[Line]:
    """The last result, headline first."""
    return [(text, frame) for text, frame in json.loads(properties.settings(rig).outcome or "[]")]


def lines_of(rig: Object) -> list[Line]:
    """The same, but none once the goals, the keys or the solved pose have changed."""
    stamp = properties.settings(rig).outcome_stamp
    return last_lines(rig) if stamp and stamp == _stamp(rig, stamp.split()[:-1]) else []
