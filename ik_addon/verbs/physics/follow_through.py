"""Follow-through as a source of goals for a bake."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy.body import Role
from ...core.arrays import Array, norm, place
from ...core.clip.solution import Solution
from ...core.errors import IKError
from ...core.goals.goal import Goal
from ...core.model.joints import Joint
from ...core.model.widening import widened
from ...core.physics import springs
from ...core.solvers import Options
from ...core.steps import Steps
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading.goal_builder import Window
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..bake import baking
from ..results.report import Report


@dataclass(frozen=True)
class Spring:
    bone: str
    frequency: float  # of its swing, per second
    damping: float  # 1 settles with no overshoot
    strength: float


def chain_from(anatomy: Anatomy, bone: str) -> list[str]:
    """From a bone down to its farthest tip, or to the hand or foot of a limb."""
    body = anatomy.body
    top = body.index[anatomy.visible(bone)[0]]
    if anatomy.is_hips(body.name(top)):
        raise IKError(f"'{bone}' carries the whole body, so it cannot lag behind it. Choose a tail, an ear or an arm.")
    if (limb := body.limb_of.get(top)) and top in limb.line[: limb.line.index(limb.last) + 1]:
        line = limb.line[limb.line.index(top) : limb.line.index(limb.last) + 1]
        return [body.name(part) for part in line if part == top or body.roles[part] not in (Role.TWIST, Role.HELPER)]
    line = [top]
    while len(below := body.skeleton.children(line[-1])) == 1:
        line.append(below[0])
    return [body.name(part) for part in line]


class _Swinging:
    def __init__(self, plan: Plan, rig: Object, chain: list[str], spring: Spring) -> None:
        self.plan, self.spring, self.tip = plan, spring, plan.index[rig, chain[-1]]
        self.chain = sorted(plan.joints(rig, chain[::-1]), key=lambda joint: joint.bone)
        self.chain = [joint for joint in self.chain if any(joint.turns)]
        bones = [plan.pose_bone(joint.bone) for joint in self.chain]
        self.gives = [spring.strength * (1 - (bone.ik_stiffness_x + bone.ik_stiffness_z) / 2) for bone in bones]
        self.solution: Solution | None = None
        self.widest = 0.0

    def joints(self) -> list[Joint]:
        return self.chain

    def _tip(self, sampled: SampledScene) -> Array:
        """An importer may aim a last bone anywhere, so it is taken to go on as the chain does."""
        motion, bone = sampled.motion, self.plan.skeleton.bones[self.tip]
        if len(self.chain) < 2 or norm(step := motion.head(self.tip)[0] - motion.head(bone.parent)[0]) < 1e-9:
            return rot.EYE[1] * bone.length
        return place(np.linalg.inv(motion.world[0, self.tip]), motion.head(self.tip)[0] + 0.7 * step)

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        yield 0
        if self.solution is None:
            motion, spring = source.motion.take(slice(1, -1)), (self.spring.frequency, self.spring.damping)
            joints = [widened(joint, motion.rotation[:, joint.bone]) for joint in self.chain]
            turns = springs.followed_through(
                motion, joints, (self.tip, self._tip(source)), self.gives, spring, scene.fps()
            )
            self.widest = max(
                float(norm(rot.log(rot.between(motion.rotation[:, b], t))).max()) for b, t in turns.items()
            )
            self.solution = Solution({joint.bone: joint for joint in self.chain})
            self.solution.rotations = {
                bone: np.pad(values, ((1, 1), (0, 0)), mode="edge") for bone, values in turns.items()
            }
            self.solution.touched = {bone: np.pad(np.ones(len(motion), bool), 1) for bone in turns}
        return self.solution, {}

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        ends = [seen.motion.point(self.tip, self._tip(before)) for seen in (before, after)]
        if self.widest > np.radians(1) and norm(ends[1] - ends[0]).max() < 1e-3 * norm(self._tip(before)):
            report.faults.append("The rig overrides the keys of these bones")
        report._met = f"'{self.spring.bone}' now swings by up to {np.degrees(self.widest):.0f}°"


def add(rig: Object, spring: Spring, first: int, last: int, job: Transaction) -> Steps[Report]:
    """As part of a job, which has borrowed the scene."""
    if last - first < 3:
        raise IKError(f"Frames {first} to {last} are too few for anything to lag in.")
    chain = chain_from(Anatomy(rig), spring.bone)
    request = baking.Request(
        Window(first, last),
        Options(),
        Keying(),
        lambda _: False,
        lambda plan, _: _Swinging(plan, rig, chain, spring),
        tuple(chain[::-1]),
    )
    return (yield from baking.run(rig, request, job)).report
