"""Keeping planned feet within reach: terms for the hips, the heels and the swinging feet, and their solve.

A nearly straight knee swings out by centimetres when its leg is shortened by a millimetre. The clip solver smooths the
change to each knee, so the hips, a trailing heel and a foot in the air give way by those millimetres.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, compose, cross, dot, eased, norm, smoothstep, transposed, unit
from ..clip.solve import solve_goals
from ..contacts.legs import Leg
from ..goals import Floor, Orientation, Position, Term, Weighted
from ..goals.goal import Goal
from ..goals.handles import Axes, Fixed, Point
from ..model.joints import Joint
from ..model.motion import Motion
from ..numerics.filters import lowest
from ..solvers import Options
from ..steps import Steps
from .paths import LOW, Foot

# What a leg's length, or a radian, of giving way costs, in radians of change to a joint.
HIPS, SWING, HEEL, FIRM = 550.0, 500.0, 10.0, 4000.0
KNEE = 0.9  # its stiffness: it is the knee that has to stay smooth, and the ankle serves it
TRAVEL = 0.0006  # how readily the hips move beside a joint, which keeps them from shaking
LONGER = 0.005  # leg lengths by which a leg has to grow before its foot gives way freely
TRAILING = 0.08  # leg lengths behind the hip from which a heel begins to lift; at twice that it does so fully
HIGHEST = np.radians(35)  # that a heel is lifted beyond the source's
TOES_UP = (0.25, 0.1)  # how far the top of a foot leans back: between these its heel begins to lift
STEEPEST = np.radians((55, 80))  # from the ball up to the ankle: between these a heel stops lifting


@dataclass(eq=False)
class LegPlan:
    """Where a leg's foot is wanted: the source's ball plus an `offset` (T, 3), turned about it by `yaw` (T,)."""

    leg: Leg
    joints: list[Joint]
    foot: Foot
    offset: Array
    yaw: Array
    rolls: bool  # whether its heel may be lifted
    gives: bool  # whether it may leave its path in the air, which has no ground to clear


def _outer(ways: Array) -> Array:
    return ways[:, :, None] * ways[:, None]


class _Reaching:
    """One leg's terms on a motion whose rows are those of its plan."""

    def __init__(self, plan: LegPlan, motion: Motion, home: Array, fps: float) -> None:
        leg, foot, self.plan = plan.leg, plan.foot, plan
        self.turn, ankle = rot.about(rot.EYE[2], plan.yaw), motion.point(leg.ankle.bone, leg.ankle.local)
        self.lever = rot.rotate(self.turn, foot.ankle - foot.ball)
        self.ankle = ankle + foot.ball - foot.ankle + plan.offset + self.lever
        height = foot.ball[:, 2] - lowest(foot.ball[:, 2], fps / 2)
        self.aloft = smoothstep(height / (LOW * leg.length) - 0.1) * ~(foot.ball_down | foot.heel_down) * foot.free
        self.aloft *= plan.gives
        self.held = self.aloft == 0
        back, hip = unit(self.lever * (1, 1, 0)), motion.head(leg.thigh)
        pitch = np.arctan2(self.lever[:, 2], norm(self.lever[:, :2]))
        # Only a leg that has to be longer than it was lifts its foot, or its heel if it trails.
        self.longer = smoothstep((norm(hip + home - self.ankle) - norm(hip - ankle)) / (LONGER * leg.length))
        self.side, self.lifting = cross(back, rot.EYE[2]), self.longer * foot.free * plan.rolls
        self.lifting *= smoothstep(dot(self.ankle - hip - home, back) / (TRAILING * leg.length) - 1)
        self.lifting *= smoothstep((STEEPEST[1] - pitch) / np.ptp(STEEPEST))
        self.point, self.place, self.axes = leg.ankle, self.ankle, None
        if leg.foot is not None:
            self.axes = rot.to_matrix(self.turn) @ rot.orientation(motion.world[:, leg.foot])
            if leg.up is not None:  # A foot that has its toes up stands on its heel.
                self.lifting *= eased(dot(apply(self.axes, leg.up), back), TOES_UP)
            if plan.rolls:
                ball = np.linalg.solve(motion.world[:, leg.foot, :3, :3], (foot.ball - foot.ankle)[..., None])[..., 0]
                self.point = Point(leg.foot, np.median(ball, 0))
                self.place = self.ankle + rot.rotate(self.turn, motion.point(leg.foot, self.point.local) - ankle)

    def goals(self, hips: list[Joint]) -> list[Goal]:
        joints = [
            replace(joint, keeps_bend=True, stiffness=(KNEE,) * 3) if joint.bone == self.plan.leg.knee else joint
            for joint in self.plan.joints + hips
        ]
        leg, place = self.plan.leg, Position(self.point, Fixed(self.place))
        gain = 1 / (1 / FIRM + self.aloft * self.longer / SWING) / leg.length
        terms: list[Term] = [Weighted(place, gain[:, None, None] * rot.EYE)]
        if leg.foot is not None and self.axes is not None:
            side = _outer(apply(transposed(self.axes), self.side))
            pitch = 1 / (1 / FIRM + self.lifting / HEEL)
            gains = FIRM * (rot.EYE - side) + pitch[:, None, None] * side
            terms.append(Weighted(Orientation(Axes(leg.foot), Fixed(self.axes)), gains))
        rolls, ankle = self.lifting > 0, Position(leg.ankle, Fixed(self.ankle))
        floor = Floor(leg.ankle, compose(np.broadcast_to(rot.EYE, (len(rolls), 3, 3)), self.ankle))
        return [
            Goal("path", terms, joints, leg.length),
            Goal("ankle", [ankle], joints, leg.length, hard=True, fade=1.0 * (self.held & ~rolls)),
            Goal("height", [floor], joints, leg.length, hard=True, fade=1.0 * (rolls | (self.aloft * self.longer > 0))),
            Goal("ball", [place], joints, leg.length, hard=True, fade=1.0 * (self.held & rolls)),
        ]

    def placed(self, solved: Motion) -> tuple[Array, Array]:
        """Where the ankle goes (T, 3), and the heel's lift as a turn. Neither ever goes down."""
        leg, lift = self.plan.leg, np.zeros_like(self.lever)
        if leg.foot is not None and self.axes is not None:
            turn = rot.log_of_matrix(rot.orientation(solved.world[:, leg.foot]) @ transposed(self.axes))
            lift = turn * ((dot(turn, self.side) > 0) & (self.lifting > 0))[:, None]
            lift *= HIGHEST / np.maximum(norm(lift), HIGHEST)[:, None]
        lever = rot.rotate(rot.exp(lift), self.lever)
        give = (solved.point(leg.ankle.bone, leg.ankle.local) - self.ankle + self.lever - lever) * ~self.held[:, None]
        give[:, 2] = np.maximum(give[:, 2], 0)
        return self.plan.foot.ball + self.plan.offset + give + lever, lift


def solve(
    motion: Motion, plans: list[LegPlan], hips: Joint | None, home: Array, fps: float
) -> Steps[tuple[Array, list[tuple[Array, Array]]]]:
    """The offset (T, 3) of the hips, which keep near `home`; and each leg's ankle and heel lift."""
    moved, size = np.any([plan.foot.free for plan in plans], 0), plans[0].leg.length
    legs = [_Reaching(plan, motion, home, fps) for plan in plans]
    sliding = [replace(hips, travel=TRAVEL)] if hips else []
    goals = [goal for leg in legs for goal in leg.goals(sliding)]
    if hips:
        place = Position(Point(hips.bone, np.zeros(3)), Fixed(motion.head(hips.bone) + home))
        goals.append(Goal("hips", [Weighted(place, HIPS / size * rot.EYE[None])], sliding, size))
    solution = yield from solve_goals(motion, [goal.replaced(fade=goal.fade * moved) for goal in goals], Options(), fps)
    solved = solution.applied(motion)
    return solved.head(hips.bone) - motion.head(hips.bone) if hips else 0 * home, [leg.placed(solved) for leg in legs]
