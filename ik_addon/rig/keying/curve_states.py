"""An action's curves as values, which can be compared, kept and put back.

Blender hands out the keys of a long curve slowly. So a long curve with a key on every frame is known by the times and
values of its keys alone, and the rest of each key is only read when it has to be put back.
"""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from .. import compat, curves, scene
from . import keys as curve_keys
from .keys import BEZIER

BLOCK = 32  # frames that share a digest
MARGIN = 2  # keys on each side of some frames that still shape the curve on them
Channel = tuple[str, int]
Span = tuple[float, float]
States = dict[Channel, "CurveState"]
Digests = dict[int, int]  # by block


def _plain_values(item: Any) -> dict[str, Any]:
    found = {}
    for prop in item.bl_rna.properties:
        value = getattr(item, prop.identifier)
        if prop.type == "COLLECTION":
            found[prop.identifier] = [_plain_values(point) for point in value]
        elif not prop.is_readonly and prop.identifier not in ("active", "show_expanded"):
            found[prop.identifier] = value[:] if getattr(prop, "is_array", False) else value
    return found


def _settings(curve: Any) -> str:
    modifiers = [(modifier.type, _plain_values(modifier)) for modifier in curve.modifiers]
    return json.dumps([curves.is_muted(curve), curve.extrapolation, curve.auto_smoothing, modifiers])


def _put_settings(curve: Any, settings: str) -> None:
    curve.mute, curve.extrapolation, curve.auto_smoothing, modifiers = json.loads(settings)
    kinds = [kind for kind, _ in modifiers]
    if [modifier.type for modifier in curve.modifiers] != kinds or "ENVELOPE" in kinds:
        for modifier in list(curve.modifiers):
            curve.modifiers.remove(modifier)
        for kind in kinds:
            curve.modifiers.new(kind)
    for modifier, (_, values) in zip(curve.modifiers, modifiers, strict=True):
        for name, value in [*values.items()] * 2:  # Some of them bound each other.
            if name != "control_points" and hasattr(modifier, name):
                setattr(modifier, name, value)
        for point in values.get("control_points", ()):
            added = modifier.control_points.add(point["frame"])
            added.min, added.max = point["min"], point["max"]


def essence(keys: Array) -> Array:
    """(N, n): all of each key that shapes the curve or marks the key."""
    curved, eased = keys["interpolation"] == BEZIER, keys["interpolation"] > BEZIER
    sides = {"handle_left": np.append(False, curved[:-1])[: len(keys)], "handle_right": curved}
    columns = [*keys["co"].T, keys["interpolation"], keys["type"]]
    for name, matters in sides.items():
        columns += [np.where(matters, column, 0) for column in (*keys[name].T, keys[f"{name}_type"])]
    columns += [np.where(eased, keys[name], 0) for name in curve_keys.EASING]
    return np.stack(columns, 1).astype(np.float32) + 0


@dataclass(eq=False)
class CurveState:
    group: str
    settings: str  # JSON: whether it is muted, how it goes on beyond its keys, and its modifiers
    places: Array  # (N, 2): the times and values of its keys
    load: Callable[[], Array]  # gives the whole keys
    outline: tuple[Any, ...] = ()  # where only some of the keys were read: what tells whether the others changed

    @cached_property
    def is_dense(self) -> bool:
        return bool(self.outline) or curves.is_dense(len(self.places), self.places[:1, 0], self.places[-1:, 0])

    @cached_property
    def keys(self) -> Array:
        return self.load()

    def loaded(self) -> "CurveState":
        """One that no longer needs the curve that it was read from."""
        keys = self.keys
        return replace(self, load=lambda: keys)

    @cached_property
    def facts(self) -> Array:
        """A row for each key, by which it is known."""
        return self.places + 0 if self.is_dense else essence(self.keys)

    @cached_property
    def blocks(self) -> Array:
        return np.floor(self.places[:, 0] / BLOCK).astype(int)

    @cached_property
    def digests(self) -> Digests:
        starts = np.flatnonzero(np.diff(self.blocks, prepend=self.blocks[:1] - 1)).tolist()
        data, size = self.facts.tobytes(), self.facts[:1].nbytes
        rows = zip(self.blocks[starts].tolist(), starts, [*starts[1:], len(self.blocks)], strict=False)
        return {block: zlib.crc32(data[size * start : size * stop]) for block, start, stop in rows}

    def digest(self, span: Span | None = None) -> int:
        """It changes with anything that shapes the curve in a span of time, or anywhere."""
        start, stop = (0, None)
        if span and "CYCLES" not in self.settings:
            start, stop = np.searchsorted(self.places[:, 0], span) + (-MARGIN, MARGIN + 1)
        return zlib.crc32(self.facts[max(start, 0) : stop].tobytes(), zlib.crc32(self.settings.encode()))


EMPTY = CurveState(
    "", json.dumps([False, "CONSTANT", "CONT_ACCEL", []]), np.zeros((0, 2)), lambda: np.zeros(0, curve_keys.KEY)
)


def _keys(curve: Any) -> Array:
    if curve.sampled_points:
        return curve_keys.make(*scene.read(curve.sampled_points, "co", 2).T)
    return curve_keys.read(curve)


def read(curve: Any, span: Span | None = None) -> CurveState:
    """Of a dense curve, a `span` gives only the blocks round it. Its whole keys are read from the curve when asked."""
    points, group = curve.sampled_points or curve.keyframe_points, curve.group.name if curve.group else ""
    if not curves.has_dense_keys(curve):
        keys = _keys(curve)
        return CurveState(group, _settings(curve), keys["co"].astype(np.float32), lambda: keys)
    if span is None:
        return CurveState(group, _settings(curve), scene.read(points, "co", 2), partial(_keys, curve))
    reach = MARGIN + 1
    rows = curves.rows_within(points, (span[0] - reach) // BLOCK * BLOCK, ((span[1] + reach) // BLOCK + 1) * BLOCK)
    places = np.array([points[row].co[:] for row in rows], np.float32).reshape(-1, 2)
    outline = len(points), rows, *(points[row].co[:] for row in (0, len(points) - 1) if row not in rows)
    return CurveState(group, _settings(curve), places, partial(curve_keys.read_rows, curve, rows), outline)


def by_channel(action: Any, slot: Any) -> dict[Channel, Any]:
    """The curves that are motion. Those of a goal's weight are settings of that goal."""
    found = [curve for curve in compat.slot_fcurves(action, slot) if not curves.is_empty(curve)]
    return {(c.data_path, c.array_index): c for c in found if not c.data_path.startswith("pinned_ik.")}


def read_all(action: Any, slot: Any, span: Span | None = None) -> States:
    return {channel: read(curve, span) for channel, curve in by_channel(action, slot).items()}


def digest_of(states: States, span: Span | None = None) -> int:
    return zlib.crc32(repr(sorted((channel, state.digest(span)) for channel, state in states.items())).encode())


def put(holder: Any, channel: Channel, state: CurveState | None) -> None:
    """Make a curve as a state has it; with none, remove it."""
    curve = holder.fcurves.find(channel[0], index=channel[1])
    if curve is not None and (state is None or curve.sampled_points):
        compat.remove_fcurve(holder, curve)
        curve = None
    if state is not None:
        curve = curve or compat.new_fcurve(holder, *channel, state.group)
        if _settings(curve) != state.settings:
            _put_settings(curve, state.settings)
        curve_keys.put(curve, state.keys)
        curve.update()
