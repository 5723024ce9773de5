"""The path of one bone round the playhead, in the source and in the result."""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, norm
from ...core.contacts.support_foot import STILL
from ...core.numerics.filters import velocity
from ...core.steps import finish
from ...rig import scene
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying import layers
from ...rig.reading import sampling
from ...rig.reading.goal_builder import ease
from ...rig.reading.plan import Plan
from ...rig.stored import properties
from ..feet.ownership import belongs
from . import entries, result

REACH = 1.0  # seconds that are shown on each side of the playhead
SPARE = 1.5  # and that are worked out beyond those


@dataclass(eq=False)
class Trail:
    rig: str
    bone: str
    frames: Array  # (T,)
    after: Array  # (T, 3), of the bone's head
    before: Array | None  # in the source, if the rig plays a result
    planted: Array  # (T,)

    def rows(self, frame: int) -> Array:
        """Those that are shown."""
        return np.flatnonzero(np.abs(self.frames - frame) <= REACH * scene.fps())

    def covers(self, frame: int) -> bool:
        first, last = _frames(frame, REACH)
        return bool(self.frames[0] <= first and last <= self.frames[-1])

    def nudged(self, frame: int, falloff: int, offset: Array) -> Array:
        """The path (T, 3) as a nudge would have it."""
        return self.after + ease(self.frames, (frame, frame), (falloff, falloff))[:, None] * offset


def _frames(frame: int, seconds: float) -> tuple[int, int]:
    current, reach = scene.current(), round(seconds * scene.fps())
    return min(frame, max(frame - reach, current.frame_start)), max(frame, min(frame + reach, current.frame_end))


def _planted(anatomy: Anatomy, bone: str, frames: Array, path: Array) -> Array:
    """By the stored contacts of its limb; without any, where a foot stands still."""
    body, rig = anatomy.body, anatomy.rig
    limb, planted = body.limb_of.get(body.index[bone]), np.zeros(len(frames), bool)
    contacts = [g for g in properties.settings(rig).goals if g.kind == "CONTACT" and g.enabled and belongs(g)]
    for goal in (goal for goal in contacts if limb and body.limb_of.get(body.index.get(goal.bone, -1)) is limb):
        planted |= (frames >= goal.frame_start) & (frames <= goal.frame_end)
    if limb in body.legs and limb and not contacts and len(frames) > 2:
        planted = norm(velocity(path, scene.fps())) < STILL * limb.length * rig.matrix_world.median_scale
    return planted


def trail(rig: Object, bone: str) -> Trail:
    first, last = _frames(scene.current().frame_current, REACH + SPARE)
    anatomy, frames, action = Anatomy(rig), np.arange(first, last + 1.0), entries.result_of(rig)
    shown = anatomy.visible(bone)[0]
    plan = Plan([], [(rig, shown)])

    def path() -> Array:
        return finish(sampling.sample(plan, frames)).motion.head(plan.index[rig, shown])

    with scene.evaluated([rig]), scene.time_kept([rig]), ExitStack() as borrowed:
        after, before = path(), None
        if action is not None and (source := entries.source_of(action)) is not None:
            borrowed.callback(result.play, rig, action, action)
            result.show_beneath(rig, action, set((layers.beneath(action) or {}).get("values", ())))
            result.play(rig, source, action)
            before = path()
    return Trail(rig.name_full, bone, frames, after, before, _planted(anatomy, shown, frames, after))
