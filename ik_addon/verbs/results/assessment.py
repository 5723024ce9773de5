"""Comparing what Blender shows with the goals, and with what the model expected."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.clip.solution import Solution
from ...core.goals.goal import Goal
from ...core.model.motion import Motion
from ...core.solvers import diagnosis
from ...rig.reading import packed_goals
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal
from ...rig.reading.sampling import SampledScene
from .report import GoalReport, Report, goal_report

NOTICED = np.radians(0.1)  # of strain
EXPLAINED = 50  # misses; finding a cause takes several solves
UNEXPLAINED = ("", f"no cause was sought, since {EXPLAINED} other goals are missed by more")
THINNED = ("KEYS", "it is met on the keys, but drifts between them; use a smaller step or error")


@dataclass(eq=False)
class Attempt:
    """One solve, and the motion that it should give."""

    goals: dict[PlannedGoal, Goal]
    solution: Solution
    expected: Motion

    def expects(self, sampled: SampledScene) -> SampledScene:
        return replace(sampled, motion=self.expected)


def again(goals: dict[PlannedGoal, Goal], rows: Array | bool = True) -> dict[PlannedGoal, Goal]:
    """For a further pass on some rows. Where a goal fades, the first has blended it in already."""
    return {spec: goal.replaced(fade=1.0 * (goal.fade >= 1) * rows) for spec, goal in goals.items()}


def shortfall(goals: dict[PlannedGoal, Goal], motion: Motion, rows: Array | None = None) -> float:
    """How badly the goals are missed in all, in tolerances: on some rows, or on all."""
    errors = (diagnosis.measure(motion, goal).error[slice(None) if rows is None else rows] for goal in goals.values())
    return sum(float(np.maximum(error - 1, 0).mean()) for error in errors)


def _interference(plan: Plan, spec: PlannedGoal) -> tuple[str, str]:
    if plan.is_control_rig(spec.rig):
        return "RIG", f"the rig's controls do not bring '{spec.bone}' all the way, or only by stretching it"
    for bone in plan.skeleton.lineage(plan.index[spec.rig, spec.bone]):
        name = plan.bones[bone][1]
        for _, constraint in plan.controls[spec.rig].acting.get(name, ()):
            return "RIG", f"the constraint '{constraint.name}' on '{name}' changes the result"
    return (
        "RIG",
        "the target or the bone is moved by the solved bones, through a parent, constraint, driver or NLA layer",
    )


def _strain(plan: Plan, report: GoalReport, goal: Goal, source: Motion, actual: Motion, times: Array) -> str:
    """Note the joints that a goal took beyond their usual ranges, and put the worst into words."""
    strains = {bone: angles * (goal.fade > 0) for bone, angles in diagnosis.strain(source, actual, goal.joints).items()}
    worst = sorted((bone for bone in strains if strains[bone].max() > NOTICED), key=lambda bone: -strains[bone].max())
    report.strained = [plan.bones[bone][1] for bone in worst]
    if not worst:
        return ""
    most, frame = np.degrees(strains[worst[0]].max()), times[strains[worst[0]].argmax()]
    others = ", along with " + ", ".join(f"'{name}'" for name in report.strained[1:4]) if worst[1:] else ""
    amount = f"{most:.1f}°" if most < 1 else f"{most:.0f}°"
    return f"'{report.strained[0]}' is strained {amount} past its usual range on frame {frame:.0f}{others}"


def _cause(
    plan: Plan, attempt: Attempt, actual: SampledScene, spec: PlannedGoal, row: int, missed: float, thinned: bool
) -> tuple[str, str]:
    """Why a goal is missed on a row, by `missed` tolerances."""
    goal, rows = attempt.goals[spec], slice(row, row + 1)
    expected = diagnosis.measure(attempt.expected.take(rows), goal.take(rows)).error[0]
    if expected < 0.5 * missed or expected <= 1:
        return THINNED if thinned else _interference(plan, spec)
    effort = attempt.solution.efforts.get(goal)
    if effort and effort.blocker and (words := effort.blocker(row)):
        return "BLOCKED", words
    named = {
        other: each.replaced(name=packed_goals.turns(other, actual.times[rows])[0][0].name) if other.members else each
        for other, each in attempt.goals.items()
    }
    return diagnosis.cause(attempt.expected, list(named.values()), named[spec], row)


def assess(
    plan: Plan,
    attempt: Attempt,
    source: Motion,
    actual: SampledScene,
    goals: dict[PlannedGoal, Goal],
    thinned: bool = False,
) -> Report:
    """`goals` are rebuilt from the `actual` scene, since their targets may have moved with the bones."""
    reports: dict[PlannedGoal, GoalReport] = {}
    misses, strains = [], []
    for spec, goal in goals.items():
        if spec not in attempt.goals or not goal.fade.any():
            continue
        miss, effort = diagnosis.measure(actual.motion, goal), attempt.solution.efforts.get(attempt.goals[spec])
        for member, rows in packed_goals.turns(spec, actual.times):
            part, name = attempt.goals[spec].take(rows), member.name if spec.members else goal.name
            report = goal_report(name, spec.rig, actual.times[rows], miss.take(rows), effort)
            report.leg_length = plan.anatomy(spec.rig).leg_length
            # Avoid Body and the floor are no goals of the animator's, and are only heard of when they fail.
            if (spec.members and not part.fade.any()) or (spec.is_implicit and report.reached and not spec.joints):
                continue
            reports[member], worst = report, rows.start + int(miss.error[rows].argmax())
            if not report.reached:
                misses.append((float(miss.error[worst]), spec, worst, report))
            elif spec.members:  # How the solver fared is only known for the pack as a whole.
                report.stop = report.stop and "TOLERANCE"
            if effort and effort.strained:
                motions = source.take(rows), actual.motion.take(rows)
                strains.append((report, _strain(plan, report, part, *motions, actual.times[rows])))
    for rank, (error, spec, row, report) in enumerate(sorted(misses, key=lambda miss: -miss[0])):
        found = _cause(plan, attempt, actual, spec, row, error, thinned) if rank < EXPLAINED else UNEXPLAINED
        report.cause, report.detail = found
    for report, words in strains:
        report.detail = report.detail or words
    order = {spec: place for place, spec in enumerate(plan.specs)}
    listed = [reports[spec] for spec in sorted(reports, key=lambda spec: order.get(spec, len(order)))]
    return Report(listed, notes=[*plan.notes, *(f"{report.name}: {words}." for report, words in strains if words)])
