"""Finding legs and contacts on a rig, and storing them where the animator can edit them."""

from typing import Any

from bpy.types import Object

from ...core.anatomy import chains
from ...core.arrays import norm
from ...core.contacts import detection
from ...core.contacts.detection import Contact
from ...core.errors import IKError
from ...core.steps import Steps, within
from ...rig import bounds, lookup, scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying.layers import clip_of
from ...rig.reading.legs import keyable_legs
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import involved
from ...rig.stored import links, pins, properties
from ..setup import editing
from .clip_analysis import ClipAnalysis, analyse
from .ownership import belongs, is_edited

NO_LEGS = (
    "No legs were found in '{}'. A leg is a thigh, a shin and usually a foot. If it has legs, add them under Limbs."
)


def find_legs(rig: Object) -> list[tuple[str, str]]:
    properties.checked(rig)
    with scene.evaluated([rig]):
        return keyable_legs(rig)


def add_limb(rig: Object, foot: str, thigh: str | None, hand: bool) -> None:
    """With no `thigh`, the limb's two long bones are looked for above the foot."""
    stored, foot = properties.checked(rig), lookup.bone(rig, foot).name
    with scene.evaluated([rig]):
        anatomy = Anatomy(rig)
    body, foot = anatomy.body, anatomy.visible(foot)[0]
    if thigh is None:
        line = chains.own_chain(body, body.index[foot])
        line = line if len(line) > 2 else body.skeleton.lineage(line[0])[:3]
        found = chains.limb_in(body, line[::-1])
        if found is None or found.upper == line[0] or (found.end is None and len(line) < 3 and not body.limbs):
            raise IKError(f"'{foot}' does not have two bones above it. Choose a foot or a hand.")
        thigh = body.name(found.upper)
    thigh = anatomy.visible(lookup.bone(rig, thigh).name)[0]
    if body.index[thigh] not in body.skeleton.lineage(body.index[foot])[1:]:
        raise IKError(f"'{thigh}' is not above '{foot}', so they do not make a limb.")
    limb = next((limb for limb in stored.limbs if limb.bone == foot), None) or properties.edited(rig).limbs.add()
    limb.name, limb.bone, limb.base, limb.hand = foot, foot, thigh, hand


def _store(rig: Object, plan: Plan, found: list[Contact], first: int, within_frames: tuple[int, int]) -> None:
    """Replace the detected contacts, except where the user has edited, added or deleted one."""
    stored, clip = properties.edited(rig), clip_of(rig)
    contacts = [(index, goal) for index, goal in enumerate(stored.goals) if goal.kind == "CONTACT" and belongs(goal)]
    stale = [
        i
        for i, g in contacts
        if not is_edited(g) and within_frames[0] <= g.frame_start and g.frame_end <= within_frames[1]
    ]
    taken: list[tuple[Any, ...]] = [
        (links.resolve(e.bone_link, rig), e.heel, *e.frames) for e in stored.dismissed if e.clip == clip
    ]
    dropped = set(stale)
    for goal in (goal for index, goal in contacts if index not in dropped):
        spans = [(goal.frame_start, goal.frame_end)] + [tuple(goal.detected_frames)] * goal.detected
        taken += [(goal.bone, pins.is_heel(goal), *span) for span in spans]
    bounds.check("goals", len(stored.goals) - len(stale) + len(found))
    editing.remove_goals(rig, stale, dismiss=False)
    names = dict.fromkeys(stored.goals.keys())
    for contact in sorted(found, key=lambda contact: (contact.start, contact.leg.thigh)):
        name, local = plan.bones[contact.point.bone][1], contact.point.local
        start, end = first + contact.start, first + contact.stop - 1
        if any((bone, heel) == (name, not local.any()) and a <= end and start <= b for bone, heel, a, b in taken):
            continue
        label = f"{plan.bones[contact.leg.end][1]} {'heel' if contact.heel else 'ball'} {start}"
        goal = editing.new_goal(rig, label, "CONTACT", name, plan.bones[contact.leg.thigh][1], names)
        length = plan.skeleton.bones[contact.point.bone].length
        if norm(local - (0, length, 0)) > 1e-3 * length:
            goal.point, goal.offset = "HEAD", local.tolist()
        goal.frame_start, goal.frame_end = goal.detected_frames = start, end
        goal.detected = goal.hard = True


def limbs_in_use(rig: Object) -> list[Any]:
    """The enabled limbs. Where the user has named no legs, those of the body are stored first."""
    stored = properties.checked(rig)
    if all(limb.hand for limb in stored.limbs):
        for foot, thigh in keyable_legs(rig):
            add_limb(rig, foot, thigh, hand=False)
    limbs = [limb for limb in stored.limbs if limb.enabled]
    for name in (name for limb in limbs for name in (limb.bone, limb.base) if name not in rig.pose.bones):
        raise IKError(f"The bone '{name}' of a limb no longer exists. Choose another under Limbs, or remove it.")
    return limbs


def store_found(rig: Object, analysis: ClipAnalysis | None, first: int, last: int) -> None:
    if not properties.settings(rig).limbs:
        raise IKError(NO_LEGS.format(rig.name))
    found = detection.detect(analysis.tracks, analysis.aloft, analysis.sensitivity) if analysis else []
    found = [contact for contact in found if analysis and contact.leg not in analysis.others]
    _store(
        rig,
        analysis.plan if analysis else Plan([]),
        found,
        int(analysis.times[0]) if analysis else first,
        (first, last),
    )


def detect(rig: Object, first: int, last: int, sensitivity: float) -> Steps[int]:
    """Returns how many contacts the clip now has on these frames."""
    with scene.evaluated(involved(rig)), scene.time_kept([rig]):
        analysis = yield from within(analyse(rig, limbs_in_use(rig), first, last, sensitivity), 0, 0.9)
    store_found(rig, analysis, first, last)
    return count_contacts(rig, first, last)


def count_contacts(rig: Object, first: int, last: int) -> int:
    """How many enabled contacts the clip has on these frames."""
    goals = properties.settings(rig).goals
    kept = [goal for goal in goals if goal.kind == "CONTACT" and goal.enabled and belongs(goal)]
    return sum(goal.frame_start <= last and goal.frame_end >= first for goal in kept)
