"""The fingers of Grip goals: they open as a hand comes near, close, hold and let go."""

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, dot, eased, unit
from ...core.clip.solution import Solution
from ...core.retarget.transfer import local_rotations
from .goal_builder import GoalBuilder

OPENING, CLOSING = (0.0, 0.5), (0.8, 1.0)  # of a goal's fade: the fingers are wide open between these


def _mixed(start: Array, end: Array, shares: Array) -> Array:
    return unit(start * (1 - shares[:, None]) + end * (shares * np.where(dot(start, end) < 0, -1, 1))[:, None])


def posed(builder: GoalBuilder) -> Solution:
    plan, source, solution = builder.plan, builder.source, Solution()
    for spec in (spec for spec in plan.specs if spec.finger_joints):
        fade, joints = builder.timing(spec, of_fingers=True)[1], {joint.bone: joint for joint in spec.finger_joints}
        wanted: list[dict[int, Array]] = [{}, {}]
        for rig, hand, fingers in spec.hands if fade.any() else ():
            axes = rot.from_matrix(rot.orientation(source.world[:, plan.index[rig, hand]]))
            for name, turns in fingers.items():
                for stage in (0, 1):
                    wanted[stage][plan.index[rig, name]] = rot.multiply(axes, turns[stage])
        opened, closed = (local_rotations(source, turns, joints) for turns in wanted)
        for bone in opened:
            own = solution.rotations.get(bone, source.rotation[:, bone])
            turns = _mixed(_mixed(own, opened[bone], eased(fade, OPENING)), closed[bone], eased(fade, CLOSING))
            solution.joints[bone], solution.rotations[bone] = joints[bone], turns
            solution.touched[bone] = solution.touched.get(bone, False) | (fade > 0)
    return solution
