"""A source of goals for a bake that puts a body's feet on given tracks, and measures how they meet the ground."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm, runs
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.errors import IKError
from ...core.footsteps import stepping
from ...core.footsteps.foot_track import FootTrack, sampled_at
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal
from ...core.goals.handles import Axes, Fixed, Point
from ...core.ground.ground import Ground
from ...core.ground.ground_frame import GroundFrame
from ...core.model.joints import OPENINGS, Joint
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene, units
from ...rig.reading import sampling
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..feet import hip_joints
from ..feet.leg_goals import LegJoints, Planned, spread
from ..results.report import GroundReport, Report
from .feet import Feet

SUNK, FLOATING, SLIDING = 0.018, 0.025, 0.06  # leg lengths from which each is seen


@dataclass(eq=False)
class Stepping:
    """For the rows of a bake's window, in the ground's frame. Lists run over the feet."""

    frame: GroundFrame
    ground: Ground | None
    tracks: Callable[[list[FootTrack]], list[FootTrack]]  # from those that the rig has to those that are wanted
    down: list[Array]
    free: Array
    lean: Array | None = None  # (T, 4): a turn of the whole body about its hips
    toes: dict[int, Array] | None = None  # by foot: the rows from which its toes take their bend
    shift: Array | None = None  # (T, 3): of the hips, along with the lean
    is_measured: bool = True  # whether the report says how the feet meet the ground


class SteppingGoals:
    def __init__(self, plan: Plan, feet: Feet, wanted: Stepping) -> None:
        self.plan, self.feet, self.wanted = plan, feet, wanted
        self.legs = feet.legs(plan, sampling.present(plan).motion)
        self.leg_joints = LegJoints(plan, feet.rig, self.legs, self.legs)
        carriers = hip_joints.sliders(plan, feet.rig, [leg.thigh for leg in self.legs])[:1]
        if wanted.shift is not None and not carriers:
            raise IKError(
                f"No bone above the legs of '{feet.rig.name}' is free to travel. Unlock the location of its hips."
            )
        self.pelvis = carriers[0].opened(OPENINGS[-1]) if carriers and wanted.lean is not None else None
        self.pelvis = self.pelvis and (self.pelvis if all(self.pelvis.turns) else hip_joints.only_sliding(self.pelvis))
        self.rows = slice(1, 1 + len(wanted.free))
        self.planned: Planned | None = None
        self.reference: Motion

    def joints(self) -> list[Joint]:
        return [*self.leg_joints.joints(travels=False), *filter(None, [self.pelvis])]

    def _prepared(self, now: Motion, source: Motion) -> Steps[Solution]:
        """The body's lean, and toes that go along with a foot that is retimed."""
        solution, count, wanted = Solution(), len(now), self.wanted
        fade = np.pad(1.0 * wanted.free, 1)
        if self.pelvis and wanted.lean is not None:
            turn = spread(wanted.frame.turns(rot.to_matrix(wanted.lean)), self.rows, count)
            bone, hips = self.pelvis.bone, np.mean([source.head(leg.thigh) for leg in self.legs], 0)
            leans = any(self.pelvis.turns)
            head = hips + apply(turn, source.head(bone) - hips) if leans else source.head(bone)
            head = head + (0 if wanted.shift is None else spread(wanted.frame.vectors(wanted.shift), self.rows, count))
            terms: list[Term] = [Position(Point(bone, np.zeros(3)), Fixed(head))]
            terms += [Orientation(Axes(bone), Fixed(turn @ rot.orientation(source.world[:, bone])))] * leans
            goal = Goal("lean", terms, [self.pelvis], self.legs[0].length, hard=True, fade=fade)
            solution = yield from solve_goals(now, [goal], Options(), scene.fps())
        for foot, rows in (wanted.toes or {}).items():
            for joint in self.leg_joints.toes.get(self.legs[foot], ()):
                turns = sampled_at(rot.continuous(source.rotation[self.rows, joint.bone]), rows)
                solution.joints[joint.bone], solution.touched[joint.bone] = joint, fade > 0
                solution.rotations[joint.bone] = spread(turns / norm(turns)[:, None], self.rows, count)
        return solution

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        wanted, joints = self.wanted, self.leg_joints
        first = yield from within(self._prepared(sampled.motion, source.motion), 0, 0.1)
        now = first.applied(sampled.motion) if first.joints else sampled.motion
        if self.planned is None:
            self.reference, seen = now, wanted.frame.seen(source.motion.take(self.rows))
            tracks = dict(zip(self.legs, wanted.tracks(self.feet.tracks(self.plan, seen, self.legs)), strict=True))
            motion, down = wanted.frame.seen(now.take(self.rows)), dict(zip(self.legs, wanted.down, strict=True))
            work = stepping.stance(
                motion, tracks, down, wanted.free, joints.limbs, joints.hips, joints.toes, scene.fps()
            )
            self.planned = Planned(self.rows, wanted.frame, motion, (yield from within(work, 0.2, 0.9)))
        still = np.zeros((len(wanted.free), 3))
        moved, goals = yield from within(joints.following(self.planned, still, now, self.reference), 0.9, 1)
        return first.followed_by(moved), goals

    def _measured(self, track: FootTrack, down: Array) -> Array:
        """(3, T): how far a foot is in the ground, how far a planted one is over it, and how far that has slid."""
        found, rows, ground, sole = np.zeros((3, len(track))), np.arange(len(track)), self.wanted.ground, track.sole
        if ground is not None:
            depths = ground.depths(sole, sole[..., 2].min(1) + 0.3 * track.length, rows)
            # A toe that touches the face of a step is far under its top, but hardly in it.
            for row, point in zip(*np.nonzero(depths > SUNK * track.length), strict=True):
                around = sole[row, point] + SUNK * track.length * np.concatenate([rot.EYE[:2], -rot.EYE[:2]])
                starts = np.array([sole[row, point, 2] + 0.3 * track.length])
                if ground.depths(around[None], starts, rows[row : row + 1]).min() < 0:
                    depths[row, point] = SUNK * track.length / 2
            found[:2] = depths.max(1), -np.maximum(depths.max(1), -track.length) * down
        steps = norm(np.diff(sole[..., :2], axis=0)).min(1) * self.wanted.free[1:]
        for start, stop in runs(down[1:] & down[:-1]):
            found[2, start] = steps[start:stop].sum()
        return found * self.wanted.free

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        if not self.wanted.is_measured:
            return
        tracks = self.feet.tracks(self.plan, self.wanted.frame.seen(after.motion.take(self.rows)), self.legs)
        found = np.max([self._measured(*pair) for pair in zip(tracks, self.wanted.down, strict=True)], 0).clip(0)
        size, times = float(np.mean([leg.length for leg in self.legs])), after.times[self.rows]
        sunk, hover, slide = found.max(1).tolist()
        report.ground = GroundReport(sunk, hover, slide, size)
        words = "A sole is {} in the ground", "A planted foot is {} above the ground", "A planted foot slides by {}"
        for values, most, fault in zip(found, (SUNK, FLOATING, SLIDING), words, strict=True):
            if values.max() > most * size:
                report.faults.append(
                    f"{fault.format(units.length(values.max(), size))} on frame {times[values.argmax()]:g}"
                )
