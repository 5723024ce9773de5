"""Turning contacts into goals for the feet and the hips, which a bake then solves like any others."""

from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core import rotations as rot
from ...core.arrays import Array, apply, inverse, norm, place, transposed
from ...core.clip.timeline import Solution, solve_goals
from ...core.errors import IKError
from ...core.feet import extent, stance
from ...core.feet.contacts import Contact
from ...core.feet.legs import Leg
from ...core.feet.paths import Ground
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal
from ...core.goals.handles import Axes, Fixed, Point
from ...core.model.joints import OPENINGS, Joint
from ...core.model.kinematics import Observed
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps
from ...rig import curves, scene
from ...rig.keying.layers import clip_of
from ...rig.reading import armature, sampling
from ...rig.reading.goal_builder import Window
from ...rig.reading.legs import leg_in
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ...rig.stored import properties
from ..report import ContactReport, Report

STILL = (False, False, False)


def belongs(goal: Any) -> bool:
    """A contact that was found in one clip says nothing about another."""
    return goal.kind != "CONTACT" or goal.clip is None or goal.clip == clip_of(goal.id_data)


def moving_rows(rig: Any, times: Array) -> Array:
    """The rows that lie within a rig's keys. Beyond them it only holds a pose."""
    if any(not curves.is_plain(item) or item.constraints for item in filter(None, (rig, rig.parent))):
        return np.ones(len(times), bool)
    playing = [c for item in filter(None, (rig, rig.parent)) for c in curves.playing(item.animation_data).values()]
    if not playing or any(curve.modifiers or curve.extrapolation != "CONSTANT" for curve in playing):
        return np.ones(len(times), bool)
    ranges = np.array([curve.range() for curve in playing])
    return (times > ranges.min() - 1) & (times < ranges.max() + 1)


def _ground(settings: Any, reach: float) -> Ground | None:
    if settings.ground is None:
        return (lambda points: np.full(len(points), settings.floor)) if settings.use_floor else None
    with scene.evaluated([settings.ground]):
        tree: Any = BVHTree.FromObject(settings.ground, bpy.context.evaluated_depsgraph_get())
        world = np.array(settings.ground.matrix_world)
    undo = inverse(world)
    down = Vector((-undo[:3, 2]).tolist()).normalized()

    def heights(points: Array) -> Array:
        hits = [tree.ray_cast(start, down)[0] for start in place(undo, points + (0, 0, reach)).tolist()]
        if not any(hit is not None for hit in hits):
            raise IKError(f"The ground '{settings.ground.name}' is nowhere under the feet. Move it, or choose another.")
        return place(world, np.array([[np.nan] * 3 if hit is None else hit for hit in hits]))[:, 2]

    return heights


class _RigContacts:
    """The contacts of one armature."""

    def __init__(self, plan: Plan, specs: list[PlannedGoal], window: Window) -> None:
        self.plan, self.rig, self.window = plan, specs[0].rig, window
        self.settings = properties.settings(self.rig)
        motion, self.legs = sampling.present(plan).motion, {}
        known: dict[tuple[str, ...], Leg] = {}
        for spec in specs:
            key = tuple(spec.chain)
            if key not in known:
                leg = self._leg(motion, spec)
                known[key] = next((other for other in known.values() if other.knee == leg.knee), leg)
            self.legs[spec] = known[key]
        # A contact is a heel if another one on its foot is much further from the ankle.
        self.farthest = dict.fromkeys(self.legs.values(), 0.0)
        for spec, leg in self.legs.items():
            on_toe = plan.index[self.rig, spec.bone] != leg.end
            self.farthest[leg] = max(self.farthest[leg], np.inf if on_toe else float(norm(spec.local)))
        self.limbs = {leg: self._joints(leg) for leg in self.legs.values()}
        lines = [plan.skeleton.lineage(leg.thigh)[1:] for leg in self.limbs]
        shared = [bone for bone in lines[0] if all(bone in line for line in lines)]
        sliders = [joint for bone in shared if (joint := self._slider(bone))]
        self.hips: Joint | None = sliders[0] if sliders else None
        self.root: Joint | None = sliders[-1] if sliders else None

    def _leg(self, motion: Motion, spec: PlannedGoal) -> Leg:
        hand = any(limb.hand and limb.bone in spec.chain for limb in self.settings.limbs)
        leg = leg_in(self.plan, spec.rig, spec.chain, motion, hand, spec.local)
        if leg is None:
            raise IKError(f"Goal '{spec.name}': a contact needs a thigh and a shin in its chain. Set its base higher.")
        return leg

    def _joints(self, leg: Leg) -> list[Joint]:
        bones = dict.fromkeys((leg.end, leg.knee, leg.thigh))
        # A planted foot is only moved a little from where the clip has it, so the clip's own range is all it needs.
        joints = self.plan.joints(self.rig, [self.plan.bones[bone][1] for bone in bones])
        return [joint.opened(OPENINGS[-1]) for joint in joints]

    def _slider(self, index: int) -> Joint | None:
        """The bone as a joint that only travels, if its location can be keyed."""
        bone, control = self.plan.pose_bone(index), self.plan.controls[self.rig]
        if strings := self.plan.strings.get(self.rig):
            own = strings.joint(bone.name, index, free=True)
            own = own and own.opened(OPENINGS[-1])
            return replace(own, turns=STILL) if own and any(own.slides) else None
        if self.plan.skeleton.bones[index].connected or all(bone.lock_location) or control.is_mechanism(bone):
            return None
        joint = replace(armature.read_joint(bone, index, free=True), turns=STILL)
        try:
            control.refuse_overridden(bone, joint, "")
        except IKError:
            return None
        return joint

    def joints(self) -> list[Joint]:
        travels = self.settings.in_place == "ROOT_MOTION"
        return [
            *(j for joints in self.limbs.values() for j in joints),
            *filter(None, (self.hips, travels and self.root)),
        ]

    def on_paw(self, leg: Leg, terms: list[Term], source: Motion) -> list[Term]:
        """A foot's two terms, moved to its toe if that is what the rig's handle holds while the foot gives way."""
        strings = self.plan.strings.get(self.rig)
        toes = [w.bone for _, wires in (strings.states if strings else ()) for w in wires if leg.foot in w.serves]
        if not toes:
            return terms
        ankle, axes = (term.handles[1].evaluate(Observed(source, leg.length))[0] for term in terms)
        turn = axes @ transposed(rot.orientation(source.world[:, leg.end]))
        toe = ankle + apply(turn, source.head(toes[0]) - source.head(leg.end))
        held = Fixed(turn @ rot.orientation(source.world[:, toes[0]]))
        return [Position(Point(toes[0], np.zeros(3)), Fixed(toe)), Orientation(Axes(toes[0]), held)]

    def contact(self, spec: PlannedGoal, times: Array) -> Contact:
        leg, point = self.legs[spec], Point(self.plan.index[spec.rig, spec.bone], spec.local)
        heel = point.bone == leg.foot and norm(spec.local) < 0.5 * self.farthest[leg]
        assert spec.frames
        start, stop = np.searchsorted(times, spec.frames[0]), np.searchsorted(times, spec.frames[1], "right")
        return Contact(leg, point, bool(heel), int(start), int(stop))

    def rows(self, sampled: SampledScene) -> slice:
        """The frames of real motion inside the bake."""
        inside = (
            (sampled.times >= self.window.first)
            & (sampled.times <= self.window.last)
            & moving_rows(self.rig, sampled.times)
        )
        rows = np.flatnonzero(inside)
        if len(rows) < 2:
            return slice(0, 0)
        start = extent.real_start(sampled.motion.take(slice(rows[0], rows[-1] + 1)), list(self.limbs), scene.fps())
        return slice(rows[0] + start, rows[-1] + 1)

    def stance(self, sampled: SampledScene, rows: slice) -> stance.Stance:
        motion, times = sampled.motion.take(rows), sampled.times[rows]
        free = {leg: np.zeros(len(times), bool) for leg in self.limbs}
        for spec, leg in self.legs.items():
            assert spec.frames
            free[leg] |= (times > spec.frames[0] - max(spec.blend[0], 1)) & (
                times < spec.frames[1] + max(spec.blend[1], 1)
            )
        outside = moving_rows(self.rig, sampled.times) & (sampled.times >= scene.current().frame_start)
        outside &= sampled.times <= scene.current().frame_end
        for mask in free.values():  # Where the clip goes on outside the bake, the correction has to end at nothing.
            mask[0] &= not (outside[rows.start - 1] and times[0] == self.window.first)
            mask[-1] &= not outside[rows.stop]
        axes = np.zeros((len(times), 3, 3))
        if self.hips:
            ways = np.linalg.qr(motion.location_axes(self.hips.bone)[..., np.array(self.hips.slides)])[0]
            axes += ways @ transposed(ways)
        ground = _ground(self.settings, 0.5 * next(iter(self.limbs)).length)
        return stance.plan(motion, [self.contact(spec, times) for spec in self.legs], free, axes, scene.fps(), ground)


def _spread(values: Array, rows: slice, count: int) -> Array:
    """Values for some rows, carried on to all."""
    return np.pad(values, [(rows.start, count - rows.stop)] + [(0, 0)] * (values.ndim - 1), mode="edge")


class ContactGoals:
    def __init__(self, plan: Plan, window: Window) -> None:
        self.plan = plan
        on = [s for s in plan.specs if s.kind == "CONTACT" and s.weight > 0 and s.frames]
        on = [s for s in on if s.frames and s.frames[0] <= window.last and s.frames[1] >= window.first]
        self.rigs = [
            _RigContacts(plan, [s for s in on if s.rig == rig], window) for rig in dict.fromkeys(s.rig for s in on)
        ]
        self.stances: dict[_RigContacts, tuple[slice, stance.Stance]] = {}
        self.notes: list[str] = []
        self.specs: dict[Leg, PlannedGoal] = {}  # the same in every pass

    def joints(self) -> list[Joint]:
        return [joint for standing in self.rigs for joint in standing.joints()]

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        """Move the root and the hips. Returns that, and the goals that the legs then have to meet."""
        moved, goals, count = Solution(), {}, len(sampled.times)
        for standing in self.rigs:
            if standing not in self.stances and (rows := standing.rows(source)).stop - rows.start > 1:
                self.stances[standing] = rows, standing.stance(source, rows)
            if standing not in self.stances:
                continue
            yield 0.5
            rows, planned = self.stances[standing]
            travel = self._travel(standing, planned, source.times[rows])
            fade = np.zeros(count)
            fade[rows] = planned.moved | travel.any()
            size = next(iter(standing.limbs)).length
            shifts = {standing.root: travel, standing.hips: travel + planned.hips}
            for joint, shift in shifts.items():
                if joint and np.abs(shift).max() > 1e-5 * size:
                    wanted = Fixed(source.motion.head(joint.bone) + _spread(shift, rows, count))
                    goal = Goal(
                        "hips", [Position(Point(joint.bone, np.zeros(3)), wanted)], [joint], size / 10, fade=fade
                    )
                    motion = moved.applied(sampled.motion) if moved.joints else sampled.motion
                    moved = moved.followed_by((yield from solve_goals(motion, [goal], Options(), scene.fps())))
            for leg, joints in standing.limbs.items():
                terms: list[Term] = [Position(leg.ankle, Fixed(_spread(planned.ankles[leg] + travel, rows, count)))]
                if leg.foot is not None:
                    axes = stance.foot_axes(source.motion.take(rows), leg, planned.turns[leg])
                    terms.append(Orientation(Axes(leg.foot), Fixed(_spread(axes, rows, count))))
                    terms = standing.on_paw(leg, terms, source.motion)
                name = self.plan.bones[leg.end][1]
                spec = PlannedGoal(standing.rig, f"{name} contacts", "CONTACT", name, leg.ankle.local, [name])
                spec = self.specs.setdefault(leg, spec)
                goals[spec] = Goal(spec.name, terms, joints, leg.length, hard=True, fade=fade)
        return moved, goals

    def _travel(self, standing: _RigContacts, planned: stance.Stance, times: Array) -> Array:
        """The root motion (T, 3) to add."""
        speed = norm(planned.ground_velocity)
        travels = bool(speed) and standing.settings.in_place == "ROOT_MOTION"
        if travels and not standing.root:
            raise IKError(f"No bone above the legs of '{standing.rig.name}' can travel. Unlock the root's location.")
        if travels:
            self.notes.append(f"The cycle walked in place; it now travels at {speed:.3g} per second.")
        elif speed:
            self.notes.append(
                f"The cycle walks in place; planted feet move at a steady {speed:.3g} per second. "
                "Root Motion makes it travel."
            )
        return -planned.ground_velocity * travels * (times - times[0])[:, None] / scene.fps()

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        report.notes += self.notes
        for standing, (rows, planned) in self.stances.items():
            times, count = before.times[rows], rows.stop - rows.start
            belt = planned.ground_velocity * (times - times[0])[:, None] / scene.fps()
            belts = belt, belt * (standing.settings.in_place != "ROOT_MOTION")
            contacts = {spec: standing.contact(spec, times) for spec in standing.legs}
            balls = {
                leg: stance.rows_of_contacts([c for c in contacts.values() if c.leg is leg and not c.heel], count)
                for leg in standing.limbs
            }
            for spec, contact in contacts.items():
                own = np.arange(contact.start, contact.stop)
                if contact.heel:  # While the ball is down too, the ankle rolls over it.
                    own = own[: int(np.append(balls[contact.leg][own], True).argmax())]
                point = contact.point
                paths = [
                    t.motion.take(own + rows.start).point(point.bone, point.local)[: len(own)] for t in (before, after)
                ]
                sizes = [stance.slide(path - moving[own]) for path, moving in zip(paths, belts, strict=True)]
                assert spec.frames
                report.contacts.append(
                    ContactReport(
                        spec.name,
                        spec.bone,
                        "HEEL" if contact.heel else "BALL",
                        spec.frames,
                        sizes[0],
                        sizes[1],
                        contact.leg.length,
                    )
                )
