"""A look at a clip's weight: its centre of mass, its flights and what bears it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy.body import Kind
from ...core.arrays import Array, norm, runs
from ...core.contacts.legs import sampled as thinned
from ...core.contacts.parts import parts_of
from ...core.contacts.tracks import floor_under
from ...core.errors import IKError
from ...core.footsteps.foot_track import FootTrack
from ...core.ground.ground_frame import GroundFrame
from ...core.model.motion import Motion
from ...core.natural.fitting import main_bones
from ...core.numerics.filters import underside, velocity
from ...core.physics.support import Support, falls
from ...core.steps import Steps
from ...rig import scene
from ...rig.reading import sampling
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import problem_with
from ...rig.reading.solids import MeshSolid
from ...rig.stored import properties
from ..feet.terrain import real_rows
from ..travel.feet import Feet

REAL_LEG, USUAL_LEG = (0.1, 3.0), 0.85  # metres: a leg outside the first says that the scene has no real units
OFF_GROUND, BEARING = 0.035, 0.07  # leg lengths above the floor: a body is in the air, and a part of it bears nothing
FLIGHT = 0.12, 3.0  # seconds: the briefest and the longest
RESTING = 0.4  # leg lengths per second: a slower part is at rest
HANGING = 1.0  # seconds: a body that keeps still for longer is not at the top of a jump
SEATED = 0.22  # leg lengths from the hips' joints to a seat
FOOT = 0.05  # leg lengths round the joints of a foot that has no skin
_ROUND = np.concatenate([rot.EYE[:2], -rot.EYE[:2]])


def gravity_of(size: float) -> tuple[Array, list[str]]:
    """The scene's, for legs of a size. Also a note, if the figure has to be taken for another size."""
    current = scene.current()
    gravity, metres = np.array(current.gravity, float) * current.use_gravity, size * current.unit_settings.scale_length
    if norm(gravity) < 1e-6:
        raise IKError("The scene has no gravity. Switch it on in the Scene properties.")
    if REAL_LEG[0] <= metres <= REAL_LEG[1]:
        return gravity, []
    note = f"A leg of {metres:.3g} m is no real size, so the figure was taken to be as tall as a person."
    return gravity * size / USUAL_LEG * current.unit_settings.scale_length, [note]


@dataclass(eq=False)
class Weighing:
    """All is in the `frame` in which gravity points down."""

    feet: Feet
    plan: Plan
    times: Array
    frame: GroundFrame
    motion: Motion
    gravity: float
    notes: list[str]
    held: list[tuple[int, Array]]  # bones that something in the scene bears, and on which rows
    loads: list[tuple[int, Array]]  # hands, and the kilograms that each holds on each row

    def __post_init__(self) -> None:
        self.legs = self.feet.legs(self.plan, self.motion)
        self.size = float(np.mean([leg.length for leg in self.legs]))

    @cached_property
    def masses(self) -> tuple[Array, Array]:
        """Points (T, N, 3), and their masses."""
        names, (amounts, centres) = self.feet.anatomy.masses()
        bones = [self.plan.index[self.feet.rig, name] for name in names]
        return np.stack([self.motion.point(*pair) for pair in zip(bones, centres, strict=True)], 1), amounts

    def axes(self, rows: slice) -> Array:
        """(n, N, 3, 3): the orientations of the bones that have those masses."""
        bones = [self.plan.index[self.feet.rig, name] for name in self.feet.anatomy.masses()[0]]
        return rot.orientation(self.motion.world[rows][:, bones])

    @cached_property
    def centre(self) -> Array:
        points, amounts = self.masses
        moment = amounts @ points + sum(load[:, None] * self.motion.head(bone) for bone, load in self.loads)
        return moment / (amounts.sum() + sum((load for _, load in self.loads), np.zeros(len(points))))[:, None]

    @cached_property
    def tracks(self) -> list[FootTrack]:
        return self.feet.tracks(self.plan, self.motion, self.legs)

    @cached_property
    def _undersides(self) -> tuple[Array, Array]:
        """Points (T, P, 3) that may touch the floor, and the height (T, P) of the bottom of the part of each."""
        body, points, heights = self.feet.anatomy.body, [], []
        for track in self.tracks:
            sole = np.concatenate([track.sole, track.ankle[:, None]], 1)
            spread = (
                (sole[:, :, None] + FOOT * self.size * _ROUND).reshape(len(sole), -1, 3) if sole.shape[1] < 8 else sole
            )
            points.append(spread)
            heights.append(np.broadcast_to(track.sole[..., 2].min(1)[:, None], spread.shape[:2]))
        slots = {body.index[name]: slot for (_, name), slot in self.plan.index.items()}
        for part in parts_of(body, thinned(self.motion), slots):
            points.append(part.path(self.motion)[:, None] + (part.radius * self.size) * _ROUND)
            heights.append(points[-1][..., 2] - part.radius * self.size)
        return np.concatenate(points, 1), np.concatenate(heights, 1)

    @cached_property
    def clearance(self) -> Array:
        """(T,): how far the whole body is above the floor, which is wherever it comes to rest."""
        fps, (points, heights) = scene.fps(), self._undersides
        bottom = heights.min(1)
        stillest = np.where(heights < bottom[:, None] + BEARING * self.size, norm(velocity(points, fps)), np.inf).min(1)
        is_down, floor = (
            bottom - floor_under(bottom, fps) < OFF_GROUND * self.size,
            underside(bottom, FLIGHT[1] / 2 * fps),
        )
        is_down &= bottom - floor < OFF_GROUND * self.size
        # At any height, what stays while the body moves over it stands on something. In the air it would go along.
        for start, stop in runs(stillest < RESTING * self.size):
            drift, travel = stillest[start:stop].sum() / fps, norm(np.ptp(self.centre[start:stop], axis=0))
            is_down[start:stop] |= stop - start > HANGING * fps or (
                stop - start > 0.2 * fps and travel > 2 * drift + OFF_GROUND * self.size
            )
        rows = np.flatnonzero(is_down)
        above = bottom - np.interp(np.arange(len(bottom)), rows, bottom[rows]) if len(rows) else 0 * bottom
        return np.where(is_down, 0, np.maximum(np.abs(above), 1e-9))

    @cached_property
    def flights(self) -> list[tuple[int, int]]:
        aloft, fps = (
            (self.clearance > 0) & ~np.any([self.clearance < 0, *(rows for _, rows in self.held)], 0),
            scene.fps(),
        )
        spans = [(a, b) for a, b in runs(aloft) if a > 0 and b < len(aloft) and FLIGHT[0] <= (b - a) / fps <= FLIGHT[1]]
        return [(a, b) for a, b in spans if self.clearance[a:b].max() > 0.5 * OFF_GROUND * self.size]

    @cached_property
    def support(self) -> Support:
        points, heights = self._undersides
        bearing = (heights < heights.min(1, keepdims=True) + BEARING * self.size) & (self.clearance == 0)[:, None]
        # A foot that rests on a step bears weight too.
        bearing |= (
            (norm(velocity(points, scene.fps())) < 0.1 * RESTING * self.size)
            & (heights < heights.min(1, keepdims=True) + 0.5 * self.size)
            & bearing.any(1)[:, None]
        )
        for bone, rows in self.held:
            points = np.concatenate([points, self.motion.head(bone)[:, None] + 0.15 * self.size * _ROUND], 1)
            bearing = np.concatenate([bearing, np.repeat(rows[:, None], len(_ROUND), 1)], 1)
        return Support.of(points, bearing, scene.fps())


@dataclass(eq=False)
class Sketch:
    """What the overlay shows, in the world."""

    first: int
    path: Array  # (T, 3), of the centre of mass
    plumbs: Array  # (T, 3): under that
    states: Array  # (T,): 1 in flight, 2 where the body would fall
    outlines: list[Array | None]  # of its support
    size: float

    @classmethod
    def of(cls, seen: Weighing) -> "Sketch":
        states, support, points = np.zeros(len(seen.times), int), seen.support, seen.frame.points
        for state, spans in enumerate(
            (seen.flights, falls(seen.centre, support, seen.gravity, seen.size, scene.fps())), 1
        ):
            for start, stop in spans:
                states[start:stop] = state
        outlines = [points(support.outline(row)) if borne else None for row, borne in enumerate(support.is_borne)]
        plumbs = points(np.column_stack([seen.centre[:, :2], support.level]))
        return cls(int(seen.times[0]), points(seen.centre), plumbs, states, outlines, seen.size)


def bones_for(feet: Feet) -> tuple[str, ...]:
    body = feet.anatomy.body
    return tuple(dict.fromkeys([*feet.bones, *map(body.name, main_bones(body)), *feet.anatomy.masses()[0]]))


def weigh(rig: Object, first: int, last: int) -> Steps[Weighing | None]:
    """None for too few frames of motion. This moves the current frame."""
    feet, stored = Feet(rig), properties.settings(rig)
    goals = [goal for goal in stored.goals if goal.enabled and not problem_with(goal)]
    plan, seats = Plan([], [(rig, name) for name in bones_for(feet)]), [g.target for g in goals if g.kind == "AVOID"]
    plan.watch(seats, seats)
    sampled = yield from sampling.sample(plan, np.arange(first, last + 1.0))
    legs = feet.legs(plan, sampled.motion)
    sampled, size = sampled.at(real_rows(rig, sampled, legs, first, last)), float(np.mean([leg.length for leg in legs]))
    gravity, notes = gravity_of(size)
    if len(times := sampled.times) < 5:
        return None
    held, loads, body = [], [], feet.anatomy.body
    for goal in (goal for goal in goals if goal.kind in ("POSITION", "POSE", "GRIP")):
        limb, rows = body.limb_of.get(body.index[feet.anatomy.visible(goal.bone)[0]]), np.ones(len(times), bool)
        rows = (times >= goal.frame_start) & (times <= goal.frame_end) if goal.use_range else rows
        if limb and limb.kind != Kind.LEG:  # A hand bears the body if it is pinned, or holds what does not move.
            bone = plan.index[rig, body.name(limb.last)]
            is_fixed = not (
                goal.has_target and (goal.kind != "GRIP" or goal.carries or goal.mass or goal.target.animation_data)
            )
            held += [(bone, rows)] * is_fixed
            loads += [(bone, goal.mass * rows)] * (goal.kind == "GRIP")
    for seat, leg in ((seat, leg) for seat in seats for leg in legs):
        solid = MeshSolid(seat.name, sampled.surfaces[seat], sampled.matrices[seat])
        gaps, ways = solid.distance(sampled.motion.head(leg.thigh)[:, None], 2 * SEATED * size)
        held.append((leg.thigh, (gaps[:, 0] < SEATED * size) & (ways[:, 0] @ gravity < -0.5 * norm(gravity))))
    frame = GroundFrame.of(-gravity / norm(gravity))
    return Weighing(feet, plan, times, frame, frame.seen(sampled.motion), float(norm(gravity)), notes, held, loads)
