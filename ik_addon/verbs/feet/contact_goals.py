"""Turning contacts into goals for the feet and the hips, which a bake then solves like any others."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm, transposed
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.contacts.detection import Contact
from ...core.contacts.legs import Leg, sole_height
from ...core.errors import IKError
from ...core.footsteps import stance
from ...core.footsteps.paths import Ground
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal
from ...core.goals.handles import Axes, Fixed, Point
from ...core.ground.ground_frame import GroundFrame
from ...core.model import holds
from ...core.model.joints import OPENINGS, Joint
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene, units
from ...rig.reading import sampling
from ...rig.reading.goal_builder import Window
from ...rig.reading.legs import leg_in
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ...rig.stored import properties
from ..results.report import Report
from . import contact_reports, hip_joints
from .hip_joints import only_sliding
from .ownership import is_edited
from .terrain import Terrain, goes_on, real_rows

# From a plan and the frames of its real motion to a ground that takes the place of the named one.
FoundGround = Callable[[Plan, Array], Ground]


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
        self.limbs = {leg: self._joints(leg) for leg in self.farthest}
        sliders = [
            only_sliding(joint) for joint in hip_joints.sliders(plan, self.rig, [leg.thigh for leg in self.limbs])
        ]
        self.hips: Joint | None = sliders[0] if sliders else None
        self.root: Joint | None = sliders[-1] if sliders else None
        self.toes = {leg: toes for leg in self.limbs if (toes := self._toes(leg)) is not None}
        self.terrain = Terrain(plan, self.rig)
        goals = self.settings.goals
        self.yielding = {goal.name for goal in goals if not is_edited(goal)} - {g.name for g in goals if is_edited(g)}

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

    def _toes(self, leg: Leg) -> list[Joint] | None:
        """The joints that stay flat when a leg's heel lifts; None if it has no ball to roll over, or they cannot."""
        balls = [spec for spec, holder in self.legs.items() if holder is leg and not self._is_heel(spec)]
        if leg.hand or leg.foot is None or not balls or not self.farthest[leg] or self._paws(leg):
            return None
        names = self.plan.toes(balls[0])
        joints = [joint.opened(OPENINGS[-1]) for joint in self.plan.willing(self.rig, names)]
        return joints if len(joints) == len(names) and all(joint.free_ball for joint in joints) else None

    def _paws(self, leg: Leg) -> list[int]:
        """The toes that a rig's handle holds while the foot gives way."""
        bindings = self.plan.bindings.get(self.rig)
        return [
            w.bone for _, mappings in (bindings.states if bindings else ()) for w in mappings if leg.foot in w.serves
        ]

    def _is_heel(self, spec: PlannedGoal) -> bool:
        leg = self.legs[spec]
        return bool(self.plan.index[spec.rig, spec.bone] == leg.foot and norm(spec.local) < 0.5 * self.farthest[leg])

    def joints(self) -> list[Joint]:
        travels = self.settings.in_place == "ROOT_MOTION"
        return [
            *(j for joints in (*self.limbs.values(), *self.toes.values()) for j in joints),
            *filter(None, (self.hips, travels and self.root)),
        ]

    def terms(self, leg: Leg, ankle: Array, turn: Array, source: Motion) -> list[Term]:
        """What puts an ankle in its place (T, 3), and turns the foot (T, 3, 3) from where the source has it."""
        if leg.foot is None:
            return [Position(leg.ankle, Fixed(ankle))]
        bone = next(iter(self._paws(leg)), leg.foot)
        place = ankle + apply(turn, source.head(bone) - source.head(leg.foot))
        axes = turn @ rot.orientation(source.world[:, bone])
        return [Position(Point(bone, np.zeros(3)), Fixed(place)), Orientation(Axes(bone), Fixed(axes))]

    def contact(self, spec: PlannedGoal, times: Array) -> Contact:
        assert spec.frames
        point = Point(self.plan.index[spec.rig, spec.bone], spec.local)
        start, stop = np.searchsorted(times, spec.frames[0]), np.searchsorted(times, spec.frames[1], "right")
        return Contact(self.legs[spec], point, self._is_heel(spec), int(start), int(stop), spec.name in self.yielding)

    def _ground(self, sampled: SampledScene, frame: GroundFrame, contacts: list[Contact]) -> Ground | None:
        heights = self.terrain.heights(sampled, frame, 0.5 * next(iter(self.limbs)).length)
        if heights is None:
            return None
        motion, balls = (
            frame.seen(sampled.motion),
            {contact.leg: contact.point for contact in contacts if not contact.heel},
        )
        return lambda leg, points: heights(points) + sole_height(motion, leg, balls.get(leg, leg.ankle))

    def planned(self, source: SampledScene, found: FoundGround | None) -> "Steps[Planned | None]":
        rows = real_rows(self.rig, source, list(self.limbs), self.window.first, self.window.last)
        if rows.stop - rows.start < 2:
            return None
        sampled = source.at(rows)
        frame, times = self.terrain.frame(sampled, list(self.limbs)), sampled.times
        motion, contacts = frame.seen(sampled.motion), [self.contact(spec, times) for spec in self.legs]
        held = holds.on_twos(holds.repeats(sampled.motion.world))
        for index, contact in enumerate(contacts if held.any() else ()):
            start, stop = holds.whole(held, contact.start, contact.stop)
            contacts[index] = replace(contact, start=start, stop=stop)
        ground = found(self.plan, times) if found else self._ground(sampled, frame, contacts)
        free = {leg: np.full(len(times), ground is not None) for leg in self.limbs}
        for spec, leg in self.legs.items():
            assert spec.frames
            before, after = spec.frames[0] - max(spec.blend[0], 1), spec.frames[1] + max(spec.blend[1], 1)
            free[leg] |= (times > before) & (times < after)
        for mask in free.values():  # Where the clip goes on outside the bake, the correction has to end at nothing.
            mask[[0, -1]] &= ~np.array(goes_on(self.rig, times, self.window.first))
        setting = stance.Setting(free, self.limbs, self.hips, scene.fps(), ground, self.toes)
        return Planned(rows, frame, motion, (yield from stance.plan(motion, contacts, setting)))


@dataclass(eq=False)
class Planned:
    """A stance for some rows of a bake, and the source's `motion` on them, both in the ground's frame."""

    rows: slice
    frame: GroundFrame
    motion: Motion
    stance: stance.Stance


def spread(values: Array, rows: slice, count: int) -> Array:
    """Values for some rows, carried on to all."""
    return np.pad(values, [(rows.start, count - rows.stop)] + [(0, 0)] * (values.ndim - 1), mode="edge")


def _kept_flat(
    toes: list[Joint], leg: Leg, back: Array, sampled: SampledScene, source: SampledScene, fade: Array
) -> Solution:
    """Toes turned against their foot by `back` (T, 3, 3), a turn in the world from where the source has them."""
    solution = Solution()
    for joint in toes:
        (foot, toe), (foot_now, toe_now) = (
            (rot.orientation(state.motion.world[:, bone]) for bone in (leg.end, joint.bone))
            for state in (source, sampled)
        )
        change = rot.from_matrix(transposed(toe_now) @ foot_now @ transposed(foot) @ back @ toe)
        solution.joints[joint.bone], solution.touched[joint.bone] = joint, fade > 0
        solution.rotations[joint.bone] = rot.multiply(sampled.motion.rotation[:, joint.bone], change)
    return solution


class ContactGoals:
    def __init__(self, plan: Plan, window: Window, found: FoundGround | None = None) -> None:
        self.plan, self.found = plan, found
        on = [s for s in plan.specs if s.kind == "CONTACT" and s.weight > 0 and s.frames]
        on = [s for s in on if s.frames and s.frames[0] <= window.last and s.frames[1] >= window.first]
        self.rigs = [
            _RigContacts(plan, [s for s in on if s.rig == rig], window) for rig in dict.fromkeys(s.rig for s in on)
        ]
        self.planned: dict[_RigContacts, Planned] = {}
        self.notes: list[str] = []
        self.specs: dict[Leg, PlannedGoal] = {}  # the same in every pass

    def joints(self) -> list[Joint]:
        return [joint for standing in self.rigs for joint in standing.joints()]

    def plan_stances(self, source: SampledScene) -> Steps[None]:
        for standing in self.rigs:
            if standing not in self.planned and (planned := (yield from standing.planned(source, self.found))):
                self.planned[standing] = planned

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        """Move the root, the hips and the toes. Returns that, and the goals that the legs then have to meet."""
        moved, goals, count = Solution(), {}, len(sampled.times)
        yield from within(self.plan_stances(source), 0, 0.9)
        for standing, planned in self.planned.items():
            yield 0.9
            rows, frame, placed = planned.rows, planned.frame, planned.stance
            travel = self._travel(standing, placed, source.times[rows])
            fade = np.zeros(count)
            fade[rows] = placed.moved | travel.any()
            size = next(iter(standing.limbs)).length
            for joint, shift in {standing.root: travel, standing.hips: travel + placed.hips}.items():
                if joint and np.abs(shift).max() > 1e-5 * size:
                    wanted = Fixed(source.motion.head(joint.bone) + spread(frame.vectors(shift), rows, count))
                    terms: list[Term] = [Position(Point(joint.bone, np.zeros(3)), wanted)]
                    goal = Goal("hips", terms, [joint], size / 10, fade=fade)
                    motion = moved.applied(sampled.motion) if moved.joints else sampled.motion
                    moved = moved.followed_by((yield from solve_goals(motion, [goal], Options(), scene.fps())))
            for leg, joints in standing.limbs.items():
                foot = placed.feet[leg]
                turn, flat = (spread(frame.turns(foot.turn(toes)), rows, count) for toes in (False, True))
                if foot.lift.any() and standing.toes.get(leg):
                    toes = _kept_flat(standing.toes[leg], leg, transposed(turn) @ flat, sampled, source, fade)
                    moved = moved.followed_by(toes)
                terms = standing.terms(leg, spread(frame.points(foot.ankle + travel), rows, count), turn, source.motion)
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
            self.notes.append(f"The cycle walked in place; it now travels at {units.length(float(speed))} per second.")
        elif speed:
            self.notes.append(
                f"The cycle walks in place; planted feet move at a steady {units.length(float(speed))} per second. "
                "Root Motion makes it travel."
            )
        return -planned.ground_velocity * travels * (times - times[0])[:, None] / scene.fps()

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        report.notes += self.notes
        for standing, planned in self.planned.items():
            times = before.times[planned.rows]
            belt = planned.stance.ground_velocity * (times - times[0])[:, None] / scene.fps()
            motions = planned.motion, planned.frame.seen(after.motion.take(planned.rows))
            belts = belt, belt * (standing.settings.in_place != "ROOT_MOTION")
            contacts = {spec: standing.contact(spec, times) for spec in standing.legs}
            report.contacts += contact_reports.slides(contacts, motions, belts)
            report.notes += standing.terrain.notes + contact_reports.released(contacts, planned.stance, times)
