"""Playing each chosen clip of a source in turn: an armature in the scene, or a file that is borrowed for that."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ...core.anatomy.body import Body
from ...core.errors import IKError, about, unknown
from ...core.steps import Steps, within
from ...formats import borrowing, library
from ...formats.library import Clip, Library
from ...rig import compat, curves, scene
from ...rig.body.actions import actions_of, meant_by
from ...rig.body.anatomy_cache import Anatomy
from ...rig.keying import cycles
from ...rig.keying.fresh import to_rest
from . import performances
from .performances import NoMotionError, Take
from .settings import Settings


@dataclass(frozen=True)
class Source:
    what: Object | Path
    armature: str | None = None  # in a file that has several

    @property
    def name(self) -> str:
        return str(self.what.name)


@dataclass(frozen=True)
class Choice:
    """With no action it is what the source plays. The frames are the source's."""

    action: str | None = None
    all_actions: bool = False
    first: int | None = None
    last: int | None = None


@dataclass(eq=False)
class Opened:
    rig: Object
    fps: float
    frames: tuple[int, int] | None  # of whatever it plays, where a scene says so
    library: Library | None = None  # of a file that is no .blend
    foreign: Collection[Any] = ()  # actions that are none of its own
    notes: list[str] = field(default_factory=list)

    def clips(self) -> list[Clip]:
        if self.library:
            return [clip for clip in self.library.clips if self.rig in clip.parts]
        paths, others = scene.channel_paths(self.rig), [o for o in bpy.data.objects if o.pose and o != self.rig]
        found = {
            action: compat.slot_animating(action, paths)
            for action in actions_of(self.rig)
            if action not in self.foreign
        }
        # Other characters' actions may share a few of its bones' names.
        rivals = [scene.channel_paths(other) for other in others]
        own = [a for a in found if all(compat.slot_animating(a, theirs)[0] <= found[a][0] for theirs in rivals)]
        return [Clip(action.name, {self.rig: (action, found[action][1])}) for action in own]

    def play(self, clip: Clip, undo: ExitStack) -> None:
        """Alone, and from its rest pose."""
        if self.library:
            self.library.play(clip)
            return
        animation: Any = self.rig.animation_data
        if animation is None:
            animation = self.rig.animation_data_create()
            undo.callback(self.rig.animation_data_clear)
        undo.callback(scene.Pose(self.rig).restore)
        for name, value in (
            ("use_tweak_mode", False),
            ("use_nla", False),
            ("action_blend_type", "REPLACE"),
            ("action_influence", 1.0),
        ):
            scene.set_for_now(undo, animation, name, value)
        undo.callback(compat.assign, animation, animation.action, compat.slot_of(animation))
        compat.assign(animation, *clip.parts[self.rig])
        to_rest(self.rig)


def _armature(objects: list[Any], name: str | None) -> Object:
    """The named one; else the only one, or the only one that moves. Blender may have numbered their names."""
    rigs = [item for item in objects if item.type == "ARMATURE"]
    if not rigs:
        raise IKError("it holds no armature.")
    if name is not None:
        for rig in (rig for rig in rigs if name in (rig.name, rig.name.rpartition(".")[0])):
            return rig
        raise unknown("armature", name, (rig.name for rig in rigs))
    for options in (rigs, [rig for rig in rigs if curves.playing(rig.animation_data)]):
        if len(options) == 1:
            return options[0]
    raise IKError(f"it holds several armatures. Name one of: {', '.join(rig.name for rig in rigs)}.")


@contextmanager
def opened(source: Source) -> Iterator[Opened]:
    if isinstance(source.what, Object):
        with scene.evaluated([source.what]), scene.time_kept([source.what]):
            yield Opened(source.what, scene.fps(), (scene.current().frame_start, scene.current().frame_end))
        return
    with borrowing.borrowed(source.what) as (file, objects):
        with about(source.what):
            rig = _armature(objects, source.armature)
        with scene.evaluated([rig]):
            yield Opened(rig, file.fps, file.frames, None if file.frames else file.library, file.known, file.notes)


def _chosen(source: Opened, choice: Choice, name: str) -> list[Clip | None]:
    """None stands for whatever plays."""
    if not (choice.action or choice.all_actions or source.library):
        return [None]
    clips: list[Any] = source.clips()
    if choice.action is not None:
        meant = meant_by(choice.action, [clip.name for clip in clips], source.rig)
        clips = [clip for clip in clips if clip.name in meant]
        if not clips:
            raise unknown(f"action of '{name}' called", choice.action, (clip.name for clip in source.clips()))
    if not clips:
        raise NoMotionError(f"'{name}' has no motion.")
    playing = source.rig.animation_data.action if source.rig.animation_data else None
    return (
        clips
        if choice.all_actions
        else [next((clip for clip in clips if clip.parts[source.rig][0] == playing), clips[0])]
    )


def _is_one_cycle(rig: Object, frames: tuple[int, int]) -> bool:
    playing = [curve for curve in curves.playing(rig.animation_data).values() if len(curve.keyframe_points) > 1]
    repeating = [curve for curve in playing if cycles.modifier_of(curve) and np.allclose(curve.range(), frames)]
    return 2 * len(repeating) > len(playing)


def takes(
    source: Source, choice: Choice, settings: Settings, more: Collection[str], check: Callable[[Body], None]
) -> Steps[tuple[list[Take], list[str]]]:
    """And some notes. `check` is shown the source's body before any motion is read."""
    found, still, is_file = [], list[str](), isinstance(source.what, Path)
    with opened(source) as at_hand:
        rig = at_hand.rig
        check(Anatomy(rig).body)
        clips = _chosen(at_hand, choice, source.name)
        for done, clip in enumerate(clips):
            with ExitStack() as undo:
                if clip:
                    at_hand.play(clip, undo)
                action = rig.animation_data.action if rig.animation_data else None
                name = clip.name if clip else action.name if action else rig.name
                if isinstance(source.what, Path) and len(at_hand.clips()) < 2:
                    name = source.what.stem
                first, last = library.whole_frames(clip.span) if clip else at_hand.frames or (0, 0)
                frames = first if choice.first is None else choice.first, last if choice.last is None else choice.last
                if frames[0] > frames[1]:
                    raise IKError(f"The frames end at {frames[1]}, before they start at {frames[0]}.")
                try:
                    reading = performances.read(rig, (name, source.name), frames, at_hand.fps, settings, more)
                    take = yield from within(reading, done / len(clips), (done + 1) / len(clips))
                except NoMotionError:
                    if len(still) + 1 == len(clips):
                        raise
                    still.append(f"'{name}'")
                    continue
                take.start, take.is_cyclic = (
                    scene.current().frame_start if is_file else take.start,
                    _is_one_cycle(rig, frames),
                )
                take.action = clip.name if clip else None
                found.append(take)
    return found, at_hand.notes + [f"These actions have no motion, and were left out: {', '.join(still)}."] * bool(
        still
    )
