"""The animation curves of an FBX file: finding them, reading them, and splicing keys into them."""

import numpy as np

from ...core.arrays import Array
from ...rig.keying.keys import SAME_TIME
from ..edits import UnpatchableError, splice
from .playing import ARRAYS, CONSTANT, CUBIC, HELD, NEXT, STRAIGHT, Curve
from .tree import Element, Tree, element, properties

AXES = (b"d|X", b"d|Y", b"d|Z")
CHANNELS = (b"Lcl Translation", b"Lcl Rotation", b"Lcl Scaling")
WIDEST = 0.04  # radians between two keys, up to which a straight line through Euler angles is Blender's


def _spliced(old: Curve, new: Curve, changed: Array, gap: float) -> Curve:
    curved, ticks, ways = old.has(CUBIC) | (old.has(CONSTANT) & old.has(NEXT)), new.ticks, new.ways
    if curved.any() and (np.diff(old.ticks) * curved[:-1] > 1.5 * np.diff(ticks).min(initial=2**62)).any():
        old = old.frozen()
    kept, taken, order = splice(old.ticks, ticks, changed, gap, curved)
    if len(old.ticks):  # A new key on the time of an old one takes its exact time.
        at = (np.searchsorted(old.ticks, ticks + gap) - 1).clip(0)
        ticks = np.where(np.abs(old.ticks[at] - ticks) <= gap, old.ticks[at], ticks)
        # Where the curve was stepped it stays so, as far as no frame lies between two keys.
        is_dense = np.diff(ticks, append=ticks[-1]) < 1.5 * gap / SAME_TIME
        ways = np.where(((old.has(CONSTANT) & ~curved)[at] & is_dense & (np.ptp(old.values) > 0))[:, None], HELD, ways)
    pairs = (old.ticks, ticks), (old.values, new.values), (old.ways, ways)
    ticks, values, ways = (np.concatenate([before[kept], after[taken]])[order] for before, after in pairs)
    return Curve(ticks, values, ways, old.second)


class Channel:
    """One of a node's translation, rotation and scale, in one layer of a take."""

    def __init__(self, tree: Tree, layer: int, model: int, name: bytes) -> None:
        self.tree, self.layer, self.model, self.name = tree, layer, model, name
        given = (tree.template(b"Model") | properties(tree.objects[model])).get(name)
        self.own = np.array(given.props[4:7] if given else [name == CHANNELS[2]] * 3, float)  # outside any take
        in_layer = set(tree.below(layer, b"AnimationCurveNode"))
        self.group = next((uid for uid in tree.below(model, b"AnimationCurveNode", name) if uid in in_layer), None)
        stated = properties(tree.objects[self.group]) if self.group is not None else {}
        self.still = np.array(
            [stated[a].props[4] if a in stated else own for a, own in zip(AXES, self.own, strict=True)], float
        )

    def _curve(self, axis: int) -> Element:
        found = self.tree.below(self.group, b"AnimationCurve", AXES[axis]) if self.group is not None else []
        return self.tree.objects[found[0]] if found else None

    def _curves(self) -> list[Curve]:
        second, found = self.tree.ticks, []
        for axis in range(3):
            curve = Curve.read(self._curve(axis), second)
            found.append(
                curve if len(curve.ticks) else Curve(np.zeros(1, int), self.still[[axis]], STRAIGHT[None], second)
            )
        return found

    def at(self, ticks: Array, gap: float) -> Array:
        return np.stack([curve.at(ticks, gap) for curve in self._curves()], 1)

    def moving_times(self) -> Array:
        """The times of its keys, if it moves at all."""
        return np.unique(np.concatenate([[], *(curve.ticks for curve in self._curves() if np.ptp(curve.values))]))

    def key_defaults(self, tick: int) -> bool:
        """Give a key to each axis that has none, and that the take puts elsewhere than the node does."""
        axes = [axis for axis in range(3) if not self._curve(axis) and not np.isclose(self.still[axis], self.own[axis])]
        for axis in axes:
            Curve(np.array([tick], np.int64), self.still[[axis]], STRAIGHT[None], 0).write(self._made(axis))
        return bool(axes)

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
        return self._curve(axis)

    def write(self, ticks: Array, values: Array, changed: Array, stepped: Array, gap: float) -> None:
        tree, ways = self.tree, np.where(stepped[:, None], HELD, STRAIGHT)
        for axis in range(3) if changed.any() else ():
            curve = self._made(axis)
            if tree.uses[curve.props[0]] > 1 or tree.uses[self.group] > 2:  # A group has its layer and its node.
                raise UnpatchableError("a curve that has to change is shared with other nodes or takes")
            new = Curve(ticks, values[:, axis], ways, tree.ticks)
            _spliced(Curve.read(curve, tree.ticks), new, changed, gap).write(curve)
