"""The least change to a body's path and spin that makes it fall as it should, and keeps its weight over its support."""

from collections.abc import Callable

import numpy as np

from .. import rotations as rot
from ..arrays import Array, apply, cross, dot, norm, smoothstep, transposed, unit
from ..numerics import banded
from ..numerics.filters import blurred
from .support import CALM, LEEWAY, Support, pressure

GIVING = 0.06  # seconds before a take-off and after a landing in which the legs make up the new speed
SHIFTING = 0.25  # seconds in which the weight is shifted
GYRATION = 0.1  # leg lengths: the radius of gyration of each part about its own middle
FIRM = 1e4
MOST_SHIFT = 0.3  # leg lengths: a body that needs more is borne by something unseen, or does fall
NOISE = 0.01, np.radians(3)  # leg lengths and radians: less may be the model's own error, and is eased away


def _beyond_noise(change: Array, noise: float) -> Array:
    most = float(norm(change).max())
    return change * max(1 - (noise / max(most, 1e-12)) ** 2, 0)


def ballistic(centre: Array, flights: list[tuple[int, int]], gravity: Array, size: float, fps: float) -> Array:
    """The offset (T, 3) that makes each flight a parabola from where it takes off to where it lands."""
    count, wanted, held = len(centre), np.zeros_like(centre), np.zeros(len(centre), bool)
    aloft, changed = np.zeros(count, bool), np.zeros(count)
    for start, stop in flights:
        rows, times = slice(start - 1, stop + 1), (np.arange(stop - start + 2) / fps)[:, None]
        path = (
            centre[start - 1]
            + (centre[stop] - centre[start - 1]) * times / times[-1]
            + gravity * times * (times - times[-1]) / 2
        )
        wanted[rows], held[rows] = _beyond_noise(path - centre[rows], NOISE[0] * size), True
        aloft[start:stop], changed[rows] = True, smoothstep(norm(wanted[rows]).max() / (5 * NOISE[0] * size))
    # On the ground the change dies away smoothly, so the body goes into each flight at that flight's own speed.
    stiffness = (GIVING * fps) ** 4
    weights = np.where(held, FIRM * (1 + stiffness), 1)[:, None]
    bands = banded.difference_bands(np.arange(count), np.zeros((count - 1, 1)), np.full((count - 2, 1), stiffness))
    # It also takes out the kinks that the old path had where the feet left and met the ground.
    bends, down, spread = np.diff(centre, 2, axis=0), 1.0 * ~aloft[1:-1, None], GIVING * fps
    kinks = (bends - blurred(bends * down, spread) / np.maximum(blurred(down, spread), 1e-9)) * down
    kinks *= np.minimum(2 * blurred(changed, spread), 1)[1:-1, None]
    right = weights * wanted - stiffness * np.diff(np.pad(kinks, ((2, 2), (0, 0))), 2, axis=0)
    return banded.solve_five_bands(weights[..., None] * rot.EYE, bands, right)


def spin(
    points: Array,
    masses: Array,
    axes: Callable[[slice], Array],
    flights: list[tuple[int, int]],
    size: float,
    fps: float,
) -> Array:
    """The turn (T, 3) about the centre of mass that keeps the angular momentum in flight.

    The body's parts lie at `points` (T, N, 3), and `axes` gives their orientations on some rows.
    """
    turn, shares = np.zeros((len(points), 3)), masses / masses.sum()
    for start, stop in flights:
        arms = points[start - 1 : stop + 1] - (shares @ points[start - 1 : stop + 1])[:, None]
        middle, steps = (arms[1:] + arms[:-1]) / 2, np.diff(arms, axis=0)
        parts, own = axes(slice(start - 1, stop + 1)), (GYRATION * size) ** 2
        momentum = shares @ (cross(middle, steps) + own * rot.log_of_matrix(parts[1:] @ transposed(parts[:-1])))
        inertia = (dot(middle, middle) @ shares + own)[:, None, None] * rot.EYE
        yields = np.linalg.inv(inertia - np.einsum("tni,tnj,n->tij", middle, middle, shares))
        # The momentum that is kept is the one with which the body lands as it did.
        kept = np.linalg.solve(yields.sum(0), apply(yields, momentum).sum(0))
        turn[start : stop + 1] = _beyond_noise(np.cumsum(apply(yields, kept - momentum), 0), NOISE[1])
    return blurred(turn, 0.02 * fps)


def balanced(centre: Array, support: Support, gravity: float, size: float, fps: float) -> Array:
    """The level offset (T, 3) that brings the centre of pressure over the support. It leaves flights alone."""
    count, (place, lag) = len(centre), pressure(centre, support, gravity, fps)
    gaps, ways = support.beyond(place)
    # Only what lasts is mended, since the swing of an arm can make up for the rest.
    lasting = smoothstep(4 * blurred(1.0 * ((gaps > LEEWAY * size) & (lag > 0)), 2 * CALM * fps) - 2)
    lasting *= (lag > 0) & (blurred(gaps.clip(0), 2 * CALM * fps) < (MOST_SHIFT + LEEWAY) * size)
    if not lasting.any():
        return np.zeros((count, 3))
    wanted, weights = -ways * gaps.clip(0)[:, None], 0.3 + 30 * lasting
    wanted *= (30 * lasting / weights)[:, None]
    # The pressure moves by the offset, less its acceleration times the lag.
    stencil = np.stack([-lag * fps**2, 1 + 2 * lag * fps**2, -lag * fps**2])[:, 1:-1]
    stiffness = np.full((count - 2, 1), (SHIFTING * fps) ** 4)
    bands, right = banded.difference_bands(np.arange(count), np.zeros((count - 1, 1)), stiffness), np.zeros((count, 2))
    for i in range(3):
        right[i : count - 2 + i] += (weights[1:-1] * stencil[i])[:, None] * wanted[1:-1]
        for j in range(i, 3):
            bands[j - i, i : count - 2 + i, 0] += weights[1:-1] * stencil[i] * stencil[j]
    staying = np.where(support.is_borne, 0.1, FIRM * (1 + stiffness[0, 0]))[:, None, None] * np.eye(2)
    offset = banded.solve_five_bands(staying, bands, right)
    return np.pad(unit(offset) * np.minimum(norm(offset), MOST_SHIFT * size)[:, None], ((0, 0), (0, 1)))


def flight_error(centre: Array, flights: list[tuple[int, int]], gravity: Array, fps: float) -> tuple[float, int]:
    """The furthest that the centre of mass is off its parabola, and the row."""
    errors = np.zeros(len(centre))
    for start, stop in flights:
        times = (np.arange(stop - start + 2) / fps)[:, None]
        free = centre[start - 1 : stop + 1] - gravity * times**2 / 2
        errors[start - 1 : stop + 1] = norm(free - free[0] - (free[-1] - free[0]) * times / times[-1])
    return float(errors.max()), int(errors.argmax())
