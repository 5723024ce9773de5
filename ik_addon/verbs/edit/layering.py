"""Ending a list of edits as an additive NLA layer of few keys, which holds only what they changed."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.arrays import norm, widened
from ...core.clip.solution import Solution
from ...core.errors import IKError
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...core.steps import Steps, within
from ...rig import compat, curves, scene, units
from ...rig.body.anatomy_cache import Anatomy
from ...rig.body.dependence import bone_of
from ...rig.keying import curve_states, layers, patches, writing
from ...rig.keying.curve_states import States
from ...rig.keying.layers import Layer
from ...rig.keying.timing import Timing
from ...rig.keying.transaction import Transaction
from ...rig.reading import sampling
from ...rig.reading.plan import Plan
from ...rig.stored import edit_properties, properties
from ..bake import thinning
from ..results import outcomes
from ..results.report import Report
from . import applying, entries, migration, replay, result

USUAL_ERROR = 0.003  # of the height of the armature: about 5 mm on a person
UNCHANGED = 1e-6  # radians, or bone lengths


def _is_pose(path: str) -> bool:
    return bool(bone_of(path)) and path.rpartition(".")[2] in scene.CHANNELS and not path.endswith("scale")


def _beneath(rig: Object, action: Any, job: Transaction) -> tuple[Any, set[str]]:
    """The action that the layer lies on, and the bones that the result has changed from it.

    That is the source, with any Retarget and with whatever changes are no turn or move of a bone.
    """
    slot, source = compat.slot_of(rig.animation_data), entries.source_of(action)
    shown, original = (curve_states.read_all(each, compat.same_slot(each, slot)) for each in (action, source))
    first = edit_properties.listed(action).edits[:1]
    is_retargeted = first and first[0].kind == "RETARGET" and first[0].was_on
    states: States = patches.applied(original, patches.from_text(first[0].patch)) if is_retargeted else original
    changed = result.patch_between(states, shown)
    others = {channel: change for channel, change in changed.items() if not _is_pose(channel[0])}
    bones = {bone for path, _ in changed.keys() - others.keys() if (bone := bone_of(path) or "") in rig.pose.bones}
    if not (is_retargeted or others):
        return source, bones
    states, base = patches.applied(states, others), action.copy()
    job.undo.callback(bpy.data.actions.remove, base)
    base.name, holder = f"{action.name} Base", compat.slot_channels(base, compat.same_slot(base, slot))
    applying.make_ordinary(base)
    for channel in result.patch_between(shown, states):
        curve_states.put(holder, channel, states.get(channel))
    return base, bones


def _change(source: Motion, dense: Motion, bones: list[int]) -> Solution:
    solution = Solution()
    for bone in bones:
        turned = norm(rot.log(rot.between(source.rotation[:, bone], dense.rotation[:, bone]))) > UNCHANGED
        moved = (
            np.abs(dense.location[:, bone] - source.location[:, bone]) > UNCHANGED * source.skeleton.bones[bone].length
        )
        if (touched := turned | moved.any(1)).any():
            solution.joints[bone] = Joint(bone, (bool(turned.any()),) * 3, slides=tuple(moved.any(0).tolist()))
            solution.touched[bone] = widened(touched, 1)
            solution.rotations |= {bone: dense.rotation[:, bone]} if turned.any() else {}
            solution.locations |= {bone: dense.location[:, bone]} if moved.any() else {}
    return solution


def _layer_of(rig: Object, allowed: float | None, job: Transaction) -> Steps[tuple[str, int, float, float]]:
    """Returns the layer's name, its number of keys, the furthest that a bone strays, and how far one may."""
    action, animation, clip = entries.result_of(rig), rig.animation_data, layers.clip_of(rig)
    if animation.use_tweak_mode or not result.plays_frame_for_frame(rig):
        raise IKError("A layer cannot be made in Tweak Mode, or with Time Stretching. Leave that first.")
    base, changed = _beneath(rig, action, job)
    if not changed:
        raise IKError(f"The edits of '{rig.name}' change no bone, so there is nothing to put into a layer.")
    seen = [bone.name for bone in rig.pose.bones if bone.bone.use_deform] or list(changed)
    plan = Plan([], [(rig, name) for name in (*sorted(changed), *seen)], as_rigged=True)
    first, last = np.floor(action.frame_range[0]), np.ceil(action.frame_range[1])
    times = np.arange(first - 1, last + 2)
    dense = (yield from within(sampling.sample(plan, times), 0, 0.2)).motion
    scene.set_for_now(job.undo, action, "use_fake_user", True)
    job.undo.callback(result.play, rig, action, action)
    result.show_beneath(rig, action, set((layers.beneath(action) or {}).get("values", ())))
    result.play(rig, base, action)
    source = yield from within(sampling.sample(plan, times), 0.2, 0.4)
    solution = _change(source.motion, dense, [plan.index[rig, name] for name in sorted(changed)])
    wanted = writing.channels_of(plan, list(solution.joints.values())).get(rig, {})
    Layer(rig, wanted, (first, last), job).add_above(f"{clip.name} Edits")
    visible = [plan.index[rig, name] for name in seen]
    allowed = allowed or USUAL_ERROR * float(np.ptp(dense.world[0, visible, :3, 3], axis=0).max())
    errors = partial(thinning.straying, visible, dense)

    def layers_for(trial: Transaction) -> dict[Object, Layer]:
        return {rig: Layer(rig, wanted, (first, last), trial)}

    work = thinning.Thinning(plan, source, dense, solution, Timing.plain(len(times)), allowed, errors, layers_for)
    shown, _ = yield from within(work.run(job), 0.4, 1)
    job.keyed |= {(rig, path) for path, _ in curves.playing(animation)}
    for item in [*properties.settings(rig).goals, *properties.settings(rig).dismissed]:
        if item.clip == clip:
            scene.set_for_now(job.undo, item, "clip", animation.action)
    count = sum(len(curve.keyframe_points) for curve in compat.fcurves(animation))
    return animation.action.name, count, float(errors(shown.motion).max()), allowed


def to_layer(rig: Object, allowed: float | None) -> Steps[Report]:
    """An error, or closing the generator, undoes everything. The result stays in the file, with its edits."""
    properties.checked(rig)
    if entries.result_of(rig) is None:
        raise IKError(applying.NO_EDITS.format(rig.name))
    members, keyed, made = entries.together(rig), set[tuple[Object, str]](), []
    for member in members:
        if not member.pose:
            raise IKError(f"A layer cannot hold the keys of '{member.name}', which is a separate object. Use Apply.")
        if problem := result.problem_with(member, entries.result_of(member)):
            raise IKError(problem)
    with replay.borrowed(rig, keyed), ExitStack() as undo:
        job = Transaction(undo)
        for done, member in enumerate(members):
            migration.migrate(member)
            made.append(
                (yield from within(_layer_of(member, allowed, job), done / len(members), (done + 1) / len(members)))
            )
        undo.pop_all()
        keyed |= job.keyed
        error, count = max(error for _, _, error, _ in made), sum(count for _, count, _, _ in made)
        shown = units.length(error, Anatomy(rig).leg_length)
        report = Report(action=made[0][0], _met=f"The layer has {count:,} keys, and keeps within {shown}")
        if any(error > most for _, _, error, most in made):
            report.faults.append(f"The layer strays by {shown}, which is more than was asked for")
        outcomes.store(report, rig)
    return report
