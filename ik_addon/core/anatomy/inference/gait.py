"""What the actions say: which ends are planted, and which way the body steps, travels and folds."""

from functools import cached_property

import numpy as np

from ...arrays import Array, across, apply, inverse, norm, place, unit
from .candidates import Candidate, Figure
from .odds import ramp
from .stances import Stance


class Gait:
    """The motion as the trunk sees it, so that the axes of the pose that is read apply throughout."""

    def __init__(self, figure: Figure, played: Array) -> None:
        tree, self.figure = figure.tree, figure
        hub = figure.candidates[0].hub
        self.poses = (tree.pose[hub] @ inverse(played[:, :, hub]))[:, :, None] @ played
        steps = played[1, :, hub, :3, 3] - played[0, :, hub, :3, 3]
        self.travel = apply((tree.pose[hub] @ inverse(played[0, :, hub]))[:, :3, :3], steps)
        self.ends = [self._ends(candidate) for candidate in figure.candidates]

    @classmethod
    def of(cls, figure: Figure) -> "Gait | None":
        return None if figure.evidence.played is None else cls(figure, figure.evidence.played)

    def _ends(self, candidate: Candidate) -> Array:
        """(2, K, sides, 3): its ankles or wrists."""
        rest = self.figure.tree.pose
        each = [
            place(self.poses[:, :, limb.last] @ inverse(rest[limb.last]), limb.joints[2]) for limb in candidate.limbs
        ]
        return np.stack(each, 2)

    @cached_property
    def stride(self) -> Array:
        """The line along which the feet go back and forth: a unit vector, or less if they do not plainly do so."""
        candidates = self.figure.candidates
        leg = max(range(len(candidates)), key=lambda at: candidates[at].span * (candidates[at].splay < 0.3))
        places = across(self.ends[leg][0] - self.ends[leg][0].mean(0), self.figure.side).reshape(-1, 3)
        sizes, axes = np.linalg.eigh(places.T @ places / len(places))
        plain = ramp(sizes[-1] / max(sizes[-2], 1e-300), (3, 0), (6, 1))
        return axes[:, -1] * plain * ramp(np.sqrt(abs(sizes[-1])) / candidates[leg].span, (0.02, 0), (0.05, 1))

    def stance_odds(self, stance: Stance) -> Array:
        """(S,). A body that travels steadily goes forward more often than back, and neither up nor down."""
        speed = norm(self.travel).mean()
        way = self.travel.mean(0) / max(speed, 1e-300)
        moving = ramp(speed / self.figure.tree.size, (2e-4, 0), (1e-3, 1))
        level = ramp(abs(stance.up @ self.stride), (0.05, 0), (0.25, -1.5))
        return moving * (stance.forward @ way - 2 * abs(stance.up @ way)) + level

    def _folding(self, candidate: Candidate) -> Array:
        """Which way its lower bones swing from the line of its upper ones."""
        rest, swings = self.figure.tree.pose, []
        for limb in candidate.limbs:
            upper, lower = (self.poses[0, :, bone] @ inverse(rest[bone]) for bone in (limb.upper, limb.lower))
            thigh, shin = unit(np.diff(limb.joints, axis=0))
            swings.append(across(apply((inverse(upper) @ lower)[:, :3, :3], shin).mean(0), thigh))
        # Both sides of a real body fold alike, in the mirror plane.
        agreement = ramp(unit(swings[0]) @ unit(across(swings[-1], self.figure.side)), (0.5, 0), (0.9, 1))
        return agreement * np.mean(swings, 0)

    def by_steps(self, stance: Stance) -> Array:
        """(S, C) as a leg. A foot is often the lowest end, and goes back while it is low and forward while high."""
        lows, circling, spans = [], [], self.figure.each("span")
        for span, ends in zip(spans, self.ends, strict=True):
            heights, steps = ends[0] @ stance.up.T, (ends[1] - ends[0]) @ stance.forward.T
            lows.append(heights.min(1))
            heights = heights - heights.mean(0)
            spreads = heights.std((0, 1)).clip(5e-3 * span) * steps.std((0, 1)).clip(5e-4 * span)
            circling.append((heights * steps).mean((0, 1)) / spreads)
        gaps = np.quantile(lows - np.min(lows, 0), 0.3, axis=1).T / spans
        return ramp(gaps, (0.1, 0.5), (0.4, -2)) + np.transpose(circling)

    def by_folds(self, stance: Stance) -> Array:
        """(S, C, 4) in an upright body: shins swing back, and forearms forward."""
        swings = np.array([self._folding(candidate) for candidate in self.figure.candidates])
        return (np.clip(stance.forward @ swings.T / 0.1, -1, 1)[..., None] * (0, -3, 0.8, 0)).clip(max=0)
