"""The joints that put a rig's feet and hips where a stance wants them, and the goals for those joints."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, apply, transposed
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.contacts.legs import Leg
from ...core.footsteps import stance
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal
from ...core.goals.handles import Axes, Fixed, Point
from ...core.ground.ground_frame import GroundFrame
from ...core.model.joints import OPENINGS, Joint
from ...core.model.motion import Motion
from ...core.solvers import Options
from ...core.steps import Steps
from ...rig import scene
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from . import hip_joints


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


def _kept_flat(toes: list[Joint], leg: Leg, back: Array, now: Motion, source: Motion, fade: Array) -> Solution:
    """Toes turned against their foot by `back` (T, 3, 3), a turn in the world from where the source has them."""
    solution = Solution()
    for joint in toes:
        (foot, toe), (foot_now, toe_now) = (
            (rot.orientation(motion.world[:, bone]) for bone in (leg.end, joint.bone)) for motion in (source, now)
        )
        change = rot.from_matrix(transposed(toe_now) @ foot_now @ transposed(foot) @ back @ toe)
        solution.joints[joint.bone], solution.touched[joint.bone] = joint, fade > 0
        solution.rotations[joint.bone] = rot.multiply(now.rotation[:, joint.bone], change)
    return solution


class LegJoints:
    def __init__(self, plan: Plan, rig: Object, legs: list[Leg], balled: Collection[Leg]) -> None:
        """`balled` are the legs that have a ball to roll over."""
        self.plan, self.rig = plan, rig
        self.limbs = {leg: self._joints(leg) for leg in legs}
        sliders = [hip_joints.only_sliding(j) for j in hip_joints.sliders(plan, rig, [leg.thigh for leg in legs])]
        self.hips: Joint | None = sliders[0] if sliders else None
        self.root: Joint | None = sliders[-1] if sliders else None
        self.toes = {leg: toes for leg in legs if leg in balled and (toes := self._toes(leg)) is not None}
        self.specs = {leg: self._spec(leg) for leg in legs}

    def _spec(self, leg: Leg) -> PlannedGoal:
        name = self.plan.bones[leg.end][1]
        return PlannedGoal(self.rig, f"{name} contacts", "CONTACT", name, leg.ankle.local, [name])

    def _joints(self, leg: Leg) -> list[Joint]:
        bones = dict.fromkeys((leg.end, leg.knee, leg.thigh))
        # A planted foot is only moved a little from where the clip has it, so the clip's own range is all it needs.
        joints = self.plan.joints(self.rig, [self.plan.bones[bone][1] for bone in bones])
        return [joint.opened(OPENINGS[-1]) for joint in joints]

    def _toes(self, leg: Leg) -> list[Joint] | None:
        """The joints that stay flat when a leg's heel lifts; None if they cannot."""
        if leg.hand or leg.foot is None or self._paws(leg):
            return None
        names = [name for name in self.plan.toes_of(*self.plan.bones[leg.foot]) if (self.rig, name) in self.plan.index]
        joints = [joint.opened(OPENINGS[-1]) for joint in self.plan.willing(self.rig, names)]
        return joints if len(joints) == len(names) and all(joint.free_ball for joint in joints) else None

    def _paws(self, leg: Leg) -> list[int]:
        """The toes that a rig's handle holds while the foot gives way."""
        bindings = self.plan.bindings.get(self.rig)
        return [
            w.bone for _, mappings in (bindings.states if bindings else ()) for w in mappings if leg.foot in w.serves
        ]

    def joints(self, travels: bool) -> list[Joint]:
        carriers = [joint for joint in (self.hips, self.root if travels else None) if joint]
        return [joint for joints in (*self.limbs.values(), *self.toes.values(), carriers) for joint in joints]

    def terms(self, leg: Leg, ankle: Array, turn: Array, source: Motion) -> list[Term]:
        """What puts an ankle in its place (T, 3), and turns the foot (T, 3, 3) from where the source has it."""
        if leg.foot is None:
            return [Position(leg.ankle, Fixed(ankle))]
        bone = next(iter(self._paws(leg)), leg.foot)
        place = ankle + apply(turn, source.head(bone) - source.head(leg.foot))
        axes = turn @ rot.orientation(source.world[:, bone])
        return [Position(Point(bone, np.zeros(3)), Fixed(place)), Orientation(Axes(bone), Fixed(axes))]

    def following(
        self, planned: Planned, travel: Array, now: Motion, source: Motion
    ) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        """Move the root, the hips and the toes. Returns that, and the goals that the legs then have to meet.

        The stance was planned on `source`, and an earlier pass may have made `now` of that. The root takes `travel`.
        """
        rows, frame, placed, count = planned.rows, planned.frame, planned.stance, len(now)
        moved, goals, fade, size = Solution(), {}, np.zeros(count), next(iter(self.limbs)).length
        fade[rows] = placed.moved | travel.any()
        for joint, shift in {self.root: travel, self.hips: travel + placed.hips}.items():
            if joint and np.abs(shift).max() > 1e-5 * size:
                wanted = Fixed(source.head(joint.bone) + spread(frame.vectors(shift), rows, count))
                goal = Goal("hips", [Position(Point(joint.bone, np.zeros(3)), wanted)], [joint], size / 10, fade=fade)
                motion = moved.applied(now) if moved.joints else now
                moved = moved.followed_by((yield from solve_goals(motion, [goal], Options(), scene.fps())))
        for leg, joints in self.limbs.items():
            foot, spec = placed.feet[leg], self.specs[leg]
            turn, flat = (spread(frame.turns(foot.turn(toes)), rows, count) for toes in (False, True))
            if foot.lift.any() and self.toes.get(leg):
                moved = moved.followed_by(_kept_flat(self.toes[leg], leg, transposed(turn) @ flat, now, source, fade))
            terms = self.terms(leg, spread(frame.points(foot.ankle + travel), rows, count), turn, source)
            goals[spec] = Goal(spec.name, terms, joints, leg.length, hard=True, fade=fade)
        return moved, goals
