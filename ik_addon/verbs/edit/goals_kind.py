"""A bake of a rig's goals as an edit. It knows them by their marks, so a new one waits for the next bake."""

import json
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from typing import Any
from uuid import uuid4

import bpy
from bpy.types import Object

from ...core.solvers import Options
from ...core.steps import Steps
from ...rig import curves
from ...rig.keying import carried, curve_states, stamps
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading.goal_builder import Window
from ...rig.reading.planned_goal import partners, problem_with
from ...rig.stored import properties, records
from ..bake import baking
from ..feet.contact_goals import ContactGoals
from ..feet.ownership import belongs
from ..grip import carrying
from ..results.report import Report
from ..setup.solver_options import options_of
from . import feet_kind, kinds
from .kinds import Kind, Step

IGNORED = ("name", "clip", "pin_frame", "bone_link", "base_link", "target_link")


def _goals(rigs: list[Object]) -> Iterator[Any]:
    return (goal for rig in rigs for goal in properties.settings(rig).goals if goal.kind != "CONTACT")


def members(rig: Object) -> dict[str, Any]:
    """The settings that make an edit bake all the goals that a rig and its partners have now."""
    rigs, marks = partners(rig), dict[str, None]()
    for goal in _goals(rigs):
        if not goal.mark or goal.mark in marks:
            goal.mark = uuid4().hex
        marks[goal.mark] = None
    stored = [goal for member in rigs for goal in properties.settings(member).goals]
    return {"goals": " ".join(marks), "contacts": any(goal.kind == "CONTACT" and belongs(goal) for goal in stored)}


def _own(step: Step) -> list[Any]:
    marks = set(step.settings.goals.split())
    return [goal for goal in _goals(partners(step.rig)) if goal.mark in marks]


def _holds_contacts(step: Step) -> bool:
    """Contacts that Fix Feet has found are only held after it, while it is on and no edit has moved the steps."""
    finders = [edit for edit in step.edits if edit.kind in feet_kind.KINDS]
    before = [edit for edit in step.earlier if edit.enabled and (edit in finders or edit.kind in ("PATH", "FOOTPRINT"))]
    return bool(step.settings.contacts and (before[-1] in finders if before else not finders))


def _options(step: Step) -> Options:
    given = json.loads(step.settings.solver_options)
    return options_of(step.rig, given.pop("solver", None), given)


def _facts(goal: Any) -> list[Any]:
    facts = {name: value for name, value in records.values_of(goal).items() if name not in IGNORED}
    links = [link.mark for link in (goal.bone_link, goal.base_link, goal.target_link)]
    if curve := curves.playing(goal.id_data.animation_data).get((goal.path_from_id("weight"), 0)):
        facts["weight"] = curve_states.read(curve).digest()
    return [facts, links]


class GoalsKind(Kind):
    def rigs(self, step: Step) -> list[Object]:
        return partners(step.rig)

    def problem(self, step: Step) -> str:
        found = (
            f"goal '{goal.name}': {words}" for goal in _own(step) if goal.enabled and (words := problem_with(goal))
        )
        return next(found, "")

    def is_baked_for_good(self, step: Step) -> bool:
        rigs = [item for item in bpy.context.scene.objects if item.pose]
        return not set(step.settings.goals.split()) <= {goal.mark for goal in _goals(rigs)}

    def inputs(self, step: Step) -> list[Any]:
        rigs, goals, options = self.rigs(step), _own(step), _options(step)
        facts = [
            [_facts(goal) for goal in goals],
            stamps.things([item for g in goals for item in (g.target, g.spot) if item and g.enabled], rigs),
            [carried.beneath(goal.target) for goal in goals if goal.carries and goal.target],
            [astuple(replace(each, partners={})) for each in (options, *options.partners.values())],
            [[kinds.rigging(r), kinds.ground(r), stamps.placement(r), properties.settings(r).style] for r in rigs],
        ]
        if _holds_contacts(step):
            finders = [edit.outputs for edit in step.earlier if edit.enabled and edit.kind in feet_kind.KINDS]
            facts += [finders[-1:] or feet_kind.contacts(step.rig, edited=False)]
            facts += [[feet_kind.contacts(rig, edited=True), properties.settings(rig).in_place] for rig in rigs]
        return facts

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        settings, marks, holds = step.settings, set(step.settings.goals.split()), _holds_contacts(step)

        def wanted(goal: Any) -> bool:
            return holds and belongs(goal) if goal.kind == "CONTACT" else goal.mark in marks

        window, options = Window(*kinds.frames_for(step, job), settings.blend), _options(step)
        stored = [goal for rig in self.rigs(step) for goal in properties.settings(rig).goals]
        if step.edit.basis and not (options.fix_overlap or any(goal.enabled and wanted(goal) for goal in stored)):
            return Report()
        keying = Keying(settings.step, settings.only_keyed, settings.max_error)

        def bake(chosen: Callable[[Any], bool]) -> Steps[Report]:
            return (
                yield from baking.run(step.rig, baking.Request(window, options, keying, chosen, ContactGoals), job)
            ).report

        report = yield from carrying.bake(step.rig, wanted, (window.first, window.last), bake, step.edit.mark, job)
        report._is_about_goals = any(goal.enabled for goal in _own(step))
        return report
