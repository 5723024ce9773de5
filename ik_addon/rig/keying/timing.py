"""The timing that an animator has given an action: which frames are poses, and which are held."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.model import holds
from .. import compat, curves, scene
from ..reading.sampling import SampledScene
from . import keys
from .layers import Layer

WITNESSES = 9  # curves that are asked whether an action is stepped


@dataclass(eq=False)
class Timing:
    """Masks (T,) over the rows of a bake."""

    keyed: Array  # The action has keys here. It is only known where something needs it.
    stepped: Array  # Its keys are Constant here.
    held: Array  # The pose is that of the row before, and has to stay so.

    @classmethod
    def plain(cls, count: int) -> "Timing":
        return cls(*np.zeros((3, count), bool))


def _keys_at(curve: Any, times: Array) -> tuple[Array, Array]:
    """The places and the interpolations of at least those keys that shape a curve at some times."""
    points = curve.keyframe_points
    rows = curves.rows_within(points, times[0] - 2, times[-1] + 2) if curves.has_dense_keys(curve) else range(0)
    if len(points) > curves.ONE_BY_ONE * len(rows) > 0:
        found = keys.read_rows(curve, rows)
        return found["co"], found["interpolation"]
    return scene.read(points, "co", 2), keys.field(points, "interpolation")


def _stepped(layer: Layer, times: Array) -> Array:
    """By the vote of the curves with most keys. One that never changes says nothing."""
    animation = layer.rig.animation_data
    users = [animation] if compat.fcurves(animation) else curves.live_strips(animation)[-1:]
    playing = [curve for user in users for (path, _), curve in curves.playing(user).items() if path.startswith("pose.")]
    playing = sorted(
        (curve for curve in playing if curve.keyframe_points), key=lambda curve: -len(curve.keyframe_points)
    )
    at, votes = layer.action_time(times) + keys.SAME_TIME, []
    for places, kinds in islice(
        (pair for c in playing if np.ptp((pair := _keys_at(c, at))[0][:, 1]) > 1e-6), WITNESSES
    ):
        votes.append(kinds[(np.searchsorted(places[:, 0], at) - 1).clip(0, len(kinds) - 2)] == keys.CONSTANT)
    return np.mean(votes, 0) > 0.5 if votes else np.zeros(len(times), bool)


def timing_of(layers: list[Layer], source: SampledScene, keyed: Array) -> Timing:
    """Where a target or the armature itself moves on a frame, the pose has to follow, so that frame is not held."""
    stepped = np.any([np.zeros(len(keyed), bool), *(_stepped(layer, source.times) for layer in layers)], 0)
    same = holds.repeats(source.motion.world, *source.matrices.values())
    if stepped.any():
        keyed = np.isin(source.times, np.concatenate([layer.key_times() for layer in layers]))
    held = same & stepped & np.roll(stepped, 1) & ~keyed
    return Timing(keyed, stepped, held | holds.on_twos(same))
