"""Baking goals among which some hands carry props: each carry is keyed before the grips that come after it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.arrays import inverse
from ...core.errors import IKError
from ...core.steps import Steps, within
from ...rig import scene
from ...rig.keying import carried
from ...rig.keying.transaction import Transaction
from ...rig.reading import sampling
from ...rig.reading.plan import Plan
from ...rig.stored import grasps
from ..results.report import Report
from . import grasping

Bake = Callable[[Callable[[Any], bool]], Steps[Report]]  # of the stored goals that a function picks


def _key_prop(goal: Any, rig: Object, last: int, mark: str, job: Transaction) -> Steps[None]:
    stored, holder = grasps.read(goal), goal.id_data
    assert stored
    times, plan = np.arange(goal.frame_start, min(goal.frame_end, last) + 1.0), Plan([], [(holder, stored.hand)])
    hands = (yield from sampling.sample(plan, times)).motion.world[:, plan.index[holder, stored.hand]]
    scene.go_to(goal.frame_start)
    # It rides on the hand from where it lies, so it makes no jump even if the hand fell short of it.
    worlds = hands @ inverse(hands[0]) @ np.array(goal.target.matrix_world, float)
    carried.key(goal.target, times, worlds, rig, mark, job.undo)


def bake(
    rig: Object, wanted: Callable[[Any], bool], frames: tuple[int, int], run: Bake, mark: str, job: Transaction
) -> Steps[Report]:
    grips = [goal for goal in grasping.grips(rig) if wanted(goal)]
    for prop in {goal.target for goal in grips}:
        carried.put_down(prop, rig, job.undo)
    carries = [goal for goal in grips if goal.carries and not goal.target.pose]
    for goal in (goal for goal in carries if not goal.use_range):
        raise IKError(f"Goal '{goal.name}': to carry its prop, it needs a frame range.")
    carries = sorted(
        (goal for goal in carries if frames[0] <= goal.frame_start <= frames[1]), key=lambda g: g.frame_start
    )

    def stage(goal: Any) -> int:
        """One that takes hold of a prop while or after another carries it has to wait for that one's keys."""
        earlier = carries[: carries.index(goal)] if goal in carries else carries
        on_it = [c for c in earlier if goal.kind == "GRIP" and c.target == goal.target]
        return max((1 + stage(c) for c in on_it if not goal.use_range or c.frame_start <= goal.frame_end), default=0)

    count, report = 1 + max(map(stage, grips), default=0), Report()
    grasping.refresh(rig, job.undo)
    for number in range(count):
        # Where the prop has been taken meanwhile, it is held anew, unless both hands pick it up together.
        for goal in (goal for goal in grips if number and stage(goal) == number and goal.use_range):
            if any(other.target == goal.target and other.frame_start < goal.frame_start for other in carries):
                grasping.find_at_start(goal, job.undo)
        share = number / count, (number + (0.9 if carries else 1)) / count
        part = yield from within(run(lambda goal, now=number: wanted(goal) and stage(goal) == now), *share)  # type: ignore[misc]
        part.goals, part.notes = report.goals + part.goals, list(dict.fromkeys(report.notes + part.notes))
        part.contacts, report = report.contacts + part.contacts, part
        for goal in (goal for goal in carries if stage(goal) == number):
            yield from within(_key_prop(goal, rig, frames[1], mark, job), share[1], share[1])
    return report
