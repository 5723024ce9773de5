"""Moving a whole body as one piece, by its root and its hips."""

import numpy as np

from ...core import rotations as rot
from ...core.arrays import Array, place
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.errors import IKError
from ...core.goals import Orientation, Position, Term
from ...core.goals.goal import Goal
from ...core.goals.handles import Axes, Fixed, Point
from ...core.model.joints import Joint
from ...core.solvers import Options
from ...core.steps import Steps
from ...rig import scene
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from ..feet import hip_joints
from ..feet.clip_analysis import ClipAnalysis
from ..feet.leg_goals import spread
from ..results.report import Report


class Shifting:
    """A source of goals for a bake. `move` (T, 4, 4) acts in the world; the root takes the `travel` (T, 3) in it."""

    def __init__(self, plan: Plan, analysis: ClipAnalysis, move: Array, travel: Array, turns: bool) -> None:
        self.analysis, self.move, self.travel = analysis, move, travel
        thighs = [plan.index[analysis.plan.bones[leg.thigh]] for leg in analysis.legs if not leg.hand]
        found = hip_joints.sliders(plan, analysis.rig, thighs)
        if not found or (turns and not all(found[0].turns)):
            raise IKError(
                f"No bone above the legs of '{analysis.rig.name}' is free to {'turn and ' * turns}travel. "
                "Unlock its hips, or turn off Find Floor and Rebuild Travel."
            )
        self.hips = found[0] if turns else hip_joints.only_sliding(found[0])
        self.root = hip_joints.only_sliding(found[-1]) if found[1:] and travel.any() else None
        name = plan.bones[self.hips.bone][1]
        self.spec = PlannedGoal(analysis.rig, f"{name} placement", "CONTACT", name, np.zeros(3), [name])

    def joints(self) -> list[Joint]:
        return [self.hips, *filter(None, [self.root])]

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        start, count = int(np.searchsorted(source.times, self.analysis.times[0])), len(source.times)
        rows, size = slice(start, start + len(self.analysis.times)), self.analysis.tracks.size
        fade, moved, bone = np.zeros(count), Solution(), self.hips.bone
        fade[rows] = 1
        if self.root:
            wanted = Fixed(source.motion.head(self.root.bone) + spread(self.travel, rows, count))
            goal = Goal("root", [Position(Point(self.root.bone, np.zeros(3)), wanted)], [self.root], size, fade=fade)
            moved = yield from solve_goals(sampled.motion, [goal], Options(), scene.fps())
        move = spread(self.move, rows, count)
        terms: list[Term] = [Position(Point(bone, np.zeros(3)), Fixed(place(move, source.motion.head(bone))))]
        if any(self.hips.turns):
            terms.append(
                Orientation(Axes(bone), Fixed(move[:, :3, :3] @ rot.orientation(source.motion.world[:, bone])))
            )
        return moved, {self.spec: Goal(self.spec.name, terms, [self.hips], size, hard=True, fade=fade)}

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        """It has no figures of its own."""
