"""A source of goals for a bake that gives a target the whole of a performance."""

from dataclasses import replace

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, apply, norm
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.contacts.legs import leg_of
from ...core.errors import IKError
from ...core.footsteps import stance
from ...core.goals import Orientation, Position
from ...core.goals.goal import Goal
from ...core.goals.handles import Axes, Fixed, Point
from ...core.ground.ground_frame import GroundFrame
from ...core.model import holds
from ...core.model.joints import OPENINGS, Joint
from ...core.model.motion import Motion
from ...core.retarget import placement, plants, touches, transfer
from ...core.retarget.actor import Actor, Performance
from ...core.retarget.arms import Arms
from ...core.retarget.hulls import Hull, hulls_of
from ...core.retarget.mapping import Mapping
from ...core.retarget.reference_pose import ReferencePose
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig.reading import sampling
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..feet import hip_joints
from ..feet.leg_goals import LegJoints, Planned
from ..feet.terrain import Terrain, heights_under
from ..results.report import Report
from .settings import Settings

STRAIGHTEST = 0.97  # of its length: how far a creature stretches a leg for the sake of its stride
INNER = slice(1, -1)  # A bake has one more row on each side.


class RetargetGoals:
    """It works in the ground's frame, where `pose` stands. What it makes of the target is kept for the report."""

    def __init__(
        self,
        plan: Plan,
        rig: Object,
        performance: Performance,
        pose: ReferencePose,
        frame: GroundFrame,
        mapping: Mapping,
        settings: Settings,
    ) -> None:
        self.plan, self.rig, self.performance, self.pose, self.settings = plan, rig, performance, pose, settings
        self.frame, body, self.terrain = frame, plan.anatomy(rig).body, Terrain(plan, rig)
        self.slots = slots = {body.index[name]: slot for (_, name), slot in plan.index.items()}
        # The animator's locks and limits hold. Anatomy's do not, since the source has shown what a body does.
        self.usual = {joint.bone: joint for joint in plan.willing(rig, [body.name(bone) for bone in mapping])}
        self.turning = {slot: joint.opened(OPENINGS[-1]) for slot, joint in self.usual.items() if any(joint.turns)}
        self.mapping = {bone: follow for bone, follow in mapping.items() if slots[bone] in self.turning}
        still = sampling.present(plan).motion
        self.legs = {
            ours: leg_of(body, limb, still, slots) for ours, limb in zip(pose.body.legs, body.legs, strict=True)
        }
        carriers = hip_joints.sliders(plan, rig, [slots[limb.upper] for limb in pose.bearers])
        self.carriers = [hip_joints.only_sliding(joint) for joint in carriers[:1] + carriers[1:][-1:]]
        if body.legs and not carriers:
            raise IKError(f"No bone above the legs of '{rig.name}' is free to travel. Unlock the location of its hips.")
        if settings.root_motion == "ROOT" and len(self.carriers) < 2:
            raise IKError(
                f"'{rig.name}' has no root bone above its hips that can travel. Leave root motion on the hips."
            )
        self.carriers = self.carriers[: 1 + (settings.root_motion == "ROOT")]
        self.is_planted = settings.plant_feet and bool(body.legs and performance.legs)
        legs = list(self.legs.values())
        self.leg_joints = LegJoints(plan, rig, legs, legs) if self.is_planted else None
        girths = np.array([rig.pose.bones[bone.name].pinned_ik.girth for bone in body.skeleton.bones])
        source = performance.actor.pose
        self.shapes: tuple[list[Hull], list[Hull]] = (
            hulls_of(source, source.is_skinned and pose.is_skinned),
            hulls_of(pose, pose.is_skinned, girths if pose.is_skinned else None),
        )
        self.plants: plants.Plants | None = None
        self.touches: list[touches.Touch] = []
        self.solution: Solution | None = None
        self.goals: dict[PlannedGoal, Goal] = {}
        self.left_out = np.zeros((len(performance.aloft), 3))  # the travel that the result does not have
        self.belt = np.zeros(3)
        self.floor: Array
        self.wanted: Motion
        self.reference: Motion  # before any contact is kept

    def joints(self) -> list[Joint]:
        legs = self.leg_joints.joints(travels=False) if self.leg_joints else []
        return [*self.turning.values(), *self.carriers, *legs]

    def _shifted(self, motion: Motion, joint: Joint, shift: Array) -> Motion:
        ways = motion.location_axes(joint.bone) * joint.slides
        steps = apply(np.linalg.pinv(ways[:1] if (ways == ways[0]).all() else ways), shift)
        return motion.changed({}, {joint.bone: motion.location[:, joint.bone] + steps})

    def _transferred(self, rest: Motion, sampled: SampledScene) -> tuple[Actor, Array]:
        """The reference, and how far the floor under it is from bearing it by other parts than its feet."""
        performance, pose = self.performance, self.pose
        wanted = transfer.orientations(performance, Actor(pose, rest, self.slots), self.mapping)
        rotations = transfer.local_rotations(rest, {self.slots[b]: turns for b, turns in wanted.items()}, self.turning)
        actor = Actor(pose, rest.changed(rotations, {}), self.slots)
        self.own_floor, self.ground = placement.own_floor(pose), self.terrain.ground(sampled, self.frame)
        path = placement.hips_path(performance, pose, self.own_floor)
        self.floor = self.floor_under(path)
        path[:, 2] += placement.levelled(self.floor - self.own_floor, performance)
        bearing = placement.bearing(performance, actor, self.shapes, self.floor - (path - actor.hips)[:, 2])
        path[:, 2] += bearing.rise
        if self.carriers:
            actor = actor.moving(self._shifted(actor.motion, self.carriers[0], path - actor.hips))
        return actor, bearing.borne

    def floor_under(self, points: Array) -> Array:
        """(T,). Where the named ground is not, the floor is the one that the target stands on at rest."""
        found = (
            np.full(len(points), np.nan) if self.ground is None else heights_under(self.ground, points, self.pose.size)
        )
        return np.where(np.isnan(found), self.own_floor, found)

    def _striding(self, actor: Actor) -> Steps[Actor]:
        assert self.leg_joints
        motion, goals = actor.motion, []
        for limb, shift in plants.paw_shifts(self.performance, actor).items():
            leg, (hip, _, ankle) = self.legs[limb], actor.joints(limb).swapaxes(0, 1)
            reach = np.maximum(STRAIGHTEST * leg.length, norm(ankle - hip)) / norm(ankle + shift - hip)
            terms = self.leg_joints.terms(
                leg, hip + (ankle + shift - hip) * np.minimum(reach, 1)[:, None], rot.EYE[None], motion
            )
            goals.append(Goal("paw", terms, self.leg_joints.limbs[leg], leg.length, hard=True))
        return actor.moving((yield from solve_goals(motion, goals, Options(), self.performance.fps)).applied(motion))

    def _planted(self, actor: Actor, borne: Array) -> Steps[Actor]:
        assert self.leg_joints
        joints, fps = self.leg_joints, self.performance.fps
        toes = {leg: [joint.bone for joint in toes if joint.bone in self.turning] for leg, toes in joints.toes.items()}
        actor = plants.with_toes_bent(
            self.performance, actor, {limb: toes.get(leg, []) for limb, leg in self.legs.items()}
        )
        self.plants = found = plants.Plants(self.performance, actor, self.legs, self.floor_under)
        motion, free = actor.motion, ~self.performance.aloft
        if not free.any():
            return actor
        setting = stance.Setting(
            dict.fromkeys(joints.limbs, free), joints.limbs, joints.hips, fps, found.ground, joints.toes, borne, True
        )
        placed = yield from within(stance.plan(motion, found.contacts, setting), 0, 0.8)
        planned, self.belt = (
            Planned(slice(0, len(motion)), GroundFrame(np.eye(4)[None]), motion, placed),
            placed.ground_velocity,
        )
        moved, goals = yield from within(joints.following(planned, 0 * placed.hips, motion, motion), 0.8, 0.8)
        motion = moved.applied(motion)
        solved = yield from within(solve_goals(motion, list(goals.values()), Options(), fps), 0.8, 1)
        return actor.moving(solved.applied(motion))

    def _travelling(self, actor: Actor) -> Motion:
        if self.settings.root_motion == "HIPS" or not self.carriers:
            return actor.motion
        travel, motion = placement.travel(self.performance, self.pose, actor.hips), actor.motion
        if self.settings.root_motion == "NONE":
            self.left_out = travel
        else:
            motion = self._shifted(motion, self.carriers[1], travel)
        return self._shifted(motion, self.carriers[0], -travel)

    def _solved(self, source: SampledScene) -> Steps[Solution]:
        inner = source.at(INNER)
        actor, borne = self._transferred(self.frame.seen(inner.motion), inner)
        self.reference = actor.motion
        yield 0.1
        if self.is_planted and not (self.pose.body.humanoid and self.performance.actor.pose.body.humanoid):
            actor = yield from within(self._striding(actor), 0.1, 0.1)
        if self.is_planted:
            actor = yield from within(self._planted(actor, borne), 0.1, 0.6)
        elif self.legs and self.performance.legs:  # They are still measured.
            self.plants = plants.Plants(self.performance, actor, self.legs, self.floor_under)
        settings, joints = self.settings, {slot: self.usual[slot] for slot in self.turning}
        arms = Arms(self.performance, actor, self.shapes, self.floor, joints)
        self.touches = arms.keep_contacts(settings.join_hands, settings.keep_touches)
        if settings.avoid_body:
            arms.keep_clear()
        motion = self._travelling((yield from within(arms.solved(), 0.6, 1)))
        firsts = holds.firsts(holds.on_twos(holds.repeats(self.performance.actor.motion.world)))
        rows, solution = np.concatenate([[0], firsts, firsts[-1:]]), Solution()
        for joint in self.joints():
            single = Solution({joint.bone: joint}, touched={joint.bone: np.pad(np.ones(len(motion), bool), 1)})
            single.rotations = {joint.bone: motion.rotation[rows, joint.bone]} if any(joint.turns) else {}
            single.locations = {joint.bone: motion.location[rows, joint.bone]} if any(joint.slides) else {}
            solution = solution.followed_by(single)
        return solution

    def _holding(self, wanted: Motion) -> dict[PlannedGoal, Goal]:
        """Goals that keep hands, feet, elbows and knees where they are wanted, whatever the rig makes of its keys."""
        body, fade, goals = self.pose.body, np.pad(np.ones(len(wanted) - 2), 1), {}
        for limb in (limb for limb in body.limbs if limb.end is not None):
            upper, lower, end = (self.slots[bone] for bone in (limb.upper, limb.lower, limb.last))
            if not {upper, lower} <= self.turning.keys():
                continue
            joints, origin = [self.turning[slot] for slot in (end, lower, upper) if slot in self.turning], np.zeros(3)
            if self.leg_joints and limb in self.legs:
                terms = self.leg_joints.terms(self.legs[limb], wanted.head(end), rot.EYE[None], wanted)
            else:
                terms = [Position(Point(end, origin), Fixed(wanted.head(end)))]
                terms += [Orientation(Axes(end), Fixed.axes(wanted.world[:, end]))] * (end in self.turning)
            name = body.name(limb.last)
            spec = PlannedGoal(self.rig, name, "CONTACT", name, origin, [name])
            goals[spec] = Goal(name, terms, joints, limb.length, hard=True, fade=fade)
        return goals

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        if self.solution is None:
            self.solution = yield from self._solved(source)
            if self.plan.constrained:
                self.wanted = self.solution.applied(source.motion)
                self.goals = self._holding(self.wanted)
            return self.solution, self.goals
        # The rig has its own say in the bones between those that are keyed, so each is turned as it is wanted anew.
        turns = {slot: rot.from_matrix(rot.orientation(self.wanted.world[:, slot])) for slot in self.solution.rotations}
        return replace(
            self.solution,
            rotations=self.solution.rotations | transfer.local_rotations(sampled.motion, turns, self.turning),
        ), self.goals

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        """Its goals were only a means. The result is measured against the source instead."""
        report.goals = []
