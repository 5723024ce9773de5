"""What a clip's steps are, apart from where it goes: how it travels, and when each foot is planted."""

from dataclasses import dataclass

import numpy as np

from .. import rotations as rot
from ..arrays import Array, dot, inverse, norm, place, runs, wrapped
from ..contacts import detection
from ..contacts.legs import Leg
from ..contacts.tracks import Tracks
from ..errors import IKError
from ..footsteps import footholds, swings
from ..footsteps.foot_track import FootTrack, progress, sampled_at
from ..footsteps.stance import rows_of_contacts
from ..model.motion import Motion
from ..numerics.filters import blurred, bridged
from .route import headed

SLOWEST = 0.1  # leg lengths per second
STEADY = 0.45  # seconds within which a body sways about its way
TOUCHING = 0.012  # leg lengths above its plant: a sole that is lower has not left the ground yet
LOW = 0.05  # and with one that is lower than this, the body is not in flight
NO_STEPS = "The clip takes no steps that go anywhere, so it cannot follow a path. Give the rig a walk or a run."


@dataclass(eq=False)
class Plant:
    foot: int
    start: float  # in the clip's rows, which go on through the repeats of a cycle
    stop: float  # its last row
    middle: Array  # (3,): of the flat sole, from where the body is halfway through the plant
    corners: Array  # (8, 3): round that
    sweep: Array  # (n, 3): the furthest that the sole reaches from there as it rolls

    @property
    def time(self) -> float:
        return (self.start + self.stop) / 2


class Gait:
    """The body's frame has X ahead and its origin on the floor under the hips.

    In the clip's floor frame, the feet hold. A cycle has a `period`, and its arrays have one row more than that.
    """

    def __init__(self, motion: Motion, legs: list[Leg], feet: list[FootTrack], tracks: Tracks, fps: float) -> None:
        self.legs, self.size, self.fps, loop = legs, tracks.size, fps, tracks.loop
        self.period, self.count = loop.period, loop.period + 1 if loop.period else len(motion)
        contacts = detection.detect(tracks, np.zeros(len(motion), bool), 1.0)
        rows = np.arange(self.count) % (self.period or self.count)
        carried = np.arange(self.count)[:, None] // (self.period or self.count) * loop.travel
        feet = [foot.at(1.0 * rows).shifted(carried) for foot in feet]
        masks = [loop.mask(rows_of_contacts([c for c in contacts if c.leg is leg], len(motion))) for leg in legs]
        self.down = [
            self._trimmed(mask[loop.middle.start :][: self.count], f) for mask, f in zip(masks, feet, strict=True)
        ]
        self._hand_over(feet)
        slips = np.concatenate([foot.slips()[down[1:] & down[:-1]] for foot, down in zip(feet, self.down, strict=True)])
        if not len(slips) or any(down.all() or not down.any() for down in self.down):
            raise IKError(NO_STEPS)
        hips = np.mean([motion.head(leg.thigh) for leg in legs], 0)[rows] + carried
        self.shown = self._frames(motion, hips, feet, slips.mean(0) * (1, 1, 0))  # as the clip has them
        self.height = float((hips[:, 2] - self.shown[:, 2, 3]).mean())
        self.floor = self.shown.copy()  # and in its floor frame
        self.floor[:, :3, 3] -= np.arange(self.count)[:, None] * self.belt
        ahead = dot(np.diff(self.floor[:, :3, 3], axis=0), self.floor[1:, :3, 0])
        self.distances = np.append(0, np.cumsum(ahead.clip(0)))
        self.speed = float(self.distances[-1] * fps / (self.count - 1))
        if self.speed < SLOWEST * self.size:
            raise IKError(NO_STEPS)
        self.feet = [foot.moved(inverse(self.shown)) for foot in feet]  # in the body's frame

    def _trimmed(self, down: Array, foot: FootTrack) -> Array:
        """A plant lasts for as long as the sole is on the floor and goes along with it."""
        lowest, slips, down = foot.sole[..., 2].min(1), foot.slips()[:, :2], down.copy()
        for start, stop in runs(down):
            level, usual = (
                np.median(lowest[start:stop]),
                np.median(slips[min(start, len(slips) - 1) : max(stop - 1, start + 1)], 0),
            )
            stays = norm(slips - usual) < 0.5 * norm(usual) + 0.5 * self.size / self.fps
            is_low = lowest < level + TOUCHING * self.size
            while start > 0 and is_low[start - 1] and stays[start - 1]:
                start -= 1
            while stop < len(down) and is_low[stop] and stays[stop - 1]:
                stop += 1
            down[start:stop] = True
        down[[0, -1]] |= bool(self.period) and down[[0, -1]].any()
        return down

    def _hand_over(self, feet: list[FootTrack]) -> None:
        """From one row to the next, a body that is not in flight has some foot planted on both."""
        down, lows = np.array(self.down), np.array([foot.sole[..., 2].min(1) for foot in feet])
        lows -= np.array([bridged(low, mask, 0) for low, mask in zip(lows, down, strict=True)])
        heights = np.maximum(lows[:, 1:], lows[:, :-1])
        for row in [*range(self.count - 1), *range(self.count - 2, -1, -1)]:
            costs = np.where(down[:, row] | down[:, row + 1], heights[:, row], np.inf)
            if not (down[:, row] & down[:, row + 1]).any() and costs.min() < LOW * self.size:
                down[costs.argmin(), row : row + 2] = True
                down[:, [0, -1]] |= bool(self.period) & down[:, [0, -1]].any(1, keepdims=True)
        self.down = list(down)

    def _frames(self, motion: Motion, hips: Array, feet: list[FootTrack], slip: Array) -> Array:
        lows = np.array([foot.sole[..., 2].min(1) for foot in feet])
        steps, borne = np.arange(self.count)[:, None], np.sum(self.down, 0)
        levels = (lows * self.down).sum(0) / np.maximum(borne, 1)
        if self.period:
            self.belt, travel = slip, (hips[-1] - hips[0]) / self.period * (1, 1, 0)
            origin = np.append((hips - steps * travel)[:-1, :2].mean(0), np.median(levels[borne > 0]))
            way = travel - slip
            return headed(np.full(self.count, np.arctan2(way[1], way[0])), origin + steps * travel)
        path = np.column_stack([blurred(hips[:, :2], STEADY * self.fps), bridged(levels, borne > 0, STEADY * self.fps)])
        self.belt = slip * (norm(np.diff(path[:, :2], axis=0)).mean() < 0.5 * norm(slip))
        ways = np.gradient(path, axis=0) - self.belt
        pelvis = rot.orientation(motion.world[:, motion.skeleton.bones[self.legs[0].thigh].parent])
        sides = pelvis @ (rot.EYE[0] @ pelvis[0])
        facing = blurred(np.unwrap(np.arctan2(sides[:, 1], sides[:, 0])), STEADY * self.fps)
        usual = (norm(ways[:, :2]) * np.exp(1j * wrapped(np.arctan2(ways[:, 1], ways[:, 0]) - facing))).sum()
        return headed(facing + np.angle(usual), path)

    def split(self, times: Array) -> tuple[Array, Array]:
        """The repeats that some times lie in, and their rows there."""
        return np.divmod(times, self.period) if self.period else (0 * times, times.clip(0, self.count - 1))

    def distance(self, times: Array) -> Array:
        turns, rows = self.split(times)
        return turns * self.distances[-1] + sampled_at(self.distances, rows)

    def frames(self, times: Array) -> Array:
        """The body's frames (N, 4, 4) in the clip's floor frame."""
        (turns, rows), places = self.split(times), self.floor[:, :3, 3]
        headings = np.unwrap(np.arctan2(self.floor[:, 1, 0], self.floor[:, 0, 0]))
        return headed(sampled_at(headings, rows), sampled_at(places, rows) + turns[:, None] * (places[-1] - places[0]))

    def steps(self, foot: int, last: float, times: Array) -> tuple[list[Plant], Array]:
        """A foot's plants from before row zero to after `last`, and its `progress` among them at some times."""
        grid = np.arange(
            -2 * self.period, np.ceil(last) + 2 * self.period + 1 if self.period else self.count, dtype=float
        )
        rows = self.split(grid)[1]
        down = self.down[foot][rows.astype(int)]
        track, spans = swings.unslipped(self.feet[foot].at(rows).moved(self.frames(grid)), down, self.fps), runs(down)
        if self.period:  # Only whole plants count, and only the nearest beyond each end.
            spans = spans[max(k for k, span in enumerate(spans) if grid[span[0]] <= 0) :]
            spans = spans[: 1 + min(k for k, span in enumerate(spans) if grid[span[1] - 1] >= last)]
        plants = []
        for start, stop in spans:
            body = inverse(self.frames(np.array([(grid[start] + grid[stop - 1]) / 2])))[0]
            soles = place(body, track.at(np.arange(start, stop, dtype=float)).sole)
            middle, corners = footholds.outline(soles[track.flattest(start, stop) - start], self.size)
            plants.append(Plant(foot, grid[start], grid[stop - 1], middle, corners, footholds.swept(soles, middle)))
        return plants, np.interp(times, grid, progress(track.ankle, spans))
