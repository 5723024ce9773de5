"""What a solve or a bake achieved, as Blender evaluates it."""

from dataclasses import dataclass, field
from math import degrees
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, runs
from ...core.clip.solution import Effort
from ...core.goals.goal import ANGLE_TOLERANCE
from ...core.solvers.diagnosis import Miss
from ...rig import units

MEASURES = {"slide": "Longest slide", "total_slide": "Slide in all", "float": "Float", "penetration": "Penetration"}
NEGLIGIBLE = 2e-4  # of a leg's length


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
    leg_length: float = 0.0  # of its armature, if that has legs

    def __str__(self) -> str:
        if self.reached:
            return f"{self.name}: met" + f"; {self.detail}" * bool(self.strained)
        turned = self.angle > degrees(ANGLE_TOLERANCE)
        sizes = [units.length(self.distance, self.leg_length)] * (self.distance > 1e-6 or not turned)
        sizes += [f"{units.number(self.angle)}°"] * turned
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
    torn: dict[str, float] = field(default_factory=dict)  # the bones that have come off their legs, and how far

    def lines(self, arrow: str = "to") -> list[str]:
        """The figures in words. The panel draws an arrow, which a console may not be able to print."""

        def size(name: str) -> str:
            return units.length(getattr(self, name), self.leg_length, NEGLIGIBLE)

        pairs = {title: (size(f"{name}_before"), size(f"{name}_after")) for name, title in MEASURES.items()}
        lines = [f"{title}: {a}" + f" {arrow} {b}" * (a != b) for title, (a, b) in pairs.items()]
        return [*lines, f"Feet moved: {size('feet_moved')}", f"Hips moved: {size('hips_moved')}"]


@dataclass
class RetargetReport:
    """A target against its source, as Blender shows the target. Lengths are in scene units."""

    source: str
    clip: str
    frames: tuple[int, int]
    scale: float  # the factor on travel
    limb_error: float  # the mean angle between its limbs and the source's, in degrees
    slide: float  # the widest spread of a foot within one plant
    sole_height: float  # the furthest that the skin of a planted foot is above or under the floor
    depth: float  # the furthest that the skin of a forearm or a hand is inside the rest of the body
    touch_gap: float  # the furthest that a hand is from what it should meet or touch
    leg_length: float
    unmapped: list[str]  # the target's bones that have no counterpart
    faults: list[tuple[str, int]]  # whatever shows among the things that were asked for: in words, and its frame

    def lines(self) -> list[str]:
        sizes = {"Slide": self.slide, "Sole height": self.sole_height, "Depth in the skin": self.depth}
        sizes |= {"Hands off their places": self.touch_gap} if self.touch_gap else {}
        lengths = (f"{title}: {units.length(size, self.leg_length, NEGLIGIBLE)}" for title, size in sizes.items())
        return [f"Limb error: {self.limb_error:.1f}°", *lengths]


@dataclass
class GroundReport:
    """The worst of the soles against the ground, as Blender's bones carry their skin. Lengths are in scene units."""

    penetration: float
    hover: float  # of a planted foot
    slide: float  # within one plant
    leg_length: float

    def lines(self) -> list[str]:
        sizes = {"Penetration": self.penetration, "Float": self.hover, "Longest slide": self.slide}
        return [f"{title}: {units.length(size, self.leg_length, NEGLIGIBLE)}" for title, size in sizes.items()]


@dataclass
class BalanceReport:
    """Lengths are in scene units."""

    flights: list[tuple[int, int]]  # frame ranges
    falls: list[tuple[int, int]]  # those on which the result would topple
    flight_before: float  # the furthest that the centre of mass is off its parabola
    flight_after: float
    moved: float  # the furthest that it was moved
    leg_length: float

    def lines(self, arrow: str = "to") -> list[str]:
        before, after = (
            units.length(size, self.leg_length, NEGLIGIBLE) for size in (self.flight_before, self.flight_after)
        )
        return [f"In flight on frames {listed(self.flights)}", f"Off the parabola: {before} {arrow} {after}"] * bool(
            self.flights
        )


@dataclass
class EditReport:
    name: str
    kind: str
    enabled: bool
    reached: bool  # when it was last solved
    summary: str
    problem: str  # what keeps it from being solved again
    settings: dict[str, Any]


@dataclass
class Report:
    goals: list[GoalReport] = field(default_factory=list)
    contacts: list[ContactReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    action: str = ""  # the action that holds the keys
    motion: MotionReport | None = None  # from Fix Feet and Clean Up
    retarget: RetargetReport | None = None
    ground: GroundReport | None = None  # from Follow Path and a moved footprint
    balance: BalanceReport | None = None  # from Physics
    clips: list["Report"] = field(default_factory=list)  # one for each action, where a job made several
    edits: list[EditReport] = field(default_factory=list)  # the whole list, after a change to it
    faults: list[str] = field(default_factory=list)  # whatever else was asked for and not achieved, in words
    _met: str = field(default="", repr=False, compare=False)  # the headline if all went well, where it is no usual one
    _is_about_goals: bool = field(default=False, repr=False, compare=False)  # and not about the contacts beside them
    _sketch: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # for the HTML report

    @property
    def reached(self) -> bool:
        """True only if every goal is met on every frame, and the clip neither skates nor has a torn leg."""
        spoilt = (self.motion and (self.motion.skating or self.motion.torn)) or (self.retarget and self.retarget.faults)
        parts: list[Any] = [*self.goals, *self.clips, *(edit for edit in self.edits if edit.enabled)]
        return all(part.reached for part in parts) and not (spoilt or self.faults)

    def figures(self, arrow: str = "to") -> list[str]:
        """In words."""
        clips = [f"{clip.action}: {clip.summary}" for clip in sorted(self.clips, key=lambda clip: clip.reached)]
        return [
            *(f"{edit.name}: {edit.summary}" for edit in self.edits if edit.enabled and not edit.reached),
            *(self.motion.lines(arrow) if self.motion else ()),
            *(self.retarget.lines() if self.retarget else ()),
            *(self.ground.lines() if self.ground else ()),
            *(self.balance.lines(arrow) if self.balance else ()),
            *clips,
        ]

    @property
    def summary(self) -> str:
        return self._headline("to")

    def _headline(self, arrow: str) -> str:
        if self._met and self.reached:
            return self._met
        if self.faults:
            return "; ".join(self.faults)
        for edit in (edit for edit in self.edits if edit.enabled and not edit.reached):
            return f"{edit.name}: {edit.summary}"
        if self.clips:
            flawed = sum(not clip.reached for clip in self.clips)
            return f"Retargeted {len(self.clips)} actions" + f", {flawed} of them with faults" * bool(flawed)
        if self.retarget:
            return (
                "Retargeted"
                + ", but " * bool(self.retarget.faults)
                + "; ".join(words for words, _ in self.retarget.faults)
            )
        missed = sum(not goal.reached for goal in self.goals)
        if self.motion and (torn := self.motion.torn):
            worst = max(torn, key=torn.__getitem__)
            return f"'{worst}' is torn {units.length(torn[worst], self.motion.leg_length)} off its leg"
        if missed:
            return f"{missed} of {len(self.goals)} goals missed" if len(self.goals) > 1 else "The goal was missed"
        if self.motion and self.motion.skating:
            most = units.length(self.motion.slide_after, self.motion.leg_length)
            return f"Still skates by up to {most}, on frames {listed(self.motion.skating)}"
        if self.contacts and not self._is_about_goals:
            measured = [self.motion] if self.motion else self.contacts
            before, after = (max(getattr(c, name) for c in measured) for name in ("slide_before", "slide_after"))
            sizes = (units.length(size, self.contacts[0].leg_length, NEGLIGIBLE) for size in (before, after))
            return "Slide: " + f" {arrow} ".join(sizes)
        if not self.goals:
            return "Cleaned up, with no contacts" if self.action and self.motion else "Nothing to do"
        return f"All {len(self.goals)} goals met" if len(self.goals) > 1 else "The goal is met"

    def __str__(self) -> str:
        return "\n".join([self.summary, *(f"  {line}" for line in [*self.goals, *self.figures(), *self.notes])])


def goal_report(name: str, rig: Object, times: Array, miss: Miss, effort: Effort | None) -> GoalReport:
    """All but the cause of a miss."""
    worst, frames = int(miss.error.argmax()), np.round(times).astype(int)
    missed = [(int(frames[start]), int(frames[stop - 1])) for start, stop in runs(~(miss.error <= 1))]
    distance, angle = float(miss.distance.max()), degrees(miss.angle.max())
    report = GoalReport(name, rig.name, not missed, distance, angle, int(frames[worst]), missed)
    if effort:
        report.solver, report.stop, report.iterations = effort.solver, effort.stop.name, effort.iterations
    return report
