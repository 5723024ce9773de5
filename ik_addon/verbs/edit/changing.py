"""Looking at a rig's list of edits, changing it, and bringing its result up to date."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from bpy.types import Object

from ...core.errors import IKError, choose, unknown
from ...core.steps import Steps
from ...rig import compat, lookup, values
from ...rig.controls import outside
from ...rig.keying import curve_states
from ...rig.keying.transaction import Transaction
from ...rig.stored import edit_properties, properties
from ...rig.stored.edit_properties import listed
from ..results import outcomes
from ..results.report import EditReport, Report
from ..setup import snapshot
from . import entries, feet_kind, migration, replay, result
from .applying import NO_EDITS
from .entries import GROUPS, Edit
from .kinds import Step
from .replay import KINDS, Replay


def _changed_inputs(step: Step) -> str:
    edit, kind = step.edit, KINDS[step.edit.kind]
    is_solvable = edit.enabled and edit.kind != "KEYS" and not edit.is_guest
    if not is_solvable or kind.is_baked_for_good(step) or kind.problem(step):
        return ""
    return "" if (inputs := replay.inputs_of(step)) == edit.inputs else inputs


def staleness(rig: Object) -> str:
    """A digest of what has changed since a result was solved: its source, its list, or what an edit reads."""
    action = entries.result_of(rig)
    if action is None or not listed(action).version or result.problem_with(rig, action):
        return ""
    stored, edits = listed(action), entries.edits_of(action)
    states = curve_states.read_all(stored.source, compat.same_slot(stored.source, compat.slot_of(rig.animation_data)))
    now = entries.list_digest(edits), str(curve_states.digest_of(states))
    inputs = "".join(_changed_inputs(Step(rig, edit, edits)) for edit in edits)
    inputs += "".join(staleness(item) for item in (outside.objects(rig) if rig.pose else ()))
    return " ".join([*now, inputs]) if inputs or now != (stored.list_digest, stored.source_digest) else ""


def describe(rig: Object) -> list[EditReport]:
    properties.checked(rig)
    migration.migrate(rig)
    edits, found = entries.edits_of(entries.result_of(rig)), []
    for edit in edits:
        shown = edit_properties.described(GROUPS[edit.kind]) if edit.kind in GROUPS else {}
        problem = "" if edit.is_guest else KINDS[edit.kind].problem(Step(rig, edit, edits))
        settings = {name: edit.settings[name] for name in shown}
        found.append(EditReport(edit.name, edit.kind, edit.enabled, edit.reached, edit.summary, problem, settings))
    return found


def update(rig: Object, change: Callable[[Replay], None] = lambda _: None) -> Steps[Report]:
    """Solve a result again after a `change` to its list. An error, or closing the generator, undoes everything."""
    properties.checked(rig)
    if entries.result_of(rig) is None:
        raise IKError(NO_EDITS.format(rig.name))
    for member in entries.together(rig):
        if problem := result.problem_with(member, entries.result_of(member)):
            raise IKError(problem)
    keyed: set[tuple[Object, str]] = set()
    with replay.borrowed(rig, keyed):
        migration.migrate(rig)
        with ExitStack() as undo:
            play = Replay(Transaction(undo), refresh=True)
            play.result(rig)
            change(play)
            yield from play.solve()
            undo.pop_all()
        keyed |= play.finish()
        solved, action = list(play.reports.values()), entries.result_of(rig)
        report = Report([goal for each in solved for goal in each.goals], edits=describe(rig))
        report.notes = list(dict.fromkeys([*play.notes, *(note for each in solved for note in each.notes)]))
        report.action, report._met = (action.name, "The result is up to date") if action else ("", "The source is back")
        outcomes.store(report, rig)
    return report


def _named(play: Replay, rig: Object, name: Any) -> Edit:
    """The entry that has the settings. The panel names one by itself, since two may have been given one name."""
    if isinstance(name, Edit):
        return play.holders(name)[0][1]
    edits = {edit.name: edit for edit in play.result(rig).edits}
    if not isinstance(name, str) or name not in edits:
        raise unknown(f"edit on '{rig.name}' called", str(name), edits)
    return play.holders(edits[name])[0][1]


def checked_setting(prop: Any, value: Any) -> Any:
    """A value for a stored property, by Blender's description of that."""
    name = prop.identifier
    if prop.type == "BOOLEAN":
        return values.flag(name, value)
    if prop.type == "INT":
        return values.whole(name, value, prop.hard_min, prop.hard_max)
    if prop.type == "FLOAT" and prop.is_array:
        return values.numbers(name, value, prop.array_length)
    if prop.type == "FLOAT":
        return values.number(name, value, prop.hard_min * (1 - 1e-6), min(prop.hard_max, 1e30))
    if prop.type == "ENUM":
        return choose(name.replace("_", " "), value, prop.enum_items.keys())
    if prop.type == "POINTER" and prop.fixed_type.identifier == "Object" and value is not None:
        return lookup.scene_object(name, value)
    is_data = prop.type == "POINTER" and (value is None or getattr(value, "bl_rna", None) == prop.fixed_type)
    if not (is_data or (prop.type == "STRING" and isinstance(value, str))):
        raise IKError(f"'{name}' cannot be {value!r}.")
    return value


def change(rig: Object, name: str, enabled: bool | None, settings: dict[str, Any]) -> Steps[Report]:
    def changed(play: Replay) -> None:
        edit = _named(play, rig, name)
        edit.enabled = edit.enabled if enabled is None else values.flag("enabled", enabled)
        known = edit_properties.described(GROUPS[edit.kind]) if edit.kind in GROUPS else {}
        for setting in (setting for setting in settings if setting not in known):
            raise unknown(f"setting of '{name}' called", setting, known)
        if settings:
            checked = {setting: checked_setting(known[setting], value) for setting, value in settings.items()}
            is_cut = "whole" in known and checked.keys() & {"frame_start", "frame_end"}
            edit.settings = edit_properties.as_stored(
                GROUPS[edit.kind], edit.settings | ({"whole": False} if is_cut else {}) | checked
            )

    return update(rig, changed)


def remove(rig: Object, name: str | Edit) -> Steps[Report]:
    def removed(play: Replay) -> None:
        play.remove(edit := _named(play, rig, name))
        if edit.kind in feet_kind.KINDS and edit.settings["detect"]:
            play.job.undo.callback(snapshot.ContactSnapshot(rig).restore)
            feet_kind.drop_detected(rig)
            play.forced |= {other.mark: None for other in play.result(rig).edits if other.kind in feet_kind.KINDS}

    return update(rig, removed)


def release_goal(rig: Object, mark: str) -> None:
    """Take a goal out of the edits that have baked it, so that they are solved without it."""
    for member in entries.together(rig) if entries.result_of(rig) and mark else ():
        for item in listed(entries.result_of(member)).edits:
            item.goals.goals = " ".join(other for other in item.goals.goals.split() if other != mark)
