"""Motion from Blender as arrays: straight from the curves where that is exact, else by stepping the scene."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Array, compacted, rows_of, squeezed, transposed
from ...core.controls import visible
from ...core.errors import IKError
from ...core.model import channels
from ...core.model.motion import Motion
from ...core.model.skeleton import by_bone, transform
from ...core.steps import Steps, finish, within
from .. import bounds, curves, scene
from ..bones import rotation_property
from . import solids
from .plan import Plan
from .planned_goal import PlannedGoal

CHECKS = 4  # frames on which arrays are compared with Blender's own evaluation
AGREEMENT = 2e-5
PASSIVE: set[Any] = set()  # handlers of a change of frame that do nothing while the scene is borrowed


@dataclass(eq=False)
class SampledScene:
    """Everything that a plan needs to know about some frames."""

    times: Array
    motion: Motion
    matrices: dict[Object, Array]  # (T, 4, 4) for each target object
    weights: dict[PlannedGoal, Array]  # (T,) for each goal whose weight is animated
    was_played: bool = True
    surfaces: dict[Object, Array] = field(default_factory=dict)  # of each obstacle: one `Surface`, or one a frame

    def at(self, rows: Array | slice) -> "SampledScene":
        matrices, weights = ({key: value[rows] for key, value in d.items()} for d in (self.matrices, self.weights))
        surfaces = {
            item: surfaces if len(surfaces) == 1 else surfaces[rows] for item, surfaces in self.surfaces.items()
        }
        return SampledScene(self.times[rows], self.motion.take(rows), matrices, weights, self.was_played, surfaces)  # type: ignore[arg-type]

    def with_rows(self, rows: Array, other: "SampledScene") -> "SampledScene":
        """A copy whose bones and targets are as in another on some rows."""
        arrays = {name: getattr(self.motion, name).copy() for name in Motion.batched}
        matrices = {item: matrix.copy() for item, matrix in self.matrices.items()}
        for name, values in arrays.items():
            values[rows] = getattr(other.motion, name)
        for item, values in matrices.items():
            values[rows] = other.matrices[item]
        return replace(self, motion=self.motion.replaced(**arrays), matrices=matrices)

    def agrees(self, other: "SampledScene") -> bool:
        """Whether the two show the same, as far as float32 can tell."""
        pairs = [(self.motion.world, other.motion.world)]
        pairs += [(matrix, other.matrices[item]) for item, matrix in self.matrices.items()]
        size = max(np.abs(mine[..., :3, 3]).max() for mine, _ in pairs) + 1e-9
        return all(
            np.abs(a - b)[..., :3, 3].max() <= AGREEMENT * size
            and np.abs(a - b)[..., :3, :3].max() <= 5 * AGREEMENT * np.abs(a[..., :3, :3]).max()
            for a, b in pairs
        )


def _animated_weights(plan: Plan) -> list[PlannedGoal]:
    paths = {}
    for rig in {spec.rig for spec in plan.specs}:
        users = [rig.animation_data, *curves.live_strips(rig.animation_data)]
        keyed = {key for user in users for key in curves.playing(user)}
        paths[rig] = {path for path, _ in keyed | plan.controls[rig].driven}
    return [spec for spec in plan.specs if spec.weight_path in paths[spec.rig]]


def _finite(plan: Plan, sampled: SampledScene) -> SampledScene:
    things = [(item.name, matrix) for item, matrix in sampled.matrices.items()]
    things += [(name, sampled.motion.world[:, index]) for index, (_, name) in enumerate(plan.bones)]
    for name, matrix in things:
        if not -1e18 < (values := squeezed(matrix)).min() <= values.max() < 1e18:
            frame = sampled.times[(np.abs(matrix) < 1e18).all((1, 2)).argmin()]
            raise IKError(f"The transform of '{name}' is not finite on frame {frame:g}. Correct its values.")
    return sampled


def _rows(matrix: Any) -> tuple[Any, ...]:
    """numpy reads plain tuples several times faster than Blender's matrices."""
    return matrix[0][:], matrix[1][:], matrix[2][:], matrix[3][:]


def _from_scene(plan: Plan, times: Array, move: bool) -> Steps[SampledScene]:
    count, size = len(times), len(plan.bones)
    location, values, scale = np.empty((count, size, 3)), np.zeros((count, size, 4)), np.empty((count, size, 3))
    pose, objects = np.empty((count, size, 4, 4)), np.empty((count, len(plan.rigs), 4, 4))
    matrices = {item: np.empty((count, 4, 4)) for item in plan.objects}
    weights = {spec: np.empty(count) for spec in _animated_weights(plan)}
    surfaces = {item: np.full(count if solids.may_deform(item) else 1, None) for item in plan.meshes}
    reads = []  # (bones, property, room for it, where to, which rows of Blender's, which of ours)
    for rig in plan.rigs:
        order = {name: row for row, name in enumerate(rig.pose.bones.keys())}
        mine = [index for index, (owner, _) in enumerate(plan.bones) if owner == rig]
        wanted = {("matrix", 16): mine, ("location", 3): mine, ("scale", 3): mine}
        for index in mine:
            wanted.setdefault(rotation_property(plan.skeleton.bones[index].mode), []).append(index)
        stores = {"matrix": pose.reshape(count, size, 16), "location": location, "scale": scale}
        for (name, width), ours in wanted.items():
            theirs = np.array([order[plan.bones[index][1]] for index in ours])
            buffer = np.empty((len(order), width), np.float32)
            reads.append((rig.pose.bones, name, buffer, stores.get(name, values), theirs, np.array(ours)))
    stored, outside = 0, [(index, owner) for index, (owner, name) in enumerate(plan.bones) if not name]
    for row, time in enumerate(times.tolist()):
        if move:
            scene.go_to(time)
        for bones, name, buffer, store, theirs, slots in reads:
            bones.foreach_get(name, buffer.ravel())
            store[row, slots, : buffer.shape[1]] = buffer[theirs]
        for index, item in outside:
            name, width = rotation_property(item.rotation_mode)
            location[row, index], values[row, index, :width], scale[row, index] = (
                item.location[:],
                getattr(item, name),
                item.scale[:],
            )
            pose[row, index] = np.array(plan.rig_of(index).matrix_world.inverted_safe() @ item.matrix_world, float).T
        objects[row] = [_rows(rig.matrix_world) for rig in plan.rigs]
        for item, matrix in matrices.items():
            matrix[row] = _rows(item.matrix_world)
        for spec, weight in weights.items():
            weight[row] = spec.rig.path_resolve(spec.weight_path)
        for item, surface in surfaces.items():
            if row < len(surface):
                surface[row] = solids.read_surface(item, surface[row - 1])
                stored += len(surface[row].points) * (surface[row] is not surface[row - 1])
                bounds.check("obstacle vertices", stored)
        if row % 20 == 19:
            yield row / count
    for index in range(size):  # Blender lists matrices by column.
        pose[:, index] = transposed(pose[:, index]).copy()
    with np.errstate(all="ignore"):
        motion = Motion.from_channels(plan.skeleton, location, values, scale, objects, pose)
        motion = visible.with_channels(motion, plan.derived)
    return _finite(plan, SampledScene(times, motion, matrices, weights, surfaces=surfaces))


def present(plan: Plan) -> SampledScene:
    """The scene as it was last evaluated, changes that are not keyed included."""
    return finish(_from_scene(plan, np.array([scene.now()]), move=False))


def played(plan: Plan, times: Array) -> Steps[SampledScene]:
    with scene.meshes_resting([*plan.rigs, *plan.objects]) if len(times) > 4 * CHECKS else nullcontext():
        return (yield from _from_scene(plan, times, move=True))


def _follows_curves(item: Any) -> bool:
    """Whether an object's world matrix follows from curves and plain parents alone."""
    while item is not None:
        animation = item.animation_data
        if not curves.is_plain(item) or item.constraints or item.rigid_body or (animation and animation.drivers):
            return False
        deltas = [*item.delta_location, *item.delta_rotation_euler, *item.delta_rotation_quaternion, *item.delta_scale]
        if deltas != [0] * 6 + [1, 0, 0, 0, 1, 1, 1] or any(
            p.startswith("delta_") for p, _ in curves.playing(animation)
        ):
            return False
        if item.parent and (item.parent_type != "OBJECT" or item.parent.type == "CURVE"):
            return False
        item = item.parent
    return True


def _readable(plan: Plan) -> bool:
    render, handlers = scene.current().render, {*bpy.app.handlers.frame_change_pre, *bpy.app.handlers.frame_change_post}
    if render.frame_map_old != render.frame_map_new or handlers - PASSIVE:
        return False
    # The armature's own data can be animated too, and with it the way that bones inherit.
    if plan.constrained or any(rig.data.animation_data or rig.data.pose_position == "REST" for rig in plan.rigs):
        return False
    return all(map(_follows_curves, plan.rigs)) and not any(map(solids.may_deform, plan.meshes))


def _transforms(owner: Any, playing: curves.Curves, times: Array) -> tuple[Array, Array, Array]:
    """Location, rotation values and scale of an object or a pose bone."""
    name, width = rotation_property(owner.rotation_mode)
    values = np.zeros((len(times), 4))
    values[:, :width] = curves.channel(owner, name, playing, times)
    return curves.channel(owner, "location", playing, times), values, curves.channel(owner, "scale", playing, times)


def _world(item: Any, times: Array) -> Array:
    playing = curves.playing(item.animation_data)
    moving = any(path in scene.CHANNELS for path, _ in playing)
    location, values, scale = _transforms(item, playing, times if moving else times[:1])
    matrix = transform(location, channels.to_quaternion(values, item.rotation_mode), scale)
    if item.parent:
        matrix = _world(item.parent, times) @ np.array(item.matrix_parent_inverse, float) @ matrix
    return np.broadcast_to(matrix, (len(times), 4, 4))


def _stepped(plan: Plan, objects: list[Object], times: Array) -> Steps[dict[Object, Array]]:
    """The matrices of objects that only Blender can place. The rig's own curves are still read directly."""
    matrices = {item: np.empty((len(times), 4, 4)) for item in objects}
    with scene.meshes_resting([*plan.rigs, *objects]) if objects else nullcontext():
        for row, time in enumerate(times.tolist() if objects else ()):
            scene.go_to(time)
            for item, matrix in matrices.items():
                matrix[row] = _rows(item.matrix_world)
            if row % 20 == 19:
                yield row / len(times)
    return matrices


def _from_curves(plan: Plan, times: Array) -> Steps[SampledScene]:
    count, size = len(times), len(plan.bones)
    location, values, scale = (by_bone(count, size, width) for width in (3, 4, 3))
    playing = {rig: curves.playing(rig.animation_data) for rig in plan.rigs}
    for index, (rig, _) in enumerate(plan.bones):
        location[:, index], values[:, index], scale[:, index] = _transforms(plan.pose_bone(index), playing[rig], times)
        yield 0.1 * index / size
    with np.errstate(all="ignore"):
        objects = compacted(np.stack([_world(rig, times) for rig in plan.rigs], 1))
        motion = Motion.from_channels(plan.skeleton, compacted(location), values, compacted(scale), objects)
        matrices = {item: _world(item, times) for item in plan.objects if _follows_curves(item)}
    others = [item for item in plan.objects if item not in matrices]
    matrices |= yield from within(_stepped(plan, others, times), 0.1, 1)
    surfaces = {item: np.array([solids.read_surface(item)]) for item in plan.meshes}
    weights = {s: curves.sample(playing[s.rig][s.weight_path, 0], times).clip(0) for s in _animated_weights(plan)}
    return _finite(plan, SampledScene(times, motion, matrices, weights, False, surfaces))


def is_readable(plan: Plan) -> bool:
    """Whether `from_curves` can tell all of it."""
    return _readable(plan) and all(map(_follows_curves, plan.objects))


def from_curves(plan: Plan, times: Array) -> SampledScene:
    """Without moving in time, and so without any check against Blender."""
    return finish(_from_curves(plan, times))


def spread(count: int, many: int = CHECKS) -> Array:
    """A few rows, unevenly spaced so that they do not all fall on keys."""
    return np.unique(((np.arange(many) + 0.618) / many * count).astype(int))


def sample(plan: Plan, times: Array) -> Steps[SampledScene]:
    """This moves the current frame; call it inside `scene.time_kept`."""
    bounds.check("bone frames", len(times) * len(plan.bones))
    if len(times) > CHECKS and _readable(plan):
        sampled = yield from _from_curves(plan, times)
        rows = spread(len(times))
        if sampled.at(rows).agrees(finish(played(plan, times[rows]))):
            return sampled
    return (yield from played(plan, times))


def reused(plan: Plan, times: Array, other: Plan, seen: SampledScene) -> SampledScene | None:
    """From what was `seen` for another plan, if that has it all. A control rig is dear to step."""

    def slots(each: Plan) -> dict[Any, int]:
        derived = set(each.derived)
        return {(*bone, index in derived): index for index, bone in enumerate(each.bones)}

    known, wanted, rows = slots(other), slots(plan), np.searchsorted(seen.times, times).clip(0, len(seen.times) - 1)
    has_things = seen.matrices.keys() >= set(plan.objects) and seen.surfaces.keys() >= set(plan.meshes)
    has_bones = plan.rigs == other.rigs and known.keys() >= wanted.keys() and len(wanted) == len(plan.bones)
    if not (has_things and has_bones) or (seen.times[rows] != times).any() or _animated_weights(plan):
        return None
    seen, columns = seen.at(rows), [known[bone] for bone in wanted]
    arrays = {name: getattr(seen.motion, name)[:, columns] for name in Motion.batched if name != "objects"}
    matrices, surfaces = {o: seen.matrices[o] for o in plan.objects}, {o: seen.surfaces[o] for o in plan.meshes}
    return SampledScene(times, seen.motion.replaced(skeleton=plan.skeleton, **arrays), matrices, {}, True, surfaces)


def surroundings(plan: Plan, times: Array) -> Steps[SampledScene]:
    """The objects and meshes that a plan watches. Its motion is only that of the first time."""
    first = finish(played(plan, times[:1]))
    is_still = not any(
        item.animation_data or item.constraints or item.rigid_body for item in scene.upstream(plan.objects)
    )
    if is_still and not any(map(solids.may_deform, plan.meshes)):
        return replace(
            first, times=times, matrices={item: rows_of(m, len(times)) for item, m in first.matrices.items()}
        )
    return replace((yield from sample(plan, times)), motion=first.motion)


def unanimated(plan: Plan, times: Array) -> Steps[SampledScene]:
    """As `sample`, for rigs that play no action: where nothing else moves them, one frame stands for all."""
    bounds.check("bone frames", len(times) * len(plan.bones))
    few = finish(played(plan, times[spread(len(times), 2 * CHECKS)]))
    is_steady = not any(map(solids.may_deform, plan.meshes)) and not any(
        curves.playing(item.animation_data) or not curves.is_plain(item)
        for item in scene.upstream([*plan.rigs, *plan.objects])
    )
    if not (is_steady and all(len(squeezed(values)) == 1 for values in (few.motion.world, *few.matrices.values()))):
        return (yield from sample(plan, times))
    arrays = {name: rows_of(getattr(few.motion, name)[:1], len(times)) for name in Motion.batched}
    matrices = {item: rows_of(matrix[:1], len(times)) for item, matrix in few.matrices.items()}
    return replace(few, times=times, motion=few.motion.replaced(**arrays), matrices=matrices, was_played=False)
