"""Comparing what Blender shows with the goals, and with what the model expected."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.clip.timeline import Solution
from ..core.goals.goal import Goal
from ..core.model.motion import Motion
from ..core.solvers import verdict
from ..rig.reading.plan import Plan
from ..rig.reading.planned_goal import PlannedGoal
from ..rig.reading.sampling import SampledScene
from .report import GoalReport, Report, goal_report

NOTICED = np.radians(0.1)  # of strain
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
    return {spec: goal.but(fade=1.0 * (goal.fade >= 1) * rows) for spec, goal in goals.items()}


def shortfall(goals: dict[PlannedGoal, Goal], motion: Motion, rows: Array | None = None) -> float:
    """How badly the goals are missed in all, in tolerances: on some rows, or on all."""
    excesses = (verdict.measure(motion, goal).excess[slice(None) if rows is None else rows] for goal in goals.values())
    return sum(float(np.maximum(excess - 1, 0).mean()) for excess in excesses)


def _interference(plan: Plan, spec: PlannedGoal) -> tuple[str, str]:
    if plan.is_puppet(spec.rig):
        return "RIG", f"the rig's controls do not bring '{spec.bone}' all the way, or only by stretching it"
    for bone in plan.skeleton.lineage(plan.index[spec.rig, spec.bone]):
        name = plan.bones[bone][1]
        for _, constraint in plan.controls[spec.rig].acting.get(name, ()):
            return "RIG", f"the constraint '{constraint.name}' on '{name}' changes the result"
    return (
        "RIG",
        "the target or the bone is moved by the solved bones, through a parent, constraint, driver or NLA layer",
    )


def _strain(plan: Plan, report: GoalReport, goal: Goal, source: Motion, actual: SampledScene) -> str:
    """Note the joints that a goal took beyond their usual ranges, and put the worst into words."""
    strains = {bone: own * (goal.fade > 0) for bone, own in verdict.strain(source, actual.motion, goal.joints).items()}
    worst = sorted((bone for bone in strains if strains[bone].max() > NOTICED), key=lambda bone: -strains[bone].max())
    report.strained = [plan.bones[bone][1] for bone in worst]
    if not worst:
        return ""
    most, frame = np.degrees(strains[worst[0]].max()), actual.times[strains[worst[0]].argmax()]
    others = ", along with " + ", ".join(f"'{name}'" for name in report.strained[1:4]) if worst[1:] else ""
    amount = f"{most:.1f}°" if most < 1 else f"{most:.0f}°"
    return f"'{report.strained[0]}' is strained {amount} past its usual range on frame {frame:.0f}{others}"


def judge(
    plan: Plan,
    attempt: Attempt,
    source: Motion,
    actual: SampledScene,
    goals: dict[PlannedGoal, Goal],
    thinned: bool = False,
) -> Report:
    """`goals` are rebuilt from the `actual` scene, since their targets may have moved with the bones."""

    def cause(spec: PlannedGoal, row: int) -> tuple[str, str]:
        goal, rows = attempt.goals[spec], slice(row, row + 1)
        expected = verdict.measure(attempt.expected.take(rows), goal.take(rows)).excess[0]
        if (
            expected < 0.5 * verdict.measure(actual.motion.take(rows), goals[spec].take(rows)).excess[0]
            or expected <= 1
        ):
            return THINNED if thinned else _interference(plan, spec)
        effort = attempt.solution.efforts.get(goal)
        if effort and effort.blocker and (words := effort.blocker(row)):
            return "BLOCKED", words
        return verdict.cause(attempt.expected, list(attempt.goals.values()), goal, row)

    reports = {
        spec: goal_report(
            goal.name,
            spec.rig,
            actual.times,
            verdict.measure(actual.motion, goal),
            attempt.solution.efforts.get(attempt.goals[spec]),
            partial(cause, spec),
        )
        for spec, goal in goals.items()
        if goal.fade.any() and spec in attempt.goals
    }
    # Avoid Body and the floor are no goals of the animator's, and are only heard of when they fail.
    reports = {spec: own for spec, own in reports.items() if not (spec.is_guard and own.reached and not spec.joints)}
    notes = list(plan.notes)
    for spec, report in reports.items():
        effort = attempt.solution.efforts.get(attempt.goals[spec])
        if effort and effort.strained and (words := _strain(plan, report, attempt.goals[spec], source, actual)):
            report.detail = report.detail or words
            notes.append(f"{report.name}: {words}.")
    return Report(list(reports.values()), notes=notes)
