"""Writing edits into the curves of the FBX file that they were made from.

A node's transform is: translation, rotation offset and pivot, pre-rotation, rotation, the inverse of the
post-rotation and of that pivot, then scaling offset, and scale about its own pivot.
"""

from pathlib import Path

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, apply, compose, norm
from ...rig.keying.keys import SAME_TIME
from ..edits import Basis, Edit, euler_like, lacking, node_for, nodes_of
from ..library import Clip
from . import references
from .curves import CHANNELS, WIDEST, Channel
from .tree import Element, Tree, child, element, name_of, properties

ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")


def _turn(degrees: Array, order: str = "XYZ") -> Array:
    return rot.to_matrix(rot.from_euler(np.radians(degrees), order))


class _Node:
    def __init__(self, tree: Tree, model: Element) -> None:
        self.values = {name: entry.props[4:] for name, entry in (tree.template(b"Model") | properties(model)).items()}
        active = self.values.get(b"RotationActive", [0])[0]
        self.order = ORDERS[self.values.get(b"RotationOrder", [0])[0]] if active else "XYZ"
        self.pre, self.post = (_turn(self.vector(name) * bool(active)) for name in (b"PreRotation", b"PostRotation"))
        self.still = [self.vector(name, name == CHANNELS[2]) for name in CHANNELS]

    def vector(self, name: bytes, default: float = 0) -> Array:
        return np.array(self.values.get(name, [default] * 3), float)

    def _from_pivots(self, turn: Array, scale: Array) -> Array:
        """What the pivots add to the translation."""
        pivot, scaling = self.vector(b"RotationPivot"), self.vector(b"ScalingPivot")
        arm = self.vector(b"ScalingOffset") + scaling - scale * scaling - pivot
        return self.vector(b"RotationOffset") + pivot + apply(turn, arm)

    def still_matrix(self) -> Array:
        place, angles, scale = self.still
        turn = self.pre @ _turn(angles, self.order) @ self.post.T
        return compose(turn * scale, place + self._from_pivots(turn, scale))

    def split(self, matrices: Array, scale: Array) -> tuple[Array, Array]:
        """The translation and the rotation, as quaternions, that give some transforms."""
        turn = rot.orientation(
            matrices * np.pad(np.where(scale < 0, -1, 1), ((0, 0), (0, 1)), constant_values=1)[:, None]
        )
        return matrices[:, :3, 3] - self._from_pivots(turn, scale), rot.from_matrix(self.pre.T @ turn @ self.post)


def _write(tree: Tree, layer: int, model: int, edit: Edit, still: Basis, ticks: Array, gap: float) -> None:
    node = _Node(tree, tree.objects[model])
    place, turn, scale = (Channel(tree, layer, model, name) for name in CHANNELS)
    # A bone's channels are its node's, seen from the bind pose. One pose that is known in both gives the rest.
    bind = node.still_matrix() @ np.linalg.inv(still.matrices()[0])
    (before, _), (after, rotation) = (
        node.split(bind @ state.matrices(), scale.at(ticks, gap)) for state in (edit.before, edit.after)
    )
    moved = edit.moved | (norm(after - before) > 1e-5 * (edit.bone.length * norm(bind[:3, 1]) + norm(before)))
    # Blender reads angles on the times of all a node's keys, so new times would bend the turn between the old ones.
    times = turn.moving_times()
    turned = edit.turned | (moved & lacking(ticks, times, gap) & bool(len(times)))
    place.write(ticks, after, moved, edit.stepped, gap)
    angles = euler_like(rotation, node.order, np.radians(turn.at(ticks, gap)))
    turn.write(ticks, np.degrees(angles), turned, edit.stepped, gap)


def _new_take(tree: Tree, name: str, span: Array) -> int:
    title, (start, stop) = name.encode(), span.tolist()
    times = {b"LocalStart": start, b"LocalStop": stop, b"ReferenceStart": start, b"ReferenceStop": stop}
    table = [element(b"P", "SSSSL", label, b"KTime", b"Time", b"", value) for label, value in times.items()]
    inside = [element(b"Properties70", inside=table)]
    stack = tree.add(element(b"AnimationStack", "LSS", 0, title + b"\0\1AnimStack", b"", inside=inside))
    layer = tree.add(element(b"AnimationLayer", "LSS", 0, title + b"\0\1AnimLayer", b""))
    tree.link(layer, stack)
    if takes := child(tree.root, b"Takes"):
        inside = [element(label, "LL", start, stop) for label in (b"LocalTime", b"ReferenceTime")]
        takes.elems.append(element(b"Take", "S", title, inside=[element(b"FileName", "S", title + b".tak"), *inside]))
    return layer


def _keyed_span(tree: Tree, layer: int) -> tuple[int, int]:
    curves = [uid for group in tree.below(layer, b"AnimationCurveNode") for uid in tree.below(group, b"AnimationCurve")]
    times = [own for uid in curves if len(own := child(tree.objects[uid], b"KeyTime").props[0])]
    return min((int(own[0]) for own in times), default=2**62), max((int(own[-1]) for own in times), default=-(2**62))


def _grow_take(tree: Tree, layer: int, before: tuple[int, int]) -> None:
    """Where its keys have grown, so does the span that it states: a player stops at the end of that."""
    stack = next(
        entry for uid, entry in tree.every(b"AnimationStack").items() if layer in tree.below(uid, b"AnimationLayer")
    )
    if child(stack, b"Properties70") is None:
        stack.elems.append(element(b"Properties70"))
    takes = [
        take for take in getattr(child(tree.root, b"Takes"), "elems", ()) if take.props == [name_of(stack).encode()]
    ]
    spans = [entry for take in takes for entry in take.elems if entry.id in (b"LocalTime", b"ReferenceTime")]
    whole = properties(child(tree.root, b"GlobalSettings"))
    for end, (word, outer, now) in enumerate(
        zip((b"Start", b"Stop"), (min, max), _keyed_span(tree, layer), strict=True)
    ):
        if outer(now, before[end]) == before[end]:
            continue
        names = b"Local" + word, b"Reference" + word
        for name in (name for name in names if name not in properties(stack)):  # One that is left out is zero.
            child(stack, b"Properties70").elems.append(element(b"P", "SSSSL", name, b"KTime", b"Time", b"", 0))
        for entry in filter(None, [*map(properties(stack).get, names), whole.get(b"TimeSpan" + word)]):
            entry.props[4] = outer(entry.props[4], now)
        for entry in spans:
            entry.props[end] = outer(entry.props[end], now)


def write(
    source: Path, rig: Object, still: dict[str, Basis], edits: dict[Clip, list[Edit]], fps: float, path: Path
) -> None:
    tree = Tree(source)
    models, frame = tree.every(b"Model"), tree.ticks / fps
    parents = {below: uid for uid in models for below in tree.below(uid, b"Model")}
    found = nodes_of(rig, {uid: name_of(model) for uid, model in models.items()}, parents)

    def ticks(frames: Array) -> Array:
        return np.round((frames - 1) * frame).astype(np.int64)

    for clip, changes in (pair for pair in edits.items() if pair[1]):
        if clip.place is None:
            clip.place = _new_take(tree, clip.name, ticks(np.array(clip.span)))
        span = _keyed_span(tree, clip.place)
        for edit in (edit.at(edit.needed(WIDEST)) for edit in changes):
            model = node_for(edit, found)
            _write(tree, clip.place, model, edit, still[edit.bone.name], ticks(edit.frames), SAME_TIME * frame)
        _grow_take(tree, clip.place, span)
    if path.parent.resolve() != source.parent.resolve():
        references.redirect(tree, source.parent, path.parent)
    tree.save(path)
