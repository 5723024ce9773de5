"""Keying a dense motion with few keys. Each channel gets its own, and Blender's evaluation says whether they do."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, norm
from ...core.clip.solution import Solution
from ...core.model.motion import Motion
from ...core.numerics.filters import lowest
from ...core.steps import Steps, within
from ...rig.keying import writing
from ...rig.keying.layers import Layer
from ...rig.keying.timing import Timing
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying, Track
from ...rig.reading import sampling
from ...rig.reading.plan import Plan
from ...rig.reading.sampling import SampledScene

ROUNDS = 6  # in which the channels are fitted more closely wherever their errors have added up to too much
SHARE = 0.6  # of the whole error, that one channel may take at first
ROOM = 0.95  # of it, for all together: the dense motion misses its goals by a little too
NEAR = 3  # rows to each side of one that strays, which are fitted more closely with it


def _tips(motion: Motion, bones: list[int]) -> Array:
    """(T, 2 N, 3): the heads and the tails of some bones."""
    tails = [motion.point(bone, np.array([0, motion.skeleton.bones[bone].length, 0])) for bone in bones]
    return np.stack([*map(motion.head, bones), *tails], 1)


def straying(bones: list[int], dense: Motion, sparse: Motion) -> Array:
    """(T,): the furthest that either end of some bones is from where it should be."""
    return norm(_tips(dense, bones) - _tips(sparse, bones)).max(1)


def _lever(plan: Plan, motion: Motion, track: Track, shown: dict[int, int]) -> float:
    """How far the body moves at most, for a change of 1 in a channel. `shown` has the bone of each control."""
    few = motion.take(sampling.spread(len(motion), 8))
    if not track.mode:
        return float(norm(few.location_axes(track.bone).swapaxes(-1, -2)).max())
    bone = shown.get(track.bone, track.bone)
    below = np.flatnonzero(plan.skeleton.below([bone])[:, 0]).tolist()
    return float(norm(_tips(few, below) - few.head(bone)[:, None]).max()) * (1 + (track.mode == "QUATERNION"))


@dataclass(eq=False)
class Thinning:
    """`dense` is what a `solution` for the bones that get keys makes of the `source`."""

    plan: Plan
    source: SampledScene
    dense: Motion
    solution: Solution
    timing: Timing
    allowed: float
    errors: Callable[[Motion], Array]  # (T,): how far a motion is from the dense one
    layers: Callable[[Transaction], dict[Object, Layer]]

    def _write(self, job: Transaction, tolerance: Array) -> Steps[dict[Object, Layer]]:
        plan, layers, keying = self.plan, self.layers(job), Keying(max_error=self.allowed)
        mappings = [m for binding in plan.bindings.values() for _, each in binding.states for m in each]
        shown = {mapping.control: mapping.bone for mapping in mappings}
        tracks = writing.tracks_of(plan, self.source.motion, self.solution, layers)
        tracks = [replace(track, tolerance=tolerance / _lever(plan, self.dense, track, shown)) for track in tracks]
        yield from writing.write_all(plan, tracks, layers, self.source.times, keying, self.timing)
        return layers

    def run(self, job: Transaction) -> Steps[tuple[SampledScene, dict[Object, Layer]]]:
        """Returns what Blender then shows."""
        tolerance = np.full(len(self.dense), SHARE * self.allowed)
        for done in range(ROUNDS):
            start, middle, stop = (1 - 0.5 ** (done + share) for share in (0, 0.5, 1))
            with job.trial() as trial:
                layers = yield from within(self._write(trial, tolerance), start, middle)
                shown = yield from within(sampling.sample(self.plan, self.source.times), middle, stop)
                errors = self.errors(shown.motion) / (ROOM * self.allowed)
                if errors.max() <= 1 or done + 1 == ROUNDS:
                    job.accept(trial)
                    break
            tolerance = tolerance * lowest(np.where(errors > 1, 0.75 / errors.clip(1, 20), 1), NEAR)
        return shown, layers
