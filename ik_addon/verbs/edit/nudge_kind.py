"""A nudge: one bone is moved or turned on one frame, and the change fades on each side while feet and pins stay."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Object

from ...core import rotations as rot
from ...core.anatomy.body import Kind as LimbKind
from ...core.anatomy.body import Limb
from ...core.arrays import Array, compose, inverse, norm, place, runs
from ...core.contacts.support_foot import STILL
from ...core.model import channels
from ...core.solvers import Options
from ...core.steps import Steps, within
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying.curve_states import Span
from ...rig.keying.transaction import Transaction
from ...rig.keying.writing import Keying
from ...rig.reading import sampling
from ...rig.reading.goal_builder import Window, ease
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import CARRIES, PlannedGoal
from ...rig.stored import properties
from ..bake import baking
from ..feet.contact_goals import ContactGoals
from ..feet.ownership import belongs
from ..results.report import Report
from .entries import Edit
from .kinds import Kind, Step, clip_frames

FALLOFF = 0.5  # seconds, unless another is asked for
BEYOND = 0.02  # of an arm's length: its shoulder gives so much, and for more the spine leans
HOLDING = (*CARRIES, "ORIENTATION", "CONTACT", "GRIP")  # the goals whose bones a nudge leaves where they are


def usual_falloff() -> int:
    return max(1, round(FALLOFF * scene.fps()))


def held_bones(rig: Object, first: int, last: int) -> list[str]:
    """Those that have a goal or a contact on any of some frames."""
    goals = [g for g in properties.settings(rig).goals if g.enabled and g.kind in HOLDING and g.point != "MASS"]
    goals = [g for g in goals if not g.use_range or (g.frame_start <= last and first <= g.frame_end and belongs(g))]
    return [name for name in dict.fromkeys(goal.bone for goal in goals) if name in rig.pose.bones]


def _axes(rig: Object) -> Array:
    return np.array(rig.matrix_world, float)[:3, :3]


def edit_for(rig: Object, bone: str, frame: int, falloff: int, **settings: Any) -> Edit:
    held, avoids = held_bones(rig, frame - falloff, frame + falloff), properties.settings(rig).avoid_body
    settings |= {"held": json.dumps(held), "avoid_body": avoids}
    return Edit.new("NUDGE", settings | {"bone": bone, "frame": frame, "falloff": falloff}, f"{bone} {frame}")


def holding(anatomy: Anatomy, bone: str, others: list[str]) -> list[PlannedGoal]:
    """Goals that keep the feet and some `others` on their paths, but for those that a nudged bone is or rides on."""
    body, rig = anatomy.body, anatomy.rig
    ends = [body.index[anatomy.visible(name)[0]] for name in others]
    ends = [limb.last if (limb := body.limb_of.get(end)) and limb.kind == LimbKind.LEG else end for end in ends]
    nudged, specs = body.index[anatomy.visible(bone)[0]], []
    for end in dict.fromkeys([*(leg.last for leg in body.legs), *ends]):
        limb, name = body.limb_of.get(end), body.name(end)
        if end == nudged or (limb and limb.last in body.skeleton.lineage(nudged)):
            continue
        is_bare = limb is not None and limb.end is None and end == limb.lower
        local = np.array([0, body.skeleton.bones[end].length * is_bare, 0])
        spec = PlannedGoal(
            rig, f"{name} held", "POSITION" if is_bare else "POSE", name, local, anatomy.chain(name, "BRANCH")
        )
        spec.free_root, spec.hard, spec.anatomy, spec.change = anatomy.is_hips(name), True, anatomy, np.eye(4)
        specs.append(spec)
    return specs


@dataclass(frozen=True)
class _Timing:
    hold: tuple[int, int]  # the frames that take the whole change
    blend: tuple[int, int]


def _paths(anatomy: Anatomy, bones: list[int], times: Array) -> Steps[list[Array]]:
    names = [(anatomy.rig, anatomy.body.name(bone)) for bone in bones]
    motion = (yield from sampling.sample(plan := Plan([], names), times)).motion
    return [motion.head(plan.index[name]) for name in names]


def _overreaches(anatomy: Anatomy, limb: Limb, shift: Array, frame: int, falloff: int) -> Steps[bool]:
    """Whether an arm would have to stretch right out on any frame."""
    times = np.arange(frame - falloff, frame + falloff + 1.0)
    shoulder, elbow, wrist = yield from _paths(anatomy, [limb.upper, limb.lower, limb.last], times)
    span = norm(wrist + ease(times, (frame, frame), (falloff, falloff))[:, None] * shift - shoulder)
    return bool((span > (1 + BEYOND) * (norm(elbow - shoulder) + norm(wrist - elbow))).any())


def _stretches(anatomy: Anatomy, head: PlannedGoal, frame: int) -> Steps[bool]:
    """Whether a head is taken further from the base of its spine, which only the hips can make up for."""
    assert head.change is not None
    bones = [anatomy.body.index[name] for name in (head.bone, head.chain[-1])]
    top, base = yield from _paths(anatomy, bones, np.array([float(frame)]))
    return bool(norm(top + head.change[:3, 3] - base)[0] > 1.002 * norm(top - base)[0])


def _timing_of_foot(anatomy: Anatomy, limb: Limb, frame: int, falloff: int) -> Steps[_Timing]:
    """A plant moves as a whole if the falloff takes it in, and those before and after it stay."""
    times, ends = np.arange(frame - falloff, frame + falloff + 1.0), anatomy.body.skeleton.children(limb.last)[:1]
    paths = yield from _paths(anatomy, [limb.last, *ends], times)
    size = limb.length * float(norm(_axes(anatomy.rig)[:, 1]))
    still = norm(np.diff(paths, axis=1)).min(0) * scene.fps() < STILL * size
    plants = [(int(times[a]), int(times[b])) for a, b in runs(still) if b - a > 2 or a == 0 or b == len(still)]
    hold = next(((a, b) for a, b in plants if times[0] < a <= frame <= b < times[-1]), (frame, frame))
    before = max([frame - falloff, *(last for _, last in plants if last < frame)])
    after = min([frame + falloff, *(first for first, _ in plants if first > frame)])
    return _Timing(hold, (hold[0] - before, after - hold[1]))


def is_level(anatomy: Anatomy, bone: str) -> bool:
    """Whether it keeps its orientation when it is moved, as a head and a foot do."""
    body, index = anatomy.body, anatomy.body.index[bone]
    return index == body.head or any(leg.end == index for leg in body.legs)


def moving(anatomy: Anatomy, settings: Any, axes: Array) -> PlannedGoal:
    """The goal of the nudged bone. `axes` are those of the armature on its frame."""
    rig = anatomy.rig
    bone, held = anatomy.visible(settings.bone)
    local = place(held, np.array([0, settings.along * rig.pose.bones[settings.bone].bone.length, 0]))
    carried = axes @ inverse(compose(np.reshape(settings.axes, (3, 3)), np.zeros(3)))[:3, :3]
    turn = rot.to_matrix(channels.to_quaternion(np.array([[*settings.rotation, 0]]), "XYZ"))[0]
    turn = rot.orientation(carried) @ turn @ rot.orientation(carried).T
    kind = "POSE" if is_level(anatomy, bone) or any(settings.rotation) else "POSITION"
    spec = PlannedGoal(rig, f"{bone} nudge", kind, bone, local, anatomy.chain(bone, settings.chain))
    spec.free_root = settings.chain == "BODY" or (settings.chain == "BRANCH" and anatomy.is_hips(bone))
    spec.anatomy, spec.change = anatomy, compose(turn, carried @ np.array(settings.offset, float))
    return spec


def _within_clip(rig: Object, first: int, last: int, frame: int) -> Window:
    """A nudge near the end of a clip does not make it longer."""
    start, end = clip_frames(rig) or (first, last)
    return Window(max(first, start), min(last, end)) if start <= frame <= end > start + 1 else Window(first, last)


class NudgeKind(Kind):
    def span(self, step: Step) -> Span:
        settings = step.settings
        return settings.frame - settings.falloff - 2, settings.frame + settings.falloff + 2

    def problem(self, step: Step) -> str:
        bone = step.settings.bone
        return "" if bone in step.rig.pose.bones else f"its bone '{bone}' no longer exists. Choose another."

    def run(self, step: Step, job: Transaction) -> Steps[Report]:
        rig, anatomy, frame, falloff = step.rig, Anatomy(step.rig), step.settings.frame, step.settings.falloff
        scene.go_to(frame)
        if not any(step.settings.axes):
            step.edit.settings["axes"] = tuple(_axes(rig).astype(np.float32).ravel().tolist())
        settings, body = step.settings, anatomy.body
        nudged, timing = moving(anatomy, settings, _axes(rig)), _Timing((frame, frame), (falloff, falloff))
        limb, is_head = body.limb_of.get(body.index[nudged.bone]), body.index[nudged.bone] == body.head
        is_end = limb is not None and limb.last in body.skeleton.lineage(body.index[nudged.bone])
        if limb and is_end and limb in body.legs and falloff > 1:
            timing = yield from within(_timing_of_foot(anatomy, limb, frame, falloff), 0, 0.1)
        elif limb and is_end and limb not in body.legs and settings.chain == "BRANCH" and nudged.change is not None:
            leans = yield from within(_overreaches(anatomy, limb, nudged.change[:3, 3], frame, falloff), 0, 0.1)
            spine = set(map(body.name, body.spine * leans))
            nudged.chain += [name for name in anatomy.chain(nudged.bone, "BODY")[:-1] if name in spine]
        elif is_head and settings.chain == "BRANCH" and (yield from within(_stretches(anatomy, nudged, frame), 0, 0.1)):
            nudged.chain, nudged.free_root = anatomy.chain(nudged.bone, "BODY"), True
        nudged.frames, nudged.blend = timing.hold, timing.blend
        frames = timing.hold[0] - max(timing.blend[0] - 1, 0), timing.hold[1] + max(timing.blend[1] - 1, 0)
        window = _within_clip(rig, frames[0] - 1, frames[1] + 1, frame)  # Two frames that stay show the speed to join.
        held = holding(anatomy, settings.bone, [name for name in json.loads(settings.held) if name in body.index])
        specs = (nudged, *(replace(spec, frames=frames) for spec in held if _is_moved(anatomy, spec, nudged)))
        options = Options(avoid_body=settings.avoid_body)
        request = baking.Request(window, options, Keying(), lambda _: False, ContactGoals, specs=specs)
        report = (yield from within(baking.run(rig, request, job), 0.1, 1)).report
        report._met = f"Nudged '{settings.bone}' on frame {frame}"
        return report


def _is_moved(anatomy: Anatomy, held: PlannedGoal, nudged: PlannedGoal) -> bool:
    body = anatomy.body
    return any(body.name(bone) in nudged.chain for bone in body.skeleton.lineage(body.index[held.bone]))
