"""What a solve or a bake achieved, as Blender evaluates it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from math import degrees

import numpy as np
from bpy.types import Object

from ..core.arrays import Array, runs
from ..core.clip.timeline import Effort
from ..core.solvers.verdict import Miss
from ..rig.stored import properties

SHOWN = 8  # lines of missed goals in the panel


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
        ranges = [f"{a} to {b}" if b > a else str(a) for a, b in self.missed]
        listed = ", ".join(ranges[:4]) + (f" and {len(ranges) - 4} more" if len(ranges) > 4 else "")
        where = "" if ranges == [str(self.frame)] else f" (missed on {listed})"
        return f"{self.name}: off by {' and '.join(sizes)} on frame {self.frame}{where}: {self.detail}"


@dataclass
class ContactReport:
    """Slide is the widest horizontal spread while the contact bears the foot, in scene units."""

    name: str
    bone: str
    part: str  # HEEL or BALL
    frames: tuple[int, int]
    slide_before: float
    slide_after: float
    leg_length: float


@dataclass
class Report:
    goals: list[GoalReport] = field(default_factory=list)
    contacts: list[ContactReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    action: str = ""  # the action that holds the keys

    @property
    def reached(self) -> bool:
        """True only if every goal is met on every frame."""
        return all(goal.reached for goal in self.goals)

    @property
    def summary(self) -> str:
        missed = sum(not goal.reached for goal in self.goals)
        if missed:
            return f"{missed} of {len(self.goals)} goals missed" if len(self.goals) > 1 else "The goal was missed"
        if self.contacts:
            before, after = (max(getattr(c, name) for c in self.contacts) for name in ("slide_before", "slide_after"))
            return f"{len(self.contacts)} contacts; worst slide from {before:.3g} to {after:.2g}"
        if not self.goals:
            return "Nothing to do"
        return f"All {len(self.goals)} goals met" if len(self.goals) > 1 else "The goal is met"

    def __str__(self) -> str:
        return "\n".join([self.summary, *(f"  {line}" for line in [*self.goals, *self.notes])])

    def store(self, rig: Object) -> None:
        """Keep it for the panel."""
        worst = sorted((goal for goal in self.goals if not goal.reached), key=lambda goal: -goal.distance)[:SHOWN]
        lines = [(self.summary, None), *((str(goal), goal.frame) for goal in worst), *((n, None) for n in self.notes)]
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
