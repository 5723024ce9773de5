"""What a solve or a bake achieved, as Blender evaluates it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from math import degrees
from typing import Any

import numpy as np
from bpy.types import Object

from ..core.arrays import Array, runs
from ..core.clip.timeline import Effort
from ..core.solvers.verdict import Miss
from ..rig.stored import properties

MEASURES = {"slide": "Longest slide", "total_slide": "Slide in all", "float": "Float", "penetration": "Penetration"}
SHOWN = 8  # lines of missed goals in the panel


def listed(frames: list[tuple[int, int]]) -> str:
    """The first few ranges of frames, in words."""
    ranges = [f"{a} to {b}" if b > a else str(a) for a, b in frames]
    return ", ".join(ranges[:4]) + (f" and {len(ranges) - 4} more" if len(ranges) > 4 else "")


@dataclass
class GoalReport:
    name: str
    armature: str
    reached: bool
    distance: float  # the worst miss, in scene units
    angle: float  # the worst miss, in degrees
    frame: int  # of the worst miss
    missed: list[tuple[int, int]]  # frame ranges
    cause: str = ""  # REACH, LIMIT, CONFLICT, SOLVER, KEYS, RIG, BLOCKED or OVERLAP
    detail: str = ""
    solver: str = ""
    stop: str = ""  # TOLERANCE, STALLED or ITERATIONS
    iterations: int = 0
    strained: list[str] = field(default_factory=list)  # bones that left their usual ranges for it, the worst first

    def __str__(self) -> str:
        sizes = [f"{self.distance:.3g}"] * (self.distance > 0 or not self.angle) + [f"{self.angle:.3g}°"] * (
            self.angle > 0
        )
        if self.reached:
            return f"{self.name}: met, within {' and '.join(sizes)}" + f"; {self.detail}" * bool(self.strained)
        where = "" if self.missed == [(self.frame, self.frame)] else f" (missed on {listed(self.missed)})"
        return f"{self.name}: off by {' and '.join(sizes)} on frame {self.frame}{where}: {self.detail}"


@dataclass
class ContactReport:
    """Slide is the widest horizontal spread while the contact bears the foot, in scene units."""

    name: str
    bone: str
    part: str  # HEEL or BALL; after Clean Up also HAND, ELBOW, KNEE or SEAT
    frames: tuple[int, int]
    slide_before: float
    slide_after: float
    leg_length: float


@dataclass
class MotionReport:
    """The whole clip, measured without regard to its contacts. Lengths are in scene units."""

    slide_before: float  # the longest single slide of whatever bears the body
    slide_after: float
    total_slide_before: float  # and all such slides together
    total_slide_after: float
    float_before: float  # the most that the body stays above the floor, jumps apart
    float_after: float
    penetration_before: float
    penetration_after: float
    feet_moved: float
    hips_moved: float
    skating: list[tuple[int, int]]  # the frame ranges on which the result still slides visibly
    leg_length: float

    def lines(self) -> list[str]:
        def size(length: float) -> str:
            return f"{length:.3g}" if length > 1e-4 * self.leg_length else "0"

        pairs = [(getattr(self, f"{name}_before"), getattr(self, f"{name}_after")) for name in MEASURES]
        lines = [
            f"{name}: {size(a)} before, {size(b)} after" for name, (a, b) in zip(MEASURES.values(), pairs, strict=True)
        ]
        return [*lines, f"Moved: the feet by up to {size(self.feet_moved)}, the hips by {size(self.hips_moved)}"]


@dataclass
class Report:
    goals: list[GoalReport] = field(default_factory=list)
    contacts: list[ContactReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    action: str = ""  # the action that holds the keys
    motion: MotionReport | None = None  # from Fix Feet and Clean Up
    _sketch: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # for the HTML report

    @property
    def reached(self) -> bool:
        """True only if every goal is met on every frame, and the clip no longer skates."""
        return all(goal.reached for goal in self.goals) and not (self.motion and self.motion.skating)

    @property
    def summary(self) -> str:
        missed = sum(not goal.reached for goal in self.goals)
        if missed:
            return f"{missed} of {len(self.goals)} goals missed" if len(self.goals) > 1 else "The goal was missed"
        if self.motion and self.motion.skating:
            return f"Still skates by up to {self.motion.slide_after:.3g}, on frames {listed(self.motion.skating)}"
        if self.contacts:
            measured = [self.motion] if self.motion else self.contacts
            before, after = (max(getattr(c, name) for c in measured) for name in ("slide_before", "slide_after"))
            return f"{len(self.contacts)} contacts; worst slide from {before:.3g} to {after:.2g}"
        if not self.goals:
            return "Cleaned up, with no contacts" if self.action and self.motion else "Nothing to do"
        return f"All {len(self.goals)} goals met" if len(self.goals) > 1 else "The goal is met"

    def __str__(self) -> str:
        figures = self.motion.lines() if self.motion else []
        return "\n".join([self.summary, *(f"  {line}" for line in [*self.goals, *figures, *self.notes])])

    def store(self, rig: Object) -> None:
        """Keep it for the panel."""
        worst = sorted((goal for goal in self.goals if not goal.reached), key=lambda goal: -goal.distance)[:SHOWN]
        skating, figures = (self.motion.skating, self.motion.lines()) if self.motion else ([], [])
        lines: list[tuple[str, int | None]] = [(self.summary, None), *((str(goal), goal.frame) for goal in worst)]
        lines += [(f"It skates on frames {first} to {last}", first) for first, last in skating[: SHOWN // 2]]
        lines += [(text, None) for text in figures + self.notes]
        properties.settings(rig).outcome = json.dumps(lines)


def stored_lines(rig: Object) -> list[tuple[str, int | None]]:
    """The last result: lines of text, each with the worst frame if it tells of a miss."""
    return [(text, frame) for text, frame in json.loads(properties.settings(rig).outcome or "[]")]


def goal_report(
    name: str, rig: Object, times: Array, miss: Miss, effort: Effort | None, cause: Callable[[int], tuple[str, str]]
) -> GoalReport:
    """`cause` explains the miss on a row."""
    worst, frames = int(miss.excess.argmax()), np.round(times).astype(int)
    missed = [(int(frames[start]), int(frames[stop - 1])) for start, stop in runs(~(miss.excess <= 1))]
    distance, angle = float(miss.distance.max()), degrees(miss.angle.max())
    report = GoalReport(name, rig.name, not missed, distance, angle, int(frames[worst]), missed)
    if missed:
        report.cause, report.detail = cause(worst)
    if effort:
        report.solver, report.stop, report.iterations = effort.solver, effort.stop.name, effort.iterations
    return report
