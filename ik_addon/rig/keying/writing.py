"""From a solution to keys: channel values in each bone's own mode, and the choice of frames to key."""

from dataclasses import dataclass, field

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, runs, widened
from ...core.clip import key_reduction
from ...core.clip.solution import Solution
from ...core.errors import IKError
from ...core.model import channels
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...core.rotations import EULER_ORDERS
from ...core.steps import Steps
from .. import curves
from ..bones import rotation_property
from ..reading.armature import keyed_channels, locked_channels
from ..reading.plan import Plan
from . import dense, keys
from .layers import Channel, Layer
from .splicing import Piece, splice
from .timing import Timing


@dataclass(frozen=True)
class Keying:
    """Which frames get keys. At most one of the three thins them out."""

    step: int = 1
    only_keyed: bool = False
    max_error: float = 0.0

    def __post_init__(self) -> None:
        if (self.step > 1) + self.only_keyed + (self.max_error > 0) > 1:
            raise IKError("Choose one of 'step', 'only_keyed' and 'max_error': each decides which frames get keys.")

    @property
    def thinned(self) -> bool:
        return self != Keying()


def channels_of(plan: Plan, joints: list[Joint]) -> dict[Object, dict[Channel, str]]:
    """By armature, the channels that some joints may key, each with its bone's name."""
    found: dict[Object, dict[Channel, str]] = {}
    for joint in joints:
        bone = plan.pose_bone(joint.bone)
        found.setdefault(plan.rig_of(joint.bone), {})
        for prop, index in keyed_channels(bone, joint):
            found.setdefault(bone.id_data, {})[bone.path_from_id(prop), index] = bone.name
    return found


@dataclass(eq=False)
class Track:
    """One property of one bone. `mode` is its rotation mode, or empty for a location."""

    bone: int
    name: str
    mode: str
    source: Array  # (T, n)
    values: Array
    keyed: list[int]
    spans: list[tuple[int, int]]
    equivalents: list[tuple[Array, Array]] = field(default_factory=list)  # for the old keys after each span
    rows: Array = field(default_factory=lambda: np.zeros(0, int))  # those that get keys
    tolerance: Array | None = None  # (T,): with this, each channel gets as few keys as keep within it


def _rotation_track(motion: Motion, joint: Joint, rotations: Array, spans: list[tuple[int, int]], plain: bool) -> Track:
    mode = motion.skeleton.bones[joint.bone].mode
    name, width = rotation_property(mode)
    source = motion.values[:, joint.bone]
    values, equivalents, euler = source.copy(), [], mode in EULER_ORDERS
    for (start, stop), (_, until) in zip(spans, [*spans[1:], (0, len(source))], strict=True):
        # A quaternion's sign has to suit the frames next to the span; Euler angles follow their own source.
        rows = slice(start if euler else max(start - 1, 0), stop)
        values[rows] = channels.from_quaternion(rotations[rows], mode, values[rows], locked_channels(joint))
        sign, shift = channels.equivalent_channels(
            source[stop - 1 if euler else min(stop, len(source) - 1)], values[stop - 1], mode
        )
        if not plain or (joint.euler and (sign < 0).any()):
            sign, shift = np.ones(4), np.zeros(4)
        values[stop:until] = source[stop:until] * sign + shift
        equivalents.append((sign, shift))
    changed = np.abs(values - source).max(0) > 1e-6
    keyed = [i for i in range(width) if not euler or joint.turns[i] or changed[i]]
    return Track(joint.bone, name, mode, source[:, :width], values[:, :width], keyed, spans, equivalents)


def tracks_of(plan: Plan, motion: Motion, solution: Solution, layers: dict[Object, Layer]) -> list[Track]:
    tracks = []
    for bone, joint in solution.joints.items():
        rig, touched = plan.bones[bone][0], solution.touched[bone]
        if (
            rig in layers and layers[rig].on_top
        ):  # This layer hides the others wherever it has any key, so it must show them too.
            rows = np.flatnonzero(widened(np.any(list(solution.touched.values()), 0), 1))
            touched = (np.arange(len(motion)) >= rows[0]) & (np.arange(len(motion)) <= rows[-1])
        spans = runs(touched)
        if bone in solution.rotations:
            tracks.append(
                _rotation_track(motion, joint, solution.rotations[bone], spans, rig not in layers or layers[rig].plain)
            )
        if bone in solution.locations:
            keyed, same = [i for i in range(3) if joint.slides[i]], [(np.ones(3), np.zeros(3))] * len(spans)
            tracks.append(
                Track(bone, "location", "", motion.location[:, bone], solution.locations[bone], keyed, spans, same)
            )
    return tracks


def _choose_rows(tracks: list[Track], times: Array, keying: Keying, timing: Timing) -> None:
    for track in tracks:
        if keying.only_keyed:
            track.rows = np.flatnonzero(timing.keyed)
            continue
        regular = [np.append(np.arange(start, stop, keying.step), stop - 1) for start, stop in track.spans]
        track.rows = np.unique(np.concatenate(regular))
        if timing.stepped.any():  # A Constant key needs no other until the pose changes.
            changes = np.append(True, (track.values[1:] != track.values[:-1]).any(1)) & ~timing.held
            changes[[start for start, _ in track.spans]] = True
            chosen = np.isin(np.arange(len(times)), track.rows)
            needed = timing.keyed | (changes & (chosen | (keying.step == 1)))
            track.rows = np.flatnonzero(np.where(timing.stepped, needed, chosen))


def _fitted(at: Array, values: Array, tolerance: Array, rows: Array, stepped: Array) -> Array:
    """Few keys for some rows. Those that are stepped stay as they are."""
    parts = []
    for part in np.split(rows, np.flatnonzero(np.diff(stepped[rows])) + 1):
        if stepped[part[0]]:
            parts.append(keys.make(at[part], values[part], keys.CONSTANT))
        else:
            fit = key_reduction.fitted(at[part], values[part], tolerance[part])
            parts.append(keys.make(at[part[fit.rows]], fit.values, keys.BEZIER, fit.slopes))
    return np.concatenate(parts)


def _write(plan: Plan, track: Track, layer: Layer, times: Array, keying: Keying, timing: Timing) -> bool:
    """Returns whether a cycle had to be written out."""
    bone = plan.pose_bone(track.bone)
    path, at = bone.path_from_id(track.name), layer.action_time(times)
    values = layer.values_for(path, times, track.source, track.values)
    present = layer.values_for(path, times, track.source, track.source) if track.tolerance is not None else values
    extent = layer.action_time(np.array(layer.extent, float))
    if layer.on_top:
        extent = np.array([np.inf, -np.inf])
    unrolled, poses = False, layer.poses if keying.only_keyed else None
    is_dense = len(track.spans) == 1 and not (keying.thinned or timing.stepped.any())
    for index in track.keyed:
        is_slight = track.tolerance is not None and (np.abs(values - present)[:, index] <= track.tolerance).all()
        if is_slight and not layer.on_top:
            continue
        if is_dense:
            curve, (sign, shift), span = layer.curve(path, index, bone.name), track.equivalents[0], track.spans[0]
            wider, same = slice(span[0] - 1, span[1] + 1), sign[index] == 1 and not shift[index]
            is_inside = span[0] > 0 and span[1] < len(at)
            is_unchanged = same and np.abs(track.values - track.source)[wider, index].max(initial=0) < 1e-9
            if is_unchanged and is_inside and curves.has_dense_keys(curve):
                continue
            if same and is_inside and dense.write_few(curve, at[wider], values[wider, index], layer.undo):
                continue
            equivalent = sign[index], shift[index]
            if layer.is_new and dense.write(curve, at, values[:, index], slice(*span), extent, equivalent):
                continue
        pieces = []
        for (start, stop), (sign, shift) in zip(track.spans, track.equivalents, strict=True):
            rows = track.rows[slice(*track.rows.searchsorted((start, stop)))]
            if len(rows):
                new = keys.make(at[rows], values[rows, index], keys.BEZIER if keying.thinned else keys.LINEAR)
                new["interpolation"][timing.stepped[rows]] = keys.CONSTANT
                if track.tolerance is not None:
                    new = _fitted(at, values[:, index], track.tolerance, rows, timing.stepped)
                before, after = at[max(start - 1, 0)], at[min(stop, len(at) - 1)]
                pieces.append(Piece(new, before, after, sign[index], shift[index], at[stop - 1]))
        if pieces:
            resting = float(layer.resting(path, track.source[:1])[0, index])
            curve = layer.curve(path, index, bone.name)
            unrolled |= splice(curve, pieces, resting, (extent[0], extent[1]), bone.name, layer, poses)
    return unrolled


def write_all(
    plan: Plan, tracks: list[Track], layers: dict[Object, Layer], times: Array, keying: Keying, timing: Timing
) -> Steps[None]:
    _choose_rows(tracks, times, keying, timing)
    paths = {(plan.bones[track.bone][0], plan.pose_bone(track.bone).path_from_id(track.name)) for track in tracks}
    # A rig gets an action for its list of edits even if only its separate controls get keys.
    paths |= {(plan.rig_of(track.bone), "") for track in tracks if plan.bones[track.bone][0] in plan.outside}
    for member, layer in layers.items():
        if own := {path for owner, path in paths if owner == member}:
            layer.open(own)
            layer.job.keyed |= {(member, path) for path in own}
    for done, track in enumerate(tracks):
        layer = layers[plan.bones[track.bone][0]]
        if _write(plan, track, layer, times, keying, timing):
            layer.notes.append("Cyclic curves were written out as keys over the scene's frames.")
        yield done / len(tracks)
    for layer in layers.values():
        layer.show()
