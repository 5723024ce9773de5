"""Turning contacts into goals for the feet and the hips, which a bake then solves like any others."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, norm
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.contacts.detection import Contact
from ...core.contacts.legs import Leg
from ...core.errors import IKError
from ...core.footsteps import slopes, stance
from ...core.footsteps.paths import BallHeights
from ...core.goals.goal import Goal
from ...core.goals.handles import Point
from ...core.ground.ground import Ground
from ...core.model import holds
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene, units
from ...rig.reading import sampling
from ...rig.reading.goal_builder import GoalBuilder, Window
from ...rig.reading.legs import leg_in
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import CARRIES, PlannedGoal
from ...rig.reading.sampling import SampledScene
from ...rig.stored import properties
from ..results.report import Report
from . import contact_reports
from .leg_goals import LegJoints, Planned
from .ownership import is_edited
from .terrain import Terrain, ball_heights, goes_on, real_rows, skin_soles

# From a plan and the frames of its real motion to a ground that takes the place of the named one.
FoundGround = Callable[[Plan, Array], BallHeights]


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
        balled = {leg for spec, leg in self.legs.items() if self.farthest[leg] and not self._is_heel(spec)}
        self.joints = LegJoints(plan, self.rig, list(self.farthest), balled)
        self.limbs = self.joints.limbs
        self.terrain = Terrain(plan, self.rig)
        goals = self.settings.goals
        self.yielding = {goal.name for goal in goals if not is_edited(goal)} - {g.name for g in goals if is_edited(g)}

    def _leg(self, motion: Motion, spec: PlannedGoal) -> Leg:
        hand = any(limb.hand and limb.bone in spec.chain for limb in self.settings.limbs)
        leg = leg_in(self.plan, spec.rig, spec.chain, motion, hand, spec.local)
        if leg is None:
            raise IKError(f"Goal '{spec.name}': a contact needs a thigh and a shin in its chain. Set its base higher.")
        return leg

    def _is_heel(self, spec: PlannedGoal) -> bool:
        leg = self.legs[spec]
        return bool(self.plan.index[spec.rig, spec.bone] == leg.foot and norm(spec.local) < 0.5 * self.farthest[leg])

    def contact(self, spec: PlannedGoal, times: Array) -> Contact:
        assert spec.frames
        point = Point(self.plan.index[spec.rig, spec.bone], spec.local)
        start, stop = np.searchsorted(times, spec.frames[0]), np.searchsorted(times, spec.frames[1], "right")
        return Contact(self.legs[spec], point, self._is_heel(spec), int(start), int(stop), spec.name in self.yielding)

    def _tilts(
        self, ground: Ground, motion: Motion, contacts: list[Contact], balls: dict[Leg, Point]
    ) -> dict[Leg, Array]:
        tilts = {}
        for leg, ball in ((leg, ball) for leg, ball in balls.items() if not leg.hand):
            down = stance.rows_of_contacts([contact for contact in contacts if contact.leg is leg], len(motion))
            tilts[leg] = slopes.tilts(motion, leg, motion.point(ball.bone, ball.local), down, ground, scene.fps())
        return tilts

    def planned(self, source: SampledScene, found: FoundGround | None) -> Steps[Planned | None]:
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
        named, ground = self.terrain.ground(sampled, frame), found(self.plan, times) if found else None
        free = {leg: np.full(len(times), bool(named or ground)) for leg in self.limbs}
        for spec, leg in self.legs.items():
            assert spec.frames
            before, after = spec.frames[0] - max(spec.blend[0], 1), spec.frames[1] + max(spec.blend[1], 1)
            free[leg] |= (times > before) & (times < after)
        for mask in free.values():  # Where the clip goes on outside the bake, the correction has to end at nothing.
            mask[[0, -1]] &= ~np.array(goes_on(self.rig, times, self.window.first))
        balls = {c.leg: c.point for c in sorted(contacts, key=lambda c: -norm(c.point.local)) if not c.heel}
        tilts = self._tilts(named, motion, contacts, balls) if named else {}
        tilts = {leg: rot.exp(t * stance.joining(free[leg], 0.1 * scene.fps())[:, None]) for leg, t in tilts.items()}
        tilted, skins = slopes.with_feet_turned(motion, tilts), {}
        if named and not found:
            skins = skin_soles(self.plan, self.rig, self.limbs)
            ground = ball_heights(named, tilted, balls, skins)
        setting = stance.Setting(
            free, self.limbs, self.joints.hips, scene.fps(), ground, self.joints.toes, skinned=skins
        )
        placed = yield from stance.plan(tilted, contacts, setting)
        for leg, tilt in tilts.items():
            placed.feet[leg].tilt = tilt
        return Planned(rows, frame, motion, placed)

    def overruled(self, leg: Leg) -> list[PlannedGoal]:
        """The animator's goals on a foot, which win over its contacts."""
        specs = [spec for spec in self.plan.specs if spec.rig == self.rig and spec.kind in (*CARRIES, "ORIENTATION")]
        lines = {spec: self.plan.skeleton.lineage(self.plan.index[self.rig, spec.bone]) for spec in specs}
        return [spec for spec in specs if leg.knee in lines[spec] and not spec.at_mass]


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

    def joints(self) -> list[Joint]:
        return [joint for each in self.rigs for joint in each.joints.joints(each.settings.in_place == "ROOT_MOTION")]

    def plan_stances(self, source: SampledScene) -> Steps[None]:
        for standing in self.rigs:
            if standing not in self.planned and (planned := (yield from standing.planned(source, self.found))):
                self.planned[standing] = planned

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        """Move the root, the hips and the toes. Returns that, and the goals that the legs then have to meet."""
        moved, goals = Solution(), dict[PlannedGoal, Goal]()
        yield from within(self.plan_stances(source), 0, 0.9)
        for standing, planned in self.planned.items():
            yield 0.9
            travel = self._travel(standing, planned.stance, source.times[planned.rows])
            more, legs = yield from standing.joints.following(planned, travel, sampled.motion, source.motion)
            moved, goals = moved.followed_by(more), goals | legs
            for leg, spec in standing.joints.specs.items():
                if rivals := standing.overruled(leg):
                    builder, goal = GoalBuilder(self.plan, sampled, standing.window), goals[spec]
                    taken = np.any([builder.timing(rival)[1] > 0 for rival in rivals], 0)
                    if sampled is source:  # The foot is planted first, so that the goal moves it from there.
                        planting = solve_goals(moved.applied(sampled.motion), [goal], Options(), scene.fps())
                        moved = moved.followed_by((yield from within(planting, 0.9, 0.9)))
                    goals[spec] = goal.replaced(fade=goal.fade * ~taken)
        return moved, goals

    def _travel(self, standing: _RigContacts, planned: stance.Stance, times: Array) -> Array:
        """The root motion (T, 3) to add."""
        speed = norm(planned.ground_velocity)
        travels = bool(speed) and standing.settings.in_place == "ROOT_MOTION"
        if travels and not standing.joints.root:
            raise IKError(f"No bone above the legs of '{standing.rig.name}' can travel. Unlock the root's location.")
        pace = units.length(float(speed), self.plan.anatomy(standing.rig).leg_length)
        if travels:
            self.notes.append(f"The cycle walked in place; it now travels at {pace} per second.")
        elif speed:
            self.notes.append(
                f"The cycle walks in place; planted feet move at a steady {pace} per second. "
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
