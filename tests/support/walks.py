"""Measuring a figure's legs in Blender's own evaluation, and spoiling its motion."""

import numpy as np
import studio
import watch

from ik_addon.rig import compat


def legs(rig, frames, names=("thigh.{}", "shin.{}", "foot.{}", "toe.{}"), sides="LR"):
    """(T, side, joint, 3) for hip, knee, ankle and ball."""
    bones = [[rig.pose.bones[name.format(side)] for name in names] for side in sides]
    return watch.over(frames, lambda: [[rig.matrix_world @ bone.head for bone in side] for side in bones])


def plants(planted):
    """(side, rows) of each true plant, without its first and last frame."""
    for side, mask in enumerate(planted.values()):
        for rows in np.split(np.flatnonzero(mask), np.flatnonzero(np.diff(np.flatnonzero(mask)) > 1) + 1):
            if len(rows) > 5:
                yield side, rows[1:-1]


def slide(points, planted, belt=(0, 0, 0)):
    """The widest spread of a ball within any true plant."""
    points = points[:, :, 3] - np.arange(len(points))[:, None, None] * np.array(belt)
    return max(np.linalg.norm(np.ptp(points[rows, side, :2], axis=0)) for side, rows in plants(planted))


def knees(points):
    upper, lower = points[:, :, 1] - points[:, :, 0], points[:, :, 2] - points[:, :, 1]
    return np.degrees(np.arctan2(np.cross(upper, lower)[..., 0], (upper * lower).sum(-1)))


def pops(before, after):
    """For points of `legs`: the longest step of a knee that the change to its hip and ankle does not explain."""
    change = np.linalg.norm(np.diff(after - before, axis=0), axis=-1)
    return (change[..., 1] - 1.5 * change[..., [0, 2]].max(-1)).max()


def shift(rig, name, frames, offsets):
    """Add offsets (T, 3) in the armature's space to a bone's location."""
    bone = rig.pose.bones[name]

    def local(offset):
        axes = bone.matrix.to_3x3() @ bone.matrix_basis.to_3x3().inverted()
        return np.array(bone.location) + np.linalg.solve(np.array(axes), offset)

    rows = iter(offsets)
    rekey(bone, "location", frames, watch.over(frames, lambda: local(next(rows))))


def rekey(bone, name, frames, values):
    channels = compat.writable_channels(bone.id_data.animation_data, bone.id_data.name)
    for curve in [own for own in channels.fcurves if own.data_path == bone.path_from_id(name)]:
        channels.fcurves.remove(curve)
    studio.key(bone, name, frames, values)


def shake(rig, frames, degrees, seed, names=None):
    """Turn every animated bone at random on each frame."""
    rng, paths = np.random.default_rng(seed), {path for path, _ in watch.curves(rig)}
    bones = [bone for bone in rig.pose.bones if bone.path_from_id("rotation_quaternion") in paths]
    bones = [bone for bone in bones if names is None or bone.name in names]
    turns = watch.over(frames, lambda: [bone.rotation_quaternion[:] for bone in bones])
    turns += rng.normal(size=turns.shape) * np.radians(degrees) / 2
    for at, bone in enumerate(bones):
        rekey(bone, "rotation_quaternion", frames, turns[:, at] / np.linalg.norm(turns[:, at], axis=1)[:, None])


def roughness(points):
    return np.sqrt((np.diff(points, 2, axis=0) ** 2).mean())
