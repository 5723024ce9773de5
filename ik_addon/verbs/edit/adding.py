"""Putting an edit into a rig's list: at its end, or in the place of an earlier run of the same job."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bpy.types import Object

from ...core.steps import Steps, within
from ...rig import scene
from ...rig.keying import layers
from ...rig.keying.transaction import Transaction, UnfitLayerError
from ...rig.reading.planned_goal import partners
from ...rig.stored import properties
from ..results import outcomes
from ..results.report import Report
from ..retarget import retargeting
from ..retarget.settings import Settings
from ..retarget.sources import Choice, Source
from . import applying, entries, feet_kind, migration, replay, result, retarget_kind
from .entries import Edit
from .kinds import Step
from .replay import KINDS, Replay
from .result import WidespreadError

CLEANING = ("filter_jitter", "rebuild_travel", "find_floor", "hold_body")


@dataclass(frozen=True)
class Manner:
    overwrite: bool = False  # The keys go into the current action, which has no list afterward.
    keep: bool = False  # An earlier result stays in the file as it is, as scripts expect.
    settings: dict[str, Any] = field(default_factory=dict)  # to store on the rig


def _covers(outer: Edit, inner: Edit) -> bool:
    ours, theirs = outer.settings, inner.settings
    return bool(ours["frame_start"] <= theirs["frame_start"] and theirs["frame_end"] <= ours["frame_end"])


def _place_goals(play: Replay, rig: Object, edit: Edit) -> None:
    """It goes last, so that its report is true of the result. Earlier bakes of the same frames make way."""
    own = play.result(rig)
    for earlier in [other for other in own.edits if other.kind == "GOALS" and not play.job.overwrite]:
        host, twin = play.holders(earlier)[0]
        step = Step(host.rig, twin, host.edits)
        if KINDS["GOALS"].is_baked_for_good(step):
            play.keep_keys_only(earlier)
            continue
        frames = {name: twin.settings[name] for name in ("frame_start", "frame_end", "whole", "scene_frames")}
        is_same = twin.settings == edit.settings | frames and twin.inputs == replay.inputs_of(step)
        if is_same and _covers(twin, edit):
            edit.settings |= frames
        if _covers(edit, twin):
            play.remove(earlier)
    play.append(rig, edit)


def _repeated(edits: list[Edit], edit: Edit) -> Edit | None:
    """The Fix Feet or Clean Up that another starts over from before."""
    last = edits[-1] if edits else None
    return last if last and last.kind in feet_kind.KINDS and _covers(edit, last) else None


def _place_feet(play: Replay, rig: Object, edit: Edit) -> None:
    if earlier := _repeated(play.result(rig).edits, edit):
        if (earlier.kind, edit.kind) == ("CLEAN_UP", "FIX_FEET") and earlier.enabled:
            edit.kind, edit.name = earlier.kind, earlier.name
            edit.settings |= {name: earlier.settings[name] for name in CLEANING}
        play.remove(earlier)
    play.append(rig, edit)


def _place_path(play: Replay, rig: Object, edit: Edit) -> None:
    """A clip only follows one path, so another takes the place of the first."""
    earlier = next((other for other in play.result(rig).edits if other.kind == "PATH"), None)
    if earlier is None:
        play.append(rig, edit)
        return
    earlier.settings, earlier.enabled, play.forced[earlier.mark], edit.mark = edit.settings, True, None, earlier.mark


def _place_physics(play: Replay, rig: Object, edit: Edit) -> None:
    """Run again, it replaces itself instead of piling up."""
    for earlier in [other for other in play.result(rig).edits if other.kind == edit.kind and _covers(edit, other)]:
        if earlier.settings.get("bone") == edit.settings.get("bone"):
            play.remove(earlier)
    play.append(rig, edit)


def _attempt(rig: Object, edit: Edit, play: Replay, manner: Manner, keyed: set[tuple[Object, str]]) -> Steps[Report]:
    with play.job.undo as undo:
        own = play.result(rig)
        starts_over = edit.kind in feet_kind.KINDS and _repeated(own.edits, edit) and not own.action.use_fake_user
        placing = {"GOALS": _place_goals, "PATH": _place_path, **dict.fromkeys(feet_kind.KINDS, _place_feet)}
        placing |= dict.fromkeys(("PHYSICS", "FOLLOW_THROUGH"), _place_physics)
        placing.get(edit.kind, Replay.append)(play, rig, edit)
        for each in play.results.values() if manner.keep and not (manner.overwrite or starts_over) else ():
            each.leave_intact()
        yield from play.solve()
        undo.pop_all()
    keyed |= play.finish()
    report = play.reports[edit.mark]
    report.action = own.action.name if (placed := own.find(edit.mark)) and own.has_keys_of(placed) else ""
    report.notes += play.notes
    for member in [member for member in play.results if play.job.overwrite and entries.result_of(member)]:
        applying.end_list(member)
    return report


def _problem(rig: Object) -> str:
    rigs = dict.fromkeys(member for partner in partners(rig) for member in entries.together(partner))
    found = (result.problem_with(member, action) for member in rigs if (action := entries.result_of(member)))
    return next(filter(None, found), "")


def add(rig: Object, edit: Edit, manner: Manner) -> Steps[Report]:
    """An error, or closing the generator, undoes everything."""
    keyed: set[tuple[Object, str]] = set()
    with ExitStack() as settings:
        for name, value in manner.settings.items():
            scene.set_for_now(settings, properties.settings(rig), name, value)
        with replay.borrowed(rig, keyed):
            problem = _problem(rig)
            for member in () if problem else partners(rig):
                migration.migrate(member)
            span = KINDS[edit.kind].span(Step(rig, edit, [edit])) if result.has_local_keys(rig) else None
            is_alone, on_top = len(entries.together(rig)) == 1 and layers.is_own(rig), False
            play = partial(Replay, anew=bool(problem), span=span if is_alone else None)
            while True:
                job = Transaction(ExitStack(), manner.overwrite, on_top, may_restart=not (on_top or manner.overwrite))
                try:
                    report = yield from _attempt(
                        rig, replace(edit, settings=dict(edit.settings)), play(job), manner, keyed
                    )
                    break
                except WidespreadError:
                    play = partial(play, span=None)
                except UnfitLayerError as error:
                    if on_top:
                        raise
                    play, on_top, problem = partial(play, span=None, anew=True), True, f"{error}"
            if problem:
                report.notes.append(f"{problem.partition('. ')[0].rstrip('.')}. This began a new list of edits on top.")
            outcomes.store(report, rig, span=span)
        settings.pop_all()
    return report


def _same_clip(rig: Object, edit: Edit) -> bool:
    action = entries.result_of(rig)
    first = entries.edits_of(action)[:1]
    is_same = first and first[0].kind == "RETARGET"
    is_same = is_same and all(first[0].settings[name] == edit.settings[name] for name in retarget_kind.IDENTITY)
    return bool(is_same and not result.problem_with(rig, action))


def retarget(
    rig: Object, source: Source, choice: Choice, corrections: dict[str, str], settings: Settings
) -> Steps[Report]:
    """Each clip becomes a result of its own. The one that the rig plays is solved again, with its later edits."""
    keyed, plays = set[tuple[Object, str]](), list[tuple[Replay, Edit]]()
    with replay.borrowed(rig, keyed):
        with ExitStack() as undo:
            edit = retarget_kind.edit_for(rig, source, choice, corrections, settings)
            chosen = retarget_kind.request(Step(rig, edit, [edit]))[1] if not choice.all_actions else choice
            readings = yield from within(retargeting.read(source, chosen, rig, corrections, settings, None), 0, 0.25)
            for done, reading in enumerate(readings):
                if choice.all_actions:
                    one = replace(choice, action=reading.take.action)
                    edit = retarget_kind.edit_for(rig, source, one, corrections, settings)
                play = Replay(Transaction(undo), anew=choice.all_actions or not _same_clip(rig, edit))
                runner = partial(retarget_kind.RetargetKind().run, reading=reading)
                if play.anew:
                    play.append(rig, edit, runner)
                else:
                    earlier = play.result(rig).edits[0]
                    kept = {name: earlier.settings[name] for name in ("held", "reference_action")}
                    earlier.settings, earlier.enabled, play.forced[earlier.mark] = edit.settings | kept, True, runner
                    edit = earlier
                shares = (0.25 + 0.75 * (done + more) / len(readings) for more in (0, 1))
                yield from within(play.solve(), *shares)
                plays.append((play, edit))
            undo.pop_all()
        reports = [play.reports[edit.mark] for play, edit in plays]
        report = reports[0] if len(reports) == 1 else Report(action=reports[-1].action, clips=reports)
        for play, _ in plays:
            keyed |= play.finish()
            report.notes += play.notes
        report.notes += readings[0].notes
        outcomes.store(report, rig)
    return report
