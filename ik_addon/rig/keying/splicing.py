"""Putting new keys into an F-curve, so that it stays as it was everywhere else."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import IKError
from .. import curves, scene
from . import cycles
from . import keys as curve_keys
from .keys import LINEAR, SAME_TIME
from .layers import Layer


@dataclass(eq=False)
class Piece:
    """New keys, between two times up to which the old curve stays. Old keys after it get `sign` and `shift`.

    Where `before` or `after` is infinite, the old curve has nothing to keep on that side.
    """

    keys: Array
    before: float
    after: float
    sign: float = 1.0
    shift: float = 0.0
    until: float = -np.inf  # The last key holds as far as this.


def _spliced(curve: Any, old: Array, pieces: list[Piece], keeps: tuple[bool, bool], in_place: bool) -> Array:
    """`keeps` says whether anything has to stay before the first piece, and after the last."""
    first, last = pieces[0].before, pieces[-1].after
    seams = [time for piece in pieces for time in (piece.before, piece.after)]
    seams = seams[0 if keeps[0] else 1 : None if keeps[1] else -1]
    if not seams:
        return pieces[0].keys.copy()
    cut = np.zeros(len(old), bool)
    cut[np.searchsorted(old["co"][:, 0], seams).clip(1) - 1] = True
    old = curve_keys.traced(curve, old, cut)
    old = curve_keys.extended(old, min(seams), max(seams), curve.extrapolation == "LINEAR")
    old = curve_keys.with_keys_at(old, seams)
    times = old["co"][:, 0].copy()
    parts = [old[(times <= first + SAME_TIME) & keeps[0]]]
    for piece, until in zip(pieces, [*(later.before for later in pieces[1:]), np.inf], strict=True):
        if not in_place:
            parts[-1]["interpolation"][-1:] = piece.keys["interpolation"][0]
        start, stop = times.searchsorted(piece.after - SAME_TIME), times.searchsorted(until + SAME_TIME, "right")
        kept = old[start : stop if keeps[1] or piece.after < last else start]
        parts += [piece.keys, curve_keys.moved(kept, sign=piece.sign, shift=piece.shift)]
    return np.concatenate(parts, dtype=curve_keys.KEY)


def _compensate(curve: Any, keys: Array, bone: str) -> None:
    """Modifiers such as Noise add to the keys; take that off again, so that the curve gives what was solved."""
    new = ~keys["kept"]
    times, wanted = keys["co"][new].T.copy()
    for _ in range(8):
        error = curves.sample(curve, times) - wanted
        if np.abs(error).max() < 2e-6 * (1 + np.abs(wanted).max()):
            return
        for name in ("co", "handle_left", "handle_right"):
            keys[name][new, 1] -= error
        curve_keys.write(curve, keys)
    kinds = ", ".join(modifier.type.title() for modifier in curve.modifiers if not modifier.mute)
    raise IKError(f"An F-curve modifier ({kinds}) on '{bone}' overrides its keys. Mute or remove the modifier.")


def _to_neighbours(pieces: list[Piece], poses: Array) -> tuple[bool, bool]:
    """Make each piece reach to the poses beside it. Returns whether any lie before the first and after the last."""
    times = np.concatenate([[-np.inf], poses, [np.inf]])
    for piece in pieces:
        first, last = piece.keys["co"][[0, -1], 0]
        piece.before, piece.after = times[times < first - SAME_TIME][-1], times[times > last + SAME_TIME][0]
    return bool(np.isfinite(pieces[0].before)), bool(np.isfinite(pieces[-1].after))


def splice(
    curve: Any,
    pieces: list[Piece],
    resting: float,
    extent: tuple[float, float],
    bone: str,
    layer: Layer,
    poses: Array | None = None,
) -> bool:
    """Returns whether a cycle had to be written out.

    `resting` is the value of a curve with no keys. `extent` is the time over which the curve is on show:
    beyond both it and the old keys, nothing needs holding. With `poses`, keys that stand for those of the whole
    action, the new keys take the place of such poses and keep their pose prior.
    """
    first, last = pieces[0].keys["co"][0, 0], pieces[-1].keys["co"][-1, 0]
    undo = layer.undo
    if curve.sampled_points:
        span = [int(curve.sampled_points[end].co[0]) for end in (0, -1)]
        curve.convert_to_keyframes(span[0], span[1] + 1)
        undo.callback(curve.convert_to_samples, span[0], span[1] + 1)
    old = curve_keys.read(curve)
    if not layer.is_new:
        undo.callback(curve_keys.put, curve, old.copy())
    start, end = old["co"][[0, -1], 0] if len(old) else (first, last)
    cyclic = cycles.modifier_of(curve) if len(old) > 1 else None
    # A bake of exactly one cycle, with nothing else on show, stays that cycle.
    unroll = cyclic is not None and max(abs(min(first, extent[0]) - start), abs(max(last, extent[1]) - end)) > SAME_TIME
    unroll = unroll or (cyclic is not None and max(abs(first - start), abs(last - end)) > SAME_TIME)
    if unroll:
        old = cycles.unrolled(curve, old, min(first, extent[0]), max(last, extent[1]))
        start, end = old["co"][[0, -1], 0]
        if not cycles.repeats_for_ever(cyclic):
            scene.set_for_now(undo, cyclic, "mute", True)
    has_types = old["type"].any()
    for piece in pieces if has_types or poses is not None else ():
        if poses is not None:
            piece.keys = curve_keys.like(piece.keys, poses, True)
        piece.keys = curve_keys.like(piece.keys, old, poses is not None and len(old) > 1)
    keeps = (
        min(start, extent[0]) < first - SAME_TIME,
        max(end, extent[1]) > max(last, pieces[-1].until) + SAME_TIME,
    )
    if poses is not None:
        keeps = _to_neighbours(pieces, np.union1d(poses["co"][:, 0], old["co"][:, 0]))
    if not len(old):
        old = curve_keys.make(np.array([first]), np.array([resting]), LINEAR)
    bare = old["co"][[0, -1], 0]
    keys = _spliced(curve, old, pieces, keeps, poses is not None)
    if poses is not None:  # The keys that now hold what was extrapolated are poses like any other.
        added = keys["kept"] & ((keys["co"][:, 0] < bare[0]) | (keys["co"][:, 0] >= bare[1]) | (bare[0] == bare[1]))
        keys["interpolation"][added] = curve_keys.like(keys[added], poses, True)["interpolation"]
    curve_keys.write(curve, keys)
    if any(not modifier.mute and modifier.type != "CYCLES" for modifier in curve.modifiers):
        _compensate(curve, keys, bone)
    return unroll
