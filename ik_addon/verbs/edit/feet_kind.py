"""Fix Feet and Clean Up as edits."""

from dataclasses import fields
from typing import Any

from bpy.types import Object

from ...core.steps import Steps
from ...rig.keying.layers import clip_of
from ...rig.keying.transaction import Transaction
from ...rig.stored import grounds, properties
from ..cleanup import fixing
from ..cleanup.cleaning import Recipe
from ..feet.ownership import belongs, is_edited
from ..results.report import Report
from ..setup import editing
from . import kinds
from .kinds import Kind, Step

KINDS = ("FIX_FEET", "CLEAN_UP")
CONTACT = ("enabled", "point", "chain", "frame_start", "frame_end", "blend_in", "blend_out", "weight")


def contacts(rig: Object, edited: bool) -> list[Any]:
    """The clip's contacts that are the animator's, or else those that are only detected."""
    stored = properties.settings(rig)
    found = [goal for goal in stored.goals if goal.kind == "CONTACT" and belongs(goal) and is_edited(goal) == edited]
    facts = [(goal.bone_link.mark, goal.offset[:], *(getattr(goal, name) for name in CONTACT)) for goal in found]
    dismissed = [entry for entry in stored.dismissed if edited and entry.clip == clip_of(rig)]
    return sorted(facts) + [(entry.bone_link.mark, entry.heel, entry.frames[:]) for entry in dismissed]


def drop_detected(rig: Object) -> None:
    goals = properties.settings(rig).goals
    found = [at for at, goal in enumerate(goals) if goal.kind == "CONTACT" and belongs(goal) and not is_edited(goal)]
    editing.remove_goals(rig, found, dismiss=False)


class FeetKind(Kind):
    def problem(self, step: Step) -> str:
        return grounds.problem(step.rig)

    def inputs(self, step: Step) -> list[Any]:
        rig, stored = step.rig, properties.settings(step.rig)
        limbs = [(limb.enabled, limb.hand, limb.bone_link.mark, limb.base_link.mark) for limb in stored.limbs]
        given = [] if step.settings.detect else contacts(rig, edited=False)
        return [kinds.rigging(rig), kinds.ground(rig), stored.in_place, limbs, contacts(rig, edited=True), given]

    def outputs(self, step: Step) -> list[Any]:
        return contacts(step.rig, edited=False)

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        settings = step.settings
        recipe = Recipe(**{field.name: getattr(settings, field.name) for field in fields(Recipe)})
        request = fixing.Request(*kinds.frames_for(step, job), settings.sensitivity, settings.detect, recipe)
        return fixing.fix(step.rig, request, job)
