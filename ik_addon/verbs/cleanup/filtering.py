"""Filtering jitter and dropouts out of the channels that a clip animates. On a control rig those are its controls."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import Array, dot, norm, runs, unit
from ...core.cleanup import dropouts, jitter
from ...core.clip.solution import Solution
from ...core.model import holds
from ...core.model.joints import Joint
from ...core.steps import Steps, within
from ...rig import curves, scene, units
from ...rig.body.dependence import bone_of
from ...rig.keying import writing
from ...rig.keying.layers import Layer
from ...rig.keying.timing import Timing
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading import armature, sampling
from ...rig.reading.plan import Plan
from ..feet.clip_analysis import ClipAnalysis
from ..results.report import listed

UNSEEN = np.radians(0.15)  # Less noise than this, in the usual joint, is clean capture.
UNSEEN_SHIFT = 0.001  # leg lengths
TO_QUATERNION = 3**0.5 / 4  # from the noise about each axis to that of the four components
JUMP = np.radians(25) * 2**0.5  # in a matrix: a joint that leaves its path by less is not taken for lost
JUMP_SHIFT = 0.1  # leg lengths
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


@dataclass(eq=False)
class _Signals:
    """One kind of channel on the poses that were captured, each of which is shown on some `rows` of the clip."""

    values: Array  # (P, N, n), without their dropouts
    rows: Array  # (P,): the first row of each pose
    lost: Array  # (P, N): where those were
    noise: Array  # (N,)
    rate: float  # poses a second

    @classmethod
    def of(cls, values: Array, held: Array, jumps: Array, unseen: float, scales: Array, fps: float) -> "_Signals":
        """`scales` (N,) take each signal to the units of `unseen`."""
        rate, values = fps * (~held).mean(), values[~held]
        lost = np.zeros(values.shape[:2], bool)
        for at, jump in enumerate(jumps):
            # A turn is judged as a matrix, since a wild one may change the sign of all the quaternions after it.
            is_turn = values.shape[2] == 4
            spans = dropouts.found(
                rot.to_matrix(values[:, at]).reshape(-1, 9) if is_turn else values[:, at], jump, rate
            )
            for start, stop in spans:
                lost[start:stop, at] = True
            if is_turn:
                values[~lost[:, at], at] = rot.continuous(values[~lost[:, at], at])
            values[:, at] = dropouts.mended(values[:, at], spans)
        noise = _deviations(values * scales[:, None], unseen, rate) / scales
        return cls(values, np.flatnonzero(~held), lost, noise, rate)

    def cleaned(self, at: int, count: int, period: int) -> Array:
        """One signal on each of so many rows."""
        values = self.values[:, [at]]
        if self.noise[at] > 1e-6:
            values = jitter.filtered(values, self.noise[[at]], self.rate, period * (len(values) == count))
        return np.stack([np.interp(np.arange(count), self.rows, column) for column in values[:, 0].T], 1)


def _notes(turns: _Signals, places: _Signals, scales: Array, times: Array, size: float) -> list[str]:
    shakes, shifts, notes = turns.noise, places.noise * scales, []
    sizes = [f"{np.degrees(np.median(shakes[shakes > 1e-6]) / TO_QUATERNION):.2g}°"] if shakes.any() else []
    if sizes := sizes + ([f"{units.length(shifts.max(), size)}"] if shifts.any() else []):
        notes.append(f"Jitter of about {' and '.join(sizes)} was filtered out.")
    if spans := runs(np.max(turns.lost | places.lost, 1)):
        frames = listed([(int(times[turns.rows[start]]), int(times[turns.rows[stop] - 1])) for start, stop in spans])
        notes.append(f"The capture jumped away and back on frames {frames}, which were mended from their neighbours.")
    if len(turns.rows) < len(times):
        notes.append(f"The capture had {turns.rate:.0f} poses a second, so its repeated poses became in-betweens.")
    return notes


def filter_jitter(analysis: ClipAnalysis, job: Transaction) -> Steps[list[str]]:
    """Returns notes."""
    rig, fps, clean = analysis.rig, scene.fps(), ["The clip has no jitter to speak of, so it was not filtered."]
    names = _dense_bones(rig, fps)
    if not names:
        return clean
    plan = Plan([], [(rig, name) for name in names], as_rigged=True)
    times = np.concatenate([analysis.times[:1] - 1, analysis.times, analysis.times[-1:] + 1])
    motion = (yield from within(sampling.sample(plan, times), 0, 0.4)).motion
    bones, inner = [plan.index[rig, name] for name in names], slice(1, -1)
    scales = np.array(
        [np.median(norm(motion.world[:, bone, :3, 1]) / motion.scale[:, bone, 1].clip(1e-9)) for bone in bones]
    )
    scales, size, count = scales.clip(1e-30), analysis.tracks.size, len(analysis.times)
    held, ones = holds.on_twos(holds.repeats(motion.world[inner])), np.ones(len(bones))
    rotations, locations = rot.continuous(motion.rotation[inner][:, bones]), motion.location[inner][:, bones]
    turns = _Signals.of(rotations, held, JUMP * ones, UNSEEN * TO_QUATERNION, ones, fps)
    places = _Signals.of(locations, held, JUMP_SHIFT * size / scales, UNSEEN_SHIFT * size, scales, fps)
    is_noisy = turns.noise.any() or places.noise.any()
    if held.any() and not is_noisy:  # Only noise tells poses that were written twice from animation on twos.
        return ["The clip holds its poses for some frames each, so it was not filtered."]
    if not (is_noisy or turns.lost.any() or places.lost.any()):
        return clean
    period, taper, solution = analysis.tracks.loop.period, analysis.taper[:, None], Solution()
    for at, bone in enumerate(bones):
        joint = armature.read_joint(plan.pose_bone(bone), bone, free=True)
        driven = {path.rpartition(".")[2] for path, _ in plan.controls[rig].driven if bone_of(path) == names[at]}
        for signals, values, store, whole, name in (
            (turns, rotations[:, at], solution.rotations, motion.rotation, "rotation"),
            (places, locations[:, at], solution.locations, motion.location, "location"),
        ):
            is_spoilt = (
                signals.noise[at] > 1e-6 or signals.lost[:, at].any() or (held.any() and np.ptp(values, axis=0).any())
            )
            if is_spoilt and not any(path.startswith(name) for path in driven):
                # Only the filter has to die away toward the rest of a clip. A dropout is mended in full.
                share = np.maximum(taper, signals.lost[np.cumsum(~held) - 1, at, None])
                store[bone] = whole[:, bone].copy()
                cleaned = signals.cleaned(at, count, period)
                cleaned *= np.copysign(1, dot(cleaned, values))[:, None] if signals is turns else 1
                store[bone][inner] = values + share * (cleaned - values)
        if bone in solution.rotations:
            solution.rotations[bone] = unit(solution.rotations[bone])
        if bone in solution.rotations or bone in solution.locations:
            slides = tuple(
                bool(bone in solution.locations and spread) for spread in np.ptp(locations[:, at], axis=0) > 0
            )
            free = tuple(
                bone in solution.rotations and not (joint.euler and lock) for lock in plan.pose_bone(bone).lock_rotation
            )
            solution.joints[bone] = Joint(bone, free, slides=slides, euler=joint.euler)
            solution.touched[bone] = np.pad(np.ones(len(analysis.times), bool), 1)
        yield 0.4 + 0.3 * at / len(bones)
    wanted = writing.channels_of(plan, list(solution.joints.values()))[rig]
    layer = Layer(rig, wanted, (analysis.times[0], analysis.times[-1]), job)
    tracks = writing.tracks_of(plan, motion, solution, {rig: layer})
    yield from within(writing.write_all(plan, tracks, {rig: layer}, times, Keying(), Timing.plain(len(times))), 0.7, 1)
    return [*layer.notes, *_notes(turns, places, scales, analysis.times, size)]
