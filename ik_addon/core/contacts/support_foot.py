"""What all feet together say: how the ground seems to move, how badly the clip skates, and which foot bears the body.

Sliding is mostly systematic: retargeting scales the body's travel, and a cycle in place takes it away.
So the ground's apparent velocity is fitted first, as a share of the hips' plus a constant. Lengths are leg lengths.
"""

import numpy as np

from ..arrays import Array, dot, norm, runs, smoothstep, unit
from ..numerics.filters import highest, lowest, middling, velocity
from ..numerics.viterbi import cheapest_path
from .air import UPRIGHT
from .tracks import Tracks, floor_under

STILL = 0.27  # per second
LEVEL = 0.07  # A planted foot is at some time this near to the lowest foot.
FLAT = 0.04  # A foot this near to its own lowest is down.
RISEN = 0.05  # With every foot further above the floor, the body is in flight.
SKID = 0.4  # per second: in a clip that hardly skates, a faster foot is not bearing anything
RUNNING = 2.0  # per second: a slower body has no brief flights between its steps
BOUND = 0.3  # seconds that such a flight usually takes
GRAVITY = 11.5  # per second squared
SHAKY = 0.08  # per second: low feet that jitter this much are looked at through a median,
CALMING = 0.14  # which reaches up to this many seconds to either side
WOBBLE = 0.35  # seconds of such jitter that add up to the furthest it goes
GOING = 0.6  # per second, of a body over the ground
BEHIND = 0.85  # of that pace: a slower foot is falling behind the body
UNEVEN = 0.18  # of that pace: feet that slip faster on average were keyed by hand, with ease in and out
SWITCH = 0.06  # what a change of the bearing foot costs, as a distance slid


def _ground_velocity(feet: Array, hips: Array, low: Array) -> Array:
    """From horizontal velocities of the feet (T, F, 2) and the hips (T, 2), and where feet are low and level."""
    rows, which = np.nonzero(low)
    if len(rows) < 3:
        return np.zeros_like(hips)
    picked = np.linspace(0, len(rows) - 1, min(len(rows), 500)).astype(int)
    foot, hip = feet[rows[picked], which[picked]], hips[rows[picked]]
    best = (-1.0, 0.0, np.zeros(2))
    for share in 1 - 1 / np.geomspace(1 / 3, 3, 41):
        left = foot - share * hip
        drifts = np.concatenate([np.zeros((1, 2)), left[:: max(1, len(left) // 40)]])
        gaps = left - drifts[:, None]
        scores = (1 / (1 + dot(gaps, gaps) / (0.4 * STILL) ** 2)).sum(1) * (1 - 0.02 * abs(share))
        scores[1:] *= 0.85  # The plainer explanation wins a close call.
        best = max(best, (scores.max(), share, drifts[scores.argmax()]), key=lambda option: option[0])
    return best[1] * hips + best[2]


class SupportFoot:
    """Arrays are (T, F, ...) over all limbs, though only feet are taken to bear the body."""

    def __init__(self, tracks: Tracks) -> None:
        self.fps, self.feet = fps, feet = tracks.fps, tracks.feet
        heights, soles = tracks.balls[..., 2], tracks.soles()
        self.hips, speeds = velocity(tracks.hips, fps)[:, :2], velocity(tracks.balls, fps)
        self.trough = heights - lowest(heights, 0.5 * fps)
        self.above, self.rise = np.zeros_like(heights), np.zeros(len(heights))
        ground, self.is_loose = np.zeros_like(self.hips), False
        self.calming = self.wobble = (
            0.0  # the reach of a median over noisy speeds, and how far noise takes a still foot
        )
        if feet:
            low = soles[:, feet].min(1)
            self.above, self.rise = soles - low[:, None], low - floor_under(low, fps)
            shaking = norm(speeds - middling(speeds, CALMING * fps))[:, feet][
                highest(self.trough, CALMING * fps)[:, feet] < FLAT
            ]
            shaking = shaking if len(shaking) > 0.2 * len(speeds) else np.zeros(1)
            noisy = float(smoothstep(np.median(shaking) / SHAKY - 0.5))
            self.calming, self.wobble = noisy * CALMING * fps, noisy * WOBBLE * float(np.median(shaking))
            speeds = middling(speeds, self.calming)
            ground, self.is_loose = self._ground(speeds[:, feet])
        self.ground = np.pad(ground, ((0, 0), (0, 1)))
        self.slips, self.pace = speeds - self.ground[:, None], norm(self.hips - ground)
        self.skate = np.zeros(2)  # the usual speed of the stillest low foot: along the floor, and up or down
        if feet:
            slips = np.where(self.above[:, feet, None] < LEVEL, self.slips[:, feet], np.inf)
            self.upright = tracks.hips[:, 2] - low > UPRIGHT
            stillest = slips[np.arange(len(slips)), norm(slips).argmin(1)][(self.rise < RISEN) & self.upright]
            self.skate = np.median([norm(stillest[:, :2]), np.abs(stillest[:, 2])], 1) if len(stillest) else self.skate

    def _ground(self, speeds: Array) -> tuple[Array, bool]:
        """The ground's apparent velocity (T, 2), and whether the feet keep to it too loosely for any gate on speed.

        That is so in cycles keyed by hand, whose planted feet speed up and slow down.
        """
        above, hips = self.above[:, self.feet], self.hips
        level = np.abs(speeds[..., 2]) < STILL
        ground = _ground_velocity(speeds[..., :2], hips, (above < LEVEL / 4) & level)
        # The body must be going somewhere for direction to tell stance from swing.
        slips, pace = speeds[..., :2] - ground[:, None], (hips - ground)[:, None]
        going = (norm(pace) > GOING) & (self.rise < RISEN)[:, None]
        stance = going & (above < LEVEL / 4) & (dot(slips, unit(pace)) < BEHIND * norm(pace))
        if stance.any(1).mean() < 0.5 or (norm(slips) / norm(pace).clip(GOING))[stance].mean() < UNEVEN:
            return ground, False
        return ground + slips[stance].mean(0), True

    def completed(self, down: Array, sensitivity: float) -> Array:
        """`down` (T, F), with a foot on the ground wherever the body is not in flight."""
        down, feet, fps = down.copy(), np.array(self.feet), self.fps
        speed, climb = norm(self.slips[:, feet, :2]), np.abs(self.slips[:, feet, 2])
        risen = RISEN * sensitivity + 0.1 * self.skate[1]
        able = (self.above[:, feet] + self.rise[:, None] < 2 * risen) & ((self.rise < risen) & self.upright)[:, None]
        able &= (speed < (SKID + 2.5 * self.skate[0]) * sensitivity) & (
            climb < (2 * STILL + 3 * self.skate[1]) * sensitivity
        )
        costs = np.where(able, speed + 0.5 * climb + 8 * self.above[:, feet], 1e3) / fps
        held, switches = down[:, feet], SWITCH * (1 - np.eye(len(feet)))
        costs[held.any(1)] = np.where(held, 0, 1e3)[held.any(1)]
        for start, stop in runs(held.sum(1) == 0):
            seconds = (stop - start + 1) / fps
            if self.pace[start:stop].mean() > RUNNING + 2 * self.skate[0] * (seconds > BOUND) and seconds < 2 * BOUND:
                continue
            could_fly = self.rise[start:stop].max() > risen
            rose = self.rise[start:stop].max() > 0.3 * GRAVITY * seconds**2 / 8
            if could_fly and (rose or seconds < 0.2) and self.skate[0] < STILL:  # Only a skid at its ends is added.
                able[start:stop] &= (self.rise[start:stop, None] < risen / 2) & (climb[start:stop] < 2 * STILL)
            first = max(start - 1, 0)
            rows, chosen = np.arange(first, min(stop + 1, len(down))), cheapest_path(costs[first : stop + 1], switches)
            wanted = able[rows, chosen]
            # A foot takes over before the other lets go.
            for shift in (0, 1):
                at = np.minimum(rows + shift, len(down) - 1)
                both = wanted & able[at, chosen]
                down[at[both], feet[chosen[both]]] = True
        return down
