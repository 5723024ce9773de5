"""Choosing a foothold for every plant along a route, and from those the way that the body takes."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .. import rotations as rot
from ..arrays import Array, compose, inverse
from ..footsteps import footholds
from ..footsteps.footholds import Footholds
from ..footsteps.swings import Prints
from ..ground.ground import Ground
from ..numerics.filters import blurred, lowest
from ..numerics.viterbi import Trellis
from ..steps import Steps
from .gait import Gait, Plant
from .route import CLIMB, Route

LONGEST = 1.25  # times its own stride: any more speed comes from the cadence
RISE = 0.2  # leg lengths that a step likes to climb at most
STAIRS = 0.75  # the steepest slope that a stride allows for
WALKING = 0.75  # leg lengths in a step of a walk
OPTIONS = 0.02 * np.arange(-22, 23)  # leg lengths from the likeliest place of a plant
ASIDE = 0.12 * np.array([1.0, -1, 2, -2])  # leg lengths to which a foot goes where its own line is poor
BEAM = 16
USUAL, MOST = 0.1, 0.42  # leg lengths by which a step differs from the wanted one: at a cost of 1, and at most
FOOTING = 40.0  # the cost of a sole that is all unborne
GRAVITY = 11.5  # leg lengths per second squared, as for a person
LEAN, MOST_LEAN = 0.7, np.radians(20)  # the share of a cyclist's lean that a body takes


class NoWayError(Exception):
    """`cause` is END, WALL, GAP, STEEP or EDGE."""

    def __init__(self, cause: str, row: int, place: Array) -> None:
        self.cause, self.row, self.place = cause, row, place


@dataclass(eq=False)
class Pacing:
    times: Array  # (T,): the clip's row for each frame
    distances: Array  # (T,): how far that takes the body on level ground
    strides: Array  # (T,): the factor on its stride

    @classmethod
    def of(cls, gait: Gait, pace: Array, rate: float) -> "Pacing":
        """Stride and cadence share a `pace` (T,), a factor on the speed. A frame takes `rate` rows at its own."""
        strides = np.minimum(np.sqrt(pace), LONGEST)
        times = np.append(0, np.cumsum((rate * pace / strides)[1:]))
        times = times if gait.period else times[times <= gait.count - 1 + 1e-6]
        distances = np.append(0, np.cumsum(np.diff(gait.distance(times)) * strides[1 : len(times)]))
        return cls(times, distances, strides[: len(times)])

    def distance(self, gait: Gait, time: float) -> float:
        """Also before the first frame and after the last."""
        end, times = int(time > 0) * -1, np.array([time, np.clip(time, 0, self.times[-1])])
        beyond = -np.diff(gait.distance(times))[0] * self.strides[end]
        return float(np.interp(time, self.times, self.distances) + beyond)

    def first(self, count: int) -> "Pacing":
        return Pacing(self.times[:count], self.distances[:count], self.strides[:count])


@dataclass(eq=False)
class Course:
    pacing: Pacing
    distances: Array  # (T,) along the route
    carriage: Array  # (T, 4, 4): the body's frame, which is level
    lean: Array  # (T, 4): a further turn about its hips
    prints: list[Prints]  # for each foot, from the clip's floor frame

    def first(self, count: int) -> "Course":
        prints = [replace(each, phase=each.phase[:count], down=each.down[:count]) for each in self.prints]
        return Course(
            self.pacing.first(count), self.distances[:count], self.carriage[:count], self.lean[:count], prints
        )


class _Planner:
    def __init__(self, gait: Gait, pacing: Pacing, route: Route, ground: Ground, fps: float) -> None:
        self.gait, self.pacing, self.route, self.ground, self.fps, self.size = (
            gait,
            pacing,
            route,
            ground,
            fps,
            gait.size,
        )
        self.steps = [gait.steps(foot, pacing.times[-1], pacing.times) for foot in range(len(gait.legs))]
        self.plants = sorted((plant for plants, _ in self.steps for plant in plants), key=lambda plant: plant.time)
        self.level = np.array([pacing.distance(gait, plant.time) for plant in self.plants])
        self.step = (self.level[-1] - self.level[0]) / max(len(self.plants) - 1, 1) * len(gait.legs) / 2
        # A run's long steps climb more than a walk's, though not in proportion.
        climbs = route.slopes(0.3 * self.step).clip(-STAIRS, STAIRS) * min(
            self.step, np.sqrt(self.step * WALKING * self.size)
        )
        beyond = max(self.step - WALKING * self.size, 0) / 2
        self.shortening = lowest((1 + (climbs / (RISE * self.size)) ** 4) ** -0.25, beyond / route.step)
        self.speeds, self.curvatures = np.gradient(pacing.distances) * fps, route.curvatures()

    def _row(self, time: float) -> int:
        return min(int(np.searchsorted(self.pacing.times, time)), len(self.pacing.times) - 1)

    def _lean(self, distances: Array, speeds: Array | float) -> Array:
        """Toward the left."""
        speeds = speeds * self.route.at(distances, self.shortening)
        pull = speeds**2 * self.route.at(distances, self.curvatures) / (GRAVITY * self.size)
        return (LEAN * np.arctan(pull)).clip(-MOST_LEAN, MOST_LEAN)

    def _footholds(self, plant: Plant, distances: Array) -> Footholds:
        """For some places of the body. In a turn the feet go outward, and the hips stay over the curve."""
        row, route = self._row(plant.time), self.route
        outward = -self.gait.height * np.tan(self._lean(distances, self.speeds[row]))
        starts = route.at(distances + plant.middle[0], route.heights) + CLIMB * self.size

        def fitted(which: Array, aside: float) -> Footholds:
            middles = plant.middle * (1, 1, 0) + (outward[which] + aside * self.size)[:, None] * rot.EYE[1]
            frames = route.frames(distances[which]) @ compose(rot.EYE, middles)
            found = footholds.fitted(plant.corners, plant.sweep, frames, self.ground, starts[which], row, self.size)
            found.costs[found.frames[:, 2, 3] < starts[which] - 2.2 * CLIMB * self.size] = np.inf  # in a pit
            return found

        best = fitted(np.arange(len(distances)), 0)
        for aside in (
            ASIDE[np.abs(plant.middle[1] + ASIDE * self.size) > 0.04 * self.size] if best.costs.min() > 0.15 else ()
        ):
            other = fitted(np.arange(len(distances)), aside)
            is_better = (costs := other.costs + 2 * aside**2 + 0.05) < best.costs
            best.frames[is_better], best.costs[is_better] = other.frames[is_better], costs[is_better]
        best.costs[distances + plant.middle[0] + plant.corners[:, 0].max() > self.route.wall] = np.inf
        return best

    def _stuck(self, plant: Plant, distance: float, found: Footholds) -> NoWayError:
        route, reach = self.route, distance + plant.middle[0]
        ahead = route.stations > reach - 0.5 * self.size
        missing = np.flatnonzero(ahead & ~(route.surface > route.heights - CLIMB * self.size))
        cause = "STEEP" if found.is_steep.any() else "GAP"
        if reach + self.size > self.route.wall:
            cause, reach = "WALL", self.route.wall
        elif len(missing) and route.stations[missing[0]] < reach + self.size:
            cause, reach = (
                "GAP" if np.isfinite(route.surface[missing[0] :]).any() else "EDGE",
                route.stations[missing[0]],
            )
        return NoWayError(cause, self._row(plant.start), route.frames(np.array([reach]))[0, :3, 3])

    def _chosen(self) -> Steps[tuple[Array, Array]]:
        """For each plant: how far the body has come halfway through it, and the frame of its sole."""
        trellis, kept, size, times = Trellis(), list[tuple[Array, Array]](), self.size, self.pacing.times
        for number, plant in enumerate(self.plants):
            # Up to the first frame, the body is where its own stride puts it.
            is_early = not number or self.plants[number - 1].time <= 0
            before, gap = (
                (np.zeros(len(trellis.totals)), self.level[number])
                if is_early
                else (kept[-1][0], np.diff(self.level)[number - 1])
            )
            wanted = before + gap * self.route.at(before + gap / 4, self.shortening)
            distances = wanted[trellis.totals.argmin()] + OPTIONS * size
            found, errors = self._footholds(plant, distances), (distances[:, None] - wanted) / size
            share = abs(gap) / max(self.step, 1e-9) + 0.2
            # A body does not mark time, though a foot may come down a little behind one that lands with it.
            least = np.minimum(wanted, (before + wanted) / 2) - 0.3 * size * max(1 - share, 0)
            moves = (errors / USUAL) ** 2 * (1 + (errors > 0)) / share
            moves[(errors > MOST * min(share, 1) ** 0.5) | (distances[:, None] < least)] = np.inf
            # A plant that is not on show may be anywhere.
            is_seen, costs = plant.stop >= 0 and plant.start <= times[-1], FOOTING * found.costs
            is_seen &= bool(np.median(distances) < self.route.length)
            trellis.extend(costs if is_seen else np.minimum(costs, 2 * FOOTING), moves)
            if not np.isfinite(trellis.totals).any():
                raise self._stuck(plant, float(np.median(distances)), found)
            best = np.argsort(trellis.totals, kind="stable")[:BEAM]
            trellis.prune(best := best[np.isfinite(trellis.totals[best])])
            lost = best[~np.isfinite(found.costs[best])]
            found.frames[lost, 2, 3] = self.route.at(distances[lost], self.route.heights)
            kept.append((distances[best], found.frames[best]))
            yield number / len(self.plants)
        path = trellis.path()
        distances, frames = (np.array([row[part][at] for row, at in zip(kept, path, strict=True)]) for part in (0, 1))
        return distances, frames

    def _prints(self, foot: int, frames: dict[Plant, Array]) -> Prints:
        (plants, phase), gait, times = self.steps[foot], self.gait, self.pacing.times
        bodies = gait.frames(np.array([plant.time for plant in plants]))
        soles = np.array([frames[plant] for plant in plants])
        moves = soles @ inverse(bodies @ compose(rot.EYE, np.array([plant.middle for plant in plants])))
        down = np.zeros(len(times), bool)
        for number, plant in enumerate(plants):
            rows = np.flatnonzero((times >= plant.start - 1e-6) & (times <= plant.stop + 1e-6))
            down[rows], phase[rows] = True, number
        moves, soles = (np.concatenate([values[:1], values, values[-1:]]) for values in (moves, soles))
        return Prints(moves, soles[:, :3, 3], phase + 1, down)

    def _body(self, distances: Array, prints: list[Prints]) -> tuple[Array, Array]:
        """Its frames, at the height of what its feet stand on, and its lean."""
        gait, frames, fps = self.gait, self.route.frames(distances), self.fps
        # Each foot's ground, along the way that the body has come.
        heights = np.transpose([np.interp(distances, *self._supports(foot, each)) for foot, each in enumerate(prints)])
        heights, places = (
            blurred(heights, 0.1 * fps),
            np.array([np.mean([p.middle for p in s], 0) for s, _ in self.steps]),
        )
        places = places[:, :2] - places[:, :2].mean(0)
        frames[:, 2, 3] = heights.mean(1)
        if len(prints) > 2:  # The trunk lies along the ground.
            slopes = heights @ places @ np.linalg.inv(places.T @ places + (0.2 * gait.size) ** 2 * np.eye(2))
            pitch, roll = -np.arctan(blurred(slopes, 0.15 * fps)).T * [[1], [-0.6]]
        else:  # The trunk leans into a climb.
            slope = blurred(np.arctan(self.route.at(distances, self.route.slopes(0.3 * self.step))), 0.2 * fps)
            pitch, roll = 0.17 * slope + 0.12 * np.abs(slope), 0 * slope
        roll = roll - blurred(self._lean(distances, self.speeds), 0.15 * fps)
        return frames, rot.exp(frames[:, :3, 0] * roll[:, None] + frames[:, :3, 1] * pitch[:, None])

    def _supports(self, foot: int, prints: Prints) -> tuple[Array, Array]:
        along = np.array([self.along[plant] for plant in self.steps[foot][0]])
        return np.maximum.accumulate(along), prints.places[1:-1, 2]

    def planned(self) -> Steps[Course]:
        along, frames = yield from self._chosen()
        self.along = dict(zip(self.plants, along.tolist(), strict=True))
        level, times = self.pacing.distances, np.array([plant.time for plant in self.plants])
        delays = np.interp(self.pacing.times, times, along - self.level)
        distances = level + blurred(delays, 0.15 * self.fps)
        prints = [self._prints(foot, dict(zip(self.plants, frames, strict=True))) for foot in range(len(self.steps))]
        carriage, lean = self._body(distances, prints)
        for each, end in product(prints, () if self.gait.period else (0, -1)):
            # A swing that the clip cuts off has no print to go to, so it goes along with the body.
            each.moves[end] = carriage[end] @ inverse(self.gait.frames(self.pacing.times[[end]]))[0]
            each.places[end] = carriage[end, :3, 3]
        return Course(self.pacing, distances, carriage, lean, prints)


def plan(gait: Gait, pacing: Pacing, route: Route, ground: Ground, fps: float, stops: bool) -> Steps[Course]:
    """If it `stops`, it ends where the route does. Otherwise that is a `NoWayError`."""
    course = yield from _Planner(gait, pacing, route, ground, fps).planned()
    beyond = np.flatnonzero(course.distances > route.length + 0.02 * gait.size)
    if len(beyond) and (not stops or beyond[0] < 4):
        raise NoWayError("END", int(beyond[0]) - 1, route.frames(np.array([route.length]))[0, :3, 3])
    return course.first(int(beyond[0])) if len(beyond) else course
