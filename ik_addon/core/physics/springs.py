"""A chain that lags behind what carries it, and settles."""

import numpy as np

from .. import rotations as rot
from ..arrays import Array, across, cross, norm, unit
from ..model.joints import Joint
from ..model.motion import Motion
from ..model.space import JointSpace

SETTLED = 7.0  # time constants after which a spring is at rest
WIDEST = np.radians(70)  # by which one joint gives


def lagging(path: Array, period: int, fps: float, frequency: float, damping: float) -> Array:
    """How far (T, 3) a mass on a damped spring is from the point that pulls it along a path.

    It is worked out for each frequency in the path, so the frame rate has no say. A loop has a `period`.
    """
    steps, natural = np.diff(path, axis=0), 2 * np.pi * frequency
    if period:
        steps = np.concatenate([steps, (steps[:1] + steps[-1:]) / 2])[:period]
        pulls, count = steps - np.roll(steps, 1, 0), period
    else:
        pulls = np.pad(np.diff(steps, axis=0), ((1, 1), (0, 0)))
        slowest = natural * min(damping, 1 / (2 * damping))
        count = len(path) + round(SETTLED / slowest * fps)
    rates = 2 * np.pi * np.fft.rfftfreq(count, 1 / fps)
    response = -(fps**2) / (natural**2 - rates**2 + 2j * damping * natural * rates)
    return np.fft.irfft(np.fft.rfft(pulls, count, axis=0) * response[:, None], count, axis=0)[
        np.arange(len(path)) % count
    ]


def period_of(motion: Motion, bones: list[int], size: float) -> int:
    """Of a loop whose last row repeats its first or leads into it; else zero."""
    top = motion.head(bones[0])
    points = np.stack(
        [motion.point(bone, axis * motion.skeleton.bones[bone].length) for bone in bones for axis in rot.EYE], 1
    )
    points = (points - top[:, None] * (1, 1, 0)) / size
    usual = float(norm(np.diff(points, axis=0)).max())
    if norm(points[-1] - points[0]).max() < 1e-3 + 0.05 * usual:
        return len(points) - 1
    return len(points) * bool(norm(2 * points[-1] - points[-2] - points[0]).max() < 0.4 * usual)


def followed_through(
    motion: Motion,
    joints: list[Joint],
    tip: tuple[int, Array],
    gives: list[float],
    spring: tuple[float, float],
    fps: float,
) -> dict[int, Array]:
    """New rotations for a chain, from its base down. Each joint `gives` by a share, and stays within its limits."""
    rotations, ends = {}, [*(motion.head(joint.bone)[0] for joint in joints), motion.point(*tip)[0]]
    lengths = norm(np.diff(ends, axis=0))
    period = period_of(motion, [joint.bone for joint in joints], lengths.sum())
    for at, (joint, give) in enumerate(zip(joints, gives, strict=True)):
        # Each joint swings all that lies beyond it, and takes its own part of that.
        end, bone, share = motion.point(*tip), joint.bone, min(1.0, 1.3 * lengths[at] / max(lengths[at:].sum(), 1e-12))
        lever = end - motion.head(bone)
        aside = across(lagging(end, period, fps, *spring), unit(lever))
        angle = WIDEST * np.tanh(give * share * norm(aside) / np.maximum(norm(lever), 1e-12) / WIDEST)
        now = rot.from_matrix(rot.orientation(motion.world[:, bone]))
        turned = rot.multiply(rot.exp(unit(cross(lever, aside)) * angle[:, None]), now)
        space = JointSpace(motion, [joint], float(lengths.sum()))
        wanted = rot.multiply(motion.rotation[:, bone], rot.between(now, turned))
        rotations[bone] = space.rotations(space.limits.project(space.coordinates(wanted[:, None])))[:, 0]
        motion = motion.changed({bone: rotations[bone]}, {})
    return rotations
