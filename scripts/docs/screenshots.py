"""Takes the manual's screenshots in a real window, into docs/images/. With `-- FOLDER`, each panel goes there too.

It needs ImageMagick.

xvfb-run -a -s "-screen 0 1280x900x24" "$(python scripts/real_blender.py)" --factory-startup --enable-event-simulate \
    --python scripts/docs/screenshots.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import bpy
import control_rigs
import studio
import window

from ik_addon import api, ui
from ik_addon.ui.common import refreshing
from ik_addon.ui.common.state import activity
from ik_addon.ui.viewport.gesture_operator import select_only

IMAGES = studio.ROOT / "docs" / "images"
PANELS = Path(sys.argv[-1]) if "--" in sys.argv else None
hand = window.Hand()


def shot(name: str) -> window.Story:
    yield from hand.move((150, 400))
    yield from window.screenshot(IMAGES / f"{name}.png")


def along(bone: bpy.types.PoseBone) -> object:
    return window.pixel(bone.head.lerp(bone.tail, 0.6))


def alone(name: str, path: Path) -> window.Story:
    """One folded panel, open. A panel under a new name forgets that it was closed."""
    folded = next(cls for cls in ui.CLASSES if cls.__name__ == name)
    own = {key: value for key, value in vars(folded).items() if key in ("draw", "draw_header", "bl_label")}
    panel = type(f"{name}_open", (ui.panels.Sidebar,), own | {"form": ui.panels.Subpanel.form})
    bpy.utils.register_class(panel)
    yield from window.screenshot(path)
    bpy.utils.unregister_class(panel)


def posing(rig: bpy.types.Object) -> window.Story:
    yield from hand.press("pinned_ik.pin(")
    yield from hand.press("use_drag_tool")
    yield from window.pull(hand, along(rig.pose.bones["hips"]), (20, -75))
    yield from window.pull(hand, along(rig.pose.bones["hand.L"]), (25, 170))
    yield from shot("drag")

    select_only(rig, "hand.R", extend=False)
    yield from hand.press("add_goal")
    yield from window.pull(hand, window.pixel(bpy.data.objects["hand.R target"].location), (-25, 120))
    rig.pinned_ik.goals[-1].use_range, bpy.context.scene.frame_end = True, 60
    yield from hand.press("pinned_ik.bake")
    while activity.progress:
        yield
    yield from shot("handles")

    rig.pinned_ik.avoid_body = True
    bpy.data.objects["hand.R target"].location = (0.2, -0.25, 1.1)
    yield from hand.press("pinned_ik.solve")
    yield from shot("shapes")
    rig.pinned_ik.avoid_body = False


def feet(rig: bpy.types.Object) -> window.Story:
    for name in rig.pinned_ik.goals.keys():
        api.remove_goal(rig, name)
    yield from window.resize_timeline(hand, 70)
    yield from hand.press("demo_walk")
    yield from hand.press("fix_feet")
    while activity.progress:
        yield
    bpy.context.scene.frame_set(36)
    yield from shot("feet")
    yield from window.resize_timeline(hand, -70)
    yield from hand.press("use_nudge_tool")
    window.look_at(rig.pose.bones["hips"].head, 3.2, 70)
    yield from window.wait(4)
    yield from window.pull(hand, along(rig.pose.bones["hand.L"]), (-70, 150))
    while bpy.app.timers.is_registered(refreshing._on_pause):
        yield
    yield from shot("nudge")
    api.remove_edit(rig, api.list_edits(rig)[-1].name)
    yield from hand.press("use_drag_tool")


def retargeting(rig: bpy.types.Object) -> window.Story:
    yield from hand.press("add_stocky")
    yield from hand.press("pinned_ik.retarget(")
    while activity.progress:
        yield
    bpy.context.scene.frame_set(14)
    window.look_at((-0.3, -0.75, 0.85), 3.1, 25)
    yield from shot("retarget")
    bpy.data.batch_remove([bpy.context.object, *bpy.context.object.children])
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="POSE")


def stairs(rig: bpy.types.Object) -> window.Story:
    yield from hand.press("add_stairs")
    yield from hand.press("pinned_ik.follow_path")
    while activity.progress:
        yield
    yield from hand.press("use_nudge_tool")
    select_only(rig, "hips", extend=False)
    bpy.context.scene.frame_set(75)
    window.look_at((0, -1.7, 1.2), 4.6, 120)
    yield from window.wait(4)
    while bpy.app.timers.is_registered(refreshing._on_pause):
        yield
    yield from shot("stairs")
    api.remove_edit(rig, "Follow Path")
    bpy.data.batch_remove([rig.pinned_ik.path_ground, rig.pinned_ik.path])
    yield from hand.press("use_drag_tool")


def jump(rig: bpy.types.Object) -> window.Story:
    scene, action = bpy.context.scene, rig.animation_data.action
    rig.animation_data.action, scene.frame_end, scene.pinned_ik.show_weight = None, 50, True
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    places = [(0, 0, 0), (0, 0, 0), (0, 0.4, 0.3), (0, 0.4, 1.1), (0, 0, 1.4), (0, 0, 1.4)]
    studio.key(rig.pose.bones["hips"], "location", [1, 15, 19, 29, 33, 50], places)
    yield from hand.press("apply_physics")
    while activity.progress:
        yield
    scene.frame_set(27)
    window.look_at((0, -0.7, 1.2), 4.2, 80)
    yield from window.wait(4)
    while bpy.app.timers.is_registered(refreshing._on_pause):
        yield
    yield from shot("weight")
    rig.animation_data.action, scene.pinned_ik.show_weight = action, False


def story() -> window.Story:
    if library := getattr(bpy.types, "VIEW3D_PT_pose_library", None):
        bpy.utils.unregister_class(library)
    yield from hand.open_sidebar()
    yield from hand.press("add_figure")
    rig = bpy.data.objects["Figure"]
    yield from posing(rig)
    yield from feet(rig)
    yield from retargeting(rig)
    yield from stairs(rig)
    yield from jump(rig)

    bpy.context.scene.frame_set(1)
    window.look_at((0.25, 0.15, 0.9), 2.7)
    select_only(rig, "shin.L", extend=False)
    api.add_goal(rig, "hand.L", "POSE", target=rig, target_bone="head", keep_offset=True)
    api.add_limb(rig, "foot.L")
    for panel in [cls for cls in ui.CLASSES if issubclass(cls, bpy.types.Panel)][::-1]:
        bpy.utils.unregister_class(panel)
    yield from alone("PINNED_IK_PT_body", IMAGES / "body.png")
    for name in ("goal_details", "joint", "feet", "natural", "solver") if PANELS else ():
        yield from alone(f"PINNED_IK_PT_{name}", PANELS / f"{name}.png")

    bpy.data.objects.remove(rig.children[0])
    rig.hide_set(True)
    rig = control_rigs.handmade()
    bpy.ops.object.mode_set(mode="POSE")
    select_only(rig, "foot_ik.L", extend=False)
    api.find_controls(rig)
    yield from alone("PINNED_IK_PT_body", IMAGES / "controls.png")


window.tell(story())
