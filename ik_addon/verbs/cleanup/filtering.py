"""Filtering the jitter out of the channels that a clip animates. On a control rig those are its controls."""

from contextlib import ExitStack

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, norm, unit
from ...core.cleanup import jitter
from ...core.clip.solution import Solution
from ...core.model import holds
from ...core.model.joints import Joint
from ...core.steps import Steps, within
from ...rig import curves, scene, units
from ...rig.body.dependence import bone_of
from ...rig.keying import writing
from ...rig.keying.layers import Layer
from ...rig.keying.timing import Timing
from ...rig.keying.writing import Keying
from ...rig.reading import armature, sampling
from ...rig.reading.plan import Plan
from ..feet.clip_analysis import ClipAnalysis

UNSEEN = np.radians(0.15)  # Less noise than this, in the usual joint, is clean capture.
UNSEEN_SHIFT = 0.001  # leg lengths
TO_QUATERNION = 3**0.5 / 4  # from the noise about each axis to that of the four components
DENSE = 12  # keys a second: sparser curves were made by hand


def _dense_bones(rig: Object, fps: float) -> list[str]:
    users = [rig.animation_data, *curves.live_strips(rig.animation_data)]
    found = [
        bone_of(path)
        for user in users
        for (path, _), curve in curves.playing(user).items()
        if path.rpartition(".")[2] in scene.CHANNELS
        and max(len(curve.keyframe_points), len(curve.sampled_points)) * fps
        > DENSE * max(np.ptp(curve.range()), fps / 2)
    ]
    return [name for name in dict.fromkeys(found) if name and name in rig.pose.bones]


def _deviations(values: Array, unseen: float, fps: float) -> Array:
    """The noise (N,) of each signal; none at all if most of those that move are clean."""
    sizes, white = jitter.noise(values, fps)
    moving = sizes > unseen / 100
    noisy = moving.any() and np.median((sizes * white)[moving]) > unseen
    return sizes * noisy


def filter_jitter(
    analysis: ClipAnalysis, overwrite: bool, undo: ExitStack, keyed: set[tuple[Object, str]]
) -> Steps[list[str]]:
    """Returns notes. `keyed` gains the channels that got keys."""
    rig, fps, clean = analysis.rig, scene.fps(), ["The clip has no jitter to speak of, so it was not filtered."]
    names = _dense_bones(rig, fps)
    if not names:
        return clean
    plan = Plan([], [(rig, name) for name in names], as_rigged=True)
    times = np.concatenate([analysis.times[:1] - 1, analysis.times, analysis.times[-1:] + 1])
    motion = (yield from within(sampling.sample(plan, times), 0, 0.4)).motion
    if holds.on_twos(holds.repeats(motion.world)).any():
        return ["The clip holds its poses for some frames each, so it was not filtered."]
    bones, inner = [plan.index[rig, name] for name in names], slice(1, -1)
    scales = np.array(
        [np.median(norm(motion.world[:, bone, :3, 1]) / motion.scale[:, bone, 1].clip(1e-9)) for bone in bones]
    )
    turns, places = rot.continuous(motion.rotation[inner][:, bones]), motion.location[inner][:, bones]
    shakes = _deviations(turns, UNSEEN * TO_QUATERNION, fps)
    shifts = _deviations(places * scales[:, None], UNSEEN_SHIFT * analysis.tracks.size, fps) / scales.clip(1e-30)
    if not (shakes.any() or shifts.any()):
        return clean
    period, taper, solution = analysis.tracks.loop.period, analysis.taper[:, None], Solution()
    for at, bone in enumerate(bones):
        joint = armature.read_joint(plan.pose_bone(bone), bone, free=True)
        driven = {path.rpartition(".")[2] for path, _ in plan.controls[rig].driven if bone_of(path) == names[at]}
        for values, size, store, whole, name in (
            (turns, shakes, solution.rotations, motion.rotation, "rotation"),
            (places, shifts, solution.locations, motion.location, "location"),
        ):
            if size[at] > 1e-6 and not any(path.startswith(name) for path in driven):
                change = jitter.filtered(values[:, [at]], size[[at]], fps, period)[:, 0] - values[:, at]
                store[bone] = whole[:, bone].copy()
                store[bone][inner] = values[:, at] + taper * change
        if bone in solution.rotations:
            solution.rotations[bone] = unit(solution.rotations[bone])
        if bone in solution.rotations or bone in solution.locations:
            slides = tuple(bool(bone in solution.locations and spread) for spread in np.ptp(places[:, at], axis=0) > 0)
            free = tuple(
                bone in solution.rotations and not (joint.euler and lock) for lock in plan.pose_bone(bone).lock_rotation
            )
            solution.joints[bone] = Joint(bone, free, slides=slides, euler=joint.euler)
            solution.touched[bone] = np.pad(np.ones(len(analysis.times), bool), 1)
        yield 0.4 + 0.3 * at / len(bones)
    wanted = writing.channels_of(plan, list(solution.joints.values()))[rig]
    layer = Layer(rig, wanted, (analysis.times[0], analysis.times[-1]), undo)
    tracks = writing.tracks_of(plan, motion, solution, {rig: layer})
    writing.choose_rows(tracks, solution, times, motion, Keying(), Timing.plain(len(times)))
    layer.open(overwrite)
    for done, track in enumerate(tracks):
        writing.write(plan, track, layer, times, Keying(), Timing.plain(len(times)))
        keyed.add((rig, plan.pose_bone(track.bone).path_from_id(track.name)))
        yield 0.7 + 0.3 * done / len(tracks)
    rig.update_tag(refresh={"TIME"})
    sizes = [f"{np.degrees(np.median(shakes[shakes > 1e-6]) / TO_QUATERNION):.2g}°"] if shakes.any() else []
    sizes += [f"{units.length((shifts * scales).max())}"] if shifts.any() else []
    return [*layer.notes, f"Jitter of about {' and '.join(sizes)} was filtered out."]
