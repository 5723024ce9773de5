"""Physics and Follow-through as edits."""

from dataclasses import replace
from typing import Any

from bpy.types import Object

from ...core.steps import Steps, finish
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying import stamps
from ...rig.keying.transaction import Transaction
from ...rig.reading.planned_goal import PlannedGoal, involved
from ...rig.stored import properties
from ..physics import follow_through, mending, weighing
from ..results.report import Report
from . import kinds, nudge_kind
from .kinds import Kind, Step


def _held(rig: Object) -> list[PlannedGoal]:
    """Hands that have goals stay on their paths while those are on."""
    anatomy, specs = Anatomy(rig), []
    body = anatomy.body
    for goal in properties.settings(rig).goals:
        if goal.enabled and goal.kind in nudge_kind.HOLDING and goal.bone in body.index and not goal.carries:
            limb = body.limb_of.get(body.index[anatomy.visible(goal.bone)[0]])
            if limb and limb not in body.legs:
                spec = nudge_kind.holding(anatomy, body.name(body.legs[0].upper), [body.name(limb.last)])[-1]
                frames = (goal.frame_start, goal.frame_end) if goal.use_range else None
                specs.append(replace(spec, frames=frames, blend=(goal.blend_in, goal.blend_out)))
    return specs


class PhysicsKind(Kind):
    def inputs(self, step: Step) -> list[Any]:
        current, goals = (
            scene.current(),
            [goal for goal in properties.settings(step.rig).goals if goal.kind != "CONTACT"],
        )
        bearing = [
            (g.enabled, g.kind, g.bone_link.mark, g.use_range, g.frame_start, g.frame_end, g.mass) for g in goals
        ]
        seats = stamps.things([goal.target for goal in goals if goal.kind == "AVOID" and goal.target], [step.rig])
        return [kinds.rigging(step.rig), current.gravity[:], current.use_gravity, scene.fps(), bearing, seats]

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        held = _held(step.rig) if Anatomy(step.rig).body.legs else []
        return mending.mend(step.rig, *kinds.frames_for(step, job), step.settings.strength, held, job)


class FollowThroughKind(Kind):
    def problem(self, step: Step) -> str:
        bone = step.settings.bone
        return "" if bone in step.rig.pose.bones else f"its bone '{bone}' no longer exists. Choose another."

    def inputs(self, step: Step) -> list[Any]:
        return [kinds.rigging(step.rig), scene.fps()]

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        given = step.settings
        spring = follow_through.Spring(given.bone, given.frequency, given.damping, given.strength)
        return follow_through.add(step.rig, spring, *kinds.frames_for(step, job), job)


def weight_near(rig: Object, frame: int, reach: int) -> weighing.Sketch | None:
    scene.drop_previews()
    with scene.evaluated(involved(rig)), scene.time_kept([rig]):
        seen = finish(weighing.weigh(rig, frame - reach, frame + reach))
        return weighing.Sketch.of(seen) if seen else None
