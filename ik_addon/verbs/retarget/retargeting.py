"""Reading the clips of a source, and baking each onto the target as an action of its own."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy import ranges
from ...core.anatomy.body import Body
from ...core.anatomy.capsules import FLESHY
from ...core.arrays import Array, across, compose, inverse
from ...core.ground.ground_frame import GroundFrame
from ...core.retarget import mapping as mappings
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import compat, scene
from ...rig.body import reference_poses
from ...rig.body.anatomy_cache import DIRECTIONS, Anatomy
from ...rig.keying.fresh import FreshAction
from ...rig.keying.layers import Channel
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading.goal_builder import Window
from ...rig.reading.plan import Plan
from ...rig.stored import properties
from ..bake import baking
from ..results.report import Report
from . import bone_map, measuring, sources
from .performances import Take
from .retarget_goals import RetargetGoals
from .settings import Settings
from .sources import Choice, Source


def _ground_frame(anatomy: Anatomy, take: Take, own_facing: bool) -> GroundFrame:
    """With `own_facing`, it is the space in which the target at rest stands and faces as the source does."""
    rig, source = anatomy.rig, take.performance.actor.pose.body
    if not own_facing:
        return GroundFrame.of(np.array(DIRECTIONS.get(properties.settings(rig).clip_up, rot.EYE[2])))
    ours = reference_poses.reference_pose(anatomy).trunk_axes
    theirs = ranges.axes_along(rot.EYE[2], across(source.left, rot.EYE[2]))
    return GroundFrame(compose(ours @ theirs.T, np.zeros(3))[None])


@dataclass(eq=False)
class Reading:
    """One clip of a source, ready to be put on a target."""

    take: Take
    posed: tuple[scene.Pose, Array] | None  # the target's chosen reference, as channels and as matrices
    notes: list[str]


def read(
    source: Source, choice: Choice, rig: Object, corrections: dict[str, str], settings: Settings, reference: Any
) -> Steps[list[Reading]]:
    """The target's reference is a frame of the action `reference`, or else of what it plays."""
    anatomy, posed = Anatomy(rig), None

    def check(theirs: Body) -> None:
        mappings.check_builds(theirs, anatomy.body, (source.name, rig.name))
        bone_map.applied({}, corrections, (theirs, anatomy.body), (source.name, rig.name))

    takes, notes = yield from sources.takes(source, choice, settings, corrections.values(), check)
    if settings.target_reference is not None:
        with ExitStack() as borrowed:
            borrowed.callback(scene.Pose(rig).restore)
            if reference is not None and (animation := rig.animation_data):
                borrowed.callback(compat.assign, animation, animation.action, compat.slot_of(animation))
                compat.assign(animation, reference, compat.slot_animating(reference, scene.channel_paths(rig))[1])
            matrices = reference_poses.pose_on(anatomy, settings.target_reference)
            posed = scene.Pose(rig), matrices
    return [Reading(take, posed, notes) for take in takes]


def onto(
    rig: Object, reading: Reading, corrections: dict[str, str], settings: Settings, held: set[Channel], job: Transaction
) -> Steps[Report]:
    """`held` are channels that get at least one key. It gains those that need one."""
    take, posed = reading.take, reading.posed
    action = FreshAction(rig, posed[0] if posed else None, held, job)
    anatomy, source = Anatomy(rig), take.performance.actor.pose
    body, frame = anatomy.body, _ground_frame(anatomy, take, settings.own_facing)
    armature = inverse(frame.matrices[0]) @ np.array(rig.matrix_world, float)
    pose = reference_poses.reference_pose(anatomy, armature, posed[1] if posed else None)
    automatic = mappings.automatic(source, pose)
    mapping = bone_map.applied(automatic, corrections, (source.body, body), (take.source, rig.name))
    bones = [body.name(bone) for bone in body.tree.bones if body.roles[bone] in FLESHY or body.limb_of.get(bone)]
    made: list[RetargetGoals] = []

    def goals(plan: Plan, _window: Window) -> RetargetGoals:
        made.append(RetargetGoals(plan, rig, take.performance, pose, frame, mapping, settings))
        return made[0]

    window, mapped = Window(take.start, take.start + len(take.performance.aloft) - 1), tuple(map(body.name, mapping))
    request = baking.Request(window, Options(), Keying(), lambda _: False, goals, (*bones, *mapped), mapped)
    baked = yield from within(baking.run(rig, request, job), 0, 0.9)
    report = baked.report
    yield from within(measuring.add_to(report, take, made[0], baked.shown, mapping), 0.9, 1)
    report.action = action.finish(take.name, take.start, take.is_cyclic)
    bone_map.show(rig, automatic, corrections, (source.body, body), job.undo)
    return report


def map_bones(source: Source, rig: Object, corrections: dict[str, str], mirror: bool) -> dict[str, str]:
    """Fill the target's list. With `mirror`, each correction is also made on the other side."""
    with scene.evaluated([rig]), scene.time_kept([rig]):
        with sources.opened(source) as opened:
            theirs = reference_poses.reference_pose(Anatomy(opened.rig))
        ours, names = reference_poses.reference_pose(Anatomy(rig)), (source.name, rig.name)
    bodies = theirs.body, ours.body
    mappings.check_builds(*bodies, names)
    automatic = mappings.automatic(theirs, ours)
    bone_map.applied(automatic, corrections, bodies, names)
    if mirror:
        corrections = bone_map.mirrored(automatic, corrections, theirs, ours)
    return bone_map.show(rig, automatic, corrections, bodies, ExitStack())
