"""What a job changed in a clip, in a form that can be written back into the clip's own file."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object

from ..core import rotations as rot
from ..core.arrays import Array, norm, runs, widened, wrapped
from ..core.model import channels
from ..core.model.skeleton import transform
from ..rig import curves, scene
from ..rig.bones import rotation_property
from ..rig.keying import keys
from .library import Clip, whole_frames

TURNED = 2e-6  # radians, and
MOVED = 2e-7  # shares of a skeleton's size, below which a change is only float32's rounding


class UnpatchableError(Exception):
    """The file cannot hold an edit as it is laid out. The message says why."""


class Basis(NamedTuple):
    """A bone's channels (T, ...)."""

    location: Array
    rotation: Array  # quaternions
    scale: Array

    def at(self, rows: Array) -> "Basis":
        return Basis(*(values[rows] for values in self))

    def matrices(self) -> Array:
        return transform(*self)


@dataclass(eq=False)
class Edit:
    """One bone. The masks are over `frames`, which are all the whole ones and those of any key."""

    bone: Any
    frames: Array
    before: Basis
    after: Basis
    turned: Array
    moved: Array
    keyed: Array  # With straight lines between them, these rows are enough.
    stepped: Array  # The pose is held until the next key.

    def needed(self, widest: float) -> Array:
        """The rows to key in a format whose straight lines are Blender's for turns of up to `widest` radians."""
        rows, turns = np.flatnonzero(self.keyed), self.after.rotation[self.keyed]
        is_wide = (norm(rot.log(rot.between(turns[:-1], turns[1:]))) > widest) & ~self.stepped[rows[:-1]]
        return self.keyed | np.append(is_wide, False)[np.searchsorted(rows, np.arange(len(self.keyed)), "right") - 1]

    def at(self, rows: Array) -> "Edit":
        masks = (values[rows] for values in (self.turned, self.moved, self.keyed, self.stepped))
        return Edit(self.bone, self.frames[rows], self.before.at(rows), self.after.at(rows), *masks)


def basis_of(bone: Any, playing: curves.Curves, frames: Array) -> Basis:
    name, width = rotation_property(bone.rotation_mode)
    values = np.pad(curves.channel(bone, name, playing, frames), ((0, 0), (0, 4 - width)))
    location, scale = (curves.channel(bone, prop, playing, frames) for prop in ("location", "scale"))
    return Basis(location, channels.to_quaternion(values, bone.rotation_mode), scale)


def still_basis(bone: Any) -> Basis:
    """As it stands now."""
    return basis_of(bone, {}, np.zeros(1))


def _key_frames(curve: Any) -> Array:
    return scene.read(curve.keyframe_points, "co", 2)[:, 0].astype(float)


def _near(times: Array, others: Array, gap: float = keys.SAME_TIME) -> Array:
    """Which of some times have one of the sorted `others` beside them."""
    return np.searchsorted(others, times - gap) < np.searchsorted(others, times + gap, "right")


class Watch:
    """Made while a clip plays, before it is changed."""

    def __init__(self, rig: Object, clip: Clip) -> None:
        self.rig, self.span, playing = rig, clip.span, curves.playing(rig.animation_data)
        first, last = whole_frames(clip.span)
        key_frames = np.unique(np.concatenate([[], *map(_key_frames, playing.values())]))
        key_frames = key_frames[
            (np.abs(key_frames - np.round(key_frames)) > keys.SAME_TIME)
            & (np.diff(key_frames, prepend=-np.inf) > keys.SAME_TIME)
        ]
        self.frames = np.union1d(np.arange(first, last + 1.0), key_frames)
        self.before = {bone.name: basis_of(bone, playing, self.frames) for bone in rig.pose.bones}

    def _timing(self, keyed_curves: list[Any]) -> tuple[Array, Array]:
        """An edit's `keyed` and `stepped`, from a bone's curves."""
        keyed, stepped = np.zeros(len(self.frames), bool), np.ones(len(self.frames), bool)
        keyed[[0, -1]] = True
        for curve in keyed_curves:
            points = keys.read(curve)
            frames, kinds = points["co"][:, 0], points["interpolation"]
            at = (np.searchsorted(frames, self.frames + keys.SAME_TIME) - 1).clip(0, max(len(frames) - 2, 0))
            keyed |= _near(self.frames, frames) | (kinds[at] > keys.LINEAR) | bool(curve.modifiers)
            stepped &= (kinds[at] == keys.CONSTANT) | (np.ptp(points["co"][:, 1]) == 0)
        return keyed, stepped

    def edits(self) -> list[Edit]:
        playing, found = curves.playing(self.rig.animation_data), []
        size = np.ptp(scene.read(self.rig.data.bones, "head_local", 3), axis=0).max() or 1.0
        # A clip that ends between two frames keeps its length, and ends on the pose of the later one.
        frames = self.frames.clip(*self.span)
        rows = np.flatnonzero((frames != self.frames) | ~_near(frames, frames[frames != self.frames]))
        for bone in self.rig.pose.bones:
            before, after = self.before[bone.name].at(rows), basis_of(bone, playing, self.frames).at(rows)
            turned = norm(rot.log(rot.between(before.rotation, after.rotation))) > TURNED
            moved = norm(after.location - before.location) > MOVED * size
            if turned.any() or moved.any():
                prefix = f"{bone.path_from_id()}."
                timing = self._timing([curve for (path, _), curve in playing.items() if path.startswith(prefix)])
                found.append(
                    Edit(bone, frames[rows], before, after, turned, moved, *(values[rows] for values in timing))
                )
        return found


def splice(old: Array, new: Array, changed: Array, gap: float, curved: Array) -> tuple[Array, Array, Array]:
    """Which `old` keys stay, which `new` ones join them, and the order of the two together. Both are times.

    A key inside a span that is `curved` would bend the rest of it, so such a span gets all its new keys or none.
    """
    taken, kept = widened(changed, 1), np.ones(len(old), bool)
    for time in new[taken & ~(np.roll(taken, 1) & np.roll(taken, -1)) & ~_near(new, old, gap)]:
        if 0 < (after := int(np.searchsorted(old, time))) < len(old) and curved[after - 1]:
            taken |= (new > old[after - 1] - gap) & (new < old[after] + gap)
    for start, stop in runs(taken):
        kept &= (old < new[start] - gap) | (old > new[stop - 1] + gap)
    same = taken & ~changed & _near(new, old, gap)  # An old key at the edge of a change keeps its own numbers.
    kept |= _near(old, new[same], gap)
    taken &= ~same
    return kept, taken, np.argsort(np.concatenate([old[kept], new[taken]]), kind="stable")


def lacking(times: Array, old: Array, gap: float) -> Array:
    return ~_near(times, old, gap)


def euler_like(rotation: Array, order: str, old: Array) -> Array:
    """Euler angles (T, 3) spelled as the `old` ones are, so that they join those without a spin."""
    angles = channels.from_quaternion(rotation, order, np.pad(old, ((0, 0), (0, 1))))[:, :3]
    unchanged = norm(rot.log(rot.between(rot.from_euler(old, order), rotation))) < 1e-4
    if np.abs(angles - old)[unchanged].max(initial=0) < 1:
        return angles
    sign, offset = channels.mirrored_euler(order)
    one, other = (old + wrapped(option - old) for option in (angles, angles * sign + offset))
    return np.where((np.abs(one - old).sum(1) <= np.abs(other - old).sum(1))[:, None], one, other)


def _likeness(ours: str, theirs: str) -> int:
    """Blender cuts long names short, and numbers those that it has already."""
    stem = re.sub(r"\.\d{3,}$", "", ours)
    long = len(theirs.encode()) > 59 and ours.encode()[:50] == theirs.encode()[:50]
    return 2 if ours == theirs else int(stem == theirs or long)


def nodes_of(rig: Object, names: dict[int, str], parents: dict[int, int]) -> dict[str, int]:
    """The file's node for each bone that has one, by name and by place in the hierarchy."""
    found: dict[str, int] = {}
    children: dict[int | None, list[int]] = {}
    for node in names:
        children.setdefault(parents.get(node), []).append(node)
    waiting = [bone for bone in rig.data.bones if not bone.parent][::-1]
    while waiting:
        bone = waiting.pop()
        waiting += bone.children[:][::-1]
        above, taken = found.get(bone.parent.name) if bone.parent else None, set(found.values())
        options = [node for node in (names if above is None else children.get(above, ())) if node not in taken]
        if options := [node for node in options if _likeness(bone.name, names[node])]:
            found[bone.name] = max(
                options,
                key=lambda node: (
                    _likeness(rig.name, names.get(parents.get(node, -1), "")),
                    _likeness(bone.name, names[node]),
                ),
            )
    return found


def node_for(edit: Edit, nodes: dict[str, int]) -> int:
    if edit.bone.name not in nodes:
        raise UnpatchableError(f"the bone '{edit.bone.name}' has no node of its own in it")
    return nodes[edit.bone.name]
