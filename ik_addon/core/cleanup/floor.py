"""Finding the floor that a clip was captured on: its tilt, its height, and its steps.

A body that drifts up and down takes both feet along. A step puts one foot higher than the other has just been.
"""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, norm, unit
from ..contacts.air import UPRIGHT
from ..contacts.detection import Contact
from ..contacts.tracks import Tracks, floor_under
from ..numerics.filters import blurred, bridged, highest, lowest

STEP = 0.1  # A smaller difference in height is an error of the capture.
HANDOVER = 0.12  # seconds in which two plants are compared
TILTED = np.radians(2)  # A smaller tilt is taken out by height alone.
LEANING = np.radians(5)  # Soles and a body that both lean by more than this tell of a tilt, even on the spot.
RAMP = np.radians(4)  # A steeper floor under an upright body is meant to be so.
SPREAD = 0.25  # Plants that lie closer together than this say little of a slope.
FEWEST = 4  # plants
TALL = 0.9  # from the feet to the hips
SETTLED = 0.15  # seconds: a briefer plant says nothing of a step
NEAR_ZERO = 0.25  # A floor this near to the one that the rest pose stands on is meant to be that.
SLACK = 0.04  # The thickness of a knee or a trunk is only known to within this.
DRIFT = 0.12  # seconds in which the body follows the floor


@dataclass(eq=False)
class Standing:
    """What the floor is found from. Arrays run over the clip's own rows."""

    tracks: Tracks
    contacts: list[Contact]
    soles: Array  # (T, F): how far a ball is above its underside
    clearance: Array  # (T, F): how much higher it has to be, for heel and toes to clear the floor
    normals: Array  # (T, F, 3): out of the top of each foot; zero for a leg that has none
    others: Array  # (T, P, 3): the undersides of the other parts
    top: Array  # (T, 3): the head, or else the hips

    def __post_init__(self) -> None:
        tracks = self.tracks
        self.balls, hips = tracks.balls[tracks.loop.middle], tracks.hips[tracks.loop.middle]
        self.under = self.balls[..., 2] - self.soles - self.clearance
        # On its instep, or beside a body that lies, a foot does not stand on its sole.
        self.upright = (hips[:, None, 2] - self.balls[..., 2] > UPRIGHT) & (self.normals[..., 2] > -0.1)
        self.plants = [
            (foot, rows[self.upright[rows, foot]])
            for contact in sorted(self.contacts, key=lambda contact: contact.start)
            if not contact.heel and not contact.leg.hand
            for foot, rows in [(tracks.legs.index(contact.leg), np.arange(contact.start, contact.stop))]
            if self.upright[rows, foot].any()
        ]

    def places(self) -> Array:
        """(C, 3): where each plant's underside is."""
        return np.array(
            [
                [*self.balls[rows, foot, :2].mean(0), np.percentile(self.under[rows, foot], 25)]
                for foot, rows in self.plants
            ]
        )


def _slope(places: Array, prior: Array) -> Array:
    """The rise (2,) along X and Y of the plane through points about their mean; `prior` if they tell of none."""
    flat, weights = places[:, :2], np.ones(len(places))
    for _ in range(4):
        normal = flat.T @ (flat * weights[:, None]) + SPREAD**2 * weights.sum() / 4 * np.eye(2)
        slope = prior + np.linalg.solve(normal, flat.T @ (weights * (places[:, 2] - flat @ prior)))
        weights = 1 / (1 + ((places[:, 2] - flat @ slope) / (STEP / 2)) ** 2)
    heights = places[:, 2] - flat @ prior
    telling = len(places) >= FEWEST and np.abs(places[:, 2] - flat @ slope).mean() < 0.5 * np.abs(heights).mean()
    return slope if telling and norm(np.ptp(flat, axis=0)) > 4 * SPREAD else prior


def tilt(standing: Standing) -> tuple[Array, Array] | None:
    """The turn (4,) that levels a floor which leans along with the body, as under a tilted camera; and its pivot."""
    if not standing.plants or standing.tracks.loop.period:
        return None
    places, tracks = standing.places(), standing.tracks
    ankles = tracks.ankles[:, tracks.feet].mean(1)
    body, soles = (
        unit(np.concatenate([measure(foot, rows) for foot, rows in standing.plants]).sum(0))
        for measure in (
            lambda foot, rows: standing.top[rows] - ankles[rows],
            lambda foot, rows: standing.normals[rows, foot],
        )
    )
    leans = [-normal[:2] / max(normal[2], 0.5) for normal in (body, soles)]
    agreed = min(map(norm, leans)) > LEANING and norm(leans[0] - leans[1]) < 0.5 * min(map(norm, leans))
    # A runner leans too, soles and all, so only a figure that mostly stands still and tall is asked.
    tall = norm(tracks.hips - ankles)
    still = sum(len(rows) for _, rows in standing.plants) > 1.3 * len(standing.top) and np.median(tall) > TALL
    slope = _slope(places - places.mean(0), np.mean(leans, 0) * (agreed and still and len(tracks.feet) == 2))
    if norm(slope) < TILTED or (norm(slope) > RAMP and leans[0] @ slope < 0.5 * slope @ slope):
        return None
    return rot.arc(unit(np.append(-slope, 1)), rot.EYE[2]), places.mean(0)


def _flights(standing: Standing, fps: float) -> Array:
    """For each plant, a number that it shares with the ones before it until there is a step."""
    reach, numbers, latest = max(1, round(HANDOVER * fps)), list[int](), 0
    for index, (foot, rows) in enumerate(standing.plants):
        other, before = standing.plants[latest]
        near = before[np.abs(before - min(rows[0], before[-1])) <= reach]
        rise = standing.under[rows[: reach + 1], foot].min() - standing.under[near, other].min()
        settled = len(rows) > SETTLED * fps and np.ptp(np.percentile(standing.under[rows, foot], (15, 70))) < STEP / 2
        numbers.append(index if not index or (abs(rise) > STEP and settled) else numbers[latest])
        latest = index if rows[-1] >= before[-1] else latest
    return np.array(numbers)


@dataclass(eq=False)
class FoundFloor:
    under: Array  # (T, F): its height under each foot
    height: float  # where the figure stands longest
    levels: int
    ramp: float  # radians


def _under_feet(standing: Standing, levels: Array, ground: float) -> Array:
    """(T, F), from the height of each plant."""
    under = np.full(standing.under.shape, np.inf)
    for foot in range(under.shape[1]):
        mine = [(rows, height) for (whose, rows), height in zip(standing.plants, levels, strict=True) if whose == foot]
        under[:, foot], end, last = (mine[0][1] if mine else ground), 0, np.inf
        for rows, step_height in mine:  # In its swing a foot only has to clear the lower of two steps.
            under[end : rows[0], foot] = min(last, step_height)
            under[rows[0] :, foot], end, last = step_height, rows[-1] + 1, step_height
    return under


def steps_above(standing: Standing, zero: float) -> Array:
    """(T, F): where the floor is known to be at `zero`, the height of whatever else the feet stand on."""
    heights = standing.places()[:, 2] - zero if standing.plants else np.zeros(0)
    return _under_feet(standing, heights * (np.abs(heights) > 1.5 * STEP), 0)


def find(standing: Standing, zero: float | None) -> FoundFloor:
    """`zero` is the height of the floor that the rest pose stands on, if it does."""
    fps, (count, feet) = standing.tracks.fps, standing.under.shape
    if not standing.plants:
        height = float(np.median(floor_under(_bottom(standing, np.zeros(count)), fps)))
        height = zero if zero is not None and abs(height - zero) < NEAR_ZERO else height
        return FoundFloor(np.full((count, feet), height), height, 1, 0)
    places, numbers = standing.places(), _flights(standing, fps)
    within = places - np.array([places[numbers == number].mean(0) for number in numbers])
    slope = _slope(within, np.zeros(2))
    slope = slope * (norm(slope) > RAMP)
    heights, times = places[:, 2] - places[:, :2] @ slope, np.array([len(rows) for _, rows in standing.plants])
    known: list[float] = []
    level = np.zeros(len(heights))
    for number in sorted(set(numbers.tolist()), key=lambda which: -times[numbers == which].sum()):
        step_height = float(np.median(np.repeat(heights[numbers == number], times[numbers == number])))
        same = [other for other in known if abs(other - step_height) < STEP]
        known += [] if same else [step_height]
        level[numbers == number] = same[0] if same else step_height
    ground = min(known)
    drop = ground - zero if zero is not None and not slope.any() and abs(ground - zero) < NEAR_ZERO else 0.0
    under = _under_feet(standing, level, ground) - drop + standing.balls[..., :2] @ slope
    return FoundFloor(under, known[0] - drop, len(known), float(np.arctan(norm(slope))))


def _bottom(standing: Standing, floor: Array) -> Array:
    """(T,): how far the lowest part of the body is above a floor (T,)."""
    heights = np.concatenate([standing.under[:, standing.tracks.feet], standing.others[..., 2]], 1)
    return heights.min(1) - floor


def lift(standing: Standing, under: Array) -> Array:
    """How far to raise the whole body (T,), for what bears it to be on a floor (T, F) and its trunk not in it."""
    tracks, loop, fps = standing.tracks, standing.tracks.loop, standing.tracks.fps
    gaps, planted = under - standing.under, np.zeros(under.shape, bool)
    down = np.isfinite(gaps) & (standing.under - lowest(standing.under, fps / 2) < STEP)
    for foot, rows in standing.plants:
        planted[rows, foot] = down[rows, foot]
    floor = np.where(np.isnan(under), np.inf, under)[:, tracks.feet].min(1)
    known = np.isfinite(floor)
    floor = np.where(known, floor, 0)
    # Of the planted feet the lowest counts, since another may be peeling off.
    gap = np.where(planted, gaps, -np.inf).max(1)
    bottom = _bottom(standing, floor)
    lying = known & ~standing.upright[:, tracks.feet].any(1) & (bottom - floor_under(bottom, fps) < SLACK)
    lying &= standing.others[..., 2].min(1, initial=np.inf) - floor < bottom + 2 * SLACK
    gap = np.where(planted.any(1), gap, np.where(lying, np.clip(bottom, -SLACK, SLACK) - bottom, 0))
    rise = bridged(gap[loop.rows], (planted.any(1) | lying)[loop.rows], DRIFT * fps)
    depth = (floor - standing.others[..., 2].min(1, initial=np.inf) - SLACK)[loop.rows] - rise
    sunk = np.maximum(depth, 0) * known[loop.rows]
    return (rise + blurred(highest(sunk, 1.5 * DRIFT * fps), DRIFT * fps / 2))[loop.middle]
