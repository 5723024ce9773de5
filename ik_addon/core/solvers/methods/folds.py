"""Choosing over time which way a nearly straight knee folds.

Frame by frame there is always some bend at which the choice flips, since a knee that is bent a little backward has
to go either on or back. Where it does flip, the knee is instead led round by the way that changes least.
"""

import numpy as np

from ... import rotations as rot
from ...arrays import Array, dot, norm, runs, transposed, widened
from ...numerics.viterbi import cheapest_path

FLIP = np.radians(2)  # of the bend in one frame, beyond what the limb's length asks for
SLIGHT = np.radians(30)  # A knee that is bent further shows which way it folds.
AROUND = 0.3  # seconds on both sides of a flip that may change
LOYAL = 0.3  # seconds: a departure that lasts this long weighs as much as making it within as long
TURNS = np.linspace(-np.pi, np.pi, 73)[:-1]  # that are tried, with none in the middle


def steadied(source: Array, folded: Array, down: Array, fps: float) -> Array | None:
    """New bends for a run of frames, as large as the `folded` ones; None where those never flip.

    Bends are rotation vectors (T, 3), at right angles to the directions `down` of the upper bone.
    """
    steps, slight = np.diff(folded - source, axis=0), norm(source) < SLIGHT
    asked = np.abs(np.diff(norm(folded) - norm(source)))
    flips = (norm(steps) > asked + FLIP) & (slight[1:] | slight[:-1])
    if not flips.any():
        return None
    result, free = folded.copy(), widened(np.append(flips, False), max(2, round(AROUND * fps))) & slight
    for start, stop in runs(widened(free, 1)):
        rows = slice(start, stop)
        options = rot.rotate(rot.about(down[rows, None], TURNS), folded[rows, None])
        away = options - folded[rows, None]
        costs = dot(away, away) * np.where(free[rows, None], (LOYAL * fps) ** -2, 1e9)
        changes = options - source[rows, None]
        sizes = dot(changes, changes)
        path = cheapest_path(costs, sizes[1:, :, None] + sizes[:-1, None] - 2 * changes[1:] @ transposed(changes[:-1]))
        result[rows] = options[np.arange(stop - start), path]
    return result
