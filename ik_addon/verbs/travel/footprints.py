"""The footprints of any clip, and moving, turning or retiming one of them."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, compose, inverse, norm, place
from ...core.errors import IKError
from ...core.footsteps import footholds, swings
from ...core.footsteps.foot_track import FootTrack, progress
from ...core.footsteps.swings import Prints
from ...core.ground.ground import Ground
from ...core.ground.ground_frame import GroundFrame
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading import sampling
from ...rig.reading.goal_builder import Window
from ..bake import baking
from ..feet.terrain import Terrain
from ..results.report import Report
from .feet import Feet
from .stepping_goals import Stepping, SteppingGoals

NEAR = 0.25  # seconds from a plant within which a frame still means it
SWING = 1.0  # seconds: the longest swing that follows a footprint
SETTLING = 0.15  # seconds beyond those swings in which the body may still give way


@dataclass(eq=False)
class Footprint:
    bone: str
    frames: tuple[int, int]
    middle: Array  # (3,), in the world
    outline: Array  # (8, 3)


def _read(
    feet: Feet, first: int, last: int, surfaces: bool = False
) -> Steps[tuple[list[FootTrack], GroundFrame, Ground | None]]:
    """The ground is only read with `surfaces`."""
    plan = feet.plan()
    terrain = Terrain(plan, feet.rig)
    plan.meshes *= surfaces
    sampled = yield from sampling.sample(plan, np.arange(first, last + 1.0))
    legs = feet.legs(plan, sampled.motion)
    frame = terrain.frame(sampled, legs)
    return (
        feet.tracks(plan, frame.seen(sampled.motion), legs),
        frame,
        terrain.ground(sampled, frame) if surfaces else None,
    )


def _flat(track: FootTrack, plant: tuple[int, int]) -> tuple[int, Array]:
    """The row on which a planted sole is flattest, and its points then."""
    row = track.flattest(*plant)
    return row, track.at(np.array([1.0 * row])).sole[0]


def around(rig: Object, first: int, last: int) -> Steps[list[Footprint]]:
    """Those of all feet on some frames. This moves the current frame."""
    feet, found = Feet(rig), []
    tracks, frame, _ = yield from _read(feet, first, last)
    for chain, track in zip(feet.chains, tracks, strict=True):
        for start, stop in track.plants(scene.fps()):
            row, sole = _flat(track, (start, stop))
            middle, corners = footholds.outline(sole, track.length)
            # It is drawn in the plane of the sole.
            low = sole[norm(sole[None, :, :2] - (middle + corners)[:, None, :2]).argmin(1), 2]
            tilt = np.linalg.lstsq(np.pad(corners[:, :2], ((0, 0), (0, 1)), constant_values=1), low, rcond=None)[0]
            corners[:, 2] = corners[:, :2] @ tilt[:2]
            corners[:, 2] += (sole[:, 2] - (sole - middle)[:, :2] @ tilt[:2]).min() - middle[2]
            points = place(frame.matrices[row * frame.moves], middle + corners)
            found.append(Footprint(chain[0], (first + start, first + stop - 1), points.mean(0), points))
    return found


def _nearest(plants: list[tuple[int, int]], row: int) -> int | None:
    gaps = [max(start - row, row - stop + 1, 0) for start, stop in plants]
    return int(np.argmin(gaps)) if gaps and min(gaps) <= NEAR * scene.fps() else None


def frames_for(rig: Object, bone: str, frame: int, bounds: tuple[int, int]) -> Steps[tuple[int, int]]:
    """Those that moving the footprint of a foot on a frame may change, within some `bounds`."""
    feet, fps, reach = Feet(rig), scene.fps(), round(2 * SWING * scene.fps())
    foot = feet.place_of(bone)
    if not bounds[0] <= frame <= bounds[1] or bounds[1] - bounds[0] < 4:
        raise IKError(f"Frame {frame} is outside the clip, which goes from {bounds[0]} to {bounds[1]}.")
    while True:
        first, last = max(frame - reach, bounds[0]), min(frame + reach, bounds[1])
        plants = (yield from within(_read(feet, first, last), 0, 0))[0][foot].plants(fps)
        if (at := _nearest(plants, frame - first)) is None:
            raise IKError(f"'{bone}' is not planted on frame {frame}. If it slides there, click Fix Feet first.")
        start = max([plants[at][0] - round(SWING * fps), *(stop - 1 for _, stop in plants[:at])])
        stop = min([plants[at][1] + round(SWING * fps), *(start for start, _ in plants[at + 1 :])])
        ends = first + start - round(SETTLING * fps) - 2, first + stop + round(SETTLING * fps) + 2
        if (ends[0] >= first or first <= bounds[0]) and (ends[1] <= last or last >= bounds[1]):
            return max(ends[0], first), min(ends[1], last)
        reach *= 4


@dataclass(frozen=True)
class Request:
    bone: str
    frame: int
    frames: tuple[int, int]
    offset: Array  # (3,), in the world
    turn: float
    delays: tuple[int, int]  # of its landing and of its lift-off, in frames


class _Moving:
    def __init__(self, track: FootTrack, plants: list[tuple[int, int]], at: int, request: Request) -> None:
        self.track, self.request, (start, stop), count = track, request, plants[at], len(track)
        self.plant, self.at = plants[at], at
        # Where the clip has no other plant within reach, the change fades toward the ends of the frames.
        before = plants[at - 1][1] - 1 if at else min(start, 2)
        after = plants[at + 1][0] if at + 1 < len(plants) else max(stop - 1, count - 3)
        self.free = np.ones(count, bool)
        self.free[: 2 * (start > 0)] = self.free[count - 2 * (stop < count) :] = False
        old = np.array([before, start, stop - 1, after])
        new = old + (0, request.delays[0] * (start > 0), request.delays[1] * (stop < count), 0)
        if (np.diff(new) < np.minimum(np.diff(old), 2)).any():
            raise IKError("That leaves the foot no time for its plant or its swing. Retime the footprint by less.")
        rows = np.arange(count, dtype=float)
        self.rows = rows + np.interp(rows, new, old - new)
        spans = [(0, before + 1), (new[1], new[2] + 1), (after, count)]
        self.down, self.changed = (
            np.zeros(count, bool),
            (rows > before - (start == 0)) & (rows < after + (stop == count)),
        )
        for first, until in [*plants[:at], spans[1], *plants[at + 1 :]]:
            self.down[first:until] = True
        self.ends, self.retimed = (before, after), track.at(self.rows)
        self.phase = progress(self.retimed.ankle, spans)
        self.phase[new[1] : new[2] + 1] = 1

    def placed(self, frame: GroundFrame, ground: Ground | None) -> tuple[FootTrack, bool]:
        """Its new track, and whether the new place gives it a hold."""
        (row, sole), size = _flat(self.track, self.plant), self.track.length
        middle, corners = footholds.outline(sole, size)
        offset, holds = self.request.offset @ frame.matrices[0, :3, :3], True
        axes = rot.to_matrix(rot.about(rot.EYE[2], np.array([0.0, self.request.turn])))
        soles = compose(axes, np.array([middle, middle + offset * (1, 1, ground is None)]))
        if ground is not None:
            found = footholds.fitted(corners, corners[:0], soles, ground, np.full(2, middle[2] + 0.5 * size), row, size)
            soles, holds = (
                np.where(np.isfinite(found.costs[:1, None, None]), found.frames, soles),
                np.isfinite(found.costs[1]),
            )
        lows = [self.track.at(np.array([1.0 * end])).sole[0] for end in self.ends]
        places = [footholds.outline(lows[0], size)[0], soles[1, :3, 3], footholds.outline(lows[1], size)[0]]
        moves = np.array([np.eye(4), soles[1] @ inverse(soles[0]), np.eye(4)])
        prints = Prints(moves, np.array(places), self.phase.clip(0, 2), self.down & (self.phase == 1) | ~self.changed)
        track = swings.blended(self.retimed, prints)
        return swings.grounded(track, prints, ground, self.changed, scene.fps()) if ground else track, bool(holds)


def move(rig: Object, request: Request, job: Transaction) -> Steps[Report]:
    """As part of a job, which has borrowed the scene."""
    feet, (first, last), fps = Feet(rig), request.frames, scene.fps()
    tracks, frame, ground = yield from within(_read(feet, first, last, surfaces=True), 0, 0.1)
    foot, plants = feet.place_of(request.bone), [track.plants(fps) for track in tracks]
    if (at := _nearest(plants[foot], request.frame - first)) is None:
        return Report(faults=[f"'{request.bone}' is no longer planted on frame {request.frame}"])
    moving = _Moving(tracks[foot], plants[foot], at, request)
    (moved, holds), down = moving.placed(frame, ground), np.zeros((len(tracks), last - first + 1), bool)
    if not holds:
        raise IKError(
            f"There is no foothold for '{request.bone}' there: it would be off the ground or on a steep face."
        )
    for mask, spans in zip(down, plants, strict=True):
        for start, stop in spans:
            mask[start:stop] = True
    down[foot] = moving.down

    def wanted(now: list[FootTrack]) -> list[FootTrack]:
        return [moved if place == foot else track for place, track in enumerate(now)]

    toes = {foot: moving.rows} if any(request.delays) else None
    stepping = Stepping(frame, ground, wanted, list(down), moving.free, toes=toes)
    baked = baking.Request(
        Window(first, last),
        Options(),
        Keying(),
        lambda _: False,
        lambda plan, _: SteppingGoals(plan, feet, stepping),
        feet.bones,
    )
    report = (yield from within(baking.run(rig, baked, job), 0.1, 1)).report
    report._met = f"Moved the footprint of '{request.bone}' on frame {request.frame}"
    return report
