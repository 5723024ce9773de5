"""Reading what a source does: its motion at the scene's rate, its contacts and its floor."""

from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from ...core.anatomy.body import Role
from ...core.arrays import Array
from ...core.cleanup import floor
from ...core.contacts.extent import Loop
from ...core.contacts.legs import leg_of, sampled
from ...core.contacts.parts import parts_of
from ...core.errors import IKError
from ...core.retarget.actor import Actor, Performance
from ...core.retarget.reference_pose import ReferencePose
from ...core.retarget.resampling import resampled
from ...core.steps import Steps, within
from ...rig import bounds, curves, scene
from ...rig.body import doubts, reference_poses
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying.transaction import Transaction
from ...rig.reading import sampling
from ...rig.reading.plan import RESTING, Plan
from ..cleanup import fixing
from ..cleanup.cleaning import Recipe
from ..cleanup.standing import rest_floor, standing
from ..feet.clip_analysis import ClipAnalysis
from ..feet.terrain import Terrain, real_rows
from .settings import Settings

FEWEST = 4  # frames that say anything of contacts
STILL = 1e-5  # leg lengths


class NoMotionError(IKError):
    """A source stands still, which in one of many actions is no reason to stop."""


@dataclass(eq=False)
class Take:
    """One clip of a source. It holds nothing of Blender's, so it outlives the source."""

    name: str
    source: str  # the armature's name, or the file's
    performance: Performance
    start: int  # the frame that its first row goes on
    notes: list[str]
    action: str | None = None  # what it was chosen by
    is_cyclic: bool = False  # whether it is one turn of curves that repeat

    def __len__(self) -> int:
        return len(self.performance.aloft)


def _reference(anatomy: Anatomy, armature: Array, frame: int | None) -> ReferencePose:
    """Capture often rests in a pose that nobody took, and opens with the T-pose that its actor did take."""
    if frame is not None:
        return reference_poses.reference_pose(anatomy, armature, reference_poses.pose_on(anatomy, frame))
    rest, playing = reference_poses.reference_pose(anatomy, armature), curves.playing(anatomy.rig.animation_data)
    if rest.is_skinned or rest.stands_on_origin or not (playing and rest.body.humanoid):
        return rest
    first = anatomy.rig.animation_data.action.frame_range[0]
    opening = reference_poses.reference_pose(anatomy, armature, reference_poses.pose_on(anatomy, first))
    return opening if opening.is_t_pose else rest


def _standing(analysis: ClipAnalysis, actor: Actor) -> Performance:
    tracks, count, stands = analysis.tracks, len(analysis.times), standing(analysis)
    zero, size = rest_floor(analysis), tracks.size
    found = floor.find(stands, zero)
    if zero is not None and (actor.pose.is_skinned or not stands.plants or abs(found.height - zero) < 1e-9):
        # A clip that was made on its character's own floor has not drifted.
        level, under, drift = zero, zero + floor.steps_above(stands, zero), np.zeros(count)
    else:
        level, under, drift = float(found.under.min()), found.under, floor.lift(stands, found.under) * ~analysis.aloft
    heights = stands.balls[..., 2] + drift[:, None] - under - stands.soles
    parts = analysis.legs, tracks.points, stands.contacts, analysis.aloft
    return Performance(
        actor, tracks.fps, tracks.loop, *parts, size * level, size * (under - level), size * drift, size * heights
    )


def _unsupported(actor: Actor, loop: Loop) -> Performance:
    """For a source that has no legs, or too few frames to tell what they do."""
    count, pose = len(actor.motion), actor.pose
    legs = [leg_of(pose.body, leg, actor.motion, actor.slots) for leg in pose.body.legs]
    none, feet = np.zeros((count, len(legs))), [actor.joints(leg)[:, 2, 2].min() for leg in pose.body.legs]
    level = float(pose.origin[2] if pose.stands_on_origin or not feet else min(feet))
    return Performance(
        actor,
        scene.fps(),
        loop,
        legs,
        [leg.ankle for leg in legs],
        [],
        np.ones(count, bool),
        level,
        none,
        np.zeros(count),
        none,
    )


def read(
    rig: Object, names: tuple[str, str], frames: tuple[int, int], fps: float, settings: Settings, more: Collection[str]
) -> Steps[Take]:
    """What a rig plays on some frames of a clock of `fps`. `names` are the clip's and the source's.

    `more` bones are read beside those of its body. Call it inside `scene.time_kept`.
    """
    if rig.data.pose_position == "REST":
        raise IKError(RESTING.format(rig.name))
    bounds.check("frames", frames[1] - frames[0] + 1)
    with ExitStack() as borrowed:
        notes, render = [], scene.current().render
        if abs(fps - scene.fps()) > 1e-4 * fps:
            scene.set_for_now(borrowed, render, "fps", round(fps))
            scene.set_for_now(borrowed, render, "fps_base", round(fps) / fps)
        anatomy = Anatomy(rig)
        body = anatomy.body
        if settings.clean_up and body.legs:
            request = fixing.Request(*frames, 1.0, True, Recipe(True, True, True, True, False))
            cleaned = yield from within(fixing.fix(rig, request, Transaction(borrowed)), 0, 0.7)
            notes += [f"Clean Up: {note}" for note in cleaned.notes]
        bones = [body.name(bone) for bone in body.tree.bones if body.roles[bone] not in (Role.NONE, Role.MARKER)]
        plan = Plan([], [(rig, name) for name in (*bones, *more) if name in body.index])
        terrain = Terrain(plan, rig)
        seen = yield from within(
            sampling.sample(plan, np.arange(frames[0], frames[1] + 1.0)), 0.7 * settings.clean_up, 0.9
        )
        slots = {body.index[name]: slot for (_, name), slot in plan.index.items()}
        legs = [leg_of(body, limb, seen.motion, slots) for limb in body.legs or body.limbs]
        seen = seen.at(real_rows(rig, seen, legs, *frames))
        if len(seen.times) < 2 or np.ptp(seen.motion.world[..., :3, :], axis=0).max() < STILL * min(legs[0].length, 1):
            raise NoMotionError(f"'{names[0]}' has no motion from frame {frames[0]} to {frames[1]}.")
        frame, start = terrain.frame(seen, legs), int(seen.times[0])
        motion = frame.seen(seen.motion)
        pose = _reference(anatomy, motion.objects[0, 0], settings.source_reference)
    notes += doubts.notes(anatomy, bones)
    if frame.matrices[0, 2, 2] < 0.99:
        notes += [note.replace("was fixed", "was read") for note in terrain.notes[:1]]
    motion = resampled(motion, Loop.of(motion, legs, fps), scene.fps() / fps)
    actor = Actor(pose, motion, slots)
    if not body.legs or len(motion) < FEWEST:
        return Take(*names, _unsupported(actor, Loop.of(motion, legs, scene.fps())), start, notes)
    seen = sampling.SampledScene(np.arange(len(motion), dtype=float), motion, {}, {})
    parts, upright = parts_of(body, sampled(motion), slots), replace(frame, matrices=np.eye(4)[None])
    analysis = ClipAnalysis(rig, plan, terrain, legs, [], parts, seen, upright, (False, False), 1.0, [])
    return Take(*names, _standing(analysis, actor), start, notes)
