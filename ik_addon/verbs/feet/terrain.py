"""What a rig stands on: which way is up, what carries it, and how high the ground is."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core import rotations as rot
from ...core.arrays import Array, apply, inverse, place, rows_of
from ...core.contacts import extent, upright
from ...core.contacts.legs import Leg
from ...core.errors import IKError
from ...core.ground.ground_frame import GroundFrame
from ...rig import curves, scene
from ...rig.body.anatomy_cache import DIRECTIONS
from ...rig.reading.plan import Plan
from ...rig.reading.sampling import SampledScene
from ...rig.reading.solids import Surface
from ...rig.stored import properties

Heights = Callable[[Array], Array]  # from points (T, 3) to the height under each; NaN where there is none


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
        self.mesh, self.carriers = self.settings.ground, _carriers(rig)
        if self.mesh is not None and not self.mesh.users_collection:
            raise IKError(f"The ground '{self.mesh.name}' has been deleted. Choose another, or clear the field.")
        plan.watch([*self.carriers, *filter(None, [self.mesh])], [self.mesh] if self.mesh else [])
        self.notes: list[str] = []

    def frame(self, sampled: SampledScene, legs: list[Leg]) -> GroundFrame:
        told, self.notes = DIRECTIONS.get(self.settings.clip_up), []
        up = upright.up_of(sampled.motion, legs, self.body.up) if told is None else np.array(told)
        if told is None and up[2] < 1:
            self.notes.append(
                f"The clip is lying on its side, with Blender's {axis_name(up)} up. It was fixed that way up."
            )
        frame, deck = GroundFrame.of(up, sampled.matrices.get(self.mesh)), self.mesh
        for item in () if frame.moves else self.carriers:
            if upright.rides_on(sampled.motion, legs, up, sampled.matrices[item]):
                frame, deck = GroundFrame.of(up, sampled.matrices[item]), item
                break
        if frame.moves:
            self.notes.append(f"The figure stands on '{deck.name}', which moves. Its feet are held on that.")
        return frame

    def heights(self, sampled: SampledScene, frame: GroundFrame, reach: float) -> Heights | None:
        """Of the floor or the mesh that the user has named, which is looked for from `reach` above a point."""
        if self.mesh is None:
            height = self.settings.floor
            return (lambda points: np.full(len(points), height)) if self.settings.use_floor else None
        count = len(sampled.times)
        to_mesh = inverse(sampled.matrices[self.mesh]) @ frame.matrices
        surfaces, downs = rows_of(sampled.surfaces[self.mesh], count), apply(to_mesh[:, :3, :3], -rot.EYE[2])

        @lru_cache(maxsize=1)
        def tree(surface: Surface) -> Any:
            return BVHTree.FromPolygons(surface.points.tolist(), surface.faces.tolist(), all_triangles=True)

        def under(points: Array) -> Array:
            rays = zip(surfaces, place(to_mesh, points + (0, 0, reach)).tolist(), downs.tolist(), strict=True)
            hits = [tree(surface).ray_cast(start, Vector(down).normalized())[0] for surface, start, down in rays]
            if not any(hit is not None for hit in hits):
                raise IKError(f"The ground '{self.mesh.name}' is nowhere under the feet. Move it, or choose another.")
            found = np.array([[np.nan] * 3 if hit is None else hit for hit in hits], float)
            return place(inverse(to_mesh), found)[:, 2]

        return under
