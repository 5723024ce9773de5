"""The animation curves of an FBX file: finding them, reading them, and splicing keys into them."""

import numpy as np

from ...core.arrays import Array
from ..edits import UnpatchableError, splice
from .tree import Element, Tree, child, element

AXES = (b"d|X", b"d|Y", b"d|Z")
CONSTANT = 1 << 1
# A key's flags and the bits of its four numbers, for a straight line. The third holds the default tangent weights.
STRAIGHT = (1 << 2 | 1 << 8 | 1 << 13 | 1 << 14, 0, 0, 0x0D050D05, 0)
ARRAYS = {
    b"KeyTime": "l",
    b"KeyValueFloat": "f",
    b"KeyAttrFlags": "i",
    b"KeyAttrDataFloat": "f",
    b"KeyAttrRefCount": "i",
}


def keys_of(curve: Element) -> tuple[Array, Array]:
    """Times in ticks, and values."""
    return np.array(child(curve, b"KeyTime").props[0], np.int64), np.array(child(curve, b"KeyValueFloat").props[0])


def _interpolations(curve: Element, count: int) -> Array:
    """(count, 5): how each key leads to the next. The file lists each run of like keys once."""
    flags, data, runs = (child(curve, name) for name in list(ARRAYS)[2:])
    if not (flags and data and runs) or sum(runs.props[0]) != count or len(data.props[0]) != 4 * len(flags.props[0]):
        return np.tile(np.array(STRAIGHT, np.int32), (count, 1))
    bits = np.array(data.props[0], np.float32).view(np.int32).reshape(-1, 4)
    return np.repeat(np.column_stack([np.array(flags.props[0], np.int32), bits]), runs.props[0], 0)


def rewrite(curve: Element, ticks: Array, values: Array, changed: Array, gap: float) -> None:
    old_ticks, old = keys_of(curve)
    interpolations, straight = _interpolations(curve, len(old)), np.tile(np.array(STRAIGHT, np.int32), (len(ticks), 1))
    kept, taken, order = splice(old_ticks, ticks, changed, gap)
    if len(old):  # A new key on the time of an old one takes its exact time, and stays stepped if it was.
        at = np.searchsorted(old_ticks, ticks - gap).clip(0, len(old) - 1)
        same = np.abs(old_ticks[at] - ticks) <= gap
        ticks = np.where(same, old_ticks[at], ticks)
        straight = np.where(
            (same & (interpolations[at, 0] & CONSTANT > 0) & (np.ptp(old) > 0))[:, None], interpolations[at], straight
        )
    ticks, values, interpolations = (
        np.concatenate([before[kept], after[taken]])[order]
        for before, after in ((old_ticks, ticks), (old, values), (interpolations, straight))
    )
    starts = np.flatnonzero(np.append(True, (interpolations[1:] != interpolations[:-1]).any(1)))
    data = np.ascontiguousarray(interpolations[starts, 1:]).view(np.float32).ravel()
    arrays = (
        ticks,
        values.astype(np.float32),
        interpolations[starts, 0],
        data,
        np.diff(starts, append=len(ticks)).astype(np.int32),
    )
    for (name, kind), array in zip(ARRAYS.items(), arrays, strict=True):
        if (node := child(curve, name)) is None:
            curve.elems.append(node := element(name, kind, None))
        node.props[0], node.props_type[0] = array, ord(kind)


class Channel:
    """One of a node's translation, rotation and scale, in one layer of a take."""

    def __init__(self, tree: Tree, layer: int, model: int, name: bytes, still: Array) -> None:
        self.tree, self.layer, self.model, self.name, self.still = tree, layer, model, name, still
        in_layer = set(tree.below(layer, b"AnimationCurveNode"))
        self.group = next((uid for uid in tree.below(model, b"AnimationCurveNode", name) if uid in in_layer), None)

    def _curve(self, axis: int) -> Element:
        found = self.tree.below(self.group, b"AnimationCurve", AXES[axis]) if self.group is not None else []
        return self.tree.objects[found[0]] if found else None

    def _keys(self) -> list[tuple[Array, Array]]:
        found = [keys_of(curve) if (curve := self._curve(axis)) else (np.zeros(0), np.zeros(0)) for axis in range(3)]
        return [keys if len(keys[0]) else (np.zeros(1), self.still[[axis]]) for axis, keys in enumerate(found)]

    def at(self, ticks: Array) -> Array:
        return np.stack([np.interp(ticks, *keys) for keys in self._keys()], 1)

    def moving_times(self) -> Array:
        """The times of its keys, if it moves at all."""
        return np.unique(np.concatenate([[], *(ticks for ticks, values in self._keys() if np.ptp(values))]))

    def _made(self, axis: int) -> Element:
        """The curve of an axis, which is made if there is none."""
        tree = self.tree
        if self.group is None:
            defaults = [
                element(b"P", "SSSSD", name, b"Number", b"", b"A", float(value))
                for name, value in zip(AXES, self.still, strict=True)
            ]
            title = self.name[4:5] + b"\0\1AnimCurveNode"
            inside = [element(b"Properties70", inside=defaults)]
            self.group = tree.add(element(b"AnimationCurveNode", "LSS", 0, title, b"", inside=inside))
            tree.link(self.group, self.layer)
            tree.link(self.group, self.model, self.name)
        if self._curve(axis) is None:
            inside = [element(b"Default", "D", float(self.still[axis])), element(b"KeyVer", "I", 4008)]
            inside += [element(name, kind, []) for name, kind in ARRAYS.items()]
            uid = tree.add(element(b"AnimationCurve", "LSS", 0, b"\0\1AnimCurve", b"", inside=inside))
            tree.link(uid, self.group, AXES[axis])
        curve = self._curve(axis)
        if tree.uses[curve.props[0]] > 1 or tree.uses[self.group] > 2:  # A group has its layer and its node.
            raise UnpatchableError("a curve that has to change is shared with other nodes or takes")
        return curve

    def write(self, ticks: Array, values: Array, changed: Array, gap: float) -> None:
        for axis in range(3) if changed.any() else ():
            rewrite(self._made(axis), ticks, values[:, axis], changed, gap)
