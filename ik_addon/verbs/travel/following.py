"""Follow Path from start to end: read the gait, plan the course, carry the clip along it, and place the feet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, inverse, norm
from ...core.contacts import extent
from ...core.contacts.extent import Loop
from ...core.contacts.tracks import Tracks
from ...core.errors import IKError
from ...core.footsteps import swings
from ...core.footsteps.foot_track import FootTrack
from ...core.ground.ground import Ground, Level
from ...core.ground.ground_frame import GroundFrame
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...core.travel import course, cycles
from ...core.travel.course import Course, NoWayError, Pacing
from ...core.travel.gait import NO_STEPS, Gait
from ...core.travel.route import Route
from ...rig import bounds, curves, scene, units
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading import curve_points, sampling
from ...rig.reading.goal_builder import Window
from ...rig.reading.plan import RESTING
from ...rig.stored import properties
from ..bake import baking
from ..feet.terrain import Terrain
from ..results.report import Report
from .carrying import Carrying
from .feet import Feet
from .stepping_goals import Stepping, SteppingGoals

OBSTACLES = {
    "END": "The curve is too short: the figure reaches its end {}. Make it longer, or use Stop at End.",
    "WALL": "A wall or a step that is too high bars the way {}. Lead the curve round it.",
    "GAP": "There is a gap that is too wide, or nothing to stand on, {}. Lead the curve round it.",
    "STEEP": "The ground is too steep to stand on {}. Lead the curve round it.",
    "EDGE": "The curve leaves the ground, or goes over a drop, {}. Keep it over the ground.",
}


@dataclass(frozen=True)
class Request:
    curve: Object
    first: int
    last: int
    speed: float  # in scene units per second; zero for the clip's own
    stops: bool  # whether it may end early, where the curve does


def _source_times(rig: Object, playing: curves.Curves) -> Array:
    """About a frame apart, from the clip's first key to its last."""
    if not curves.is_plain(rig):
        raise IKError(f"Follow Path needs the clip of '{rig.name}' as its active action. Mute its NLA tracks.")
    if rig.data.pose_position == "REST":
        raise IKError(RESTING.format(rig.name))
    action: Any = rig.animation_data.action if playing else None
    ends = np.array([c.range() for (path, _), c in playing.items() if not path.startswith("pinned_ik.")] or [(0, 0)])
    first, last = action.frame_range if action and action.use_frame_range else (ends.min(), ends.max())
    if last - first < 4:
        raise IKError(NO_STEPS)
    bounds.check("frames", round(last - first))
    return np.linspace(first, last, round(last - first) + 1)


class _Following:
    def __init__(self, rig: Object, request: Request, job: Transaction) -> None:
        self.rig, self.request, self.job, self.feet = rig, request, job, Feet(rig)
        self.frames = np.arange(request.first, request.last + 1.0)

    def _gait(self) -> Steps[Gait]:
        playing, plan = curves.playing(self.rig.animation_data), self.feet.plan()
        times = _source_times(self.rig, playing)
        motion, step = (yield from sampling.sample(plan, times)).motion, times[1] - times[0]
        legs = self.feet.legs(plan, motion)
        start = extent.real_start(motion, legs, scene.fps() / step)
        motion, times = motion.take(slice(start, None)), times[start:]
        if len(motion) < 4 or not np.ptp(motion.world, axis=0).any():
            raise IKError(NO_STEPS)
        turns = [curves.sample(curve, times) for (path, _), curve in playing.items() if "rotation_" in path]
        loop, is_short = Loop.once(len(times)), len(times) < len(self.frames) or self.request.speed > 0
        if cycle := cycles.find(motion, legs, np.reshape(turns, (-1, len(times))).T if is_short else None, scene.fps()):
            count = round(cycle.length)
            step *= cycle.length / count
            times, loop = (
                times[cycle.start] + step * np.arange(count),
                Loop.repeated(count, count, cycle.travel, scene.fps() / step),
            )
            motion = (yield from sampling.sample(plan, times)).motion
        self.times, fps = times, scene.fps() / step
        return Gait(motion, legs, self.feet.tracks(plan, motion, legs), Tracks.of(motion, legs, fps, loop=loop), fps)

    def _ground(self) -> Steps[tuple[GroundFrame, Ground | None]]:
        plan = self.feet.plan()
        terrain = Terrain(plan, self.rig)
        sampled = yield from sampling.surroundings(plan, self.frames)
        deck = terrain.meshes[0] if len(terrain.meshes) == 1 else None
        frame = GroundFrame.of(np.array([0.0, 0, 1]), sampled.matrices.get(deck))  # type: ignore[arg-type]
        return frame, terrain.ground(sampled, frame)

    def _pacing(self, gait: Gait) -> Pacing:
        curve, pace = self.request.curve, np.full(len(self.frames), properties.settings(self.request.curve).pace)
        if keyed := curves.playing(curve.animation_data).get(("pinned_ik.pace", 0)):
            pace = curves.sample(keyed, self.frames).clip(0.05, 4)
        pace = pace * (self.request.speed / gait.speed or 1)
        if pace.max() > 8:
            own = units.length(gait.speed, gait.size)
            raise IKError(f"That is {pace.max():.0f} times the clip's own speed of {own} a second.")
        return Pacing.of(gait, pace, gait.fps / scene.fps())

    def _course(self, gait: Gait, ground: Ground | None) -> Steps[tuple[Course, Ground]]:
        scene.go_to(self.request.first)
        (points, is_closed), pacing = curve_points.points_of(self.request.curve), self._pacing(gait)
        if norm(np.ptp(points[:, :2], axis=0)) < 0.1 * gait.size:
            raise IKError(f"The curve '{self.request.curve.name}' is too short: seen from above, it goes nowhere.")
        spare = gait.size * 4 + 3 * gait.distances[-1] * bool(gait.period)
        route = Route(points, is_closed, gait.size, (-spare, 1.2 * pacing.distances[-1] + spare))
        ground = ground or Level(float(points[0, 2]))
        route.lay_on(ground, gait.height)
        try:
            return (yield from course.plan(gait, pacing, route, ground, scene.fps(), self.request.stops)), ground
        except NoWayError as error:
            where = ", ".join(units.length(value, 0) if abs(value) > 1e-3 * gait.size else "0" for value in error.place)
            when = f"on frame {self.request.first + max(error.row, 0)}, at ({where})"
            raise IKError(OBSTACLES[error.cause].format(when)) from None

    def _carry(self, gait: Gait, planned: Course, frame: GroundFrame) -> Steps[None]:
        carrying, rows = Carrying(self.rig), gait.split(planned.pacing.times)[1]
        # The last row of a cycle is its first again.
        source = self.times[np.arange(gait.count) % len(self.times)]
        motion: Motion = (yield from within(sampling.sample(carrying.plan, source), 0, 0.3)).motion
        bodies, count = gait.shown[np.arange(gait.count) % len(self.times)], len(rows)
        carriage = frame.matrices[:count] @ planned.carriage
        yield from within(carrying.key(motion, source, rows, bodies, carriage, self.request.first, self.job), 0.3, 1)

    def run(self) -> Steps[Report]:
        gait = yield from within(self._gait(), 0, 0.05)
        frame, named = yield from within(self._ground(), 0.05, 0.1)
        planned, ground = yield from within(self._course(gait, named), 0.1, 0.3)
        yield from within(self._carry(gait, planned, frame), 0.3, 0.4)
        count, fps = len(planned.distances), scene.fps()
        unbent, free = gait.frames(planned.pacing.times) @ inverse(planned.carriage), np.ones(count, bool)

        def tracks(feet: list[FootTrack]) -> list[FootTrack]:
            pairs = [
                (swings.unslipped(f.moved(unbent), p.down, fps), p) for f, p in zip(feet, planned.prints, strict=True)
            ]
            return [swings.grounded(swings.blended(foot, prints), prints, ground, free, fps) for foot, prints in pairs]

        down, frame = [prints.down for prints in planned.prints], GroundFrame(frame.matrices[:count])
        wanted = Stepping(frame, ground, tracks, down, free, planned.lean)
        window = Window(self.request.first, self.request.first + count - 1)
        # The result holds its first and its last pose, so there is nothing outside these frames to keep.
        self.job.meanwhile.callback(scene.show_frames, scene.current().frame_start, scene.current().frame_end)
        scene.show_frames(window.first, window.last)
        request = baking.Request(
            window,
            Options(),
            Keying(),
            lambda _: False,
            lambda plan, _: SteppingGoals(plan, self.feet, wanted),
            self.feet.bones,
        )
        report = (yield from within(baking.run(self.rig, request, self.job), 0.4, 1)).report
        way = units.length(float(planned.distances[-1] - planned.distances[0]), self.feet.anatomy.leg_length)
        report._met = f"Followed '{self.request.curve.name}' for {way}"
        if count < len(self.frames):
            why = (
                "the curve does"
                if gait.period or count < len(self._pacing(gait).times)
                else "the clip does, since that is no cycle"
            )
            report.notes.insert(0, f"It ends on frame {window.last}, where {why}.")
        return report


def follow(rig: Object, request: Request, job: Transaction) -> Steps[Report]:
    """As part of a job, which has borrowed the scene."""
    job.meanwhile.enter_context(scene.evaluated([request.curve]))
    return _Following(rig, request, job).run()
