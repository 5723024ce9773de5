"""Finding a Grip goal's grasp, and storing it with the goal."""

from contextlib import ExitStack
from typing import Any

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy.body import Kind, Limb
from ...core.arrays import Array, compose, inverse, norm, place, unit
from ...core.errors import IKError
from ...core.grip import clasp, closing, comfort, grasp
from ...core.grip.grasp import Grasp
from ...core.grip.hand_model import HandModel
from ...rig import scene
from ...rig.body import reference_poses
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying import stamps
from ...rig.reading import solids
from ...rig.reading.planned_goal import partners, problem_with
from ...rig.stored import grasps, pins, properties

FLAT = np.radians(35)  # A hand that goes less far round a thing does not hold it.
HOOKED, LARGEST = np.radians(130), 2.0  # One that goes less far than this cannot lift a thing of so many arms across.


def _arm(anatomy: Anatomy, bone: str) -> Limb:
    body = anatomy.body
    index = body.index[anatomy.visible(bone)[0]]
    if (limb := body.limb_of.get(index)) is None or limb.kind != Kind.ARM or limb.last not in body.tree.lineage(index):
        hands = ", ".join(body.name(limb.last) for limb in body.limbs if limb.kind == Kind.ARM)
        raise IKError(f"'{bone}' is no hand. " + (f"Choose one of: {hands}." if hands else "This rig has no arms."))
    return limb


class _Holder:
    """A hand in the scene. Its model has the world's lengths."""

    def __init__(self, rig: Object, bone: str) -> None:
        self.rig, self.anatomy = rig, Anatomy(rig)
        self.limb, body = _arm(self.anatomy, bone), self.anatomy.body
        world = np.array(rig.matrix_world, float)
        stretch = compose(rot.orientation(world).T @ world[:3, :3], np.zeros(3)).round(7)

        def model() -> HandModel:
            pose = reference_poses.around_hand(self.anatomy, stretch, self.limb)
            return HandModel(pose, pose.body.limbs[body.limbs.index(self.limb)])

        self.model = self.anatomy.of_skin(f"hand {self.limb.upper} {stretch.tobytes().hex()}", model)
        self.bone = body.name(self.limb.last)
        self.inside = inverse(self.model.frame) @ self.model.pose.matrices[self.limb.last]  # its bone, in its space

    def head(self, bone: int) -> Array:
        return pins.bone_frame(self.rig, self.anatomy.body.name(bone), np.zeros(3))[:3, 3]

    def shoulder(self) -> tuple[Array, Array]:
        """Its place, and the way out from the trunk."""
        body, shoulder = self.anatomy.body, self.head(self.limb.upper)
        others = [limb.upper for limb in body.limbs if limb.kind == Kind.ARM and limb is not self.limb]
        return shoulder, unit(shoulder - self.head(others[0] if others else body.tree.parents[self.limb.line[0]]))

    def strain(self, frames: Array, shoulder: Array, outward: Array) -> Array:
        model, (upper, lower) = self.model, norm(np.diff(self.model.limb.joints, axis=0)).tolist()
        wrists, ways, thumbs = frames[:, :3, 3], frames[:, :3, 1], frames[:, :3, 2] * model.thumbward
        if self.limb.end is None:
            elbows = place(frames, model.local(model.limb.joints[1]))
            ways, off = unit(wrists - elbows), norm(elbows - shoulder) / upper - 1
            return comfort.strain(shoulder, outward, (upper, lower), wrists, ways, thumbs) + np.minimum(
                (off / 0.02) ** 2, 10 + off**2
            )
        # A hand keeps to its own side of a thing that both might hold.
        return (
            comfort.strain(shoulder, outward, (upper, lower), wrists, ways, thumbs) + 0.3 * frames[:, :3, 0] @ outward
        )

    def fingers(self, found: Grasp) -> grasps.Fingers:
        """For each phalanx: its orientation against the hand's bone, open and then closed."""
        model, poses, body = self.model, self.model.pose.body.tree.pose, self.anatomy.body
        axes, fingers = model.frame[:3, :3], {}
        for curl in found.curls:
            moves = [curl.digit.moves(bends, curl.base)[1:, :3, :3] for bends in (curl.start, curl.bends)]
            for bone, *pair in zip(curl.digit.bones, *moves, strict=True):
                turns = poses[self.limb.last, :3, :3].T @ axes @ np.array(pair) @ axes.T @ poses[bone, :3, :3]
                fingers[body.name(bone)] = rot.from_matrix(turns)
        return fingers

    def notes(self) -> list[str]:
        return [] if self.model.fingers else [f"'{self.bone}' has no fingers, so it is placed by its palm."]


def _later(goal: Any, holder: _Holder) -> list[tuple[Array, Array, Array]]:
    """For the middle and the end of a hold on a prop that moves: the prop's matrix, and the shoulder."""
    if goal.carries or not any(item.animation_data or item.constraints for item in scene.upstream([goal.target])):
        return []
    now, found = scene.current().frame_current, []
    with scene.time_kept([holder.rig]):
        for frame in np.linspace(now, goal.frame_end if goal.use_range else scene.current().frame_end, 3)[1:]:
            scene.go_to(round(frame))
            found.append((np.array(goal.target.matrix_world, float), *holder.shoulder()))
    return found


def _on_prop(goal: Any, holder: _Holder) -> tuple[Array, grasps.Stored]:
    prop, model = goal.target, holder.model
    surface, matrix = solids.read_surface(prop), np.array(prop.matrix_world, float)
    if not len(surface.faces):
        raise IKError(f"'{prop.name}' has no faces, so there is nothing to hold.")
    solid = solids.MeshSolid(prop.name, np.array([surface]), matrix[None], sided=True)

    def distance(points: Array) -> tuple[Array, Array]:
        gaps, ways = solid.distance(points[None], np.inf)
        return gaps[0], ways[0]

    hand, middle = holder.head(holder.limb.last), place(matrix, (surface.points.min(0) + surface.points.max(0)) / 2)
    gap, way = distance(hand[None])
    near = hand - gap[0] * way[0]
    if goal.spot is not None:
        near = np.array(goal.spot.matrix_world.translation, float)
    elif gap[0] > 0.5 * model.length:  # A hand that comes from afar takes hold away from the prop's ends.
        inner = near + unit(middle - near) * min(float(norm(middle - near)), 0.6 * model.length)
        near = inner if distance(inner[None])[0][0] > -0.3 * model.length else near
    moments = [(matrix, *holder.shoulder()), *_later(goal, holder)]

    def strain(frames: Array) -> Array:
        return np.mean([holder.strain(then @ inverse(matrix) @ frames, *arm) for then, *arm in moments], 0)

    found = grasp.find(model, distance, strain, holder.head(holder.limb.upper), near, goal.spot is not None)
    across = (np.ptp(surface.points, axis=0) * norm(matrix[:3, :3].T)).min() / model.limb.length
    if (model.fingers and found.wrap < FLAT) or (across > LARGEST and found.wrap < HOOKED):
        raise IKError(
            f"'{prop.name}' is too large for '{holder.bone}' to hold there. Mark an edge or a handle as its Spot."
        )
    if found.depth > 2.5 * closing.NEAR * model.length:
        raise IKError(f"There is no room for '{holder.bone}' on '{prop.name}' there. Mark another place as its Spot.")
    return inverse(matrix) @ found.frame @ holder.inside, grasps.Stored(
        holder.bone, holder.fingers(found), notes=holder.notes()
    )


def _on_hand(goal: Any, holder: _Holder) -> tuple[Array, grasps.Stored]:
    other = _Holder(goal.target, goal.target_bone)
    ours, theirs = clasp.clasp(holder.model, other.model)
    notes = holder.notes() + other.notes()
    stored = grasps.Stored(holder.bone, holder.fingers(ours), other.bone, other.fingers(theirs), notes)
    if (upward := clasp.upward(holder.model, other.model, ours.frame)) is not None:
        stored.upward = unit(upward @ holder.inside[:3, :3]).round(7).tolist()
    return inverse(other.inside) @ ours.frame @ holder.inside, stored


def _basis(goal: Any) -> str:
    """What a grasp has to be found again for. Moving the prop is not among it: the hand goes along."""
    target, spot = goal.target, goal.spot
    shape = stamps.shape(target) + [round(size, 4) for size in target.matrix_world.to_scale()]
    marks = [link.mark for link in (goal.bone_link, goal.target_link)]
    return stamps.digest([shape, marks, spot and (spot.location[:], bool(spot.parent))])


def find(goal: Any, undo: ExitStack) -> None:
    """As the scene stands now."""
    holder = _Holder(goal.id_data, goal.bone)
    matrix, stored = (_on_hand if goal.target.pose else _on_prop)(goal, holder)
    stored.basis, stored.matrix = _basis(goal), matrix
    stored.line = None if holder.limb.end is None else unit(holder.inside[1, :3]).round(7).tolist()
    scene.set_for_now(undo, goal, "grasp", stored.as_text())


def find_at_start(goal: Any, undo: ExitStack) -> None:
    """On the first frame of its range, if it has one."""
    with ExitStack() as moved:
        moved.enter_context(scene.evaluated([goal.target, *filter(None, [goal.spot])]))
        if goal.use_range:
            moved.enter_context(scene.time_kept([goal.id_data]))
            scene.go_to(goal.frame_start)
        try:
            find(goal, undo)
        except IKError as error:
            raise IKError(f"Goal '{goal.name}': {error}") from None


def grips(rig: Object) -> list[Any]:
    """Those of a rig and its partners that are on and can be used."""
    goals = (goal for member in partners(rig) for goal in properties.settings(member).goals if goal.kind == "GRIP")
    return [goal for goal in goals if goal.enabled and not problem_with(goal)]


def refresh(rig: Object, undo: ExitStack) -> None:
    for goal in grips(rig):
        if (stored := grasps.read(goal)) is None or stored.basis != _basis(goal):
            find_at_start(goal, undo)
