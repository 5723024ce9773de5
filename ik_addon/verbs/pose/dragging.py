"""One drag of a bone, from press to release. The rig is read once, at the press."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy.body import Role
from ...core.arrays import Array, norm, place
from ...core.clip.solution import Solution
from ...core.errors import IKError
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal, chain_length, independent, merged_joints, narrowed
from ...core.goals.handles import Axes, Fixed, Point
from ...core.model.joints import OPENINGS, Joint
from ...core.model.kinematics import Observed
from ...core.model.space import JointSpace
from ...core.model.widening import widened
from ...core.solvers import Options
from ...core.solvers.interactive import Follower
from ...core.solvers.methods import two_bone
from ...core.solvers.problem import RADIAN, Problem
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.reading import sampling
from ...rig.reading.goal_builder import GoalBuilder
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.stored import pins, properties, targets
from . import control_keys, posing


def _unbound(goals: list[Goal]) -> list[Joint]:
    """The goals' joints. A hand or a foot whose orientation the animator holds or turns has no range to stop it."""
    turned = {term.bones[0] for goal in goals for term in goal.terms if isinstance(term, Orientation)}
    joints = merged_joints([joint for goal in goals for joint in goal.joints])
    return [j.opened(OPENINGS[-1]) if j.bone in turned and j.role in (Role.END, Role.DIGIT) else j for j in joints]


class Drag:
    """`along` places the handle on the bone's axis, from 0 at the head to 1 at the tail.

    `reach` counts the bones in the chain; one more than there are frees the root.
    """

    wheel = "chain length"  # what `scroll` changes
    is_level = False  # whether the bone keeps its orientation while it is moved

    def __init__(
        self,
        rig: Object,
        bone: str,
        along: float,
        mode: str,
        base: str,
        options: Options,
        held: list[PlannedGoal] | None = None,
    ) -> None:
        """The goals that are `held` meanwhile are the rig's own, unless others are given."""
        anatomy, point = Anatomy(rig), rot.EYE[1] * rig.pose.bones[bone].bone.length * along
        (bone, inside), base = anatomy.visible(bone), anatomy.visible(base)[0] if base in rig.pose.bones else base
        self.rig, self.name, self.options = rig, bone, options
        self.line = anatomy.chain(bone, "BODY")
        is_root = len(self.line) == 1 and (
            bool(anatomy.body.skeleton.children(anatomy.body.index[bone])) or mode == "BODY"
        )
        if mode == "BASE" and base not in self.line:
            mode = "BRANCH"
        self.reach = min(len(anatomy.chain(bone, mode, base)), len(self.line))
        self.reach += mode == "BODY" or (is_root and mode != "BONE")
        self.plan = Plan(
            posing.pose_goals(rig) if held is None else held,
            [(rig, bone)],
            replace(options, fix_overlap=False, avoid_body=options.avoid_body or options.fix_overlap),
        )
        self.start = [scene.Pose(member) for member in self.plan.posed]
        sampled = sampling.present(self.plan)
        self.motion = self.source = sampled.motion
        self.bone = self.plan.index[rig, bone]
        self.local = place(inside, point) * (not (is_root and self.reach > 1))
        builder = GoalBuilder(self.plan, sampled)
        self.held = {spec: goal for spec, goal in builder.goals().items() if goal.fade[0] >= 1}
        self.pose_priors = builder.priors_of([rig])
        self.carried: set[str] = set()  # pins on the dragged bone, which go with it
        self.targeted: dict[str, Callable[[], None]] = {}  # goals whose targets do, with what puts those back
        self.posed, self.keyed = Solution(), Solution()  # since the press: the visible bones, and what that changed
        self.result: dict[int, tuple[Array, Array]] = {}  # by bone: its rotation and location
        self.rotating, self.shift, self.turn = False, np.zeros(3), rot.IDENTITY
        self._prepare()

    @property
    def chain(self) -> list[str]:
        return self.line[: self.reach]

    @property
    def scope(self) -> str:
        return "whole body" if self.reach > len(self.line) else f"up to {self.chain[-1]}"

    @property
    def handle(self) -> Array:
        """Where the point under the cursor, or the pivot of a rotation, was when this part of the drag began."""
        return self.motion.head(self.bone)[0] if self.rotating else self.motion.point(self.bone, self.local)[0]

    def _others(self) -> list[Goal]:
        goals, loosened = [], Orientation if self.rotating else Position
        for spec, goal in self.held.items():
            if self._is_own_pin(spec):
                stored = properties.settings(self.rig).goals[spec.name]
                if not targets.moves_target(stored):
                    self.carried.add(spec.name)
                elif spec.name not in self.targeted:
                    self.targeted[spec.name] = targets.restorer(stored)
                # What is not being dragged holds still, where it is now.
                terms = [self._present(term) for term in goal.terms if not isinstance(term, loosened)]
                goal = goal.replaced(terms=terms)
            if goal.terms:
                goals.append(goal)
        return goals

    def _is_own_pin(self, spec: PlannedGoal) -> bool:
        return (
            (spec.rig, spec.bone) == (self.rig, self.name)
            and spec.kind in pins.KINDS
            and not spec.at_mass
            and targets.is_movable(properties.settings(self.rig).goals[spec.name])
        )

    def _present(self, term: Term) -> Term:
        handle = term.handles[0]
        now = (
            Fixed(self.motion.point(self.bone, handle.local))
            if isinstance(handle, Point)
            else Fixed.axes(self.motion.world[:, self.bone])
        )
        return term.replaced(handles=[handle, now])

    def _prepare(self) -> None:
        joints = self.plan.joints(self.rig, self.chain, free_root=self.reach > len(self.line))
        joints = [widened(joint, self.motion.rotation[:, joint.bone]) for joint in joints]
        if self.reach > len(self.line) == 1 and not self.rotating:  # A pelvis that is moved does not tip over.
            joints = [replace(joint, turns=(False,) * 3) if any(joint.slides) else joint for joint in joints]
        point = Point(self.bone, np.zeros(3) if self.rotating else self.local)
        self.target, self.target_axes = Fixed(self.handle[None]), Fixed.axes(self.motion.world[:, self.bone])
        self.axes, others = self.target_axes.value, self._others()
        pinned = self.rotating and any(
            isinstance(t, Position) and t.bones == [self.bone] for g in others for t in g.terms
        )
        terms: list[Term] = [] if pinned else [Position(point, self.target)]
        terms += [Orientation(Axes(self.bone), self.target_axes)] * (self.rotating or self.is_level)
        length = chain_length(self.motion, [self.plan.index[self.rig, name] for name in self.chain], point)
        dragged = Goal(f"drag {self.name}", terms, joints, length, pose_priors=self.pose_priors)
        barriers, others = (
            [goal for goal in others if goal.is_barrier],
            [goal for goal in others if not goal.is_barrier],
        )
        goals = next(group for group in independent(self.plan.skeleton, [dragged, *others]) if dragged in group)
        joints = two_bone.joints_for(goals, self.options) or _unbound(goals)
        barriers = narrowed(self.plan.skeleton, barriers, joints)
        self.follower = Follower(Problem(self.motion, goals, joints), self.options, barriers) if joints else None
        self.last, self.posed.groups = np.zeros(6), [goals + barriers]

    def _follow(self) -> None:
        if self.follower is None:
            return
        space = self.follower.problem.space
        self.target.value, self.target_axes.value = (
            (self.handle + self.shift)[None],
            rot.to_matrix(self.turn) @ self.axes,
        )
        offset = np.concatenate([self.shift / space.length, RADIAN * rot.log(self.turn)])
        away, moved = float(norm(offset)), float(norm(offset - self.last))
        if moved < 1e-9 and (away or not self.last.any()):
            return
        self.last = offset
        self._show(space, self.follower.step(away * (away > 1e-9), moved))
        self._bring_targets()

    def _bring_targets(self) -> None:
        if self.targeted:
            scene.update()
        for name in self.targeted:
            targets.bring_to_bone(properties.settings(self.rig).goals[name])

    def _show(self, space: JointSpace, q: Array) -> None:
        rotations, locations = space.rotations(q), space.locations(q)
        self.result = {bone: (rotations[:, joint], locations[:, joint]) for joint, bone in enumerate(space.bones)}
        self._write(space.joints, self.result)

    def _write(self, joints: list[Joint], poses: dict[int, tuple[Array, Array]]) -> None:
        plan, posed = self.plan, self.posed
        for joint in joints:
            bone, (rotation, location) = joint.bone, poses[joint.bone]
            posed.joints[bone] = merged_joints([posed.joints.get(bone, joint), joint])[0]
            posed.touched[bone] = np.ones(1, bool)
            posed.rotations |= {bone: rotation} if any(joint.turns) else {}
            posed.locations |= {bone: location} if any(joint.slides) else {}
        if not (plan.bindings or plan.markers):
            posing.write_pose(plan, self.source, posed)
            return
        before, self.keyed = self.keyed, posing.write_solved(plan, self.source, posed)[1]
        source, now = self.source, self.keyed
        for bone, joint in before.joints.items():  # What is no longer needed goes back.
            turn = source.rotation[:, bone] if bone in before.rotations.keys() - now.rotations else None
            shift = source.location[:, bone] if bone in before.locations.keys() - now.locations else None
            posing.write_bone(plan, source, joint, turn, shift)

    def move(self, shift: Array) -> None:
        """Put the handle at an offset from where it began."""
        self.shift = np.asarray(shift, float)
        self._follow()

    def rotate(self, turn: Array) -> None:
        """Turn the bone by a world-space quaternion from how it began."""
        self.turn = turn
        self._follow()

    def scroll(self, notches: int) -> None:
        self.set_reach(self.reach + notches)

    def set_reach(self, reach: int) -> None:
        """Use a longer or shorter chain for the same move."""
        before, self.reach = self.reach, max(1, min(reach, len(self.line) + 1))
        try:
            self._prepare()
        except IKError:
            self.reach = before
            self._prepare()
            raise
        earlier = {bone: (self.motion.rotation[:, bone], self.motion.location[:, bone]) for bone in self.posed.joints}
        self._write(list(self.posed.joints.values()), earlier)
        self.result = {}
        self._follow()

    def set_rotating(self, rotating: bool) -> None:
        """Switch between moving and rotating, going on from the present pose."""
        state = (self.motion, self.rotating, self.shift, self.turn)
        rotations, locations = ({bone: pair[k] for bone, pair in self.result.items()} for k in (0, 1))
        self.motion = self.motion.changed(rotations, locations).with_channel_values(list(rotations))
        self.rotating, self.shift, self.turn = rotating, np.zeros(3), rot.IDENTITY
        try:
            self._prepare()
        except IKError:
            self.motion, self.rotating, self.shift, self.turn = state
            self._prepare()
            raise
        self.result = {}

    def cancel(self) -> None:
        for pose in self.start:
            pose.restore()
        for restore in self.targeted.values():
            restore()

    def _correct(self) -> None:
        """The steps foresaw what the controls would do. Now put right whatever they did otherwise."""
        meant = Observed(self.posed.applied(self.source), 1.0)
        goals = {}
        for goal in (goal for goal in self.posed.groups[0] if not goal.is_barrier):
            if not goal.hard and self.target in goal.terms[0].handles:  # It stays where the drag could bring it.
                goal = goal.replaced(
                    terms=[
                        t.replaced(handles=[t.handles[0], Fixed(t.handles[0].evaluate(meant)[0])]) for t in goal.terms
                    ]
                )
            goals[PlannedGoal(self.rig, goal.name, "POSE", self.name, self.local, [])] = goal.replaced(pose_priors=())
        with scene.evaluated([self.rig]):
            posing.converge(self.plan, self.options, lambda *_: goals, restarts=False)

    def settle(self) -> None:
        if self.follower and self.last.any():
            self._show(self.follower.problem.space, self.follower.catch_up())
        scene.update()
        if self.plan.bindings and self.last.any():
            self._correct()

    def finish(self, key_flags: set[str] | None) -> None:
        """With `key_flags`, the bones that took part are keyed."""
        self.settle()
        for name in self.carried:
            pins.capture(properties.settings(self.rig).goals[name])
        if self.last.any():
            self._bring_targets()
        if key_flags is not None:
            for name in self.targeted:
                posing.key_target(properties.settings(self.rig).goals[name], key_flags)
            posing.key_joints(
                self.plan, control_keys.keyed_joints(self.plan, list(self.posed.joints.values())), key_flags
            )
