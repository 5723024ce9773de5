"""Some consecutive frames that are solved together, and the poses that they have so far."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..goals.goal import Goal, merged_joints
from ..model.joints import Joint
from ..model.motion import Motion
from ..model.space import JointSpace
from ..solvers.problem import Problem
from ..steps import Steps, within
from .objective import Objective
from .temporal_terms import bone_ends

GRAIN = 2.0**-24  # radians, finer than a key holds. numpy's last bits vary from run to run, and keys must not.
CUT = 0.3  # of a fade: goals that all come on or go off by more in one frame make a cut


@dataclass(eq=False)
class Window:
    """The poses begin as the reference's, but for the rows that are `settled`, which an earlier window has solved."""

    motion: Motion
    bones: list[int]
    rotations: Array  # (T, J, 4)
    locations: Array  # (T, J, 3)
    settled: Array
    fps: float
    restarts: bool  # whether a single pose may try other starts
    opened: dict[int, Joint] = field(default_factory=dict)  # by bone: joints that have left their usual ranges

    def __len__(self) -> int:
        return len(self.settled)

    def read(self, space: JointSpace) -> Array:
        slots = np.searchsorted(self.bones, space.bones)
        q = space.coordinates(self.rotations[:, slots], self.locations[:, slots])
        return q * (np.abs(q).max(1, keepdims=True) > 1e-9)

    def write(self, space: JointSpace, q: Array, rows: Array) -> None:
        """`space` and `q` are on those rows."""
        q = np.round(q / GRAIN) * GRAIN
        wanted, slots = ~self.settled[rows], np.searchsorted(self.bones, space.bones)
        self.rotations[rows[wanted, None], slots] = space.rotations(q)[wanted]
        self.locations[rows[wanted, None], slots] = space.locations(q)[wanted]

    def store(self, objective: Objective, q: Array) -> None:
        rows = np.flatnonzero(objective.free)
        if len(rows):
            self.write(objective.problem.space.take(rows), q[rows], rows)

    def joints(self, goals: list[Goal]) -> list[Joint]:
        return [self.opened.get(joint.bone, joint) for joint in merged_joints([j for g in goals for j in g.joints])]

    def problem(self, goals: list[Goal], users: list[Goal], joints: list[Joint] | None = None) -> Problem:
        joints = joints or self.joints(users)
        watched = bone_ends(self.motion, goals, joints) if len(self) > 1 else None
        return self.locked(Problem(self.motion, goals, joints, watched), users)

    def locked(self, problem: Problem, users: list[Goal]) -> Problem:
        """Each joint may only move on the rows on which one of its `users` is on."""
        space, used = problem.space, np.zeros((len(self), len(problem.space.bones)), bool)
        for goal in users:
            used |= (goal.fade > 0)[:, None] & np.isin(space.bones, [joint.bone for joint in goal.joints])
        if used[used.any(1)].all():
            return problem
        return problem.in_space(space.replaced(limits=space.limits.locked(~used[:, space.owner])))

    def objective(self, problem: Problem, goals: list[Goal], free: Array | bool = True) -> Objective:
        """Only rows on which one of the `goals` is on can be free."""
        level = np.max([goal.fade for goal in goals], 0)
        # Limbs that only stay where they are while something else is moved come on at once, but change nothing by that.
        seen = np.max([goal.fade for goal in goals if goal.watched] or [level], 0)
        cuts = ((seen[1:] == 0) | (seen[:-1] == 0)) & (np.abs(np.diff(seen)) > CUT)
        return Objective(problem, self.fps, free & (level > 0) & ~self.settled, np.append(0, np.cumsum(cuts)))

    def refine(self, objective: Objective, q: Array, nearly: float = np.inf) -> Steps[None]:
        """Go on from poses that are nearly right, and keep the result."""
        q = yield from within(objective.smoothed(q, 12), 0, 0.9)
        self.store(objective, (yield from within(objective.projected(q, nearly), 0.9, 1)).q)
