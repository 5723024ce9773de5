"""Solving a list of edits from its source. One whose settings and inputs are as they were gives its stored keys."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from bpy.types import ID, Object

from ...core.errors import IKError, about
from ...core.steps import Steps, within
from ...rig import scene
from ...rig.keying import carried, patches, stamps
from ...rig.keying.curve_states import Span
from ...rig.keying.transaction import Transaction
from ...rig.reading.planned_goal import involved
from ..results.report import Report
from ..setup.editing import free_name
from . import entries, feet_kind
from .entries import Edit
from .goals_kind import GoalsKind
from .kinds import Kind, Step
from .nudge_kind import NudgeKind
from .physics_kinds import FollowThroughKind, PhysicsKind
from .result import Result
from .retarget_kind import RetargetKind
from .travel_kinds import FootprintKind, PathKind

KINDS: dict[str, Kind] = {
    "KEYS": Kind(),
    "RETARGET": RetargetKind(),
    "GOALS": GoalsKind(),
    "NUDGE": NudgeKind(),
    "PHYSICS": PhysicsKind(),
    "FOLLOW_THROUGH": FollowThroughKind(),
    "PATH": PathKind(),
    "FOOTPRINT": FootprintKind(),
    **dict.fromkeys(feet_kind.KINDS, feet_kind.FeetKind()),
}
Runner = Callable[[Step, Transaction], Steps[Report]]


def inputs_of(step: Step) -> str:
    return stamps.digest([KINDS[step.edit.kind].inputs(step), stamps.layers(step.rig)])


def basis_of(step: Step, digests: list[int]) -> str:
    """The data-blocks that it names count among its inputs, so it keeps its keys when one is deleted."""
    settings = {name: value for name, value in step.edit.settings.items() if not isinstance(value, ID | None)}
    return stamps.digest([settings, sorted(digests)])


@contextmanager
def borrowed(rig: Object, keyed: set[tuple[Object, str]]) -> Iterator[None]:
    objects = list(dict.fromkeys(item for member in entries.together(rig) if member.pose for item in involved(member)))
    scene.drop_previews()
    with scene.evaluated(objects), scene.time_kept(objects, keyed):
        yield


@dataclass(eq=False)
class Replay:
    """With `refresh`, an edit is also solved again if something that it read from the scene has changed.

    `anew` and `span` are those of `Result`.
    """

    job: Transaction
    refresh: bool = False
    anew: bool = False
    span: Span | None = None
    results: dict[Object, Result] = field(default_factory=dict)
    forced: dict[str, Runner | None] = field(default_factory=dict)  # by mark: solve it in any case, and perhaps so
    reports: dict[str, Report] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def result(self, rig: Object) -> Result:
        for member in [] if rig in self.results else [rig] if self.anew else entries.together(rig):
            if member not in self.results:
                self.results[member] = Result(member, self.job, self.anew, self.span)
        return self.results[rig]

    def holders(self, edit: Edit) -> list[tuple[Result, Edit]]:
        """The results that have it, with each one's entry. The one that has its settings comes first."""
        found = [(result, twin) for result in self.results.values() if (twin := result.find(edit.mark))]
        return sorted(found, key=lambda pair: pair[1].is_guest)

    def append(self, rig: Object, edit: Edit, runner: Runner | None = None) -> None:
        result = self.result(rig)
        result.add(edit)
        self.forced[edit.mark] = runner
        for member in KINDS[edit.kind].keyed(Step(rig, edit, result.edits))[1:]:
            self._invite(self.result(member), edit, None)

    def _invite(self, result: Result, edit: Edit, at: int | None) -> None:
        edit.is_shared = True
        result.add(Edit(edit.kind, edit.name, dict(edit.settings), edit.mark, True, True), at)

    def remove(self, edit: Edit) -> None:
        for result, twin in self.holders(edit):
            result.edits.remove(twin)

    def keep_keys_only(self, edit: Edit) -> None:
        for result, twin in self.holders(edit):
            name = free_name({other.name: None for other in result.edits}, f"Baked {twin.name}")
            twin.kind, twin.name, twin.settings = "KEYS", name, {}

    def _is_current(self, step: Step, basis: str) -> bool:
        edit, kind = step.edit, KINDS[step.edit.kind]
        if edit.mark in self.forced or edit.basis != basis:
            return False
        if problem := kind.problem(step):
            self.notes += [f"'{edit.name}' keeps the keys that it had: {problem}"] * self.refresh
            return True
        # Each search for contacts replaces those of the one before, and the edits between the two need those.
        searches = [other for other in step.edits if other.enabled and other.kind in feet_kind.KINDS]
        later = [other.kind for other in step.edits[len(step.earlier) + 1 :] if other.enabled]
        is_needed = edit in searches and (edit is searches[-1] or "GOALS" in later)
        is_rivalled = sum(other.kind in feet_kind.KINDS for other in step.edits) > 1
        if not (self.refresh or (is_needed and is_rivalled)):
            return True
        if edit.inputs != inputs_of(step):
            return not self.refresh
        return not (is_needed and is_rivalled) or edit.outputs == stamps.digest(kind.outputs(step))

    def _solve(self, step: Step, holders: list[tuple[Result, Edit]]) -> Steps[None]:
        edit, kind, job = step.edit, KINDS[step.edit.kind], self.job
        is_new = not edit.basis
        with ExitStack() as named:
            if not is_new:
                named.enter_context(about(f"The edit '{edit.name}'"))
                if problem := kind.problem(step):
                    raise IKError(problem)
            for result, _ in holders:
                result.show()
            job.keyed = set()
            with ExitStack() as job.meanwhile:
                report = yield from (self.forced.get(edit.mark) or kind.run)(step, job)
        self.reports[edit.mark], digests = report, []
        for result, twin in holders:
            paths = {path for owner, path in job.keyed if owner == result.rig}
            result.begin(paths)
            digests.append(result.digest(kind.span(step)))
            twin.patch = patches.as_text(result.take(paths))
            twin.summary, twin.reached, twin.settings = report.summary, report.reached, dict(edit.settings)
        edit.basis, edit.inputs = basis_of(step, digests), inputs_of(step)
        edit.outputs = stamps.digest(kind.outputs(step))
        if is_new and not job.keyed:
            self.remove(edit)
            for result, _ in holders:
                result.done -= 1

    def _advance(self, result: Result, until: str = "") -> Steps[None]:
        while result.done < len(result.edits) and result.edits[result.done].mark != until:
            count = sum(len(each.edits) for each in self.results.values())
            waiting = [e for each in self.results.values() for e in each.edits[each.done :]]
            start = (
                0 if self.forced and waiting[0].mark in self.forced and not self.reports else 1 - len(waiting) / count
            )
            yield from within(self._step(result.edits[result.done]), start, 1 - (len(waiting) - 1) / count)

    def _step(self, entry: Edit) -> Steps[None]:
        host, edit = self.holders(entry)[0]
        step, kind = Step(host.rig, edit, host.edits), KINDS[edit.kind]
        if not edit.is_guest and kind.is_baked_for_good(step):
            self.keep_keys_only(edit)
        is_solvable = edit.enabled and edit.kind != "KEYS" and not edit.is_guest
        for member in kind.keyed(step)[1:] if is_solvable else ():
            if not (result := self.result(member)).find(edit.mark):
                self._invite(result, edit, result.done)
        holders = self.holders(edit)
        for result, _ in holders:
            yield from within(self._advance(result, edit.mark), 0, 0)
        digests = [result.digest(kind.span(step)) for result, _ in holders] if is_solvable else []
        if is_solvable and not self._is_current(step, basis_of(step, digests)):
            yield from self._solve(step, holders)
        elif edit.enabled:
            for result, twin in holders:
                result.states = patches.applied(result.states, result.patch_of(twin))
        for result, twin in holders:
            twin.enabled = twin.was_on = edit.enabled
            result.done += 1

    def solve(self) -> Steps[None]:
        while waiting := [result for result in self.results.values() if result.done < len(result.edits)]:
            yield from self._advance(waiting[0])
        for result in self.results.values():
            result.show()

    def finish(self) -> set[tuple[Object, str]]:
        """Returns the channels that changed."""
        for result in self.results.values():
            result.finish()
            self.notes += result.notes
        carried.sync()
        return {(rig, path) for rig, result in self.results.items() for path in result.changed}
