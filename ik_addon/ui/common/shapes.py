"""What the overlay shows, in the 3D Viewport, as coloured lines. No GPU is needed to work it out."""

from typing import Any

import numpy as np

from ...api import IKError
from ...core import rotations as rot
from ...core.arrays import Array, cross, place, unit
from ...core.goals import Balance
from ...core.goals.goal import Goal
from ...core.model.kinematics import Observed
from ...core.solvers import diagnosis
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.reading import sampling
from ...rig.reading.goal_builder import GoalBuilder
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal, planned_goal, problem_with
from ...rig.stored import pins, targets
from ...verbs.feet.ownership import belongs
from ...verbs.pose.handles import handles
from .state import active_bone, active_goal, activity, switches

Colour = tuple[float, float, float, float]
MET: Colour = (0.2, 0.9, 0.35, 1)
MISSED: Colour = (1, 0.2, 0.15, 1)
IDLE: Colour = (0.6, 0.6, 0.6, 0.6)
CHAIN: Colour = (1, 0.8, 0.1, 0.9)
STIFF: Colour = (0.75, 0.25, 1, 1)
SHAPE: Colour = (0.3, 0.75, 1, 0.3)
HANDLE: Colour = (1, 0.55, 0.1, 1)
ACTIVE: Colour = (1, 1, 1, 1)
BALL: Colour = (0.2, 0.65, 1, 0.9)
HEEL: Colour = (0.1, 0.9, 0.9, 0.9)


def _path(points: Any, closed: bool = True) -> Array:
    points = np.array(points, float)
    return np.stack([points, np.roll(points, -1, 0)], 1)[: None if closed else -1]


_ANGLES = np.linspace(0, 2 * np.pi, 20, endpoint=False)
RING = _path(np.stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES], 1))
SQUARE = _path([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0)])
CROSS = np.stack([-np.eye(3), np.eye(3)], 1)
DIAMOND = np.concatenate([np.roll(_path([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]), k, -1) for k in range(3)])
SPHERE = np.concatenate([np.roll(RING, k, -1) for k in range(3)])
SHAPES = {
    "POSITION": DIAMOND,
    "ORIENTATION": np.concatenate([np.roll(RING, 2, -1), CROSS[1:2] * 1.5]),
    "POSE": 0.7 * np.concatenate([np.roll(SQUARE + np.array([0, 0, z]), k, -1) for z in (-1, 1) for k in range(2)]),
    "PLANE": np.concatenate([3 * SQUARE, 3 * CROSS[:2]]),
    "LINE": np.concatenate([10 * CROSS[1:2], 0.5 * np.roll(RING, 2, -1)]),
    "FLOOR": np.concatenate([3 * SQUARE, _path([(0, 0, 0), (0, 0, 2), (0.5, 0, 1.4)], closed=False)]),
    "ATTACH": np.concatenate([0.7 * RING + (0.4, 0, 0), 0.7 * np.roll(RING, 1, -1)[..., [1, 0, 2]] - (0.4, 0, 0)]),
    "AIM": np.concatenate([SPHERE * 0.6, 1.4 * CROSS]),
    "POLE": np.concatenate(
        [_path([(1, 0, -0.6), (-0.5, 0.87, -0.6), (0, 0, 1)]), _path([(-0.5, -0.87, -0.6), (1, 0, -0.6), (0, 0, 1)])]
    ),
    "BALANCE": np.concatenate([SPHERE, CROSS]),
    "COMFORT": _path([(0.25 * k - 1, 0, 0.4 * np.sin(k * np.pi / 2)) for k in range(9)], closed=False),
    "AVOID": np.concatenate([np.roll(RING, 1, -1), 0.7 * np.array([[(0, -1, -1), (0, 1, 1)]])]),
    "GRIP": np.concatenate([np.roll(RING[3:-3], 2, -1) + (x, 0, 0) for x in (-0.4, 0.4)]),
    "CONTACT": np.concatenate([RING, 0.5 * RING]),
}


class Lines:
    """Pairs of points (N, 2, 3) and their colours (N, 4), for each line width."""

    def __init__(self) -> None:
        self.by_width: dict[float, list[tuple[Array, Colour]]] = {}
        self.dots: list[tuple[Array, Colour]] = []  # the handles
        self.beads: list[tuple[Array, Colour]] = []  # the frames of a trail

    def add(self, pairs: Any, colour: Colour, width: float = 2) -> None:
        self.by_width.setdefault(width, []).append((np.array(pairs, float).reshape(-1, 2, 3), colour))

    def arrays(self, width: float) -> tuple[Array, Array]:
        parts = self.by_width[width]
        colours = np.repeat([colour for _, colour in parts], [2 * len(pairs) for pairs, _ in parts], 0)
        return np.concatenate([pairs for pairs, _ in parts]).reshape(-1, 3).astype(np.float32), colours.astype(
            np.float32
        )


def _hull(points: Array) -> Array:
    """The edges that have all points on their left, seen from above."""
    edges = points[None] - points[:, None]
    sides = edges[:, :, None, 0] * edges[:, None, :, 1] - edges[:, :, None, 1] * edges[:, None, :, 0]
    start, end = np.nonzero((sides >= -1e-9 * np.abs(sides).max()).all(2))
    return np.stack([points[start], points[end]], 1)


def _goal(lines: Lines, builder: GoalBuilder, spec: PlannedGoal, goal: Goal, size: float) -> None:
    motion, term = builder.motion, goal.terms[0]
    colour = IDLE if goal.fade[0] < 1 else MET if diagnosis.measure(motion, goal).error[0] <= 1 else MISSED
    bone, posed = builder.plan.index[spec.rig, spec.bone], Observed(motion, goal.length)
    here = term.handles[0].evaluate(posed)[0][0] if spec.at_mass and term.handles else motion.point(bone, spec.local)[0]
    here = here if here.ndim == 1 else motion.point(bone, spec.local)[0]
    wanted = builder.wanted(spec)[0]
    axes, there = rot.orientation(wanted), wanted[:3, 3]
    if spec.kind in ("PLANE", "FLOOR", "LINE"):
        pulls = term.pulls(posed)
        there = pulls[0].b[0] if pulls else there
        there = there - unit(wanted[:3, 2]) * (unit(wanted[:3, 2]) @ (there - wanted[:3, 3])) * (spec.kind == "FLOOR")
    elif spec.kind in ("ORIENTATION", "COMFORT", "BALANCE", "AVOID"):
        there = here
    if spec.kind not in ("ORIENTATION", "POSE", "PLANE", "LINE", "FLOOR"):
        axes = rot.EYE
    lines.add(there + size * SHAPES["GRIP" if spec.hands else spec.kind] @ axes.T, colour)
    if isinstance(term, Balance):
        support = builder.support(spec)[0][0]
        support[:, 2] = floor = support[:, 2].min()
        lines.add(_hull(support), colour)
        lines.add([here, (*here[:2], floor)], colour, 1)
    elif spec.kind in ("AIM", "POLE"):
        lines.add([motion.head(bone)[0] if spec.kind == "POLE" else here, there], colour, 1)
    elif colour == MISSED:
        lines.add([here, there], colour)
        if spec.kind in ("ORIENTATION", "POSE"):
            lines.add(
                [
                    here,
                    here + 2 * size * rot.orientation(motion.world[0, bone])[:, 1],
                    there,
                    there + 2 * size * axes[:, 1],
                ],
                colour,
                1,
            )


def _bone_line(rig: Any, name: str) -> list[Any]:
    return [rig.matrix_world @ end for end in (rig.pose.bones[name].head, rig.pose.bones[name].tail)]


def _capsules(lines: Lines, anatomy: Anatomy) -> None:
    """A ring at each end, joined by lines that go round the caps. The active bone's are brighter."""
    rig, turn = anatomy.rig, np.linspace(0, np.pi, 9)[:, None]
    for bone, ends, radii in anatomy.capsules():
        along = unit(ends[1] - ends[0] + 1e-9 * radii[0] * rot.EYE[1])
        sides = np.array([side := rot.perpendicular(along), cross(along, side)])
        pairs = [end + radius * RING[..., :2] @ sides for end, radius in zip(ends, radii, strict=True)]
        for side in sides:
            cap = np.cos(turn) * side + np.sin(turn) * along
            pairs.append(_path(np.concatenate([ends[1] + radii[1] * cap, ends[0] - radii[0] * cap])))
        pose_bone = rig.pose.bones[anatomy.body.name(bone)]
        colour = (*SHAPE[:3], 1.0) if pose_bone == active_bone(rig) else SHAPE
        lines.add(place(np.array(rig.matrix_world @ pose_bone.matrix, float), np.concatenate(pairs)), colour, 1)


def viewport(rig: Any) -> Lines:
    lines, size, frame = Lines(), 0.018 * targets.size_of(rig), scene.now()
    usable = [goal for goal in rig.pinned_ik.goals if goal.enabled]
    usable = [g for g in usable if g.kind != "CONTACT" or (g.frame_start <= frame <= g.frame_end and belongs(g))]
    usable = [goal for goal in usable if not problem_with(goal)]
    chain, active, stored = list(activity.chain), active_goal(rig), rig.pinned_ik
    try:
        collides = stored.avoid_body or stored.fix_overlap or any(goal.kind == "AVOID" for goal in usable)
        anatomy = Anatomy(rig) if usable or collides else None
        if anatomy and collides and switches(scene.current()).show_shapes:
            _capsules(lines, anatomy)
        if not chain and active is not None and active in usable:
            chain = planned_goal(active, anatomy).chain
        specs = [planned_goal(goal, anatomy) for goal in usable]
        if specs:
            plan = Plan(specs)
            builder = GoalBuilder(plan, sampling.present(plan))
            for spec, goal in builder.goals().items():
                _goal(lines, builder, spec, goal, size)
        for spec in (spec for spec in specs if spec.kind == "CONTACT"):
            lines.add(
                pins.bone_frame(rig, spec.bone, spec.local)[:3, 3] + size * SHAPES["CONTACT"],
                BALL if spec.local.any() else HEEL,
            )
        for handle in handles(rig) if rig.mode == "POSE" else ():
            lines.dots.append((handle.place, ACTIVE if active and handle.goal == active.name else HANDLE))
            if not handle.goal:
                lines.add([handle.place, pins.bone_frame(rig, handle.bone, np.zeros(3))[:3, 3]], IDLE, 1)
        moving = {name for spec in specs for name in spec.chain}.union(chain)
    except IKError:  # The panel says what is wrong.
        moving = set(chain)
    for name in moving:
        bone = rig.pose.bones[name]
        if stiffness := max(bone.ik_stiffness_x, bone.ik_stiffness_y, bone.ik_stiffness_z):
            lines.add(_bone_line(rig, name), (*STIFF[:3], 0.15 + 0.6 * stiffness), 10)
    for name in chain:
        lines.add(_bone_line(rig, name), CHAIN, 3)
    return lines
