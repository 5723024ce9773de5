"""The interface's own switches, kept on the scene."""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import PropertyGroup, Scene

from ...rig.stored import choices
from . import live_handlers, live_pin_handlers


def _live_switched(_self: Any, _context: Any) -> None:
    live_handlers.sync()


def _pins_switched(_self: Any, context: Any) -> None:
    live_pin_handlers.sync()
    context.scene.frame_set(context.scene.frame_current)


class PINNED_IK_Interface(PropertyGroup):
    show_shapes: BoolProperty(
        name="Show Shapes", description="Draw the collision shapes while anything uses them", default=True
    )
    show_overlay: BoolProperty(
        name="Overlay",
        description="Show goals in the viewport, and their frames in the Timeline",
        default=True,
        options=set(),
    )
    live_solve: BoolProperty(
        name="Live Solve",
        description="Hold pins and goals while you move bones and targets",
        update=_live_switched,
        options=set(),
    )
    live_pins: BoolProperty(
        name="Live Pins",
        description="Hold pins and goals while you scrub or play. No key changes, so renders and exports need Bake",
        update=_pins_switched,
        options=set(),
    )
    auto_update: BoolProperty(
        name="Auto Update",
        description="Solve a result again as soon as its source, its goals or its edits change",
        default=True,
        options=set(),
    )
    show_trails: BoolProperty(
        name="Trails",
        description="Show footprints, and the active bone's path before and after edits. The Nudge tool always does",
        options=set(),
    )
    show_weight: BoolProperty(
        name="Weight", description="Show the centre of mass, its path, and what bears the body", options=set()
    )
    falloff: IntProperty(
        name="Falloff",
        description="Frames on each side over which a nudge fades. Zero is half a second",
        min=0,
        max=100_000,
        options=set(),
    )
    drag_chain: EnumProperty(name="Chain", items=choices.CHAINS, default="BRANCH", options=set())
    drag_base: StringProperty(name="Base", description="The topmost bone that a drag moves", options=set())


CLASSES = (PINNED_IK_Interface,)


def register() -> None:
    Scene.pinned_ik = PointerProperty(type=PINNED_IK_Interface)  # type: ignore[attr-defined]


def unregister() -> None:
    del Scene.pinned_ik  # type: ignore[attr-defined]
