"""One rig's result while its edits are solved: the curves that those so far give, and the action that shows them."""

import json
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...rig import compat, curves, scene
from ...rig.body.dependence import bone_of
from ...rig.keying import curve_states, keys, layers, patches
from ...rig.keying.curve_states import BLOCK, Channel, CurveState, Span, States
from ...rig.keying.patches import Patch
from ...rig.keying.transaction import Transaction
from ...rig.stored import properties
from ...rig.stored.edit_properties import listed
from ...rig.stored.migrations import FORMAT
from ..setup.editing import free_name
from . import entries, key_digests
from .entries import Edit

APPLY = "click Apply to keep the result as it is"


class WidespreadError(Exception):
    """More has changed than the few frames that were looked at."""


def problem_with(rig: Object, result: Any) -> str:
    """What keeps a result from being solved again from its source, or nothing."""
    stored = listed(result)
    if stored.version > FORMAT:
        return f"The edits of '{result.name}' were saved by a newer Pinned IK. Update the add-on."
    if result.library:
        return f"'{result.name}' is linked from a library, so its edits cannot be changed. Make it local first."
    if stored.has_source and stored.source is None:
        return f"The source of '{result.name}' has been deleted, so it cannot be solved again. You can {APPLY}."
    playing = curve_states.by_channel(result, compat.slot_of(rig.animation_data))
    for path, index, _ in json.loads(stored.key_digests or "[]"):
        if (path, index) not in playing and (bone := bone_of(path)) and bone not in rig.pose.bones:
            return f"The bone '{bone}' has been renamed since the edits were solved. Rename it back, or {APPLY}."
    return ""


def show_beneath(rig: Object, result: Any, paths: set[str]) -> None:
    """Give channels that no curve plays any longer the values that they had before one did."""
    values, known = (layers.beneath(result) or {}).get("values", {}), scene.channel_paths(rig)
    for path in paths & known:
        owner, _, name = path.rpartition(".")
        rest = [1.0 if name == "scale" else layers.default(name, index) for index in range(scene.CHANNELS[name])]
        setattr(rig.path_resolve(owner) if owner else rig, name, values.get(path, rest))


def play(rig: Object, action: Any, like: Any) -> None:
    """In the place of the active action. `like` has the slot, if the rig has none now."""
    animation: Any = rig.animation_data or rig.animation_data_create()
    slot = compat.slot_of(animation) or compat.slot_animating(like, scene.channel_paths(rig))[1]
    layers.play(rig, layers.tweaked(animation) if animation.use_tweak_mode else None, action, slot)


def _rows(state: CurveState, rows: Array) -> Array:
    return state.keys[rows]


def _in_blocks(blocks: Array, times: Array) -> Array:
    return np.isin(times // BLOCK, blocks)


def patch_between(before: States, after: States) -> Patch:
    found = {
        channel: patches.between(before.get(channel), state := after.get(channel), partial(_rows, state))  # type: ignore[arg-type]
        for channel in after | before
    }
    return {channel: change for channel, change in found.items() if change}


class Result:
    """`action` is None until there is one. `done` counts the edits that `states` has been through.

    With `anew`, a result that the rig plays is taken for a source. With a `span`, only those frames are looked at, and
    the edits that it has are taken as done.
    """

    def __init__(self, rig: Object, job: Transaction, anew: bool, span: Span | None) -> None:
        self.rig, self.job, self.span, self.done = rig, job, span, 0
        self.action = None if anew else entries.result_of(rig)
        self.edits, self.notes = entries.edits_of(self.action), list[str]()
        self.changed: set[str] = set()  # the data paths whose curves were put back
        self.emptied: dict[Any, None] = {}
        self.holder: Any = None  # of the action's curves
        self.states: States = {}
        self.shown: States = {}  # what the action has now
        self.known: key_digests.Record = {}
        self.source = rig.animation_data.action if rig.animation_data else None
        self.source_digest = ""
        if self.action is None:
            self.span = None
            return
        stored = listed(self.action)
        self.source, self.source_digest = stored.source, stored.source_digest
        self.is_copy = False
        if not layers.is_own(rig):
            self.leave_intact()
        job.in_place.add(rig)
        self.known, self.shown = key_digests.from_text(stored.key_digests), self._read(self.action)
        by_hand = {
            channel: blocks
            for channel in self.shown | self.known
            if len(blocks := key_digests.changed_blocks(self._known(channel), self.shown.get(channel)))
        }
        if span:
            if by_hand or stored.list_digest != entries.list_digest(self.edits):
                raise WidespreadError
            self.states, self.done = dict(self.shown), len(self.edits)
            return
        self._start_from_source()
        if by_hand:
            self._keep(by_hand)

    def _known(self, channel: Channel) -> Array:
        return self.known.get(channel, key_digests.NOTHING)

    def _slot(self, action: Any) -> Any:
        return compat.same_slot(action, compat.slot_of(self.rig.animation_data))

    def _read(self, action: Any) -> States:
        return curve_states.read_all(action, self._slot(action), self.span)

    def _start_from_source(self) -> None:
        self.states = self._read(self.source)
        self.source_digest = str(curve_states.digest_of(self.states))

    def leave_intact(self) -> None:
        """Keep the result as it is, and go on in a copy. Call it before anything is solved."""
        if self.action is None or self.is_copy:
            return
        self.is_copy = True
        earlier, undo, clip = self.action, self.job.undo, layers.clip_of(self.rig)
        self.action = earlier.copy()
        undo.callback(bpy.data.actions.remove, self.action)
        self.action.name, self.action.use_fake_user, self.action[layers.CLIP] = f"{clip.name} IK", False, clip
        scene.set_for_now(undo, earlier, "use_fake_user", True)
        undo.callback(play, self.rig, earlier, earlier)
        play(self.rig, self.action, earlier)

    def patch_of(self, edit: Edit) -> Patch:
        if edit.patch is not None:
            return patches.from_text(edit.patch)
        return patches.from_text(next(item.patch for item in listed(self.action).edits if item.mark == edit.mark))

    def _keep(self, by_hand: dict[Channel, Array]) -> None:
        """Make an edit of the keys that the animator has changed in some blocks of frames."""
        solved, patch = self.states, {}
        for edit in (edit for edit in self.edits if edit.was_on):
            solved = patches.applied(solved, {key: c for key, c in self.patch_of(edit).items() if key in by_hand})
        for channel, blocks in by_hand.items():
            shown = self.shown.get(channel)
            change = patches.between(solved.get(channel), shown, partial(_rows, shown), partial(_in_blocks, blocks))  # type: ignore[arg-type]
            if change:
                change.sets_settings &= key_digests.SETTINGS in blocks
                patch[channel] = change
        if patch:
            self.add(Edit("KEYS", "Keys by Hand", patch=patches.as_text(patch)))
            self.notes.append(f"The keys that you changed in the result are kept as the edit '{self.edits[-1].name}'.")

    def find(self, mark: str) -> Edit | None:
        return next((edit for edit in self.edits if edit.mark == mark), None)

    def add(self, edit: Edit, at: int | None = None) -> None:
        edit.name = free_name({other.name: None for other in self.edits}, edit.name)
        self.edits.insert(len(self.edits) if at is None else at, edit)

    def digest(self, span: Span | None) -> int:
        """Of the curves so far."""
        return curve_states.digest_of(self.states, span if has_local_keys(self.rig) else None)

    def show(self) -> None:
        """Make the action's curves those that the edits so far give.

        One that has to go is only emptied for now, since the undoing of an earlier job may still need it.
        """
        states, shown, gone = self.states, self.shown, set()
        differing = [
            key
            for key in (states | shown if self.action not in (None, self.source) else ())
            if not (
                key in states
                and key in shown
                and (states[key] is shown[key] or states[key].digest() == shown[key].digest())
            )
        ]
        for channel in differing:
            self.holder = compat.writable_channels(self.rig.animation_data, self.rig.name)
            wanted, present = states.get(channel), self.holder.fcurves.find(channel[0], index=channel[1])
            before = shown.pop(channel, None) or (present and curve_states.read(present))
            self.job.undo.callback(curve_states.put, self.holder, channel, before and before.loaded())
            curve_states.put(self.holder, channel, wanted or curve_states.EMPTY)
            if wanted:
                shown[channel] = curve_states.read(self.holder.fcurves.find(channel[0], index=channel[1]))
            else:
                gone.add(channel[0])
                self.emptied[present] = None
        if differing:
            self.changed |= {path for path, _ in differing}
            show_beneath(self.rig, self.action, gone)
            self.rig.update_tag(refresh={"TIME"})
            scene.go_to(scene.now())

    def has_keys_of(self, edit: Edit) -> bool:
        return self.action is not None and bool(edit.patch or self.changed)

    def begin(self, paths: set[str]) -> None:
        """If a job has just made the first keys, on some paths, take its action for the result."""
        if paths and self.action is None:
            self.action = self.rig.animation_data.action
            is_alone = self.rig in self.job.in_place and (layers.beneath(self.action) or {}).get("alone")
            self.source = None if is_alone else self.source
            if self.action != self.source:
                self._start_from_source()
                self.shown = dict(self.states)

    def take(self, paths: set[str]) -> Patch:
        """What a job has just done to the curves on some paths."""
        self.changed |= paths
        if not paths or self.action == self.source:
            return {}
        patch = {}
        for channel, curve in curve_states.by_channel(self.action, self._slot(self.action)).items():
            if channel[0] in paths or channel not in self.shown:
                before, after = self.states.get(channel), curve_states.read(curve, self.span)
                if after.outline != (before.outline if before else ()):
                    raise WidespreadError
                details = partial(keys.details, curve) if after.is_dense else partial(_rows, after)
                start = after.outline[1].start if after.outline else 0
                if change := patches.between(before, after, lambda rows: details(rows + start)):  # noqa: B023
                    patch[channel] = change
                self.shown[channel] = after
        self.states = dict(self.shown) if self.span else patches.applied(self.states, patch)
        return patch

    def finish(self) -> None:
        """Store the list. Nothing may fail from here on."""
        if self.action is None or self.action == self.source:
            return
        stored = listed(self.action)
        for curve in self.emptied:
            if curves.is_empty(curve):
                compat.remove_fcurve(self.holder, curve)
        if not self.edits:
            discard(self.rig, self.action, self.source)
            return
        entries.store(self.action, self.edits)
        known = self.known if self.span else {}
        known |= {key: key_digests.updated(known.get(key, key_digests.NOTHING), s) for key, s in self.shown.items()}
        stored.version, stored.key_digests, stored.source_digest = (
            FORMAT,
            key_digests.as_text(known),
            self.source_digest,
        )
        if stored.source != self.source:
            stored.source, stored.has_source = self.source, self.source is not None
        if self.rig.pose:
            properties.edited(self.rig)


def plays_frame_for_frame(rig: Object) -> bool:
    render, animation = scene.current().render, rig.animation_data
    return render.frame_map_old == render.frame_map_new and not (animation and animation.use_tweak_mode)


def has_local_keys(rig: Object) -> bool:
    """Whether an edit's keys lie on its own frames alone. A Replace layer over strips also gets those between edits."""
    return plays_frame_for_frame(rig) and (curves.is_plain(rig) or rig.animation_data.action_blend_type != "REPLACE")


def discard(rig: Object, result: Any, source: Any) -> None:
    """Play the source in the place of a result, which goes unless something else uses it."""
    show_beneath(rig, result, set((layers.beneath(result) or {}).get("values", ())))
    play(rig, source, result)
    if not result.users:
        bpy.data.actions.remove(result)
