"""Fix Feet and Clean Up from start to end: look, mend, look again, and report."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from typing import Any

from bpy.types import Object

from ...core.errors import IKError
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene
from ...rig.keying.results import Redo
from ...rig.keying.writing import Keying
from ...rig.reading.goal_builder import Window
from ...rig.reading.planned_goal import involved
from ...rig.stored import properties
from ..bake import baking
from ..feet import auditing, detecting
from ..feet.clip_analysis import analyse
from ..feet.ownership import belongs
from ..results import outcomes
from ..results.report import Report
from ..setup import snapshot
from .cleaning import Cleaning, Recipe


@dataclass(frozen=True)
class Request:
    first: int
    last: int
    sensitivity: float
    detects: bool
    overwrite: bool
    settings: dict[str, Any] = field(default_factory=dict)  # to store on the rig
    recipe: Recipe | None = None  # None for Fix Feet, which repeats a Clean Up whose result it replaces


class _Fix:
    def __init__(self, rig: Object, request: Request, undo: ExitStack) -> None:
        self.rig, self.request, self.undo = rig, request, undo
        self.redo = Redo(rig, (request.first, request.last), undo)
        self.recipe = request.recipe or Recipe.stored(self.redo.record.get("recipe"))
        self.keyed: set[tuple[Object, str]] = set()

    @property
    def overwrite(self) -> bool:
        """The first keys go into a copy, and all later ones join them. An earlier result's source is never written."""
        return any(rig == self.rig for rig, _ in self.keyed) or (self.request.overwrite and not self.redo.earlier)

    def bake(self, source: Any, bones: tuple[str, ...], contacts: bool) -> Steps[baking.Baked]:
        def wanted(goal: Any) -> bool:
            mine = goal.id_data == self.rig or not self.recipe.cleans
            return contacts and mine and goal.kind == "CONTACT" and belongs(goal)

        window = Window(self.request.first, self.request.last)
        request = baking.Request(window, Options(), Keying(), self.overwrite, wanted, source, bones)
        return baking.run(self.rig, request, self.undo, self.keyed)

    def run(self) -> Steps[Report]:
        rig, request, first, last = self.rig, self.request, self.request.first, self.request.last
        limbs = detecting.limbs_in_use(rig)
        if self.request.recipe and not limbs:
            raise IKError(detecting.NO_LEGS.format(rig.name))
        analysis = before = yield from within(analyse(rig, limbs, first, last, request.sensitivity), 0, 0.15)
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
            baked = yield from within(self.bake(cleaning.goals, bones, plants), middle, 0.9)
        report = baked.report if baked else Report()
        baked = baked if baked and baked.plan.bindings else None  # Its arrays are large, and only that needs them.
        report.notes = list(dict.fromkeys(report.notes + cleaning.notes))
        if not self.keyed:
            fate = "the original is back" if self.redo.earlier else "the clip is unchanged"
            report.notes.insert(0, f"No contacts from frame {first} to {last}; {fate}.")
        if before:
            after = (yield from within(before.again(baked), 0.9, 1)) if self.keyed or plants else before
            auditing.add_to(report, before, old, auditing.measured(after, before.surely_aloft, grounds[1]))
        return report


def trial(rig: Object, first: int, last: int, recipe: Recipe, undo: ExitStack) -> Steps[Report]:
    """A Clean Up that lasts until `undo` unwinds, for a job that has borrowed the scene and only reads the result."""
    undo.callback(snapshot.ContactSnapshot(rig).restore)
    return (yield from _Fix(rig, Request(first, last, 1.0, True, False, recipe=recipe), undo).run())


def fix(rig: Object, request: Request) -> Steps[Report]:
    """An error, or closing the generator, undoes everything."""
    keyed: set[tuple[Object, str]] = set()
    with ExitStack() as settings:
        settings.callback(snapshot.ContactSnapshot(rig).restore)
        for name, value in request.settings.items():
            scene.set_for_now(settings, properties.settings(rig), name, value)
        objects = involved(rig)
        with scene.evaluated(objects), scene.time_kept(objects, keyed), ExitStack() as undo:
            job = _Fix(rig, request, undo)
            report = yield from job.run()
            undo.pop_all()
            paths = {path for owner, path in job.keyed if owner == rig}
            job.redo.finish(paths, asdict(job.recipe))
            keyed |= job.keyed | {(rig, path) for path in job.redo.changed_paths}
            report.action = rig.animation_data.action.name if paths else ""
            outcomes.store(report, rig)
        settings.pop_all()
    return report
