"""Blender's importer joins all keys by straight lines. It gets a copy of a file in which that gives the right poses."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...rig import bounds, compat
from ...rig.keying import keys
from .. import rates
from . import references
from .curves import CHANNELS, WIDEST, Channel
from .playing import CONSTANT, CUBIC, NEXT, STRAIGHT, Curve
from .tree import Tree, child, element, properties

RATES: dict[Any, float] = {
    1: 120,
    2: 100,
    3: 60,
    4: 50,
    5: 48,
    6: 30,
    7: 30,
    10: 25,
    11: 24,
    15: 96,
    16: 72,
}  # by time mode
RATES |= {mode: rate / 1.001 for mode, rate in {8: 30, 9: 30, 13: 24, 17: 60, 18: 120}.items()}
CUSTOM, USUAL = 14, 30
BRINK = 0.04  # frames before a step, on which the copy has a key that still holds


def _stated_rate(tree: Tree) -> float | None:
    settings = {
        name: entry.props[4]
        for name, entry in properties(child(tree.root, b"GlobalSettings")).items()
        if entry.props[4:]
    }
    mode = settings.get(b"TimeMode")
    rate = settings.get(b"CustomFrameRate", 0) if mode == CUSTOM else RATES.get(mode, 0)
    return float(rate) if 1 <= rate <= 1000 else None


def _state_rate(tree: Tree, rate: float) -> None:
    table = child(child(tree.root, b"GlobalSettings"), b"Properties70").elems
    table[:] = [entry for entry in table if entry.props[0] not in (b"TimeMode", b"CustomFrameRate")]
    table.append(element(b"P", "SSSSI", b"TimeMode", b"enum", b"", b"", CUSTOM))
    table.append(element(b"P", "SSSSD", b"CustomFrameRate", b"double", b"Number", b"", float(rate)))


def _straightened(curve: Curve, frame: float, is_angle: bool) -> Curve | None:
    """With the further keys that straight lines need to agree with it on every frame. None if they need none."""
    if len(curve.ticks) < 2:
        return None
    rises, constant = np.abs(np.diff(curve.values)), curve.has(CONSTANT)[:-1]
    steps = constant & ~curve.has(NEXT)[:-1] & (rises > 0) & (np.diff(curve.ticks) > 3 * BRINK * frame)
    bent = (constant & curve.has(NEXT)[:-1] & (rises > 0)) | (is_angle & ~constant & (rises > np.degrees(WIDEST)))
    if curve.has(CUBIC).any():
        bent |= curve.has(CUBIC)[:-1] & ((rises > 0) | curve.slopes()[:, :-1].any(0))
    added = np.append(rates.frames_within(curve.ticks / frame, bent), curve.ticks[1:][steps] / frame - BRINK)
    if not len(added):
        return None
    ticks = np.union1d(curve.ticks, np.round(added * frame).astype(np.int64))
    return Curve(ticks, curve.at(ticks), np.tile(STRAIGHT, (len(ticks), 1)), curve.second)


def _key_defaults(tree: Tree) -> bool:
    """An axis without a curve has the value that its take states. The importer would use the node's own."""
    changed = False
    for _, _, layer in tree.layers():
        groups = set(tree.below(layer, b"AnimationCurveNode"))
        curves = (tree.objects[uid] for group in groups for uid in tree.below(group, b"AnimationCurve"))
        start = min((time for curve in curves for time in child(curve, b"KeyTime").props[0][:1]), default=0)
        for model in tree.every(b"Model"):
            for name in (
                name for name in CHANNELS if groups.intersection(tree.below(model, b"AnimationCurveNode", name))
            ):
                changed |= Channel(tree, layer, model, name).key_defaults(start)
    return changed


@contextmanager
def playable(path: Path, tree: Tree) -> Iterator[tuple[Path, bool]]:
    """The file or such a copy of it, and whether that has steps for `restore_steps`. This changes the tree."""
    curves = {uid: Curve.read(entry, tree.ticks) for uid, entry in tree.every(b"AnimationCurve").items()}
    times = np.unique(np.concatenate([[], *(curve.ticks for curve in curves.values())])) / tree.ticks
    rate = stated = _stated_rate(tree)
    if rate is None:
        _state_rate(tree, rate := USUAL if rates.fits(times, USUAL) else rates.fitting([times]) or USUAL)
    rates.check_span(times, rate)
    turning = [group for uid in tree.every(b"Model") for group in tree.below(uid, b"AnimationCurveNode", CHANNELS[1])]
    angles = {uid for group in turning for uid in tree.below(group, b"AnimationCurve")}
    changed, has_steps, count = _key_defaults(tree) or stated is None, False, 0
    for uid, curve in curves.items():
        if straight := _straightened(curve, tree.ticks / rate, uid in angles):
            bounds.check("bone frames", (count := count + len(straight.ticks)) // 9)
            straight.write(tree.objects[uid])
            changed, has_steps = True, has_steps or bool(curve.has(CONSTANT).any())
    if not changed:
        yield path, False
        return
    with tempfile.TemporaryDirectory() as folder:
        references.redirect(tree, path.parent, None)
        tree.save(copy := Path(folder) / "clip.fbx")
        yield copy, has_steps


def _stepped(points: Array) -> Array:
    times, values = points["co"].T
    brinks = np.flatnonzero(np.abs(np.diff(times[1:]) - BRINK) < BRINK / 2) + 1
    points["interpolation"][brinks[values[brinks] == values[brinks - 1]] - 1] = keys.CONSTANT
    return np.delete(points, brinks)


def restore_steps(actions: list[Any]) -> None:
    """Turn the pairs of keys that stood for steps into Constant keys."""
    for curve in (curve for action in actions for curve in compat.all_fcurves(action)):
        keys.put(curve, _stepped(keys.read(curve)))
        curve.update()
