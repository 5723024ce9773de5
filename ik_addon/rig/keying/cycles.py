"""Writing out a Cycles modifier as keys, so that one repeat can differ from the others."""

from math import ceil
from typing import Any

import numpy as np

from ...core.arrays import Array
from . import keys as curve_keys
from .keys import SAME_TIME


def modifier_of(curve: Any) -> Any:
    return next((modifier for modifier in curve.modifiers if modifier.type == "CYCLES" and not modifier.mute), None)


def repeats_for_ever(modifier: Any) -> bool:
    """Whether the modifier can stay on the written-out keys and go on as before."""
    endless = not (modifier.cycles_before or modifier.cycles_after or modifier.use_restricted_range)
    return endless and "MIRROR" not in (modifier.mode_before, modifier.mode_after)


def _reversed(keys: Array) -> Array:
    out = keys[::-1].copy()
    for left, right in (("handle_left", "handle_right"), ("handle_left_type", "handle_right_type")):
        out[left], out[right] = keys[right][::-1], keys[left][::-1]
    for name in ("co", "handle_left", "handle_right"):
        out[name][:, 0] = keys["co"][[0, -1], 0].sum() - out[name][:, 0]
    out["interpolation"] = np.roll(out["interpolation"], -1)
    return out


def unrolled(curve: Any, keys: Array, first: float, last: float) -> Array:
    """Whole repeats that cover two times, and one more on each side."""
    modifier = modifier_of(curve)
    (start, low), (end, high) = keys["co"][[0, -1]]
    period = end - start
    if period <= SAME_TIME:
        return keys
    if "MIRROR" in (modifier.mode_before, modifier.mode_after):
        keys = curve_keys.traced(curve, keys, np.ones(len(keys), bool))
    repeats = {0: keys.copy()}
    sides = (
        (-1, modifier.mode_before, modifier.cycles_before, start - first),
        (1, modifier.mode_after, modifier.cycles_after, last - end),
    )
    for side, mode, most, needed in sides:
        count = 0 if mode == "NONE" else most or max(0, ceil(needed / period)) + 1
        for turn in range(side, side * (count + 1), side):
            shape = _reversed(keys) if mode == "MIRROR" and turn % 2 else keys
            repeats[turn] = curve_keys.moved(
                shape, turn * period, shift=turn * (high - low) * (mode == "REPEAT_OFFSET")
            )
    parts = [repeats[turn] for turn in sorted(repeats)]
    for index, turn in enumerate(sorted(repeats)[1:], 1):
        before, after = parts[index - 1], parts[index]
        if abs(before["co"][-1, 1] - after["co"][0, 1]) < 1e-6:
            after["handle_left"][0] = before["handle_left"][-1]
            curve_keys.freeze(after, 0)
            parts[index - 1] = before[:-1]
        elif turn > 0:  # The curve jumps here. The frame itself belongs to the repeat nearer the keys.
            parts[index] = curve_keys.with_keys_at(after, [after["co"][0, 0] + 2 * SAME_TIME])[1:]
        else:
            parts[index - 1] = curve_keys.with_keys_at(before, [before["co"][-1, 0] - 2 * SAME_TIME])[:-1]
    return np.concatenate(parts)
