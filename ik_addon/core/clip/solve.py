"""Goals that come and go, solved over a whole motion: group by group, and window by window."""

from functools import partial

import numpy as np

from ..arrays import Array
from ..goals.goal import Goal, independent, merged_joints
from ..model.motion import Motion
from ..numerics.threads import one_core
from ..solvers import Options, Result, Stop, diagnosis
from ..solvers.method import Method
from ..solvers.pose import HERE, solve_pose
from ..steps import Steps, within
from . import avoidance, closed_form, fades, soft_limits, windows
from .coarse_to_fine import CoarseToFine
from .solution import Effort, Solution
from .window import Window

POSES = 40_000  # bones times frames in one window, which bounds its memory
OVERLAP = 2.0  # seconds that a window looks ahead


def _iterated(
    window: Window, goals: list[Goal], users: list[Goal], options: Options
) -> Steps[tuple[Method, Result, Array]]:
    method, tries = Method(window.problem(goals, users), options, closed=False), []
    if len(window) == 1:
        return method, solve_pose(method, window.restarts), HERE
    for attempt in filter(None, (method.guarded(), method)):  # Knees stay guarded if that costs no goal.
        objective = window.objective(window.locked(attempt.problem, users), goals)
        q = window.read(attempt.problem.space) if window.settled.any() else attempt.problem.zeros()
        solver = CoarseToFine(objective, attempt, q * window.settled[:, None])
        result = yield from solver.solve()
        tries.append((int((result.missed & ~solver.unreachable).sum()), attempt, result))
        if not tries[-1][0]:
            break
    return *min(tries, key=lambda found: found[0])[1:], np.arange(len(window))


def _solve_together(window: Window, goals: list[Goal], options: Options) -> Steps[Effort]:
    """Goals that share joints."""
    effort, full, missed = Effort(), [fades.in_full(goal) for goal in goals], np.zeros(len(window), bool)
    solved = closed_form.solve(window, full, options)
    for method, result, rows in solved or [(yield from within(_iterated(window, full, goals, options), 0, 0.8))]:
        window.write(method.problem.space, result.q, rows)
        effort.add(Effort(method.name, Stop(result.stop.max()), int(result.iterations.max())))
        was_cut_short = (result.stop == Stop.ITERATIONS) & bool(options.iterations)
        missed[rows] |= (result.error > max(options.aim(1), 0.9)) & ~was_cut_short
    # Only the closed form knows of Soft Reach, so a limb that has it is neither strained nor held in a fade.
    if missed.any() and not options.soft_reach:
        effort.strained = yield from within(soft_limits.solve(window, full, goals, missed), 0.8, 0.9)
    yield from within(fades.solve(window, goals, holding=not options.soft_reach), 0.9, 1)
    return effort


class _Group:
    """Goals that share joints, or that a barrier ties together."""

    def __init__(self, motion: Motion, goals: list[Goal], options: Options, fps: float, restarts: bool) -> None:
        self.motion, self.members, self.options, self.fps, self.restarts = motion, goals, options, fps, restarts
        self.goals = [goal.replaced(fade=np.broadcast_to(goal.fade, len(motion))) for goal in goals]
        self.joints = merged_joints([joint for goal in goals for joint in goal.joints])
        self.bones, self.efforts = [joint.bone for joint in self.joints], [Effort() for _ in goals]
        self.rotations, self.locations = motion.rotation[:, self.bones], motion.location[:, self.bones]
        self.unblocked: dict[int, tuple[Array, Array]] = {}  # by row: the pose before barriers changed it

    def _solve(self, rows: Array, settled: Array) -> Steps[None]:
        span = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        motion, goals = self.motion.take(span), [goal.take(span) for goal in self.goals]
        rotations, locations = motion.rotation[:, self.bones], motion.location[:, self.bones]
        rotations[settled], locations[settled] = self.rotations[rows[settled]], self.locations[rows[settled]]
        window = Window(motion, self.bones, rotations, locations, settled, self.fps, self.restarts)
        parts = independent(motion.skeleton, [goal for goal in goals if not goal.is_barrier])
        parts = [part for part in parts if any(goal.joints and goal.fade.any() for goal in part)]
        has_barriers = any(goal.is_barrier for goal in goals)
        shares = np.linspace(0, 1, len(parts) + 1 + has_barriers)
        for part, start, stop in zip(parts, shares, shares[1:], strict=False):
            effort = yield from within(_solve_together(window, part, self.options), start, stop)
            for goal in part:
                self.efforts[goals.index(goal)].add(effort)
        free = (rotations.copy(), locations.copy()) if has_barriers else None
        if free and (yield from within(avoidance.solve(window, goals), shares[-2], 1)):
            changed = np.flatnonzero((free[0] != rotations).any((1, 2)))
            self.unblocked |= {int(rows[at]): (free[0][at][:, None], free[1][at][:, None]) for at in changed}
        self.rotations[rows[~settled]], self.locations[rows[~settled]] = rotations[~settled], locations[~settled]

    def solve(self) -> Steps[None]:
        levels = np.array([goal.fade for goal in self.goals])
        first, last = np.flatnonzero(levels.any(0))[[0, -1]].tolist()
        start, stop, overlap = max(first - 2, 0), min(last + 3, len(self.motion)), round(OVERLAP * self.fps)
        fading, count = np.max((levels > 0) & (levels < 1), 0)[start:stop], stop - start
        for rows, settled in windows.overlapping(count, max(POSES // len(self.bones), 3 * overlap), overlap, fading):
            yield from within(self._solve(start + rows, settled), rows[0] / count, rows[-1] / count)
        if not any(goal.watched for goal in self.goals):  # A nudge is no loop, even if it is as long as a cycle.
            yield from within(self._close_loop(first, last, overlap), 1, 1)

    def _close_loop(self, first: int, last: int, overlap: int) -> Steps[None]:
        """If the reference and the goals repeat, the result's end has to lead into its start."""
        (period, is_exact), ends = windows.period(self.motion, self.goals, self.bones, first, last), [first, last]
        source = self.motion.rotation[ends][:, self.bones], self.motion.location[ends][:, self.bones]
        if not period or ((self.rotations[ends] == source[0]).all() and (self.locations[ends] == source[1]).all()):
            return
        if any(effort.solver != "TWO_BONE" for effort in self.efforts):  # The closed form has no speed to carry on.
            yield from self._solve(*windows.round_the_seam(first, period, overlap))
            if period == last - first and not is_exact:
                yield from self._solve(np.arange(last - 2, last + 1), np.array([True, True, False]))
        if is_exact:
            self.rotations[last] = self.rotations[first]
            self.locations[last] = self.locations[first] + source[1][1] - source[1][0]

    def _blocker(self, goal: Goal, row: int) -> str:
        if row not in self.unblocked:
            return ""
        rows, changes = slice(row, row + 1), (dict(zip(self.bones, part, strict=True)) for part in self.unblocked[row])
        barriers = [barrier.take(rows) for barrier in self.goals if barrier.is_barrier]
        return diagnosis.blocker(self.motion.take(rows).changed(*changes), barriers, goal.take(rows))

    def store(self, solution: Solution) -> None:
        for index, joint in enumerate(self.joints):
            users = [goal for goal in self.goals if any(used.bone == joint.bone for used in goal.joints)]
            touched = np.any([goal.fade * (not goal.is_barrier) > 0 for goal in users], 0)
            rotation, location = self.rotations[:, index], self.locations[:, index]
            if any(goal.is_barrier for goal in users):  # A barrier leaves a bone alone unless it has to move it.
                touched |= np.abs((rotation * self.motion.rotation[:, joint.bone]).sum(1)) < 1 - 1e-13
                touched |= np.abs(location - self.motion.location[:, joint.bone]).max(1) > 1e-9
            if touched.any():
                solution.joints[joint.bone], solution.touched[joint.bone] = joint, touched
                solution.rotations |= {joint.bone: rotation} if any(joint.turns) else {}
                solution.locations |= {joint.bone: location} if any(joint.slides) else {}
        solution.groups.append(self.members)
        for goal, effort in zip(self.members, self.efforts, strict=True):
            effort.blocker = partial(self._blocker, goal) if self.unblocked else None
            solution.efforts |= {} if goal.is_barrier else {goal: effort}


def solve_goals(
    motion: Motion, goals: list[Goal], options: Options, fps: float, restarts: bool = True
) -> Steps[Solution]:
    """Solve every frame of `motion`. One frame is one pose."""
    solution = Solution()
    groups = independent(motion.skeleton, [goal for goal in goals if goal.fade.any()])
    for index, members in enumerate(groups):
        if any(goal.joints for goal in members):
            group = _Group(motion, members, options, fps, restarts)
            with one_core():
                yield from within(group.solve(), index / len(groups), (index + 1) / len(groups))
            group.store(solution)
    return solution
