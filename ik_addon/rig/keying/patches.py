"""The difference between two states of an action, key by key.

On the state that it was taken from, a patch gives the other exactly. On any other, each of its keys moves by as much
as the curve beneath it has, so a change that was made by hand rides on a motion that is solved anew.
"""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.errors import IKError
from . import keys as curve_keys
from .curve_states import Channel, CurveState, States
from .keys import KEY, LINEAR

STORED = np.dtype([(name, "<f4" if KEY[name].base.kind == "f" else "u1", KEY[name].shape) for name in KEY.names or ()])


@dataclass(eq=False)
class CurvePatch:
    group: str
    settings: str  # The curve is removed if this is empty.
    sets_settings: bool  # Otherwise they only serve where there is no curve to patch.
    removed: Array  # (R,): the times of keys that go
    places: Array  # (N, 3): the time and the value of each new key, and the value that was there; NaN with no curve
    details: Array | None  # the whole keys, unless they are plain linear ones

    def values_on(self, state: CurveState | None) -> Array:
        times, values, beneath = self.places.T
        return values + np.nan_to_num(_values_at(state, times) - beneath)

    def keys_on(self, state: CurveState | None) -> Array:
        values = self.values_on(state)
        if self.details is None:
            return curve_keys.make(self.places[:, 0], values) if len(values) else np.zeros(0, KEY)
        keys = self.details.astype(KEY)
        for name in ("co", "handle_left", "handle_right"):
            keys[name][:, 1] += values - self.places[:, 1]
        return keys


Patch = dict[Channel, CurvePatch]
NO_PLACES = np.zeros((0, 2), np.float32)


def _values_at(state: CurveState | None, times: Array) -> Array:
    if state is None or not len(state.places):
        return np.full(len(times), np.nan, np.float32)
    return np.interp(times, *state.places.T).astype(np.float32)


def _same_times(one: Array, other: Array) -> bool:
    """As they are after most bakes, which spares all searching."""
    return np.array_equal(one[:, 0], other[:, 0])


def _changed_rows(before: CurveState | None, after: CurveState) -> Array:
    if before is None or not len(before.places):
        return np.ones(len(after.places), bool)
    is_dense = before.is_dense or after.is_dense
    ours, theirs = (state.places if is_dense else state.facts for state in (after, before))
    if not _same_times(before.places, after.places):
        theirs = theirs[np.searchsorted(before.places[:, 0], after.places[:, 0]).clip(0, len(theirs) - 1)]
    changed: Array = np.logical_or.reduce((ours != theirs).T)
    if is_dense:  # A key beside a changed one may have another shape, which was not read.
        changed = np.convolve(changed, np.ones(3))[1:-1] > 0 if len(changed) else changed
    return changed | (before.is_dense != after.is_dense)


def between(
    before: CurveState | None,
    after: CurveState | None,
    details: Callable[[Array], Array | None],
    only: Callable[[Array], Array] = np.isfinite,
) -> CurvePatch | None:
    """None if the two are alike. `details` gives some rows of `after`, and `only` chooses the times that count."""
    if after is None:
        return CurvePatch("", "", False, np.zeros(0), np.zeros((0, 3)), None) if before else None
    rows = np.flatnonzero(_changed_rows(before, after) & only(after.places[:, 0]))
    old = before.places if before and not _same_times(before.places, after.places) else NO_PLACES
    removed = np.setdiff1d(old[:, 0], after.places[:, 0]) if len(old) else old[:, 0]
    removed, sets_settings = removed[only(removed)], before is None or before.settings != after.settings
    if not (len(rows) or len(removed) or sets_settings):
        return None
    places = np.column_stack([after.places[rows], _values_at(before, after.places[rows, 0])])
    keys = details(rows)
    is_plain = keys is None or ((keys["interpolation"] == LINEAR).all() and not keys["type"].any())
    stored = None if keys is None or is_plain else keys.astype(STORED)
    return CurvePatch(after.group, after.settings, sets_settings and before is not None, removed, places, stored)


def _merged(state: CurveState | None, patch: CurvePatch, kept: Array, order: Array) -> Array:
    old = state.keys[kept] if state else np.zeros(0, KEY)
    return np.concatenate([old, patch.keys_on(state)], dtype=KEY)[order]


def applied(states: States, patch: Patch) -> States:
    found = dict(states)
    for channel, change in patch.items():
        state = found.get(channel)
        if not change.settings:
            found.pop(channel, None)
            continue
        old, times = state.places if state else NO_PLACES, change.places[:, 0]
        is_whole = _same_times(old, change.places)
        kept = np.zeros(len(old), bool) if is_whole else ~np.isin(old[:, 0], np.concatenate([change.removed, times]))
        places = np.concatenate([old[kept], np.column_stack([times, change.values_on(state)])])
        order = np.argsort(places[:, 0], kind="stable")
        settings = change.settings if state is None or change.sets_settings else state.settings
        load = partial(_merged, state, change, kept, order)
        found[channel] = CurveState(state.group if state else change.group, settings, places[order], load)
    return found


def as_text(patch: Patch) -> str:
    """A line of JSON about the curves, and a line of their arrays."""
    head = [
        (*channel, c.group, c.settings, c.sets_settings, len(c.removed), len(c.places), c.details is not None)
        for channel, c in patch.items()
    ]
    parts = [(c.removed.astype("<f4"), c.places.astype("<f4"), c.details) for c in patch.values()]
    data = b"".join(array.tobytes() for arrays in parts for array in arrays if array is not None)
    return f"{json.dumps(head)}\n{base64.b64encode(data).decode()}" if patch else ""


def from_text(text: str) -> Patch:
    head, _, body = text.partition("\n")
    patch, at = {}, 0
    try:
        data = base64.b64decode(body)
        for path, index, group, settings, sets_settings, removed, count, has_details in json.loads(head or "[]"):
            arrays = []
            for kind, size in (("<f4", removed), ("<f4", 3 * count), (STORED, count * has_details)):
                arrays.append(np.frombuffer(data, kind, size, at))
                at += arrays[-1].nbytes
            details = arrays[2] if has_details else None
            patch[path, index] = CurvePatch(
                group, settings, sets_settings, arrays[0], arrays[1].reshape(-1, 3), details
            )
    except (ValueError, TypeError):
        raise IKError("The keys that an edit has stored are damaged. Apply the edits to keep the result.") from None
    return patch
