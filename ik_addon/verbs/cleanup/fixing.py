"""Fix Feet and Clean Up from start to end: look, mend, look again, and report."""

from dataclasses import dataclass
from typing import Any

from bpy.types import Object

from ...core.errors import IKError
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading.goal_builder import Window
from ..bake import baking
from ..feet import auditing, detecting
from ..feet.clip_analysis import analyse
from ..feet.ownership import belongs
from ..results.report import Report
from ..setup import snapshot
from .cleaning import Cleaning, Recipe


@dataclass(frozen=True)
class Request:
    first: int
    last: int
    sensitivity: float
    detects: bool
    recipe: Recipe


class _Fix:
    def __init__(self, rig: Object, request: Request, transaction: Transaction) -> None:
        self.rig, self.request, self.transaction, self.recipe = rig, request, transaction, request.recipe

    def bake(self, source: Any, bones: tuple[str, ...], contacts: bool, seen: Any = None) -> Steps[baking.Baked]:
        def wanted(goal: Any) -> bool:
            mine = goal.id_data == self.rig or not self.recipe.cleans
            return contacts and mine and goal.kind == "CONTACT" and belongs(goal)

        window = Window(self.request.first, self.request.last)
        request = baking.Request(
            window, Options(), Keying(), wanted, source, bones, seen=None if self.transaction.keyed else seen
        )
        return baking.run(self.rig, request, self.transaction)

    def run(self) -> Steps[Report]:
        rig, request, first, last = self.rig, self.request, self.request.first, self.request.last
        limbs = detecting.limbs_in_use(rig)
        if self.recipe.cleans and not limbs:
            raise IKError(detecting.NO_LEGS.format(rig.name))
        analysis = before = yield from within(
            analyse(rig, limbs, first, last, request.sensitivity, bakes=True), 0, 0.15
        )
        cleaning, middle = Cleaning(self.recipe, self), 0.5 if self.recipe.cleans else 0.15
        if analysis:
            analysis = yield from within(cleaning.prepare(analysis), 0.15, middle)
        if request.detects and self.recipe.plant_feet:
            detecting.store_found(rig, analysis, first, last)
        plants = self.recipe.plant_feet and detecting.count_contacts(rig, first, last) > 0
        baked, bones = None, analysis.bones if analysis and (cleaning.holds_body or analysis.plan.derived) else ()
        if before:
            grounds = cleaning.grounds(before)
            old = auditing.measured(before, before.surely_aloft, grounds[0])
            if plants and not cleaning.holds_body:
                before.release()
        if plants or cleaning.holds_body:
            baked = yield from within(
                self.bake(cleaning.goals, bones, plants, analysis and analysis.whole), middle, 0.9
            )
        report = baked.report if baked else Report()
        baked = baked if baked and baked.plan.bindings else None  # Its arrays are large, and only that needs them.
        report.notes = list(dict.fromkeys(report.notes + cleaning.notes))
        if not self.transaction.keyed:
            report.notes.insert(0, f"No contacts from frame {first} to {last}; this leaves the clip unchanged.")
        if before:
            after = (yield from within(before.again(baked), 0.9, 1)) if self.transaction.keyed or plants else before
            auditing.add_to(report, before, old, auditing.measured(after, before.surely_aloft, grounds[1]))
        return report


def fix(rig: Object, request: Request, job: Transaction) -> Steps[Report]:
    """As part of a job, which has borrowed the scene."""
    job.undo.callback(snapshot.ContactSnapshot(rig).restore)
    return (yield from _Fix(rig, request, job).run())
