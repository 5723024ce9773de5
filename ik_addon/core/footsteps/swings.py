"""Taking a foot from print to print, and over whatever lies between them."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .. import rotations as rot
from ..arrays import Array, dot, norm, place, runs, smoothstep, unit
from ..ground.ground import Ground
from ..numerics import banded
from ..numerics.filters import smoothest
from . import paths
from .foot_track import FootTrack

CLEARANCE = 0.02  # leg lengths by which the middle of a swing clears the ground
ABOVE = 0.45  # leg lengths over its prints from which a swing looks down for the ground
TREAD = 0.06  # leg lengths: ground that is further above a planted sole is the next step, and does not bear it
STARTING = 0.055  # seconds in which a swing gets going
WAITS = (0.0, 0.1, 0.25)  # shares of a swing for which a foot may only rise, or only come down


@dataclass(eq=False)
class Prints:
    """One foot's. Row t lies between the prints `floor(phase[t])` and the next."""

    moves: Array  # (K, 4, 4): from where the clip has each to where it goes
    places: Array  # (K, 3): where the middle of the sole then is
    phase: Array  # (T,)
    down: Array  # (T,): whether the foot is planted

    @property
    def last(self) -> Array:
        return np.floor(self.phase).astype(int).clip(0, len(self.moves) - 2)


def unslipped(track: FootTrack, down: Array, fps: float) -> FootTrack:
    """A foot that rolls over its sole without sliding wherever it is `down`."""
    slips, count = np.column_stack([track.slips()[:, :2], np.diff(track.sole[..., 2].min(1))]), len(down)
    path = track.ankle + paths.holding(down[1:] & down[:-1], -slips, np.ones(count, bool), paths.EASE * fps)
    # A foot that slid into its swing would now start with a jolt.
    stiffness, weights = np.full((count - 2, 1), (STARTING * fps) ** 4), np.where(down, paths.FIRM, 1)
    bends = banded.difference_bands(np.arange(count), np.zeros((count - 1, 1)), stiffness)
    path[:, :2] += banded.solve_five_bands(
        weights[:, None, None] * np.eye(2), bends, -banded.product(bends, path[:, :2])
    )
    return track.shifted(path - track.ankle)


def blended(track: FootTrack, prints: Prints) -> FootTrack:
    share = (prints.phase - prints.last).clip(0, 1)[:, None]
    turns = rot.continuous(rot.from_matrix(prints.moves[:, :3, :3]))
    turn = unit((1 - share) * turns[prints.last] + share * turns[prints.last + 1])
    before, after = (place(prints.moves[prints.last + side], track.ankle) for side in (0, 1))
    return FootTrack((1 - share) * before + share * after, rot.multiply(turn, track.turn), track.points, track.length)


def _least_above(needed: Array, rows: float, fixed: tuple[bool, bool]) -> Array:
    """The smoothest curve (N,) that is nowhere under `needed`. It leaves zero gently at the ends that are `fixed`."""
    count, bends = len(needed), np.diff(np.eye(len(needed) + 4), 2, axis=0)[:, 2:-2]
    bends = bends[2 * (not fixed[0]) : len(bends) - 2 * (not fixed[1])]
    give, touching, rise = np.linalg.inv(rows**4 * bends.T @ bends + np.eye(count)), list[int](), np.zeros(count)
    for _ in range(3 * count):
        if (needed - rise).max() < 1e-6 * needed.max(initial=1e-9):
            break
        touching.append(int((needed - rise).argmax()))
        while ((forces := np.linalg.solve(give[np.ix_(touching, touching)], needed[touching])) < 0).any():
            del touching[forces.argmin()]
        rise = give[:, touching] @ forces
    return np.maximum(rise, needed)


def _swing(track: FootTrack, prints: Prints, ground: Ground, start: int, stop: int, fps: float) -> Array:
    """The offset (N, 3) that takes one swing clear. On stairs the foot rises before it goes on."""
    rows, last, size = np.arange(start, stop), prints.last[start], track.length
    fixed, sole = (start > 0, stop < len(track)), track.at(1.0 * rows).sole
    share, ends = (prints.phase[rows] - last).clip(0, 1), prints.places[last : last + 2]
    starts, way = np.maximum(ends[:, 2].max(), sole[..., 2].min(1)) + ABOVE * size, (ends[1] - ends[0]) * (1, 1, 0)
    if all(fixed):
        time, come = (rows - start + 1) / (len(rows) + 1), dot(track.ankle[rows] - track.ankle[start - 1], unit(way))
        whole = dot(track.ankle[stop] - track.ankle[start - 1], unit(way))
    else:  # Only a part of it is on show.
        time, whole = 0.5 - np.sin(np.arcsin(1 - 2 * share) / 3), norm(way)
        edge = track.ankle[start - 1 if fixed[0] else min(stop, len(track) - 1)]
        come = dot(track.ankle[rows] - edge, unit(way)) + whole * (not fixed[0])
    margin = CLEARANCE * size * np.sin(np.pi * time) ** 2 * min(1, norm(way) / (0.2 * size))
    around, options = slice(max(start - 2, 0), stop + 2), []
    for wait, early in product(WAITS, WAITS):
        wanted = whole * smoothstep((time - wait) / (1 - wait - early)) - come if wait or early else 0 * come
        slide = wanted[:, None] * unit(way)
        needed = np.maximum(ground.depths(sole + slide[:, None], starts, rows).max(1) + margin, -size)
        offset, path = slide + _least_above(needed, 0.15 * fps, fixed)[:, None] * rot.EYE[2], track.ankle[around].copy()
        path[start - around.start : stop - around.start] += offset
        options.append(((norm(np.diff(path, 2, axis=0)) ** 4).sum(), offset))
        if len(options) == 1 and needed.max() < 2 * CLEARANCE * size:
            break
    return min(options, key=lambda option: option[0])[1]


def grounded(track: FootTrack, prints: Prints, ground: Ground, free: Array, fps: float) -> FootTrack:
    """On the rows that are `free`, a planted sole touches the ground and a swinging one clears it."""
    rows, size, ease = np.flatnonzero(prints.down & free), track.length, paths.EASE * fps
    levels, gaps = prints.places[np.round(prints.phase[rows]).astype(int), 2], np.zeros(len(track))
    sole = track.at(1.0 * rows).sole
    depths = ground.depths(sole, levels + ABOVE * size, rows)
    floors = depths + sole[..., 2]
    is_step = floors - levels[:, None] > TREAD * size + norm(sole - sole.mean(1, keepdims=True)) * 0.6
    found = np.where(is_step, -np.inf, depths).max(1, initial=-np.inf)
    gaps[rows] = np.where(np.isfinite(found), found, levels - sole[..., 2].min(1, initial=np.inf))
    weights = np.where(prints.down | ~free, paths.FIRM * (1 + ease**4), 1)
    rise = smoothest(weights[:, None, None], (weights * gaps)[:, None], ease) * free[:, None]
    track, offset = track.shifted(rise * rot.EYE[2]), np.zeros((len(track), 3))
    for start, stop in runs(~prints.down & free):
        offset[start:stop] = _swing(track, prints, ground, start, stop, fps)
    return track.shifted(offset)
