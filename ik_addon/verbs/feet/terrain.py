"""What a rig stands on: which way is up, what carries it, and how high the ground is."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.arrays import Array, inverse
from ...core.contacts import extent, upright
from ...core.contacts.legs import Leg, sole_height
from ...core.contacts.sole_points import SolePoints
from ...core.errors import IKError
from ...core.footsteps.paths import BallHeights
from ...core.goals.handles import Point
from ...core.ground.ground import Ground, Level
from ...core.ground.ground_frame import GroundFrame
from ...core.model.motion import Motion
from ...rig import curves, scene
from ...rig.body.anatomy_cache import DIRECTIONS
from ...rig.reading.legs import sole_of
from ...rig.reading.mesh_ground import MeshGround
from ...rig.reading.plan import Plan
from ...rig.reading.sampling import SampledScene
from ...rig.stored import grounds, properties


def axis_name(axis: Array) -> str:
    return next(name for name, way in DIRECTIONS.items() if (axis == way).all())


def _moving_rows(rig: Any, times: Array) -> Array:
    """The rows that lie within a rig's keys. Beyond them it only holds a pose."""
    if any(not curves.is_plain(item) or item.constraints for item in filter(None, (rig, rig.parent))):
        return np.ones(len(times), bool)
    playing = [c for item in filter(None, (rig, rig.parent)) for c in curves.playing(item.animation_data).values()]
    if not playing or any(curve.modifiers or curve.extrapolation != "CONSTANT" for curve in playing):
        return np.ones(len(times), bool)
    ranges = np.array([curve.range() for curve in playing], float)
    return (times > ranges.min() - 1) & (times < ranges.max() + 1)


def real_rows(rig: Any, sampled: SampledScene, legs: list[Leg], first: int, last: int) -> slice:
    """The rows of real motion from one frame to another."""
    rows = np.flatnonzero((sampled.times >= first) & (sampled.times <= last) & _moving_rows(rig, sampled.times))
    if len(rows) < 2:
        return slice(0, 0)
    start = extent.real_start(sampled.motion.take(slice(rows[0], rows[-1] + 1)), legs, scene.fps())
    return slice(rows[0] + start, rows[-1] + 1)


def goes_on(rig: Any, times: Array, first: int) -> tuple[bool, bool]:
    """Whether the clip goes on before and after the `times` of real motion in a range that begins at `first`."""
    beside = np.array([times[0] - 1, times[-1] + 1])
    plays = _moving_rows(rig, beside) & (beside >= scene.current().frame_start) & (beside <= scene.current().frame_end)
    return bool(plays[0] and times[0] == first), bool(plays[1])


def _carriers(rig: Any) -> list[Any]:
    """The objects that move the rig and can be stood on: meshes, and what holds any beside the figure's own."""
    found = [getattr(constraint, "target", None) for constraint in rig.constraints] + [rig.parent]
    while found[-1] is not None:
        found.append(found[-1].parent)
    carried = set(rig.children_recursive)

    def is_scenery(item: Any) -> bool:
        skinned = any(getattr(modifier, "object", None) == rig for modifier in item.modifiers)
        return item.type == "MESH" and item not in carried and not skinned

    return [item for item in found if item and any(map(is_scenery, [item, *item.children_recursive]))]


class Terrain:
    """Make it before the plan is sampled, so that the ground is sampled too."""

    def __init__(self, plan: Plan, rig: Any) -> None:
        self.settings, self.body = properties.settings(rig), plan.anatomy(rig).body
        self.meshes, self.carriers, self.named = grounds.meshes(rig), _carriers(rig), grounds.named(rig)
        self.height = grounds.height(rig)
        if problem := grounds.problem(rig):
            raise IKError(problem[0].upper() + problem[1:])
        plan.watch([*self.carriers, *self.meshes], self.meshes)
        self.notes: list[str] = []

    def frame(self, sampled: SampledScene, legs: list[Leg]) -> GroundFrame:
        told, self.notes = DIRECTIONS.get(self.settings.clip_up), []
        up = upright.up_of(sampled.motion, legs, self.body.up) if told is None else np.array(told)
        if told is None and up[2] < 1:
            self.notes.append(
                f"The clip is lying on its side, with Blender's {axis_name(up)} up. It was fixed that way up."
            )
        deck: Any = self.meshes[0] if len(self.meshes) == 1 else None
        frame = GroundFrame.of(up, sampled.matrices.get(deck))
        for item in () if frame.moves else [*self.carriers, *self.meshes]:
            if upright.rides_on(sampled.motion, legs, up, sampled.matrices[item]):
                frame, deck = GroundFrame.of(up, sampled.matrices[item]), item
                break
        if frame.moves:
            self.notes.append(f"The figure stands on '{deck.name}', which moves. Its feet are held on that.")
        return frame

    def ground(self, sampled: SampledScene, frame: GroundFrame) -> Ground | None:
        """The one that the user has named."""
        if not self.meshes:
            return None if self.height is None else Level(self.height)
        undo = inverse(frame.matrices)
        return MeshGround(self.named.name, [(sampled.surfaces[m], undo @ sampled.matrices[m]) for m in self.meshes])


def heights_under(ground: Ground, path: Array, reach: float) -> Array:
    """(T,), for a path that has a point on each row. It has to be over the ground somewhere."""
    heights = ground.along(path, np.arange(len(path)), reach)
    if np.isnan(heights).all():
        raise IKError(f"T{ground.name[1:]} is nowhere under the feet. Move it, or choose another.")
    return heights


def ball_heights(ground: Ground, motion: Motion, balls: dict[Leg, Point], skins: dict[Leg, SolePoints]) -> BallHeights:
    """A foot that has no skin among the `skins` is taken to be as thick under its ball as the rest pose says."""

    def heights(leg: Leg, path: Array) -> Array:
        under, ball = heights_under(ground, path, 0.5 * leg.length), balls.get(leg, leg.ankle)
        if leg not in skins:
            return under + sole_height(motion, leg, ball)
        points = skins[leg].path(motion) + (path - motion.point(ball.bone, ball.local))[:, None]
        depths = ground.depths(points, under + 0.3 * leg.length, np.arange(len(path))).max(1)
        return np.where(np.isfinite(depths), path[:, 2] + depths, np.nan)

    return heights


def skin_soles(plan: Plan, rig: Any, legs: Iterable[Leg]) -> dict[Leg, SolePoints]:
    return {leg: sole for leg in legs if (sole := sole_of(plan, rig, leg)) and sole.is_skin}
