"""Takes the manual's screenshots in a real window, into docs/images/:

xvfb-run -a -s "-screen 0 1280x800x24" blender --factory-startup --enable-event-simulate --python scripts/screenshots.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))

import bpy
import control_rigs
import studio
import window
from mathutils import Vector

from ik_addon import api
from ik_addon.rig import compat
from ik_addon.ui.state import activity

IMAGES = studio.ROOT / "docs" / "images"
LIBRARY = "VIEW3D_PT_pose_library"
hand = window.Hand()


def shot(name: str) -> window.Story:
    yield from window.screenshot(IMAGES / f"{name}.png")


def drag(bone: bpy.types.PoseBone, by: tuple[int, int]) -> window.Story:
    start = window.pixel(bone.head.lerp(bone.tail, 0.7))
    yield from hand.move(start)
    yield from hand.send("LEFTMOUSE", "PRESS")
    for step in range(1, 7):
        yield from hand.move(start + Vector(by) * step / 6)


def story() -> window.Story:
    yield from hand.open_sidebar()
    yield from hand.press("add_figure")
    rig = bpy.data.objects["Figure"]
    window.look_at((0.35, 0.25, 0.9), 3.6)
    yield from hand.press("pinned_ik.pin(")
    yield from shot("pin")

    rig.pinned_ik.avoid_body = True
    api.add_goal(
        rig, "hand.R", "POSITION", target=(across := studio.empty((0.22, -0.22, 1.2))), chain="BODY", name="across"
    )
    yield from hand.press("pinned_ik.solve")
    yield from shot("shapes")
    api.remove_goal(rig, "across")
    bpy.data.objects.remove(across)
    rig.pinned_ik.avoid_body, rig.pinned_ik.outcome = False, ""
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()

    yield from hand.press("use_drag_tool")
    yield from drag(rig.pose.bones["hips"], (35, -65))
    yield from hand.send("LEFTMOUSE", "RELEASE")
    yield from drag(rig.pose.bones["hand.L"], (-110, 150))
    for _ in range(3):
        yield from hand.send("WHEELUPMOUSE", "PRESS")
    yield from shot("drag")
    yield from hand.send("LEFTMOUSE", "RELEASE")

    for bone in rig.pose.bones:
        compat.select(bone, bone.name == "hand.R")
    rig.data.bones.active = rig.data.bones["hand.R"]
    yield from hand.press("add_goal")
    target, bpy.context.scene.frame_end = bpy.data.objects["hand.R target"], 60
    studio.key(target, "location", [1, 40, 60], [target.location, (-0.5, -0.9, 1.4), (-0.3, -0.3, 1.1)])
    yield from hand.press("pinned_ik.bake")
    while activity.progress:
        yield
    with window.inside():
        bpy.ops.pinned_ik.jump()
    yield from shot("bake")

    for name in rig.pinned_ik.goals.keys():
        api.remove_goal(rig, name)
    bpy.data.objects.remove(target)
    rig.animation_data_clear()
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    studio.walk(rig, 100, travel=1.25)
    yield from hand.press("fix_feet")
    while activity.progress:
        yield
    bpy.context.scene.frame_set(14)
    window.look_at((0, -0.3, 0.9), 3.6, 70)
    timeline = window.area("DOPESHEET_EDITOR")
    yield from hand.move((500, timeline.y + timeline.height))
    yield from hand.send("LEFTMOUSE", "PRESS")
    yield from hand.move((500, hand.at[1] + 40))
    yield from hand.send("LEFTMOUSE", "RELEASE")
    with bpy.context.temp_override(window=window.window(), area=timeline, region=timeline.regions[-1]):
        bpy.ops.action.view_all()
    yield from shot("feet")

    for name in rig.pinned_ik.goals.keys():
        api.remove_goal(rig, name)
    rig.pinned_ik.outcome = ""
    # The Body panel alone, and open: a panel under a new name forgets that it was closed.
    panel = bpy.types.PINNED_IK_PT_body
    for own in (panel, bpy.types.PINNED_IK_PT_main, *filter(None, [getattr(bpy.types, LIBRARY, None)])):
        bpy.utils.unregister_class(own)
    panel.bl_idname, panel.bl_parent_id, panel.bl_options = "PINNED_IK_PT_body_open", "", set()
    bpy.utils.register_class(panel)
    yield from hand.move((500, timeline.y + timeline.height))
    yield from hand.send("LEFTMOUSE", "PRESS")
    yield from hand.move((500, hand.at[1] - 80))
    yield from hand.send("LEFTMOUSE", "RELEASE")
    yield from shot("body")

    bpy.data.objects.remove(rig.children[0])
    rig.hide_set(True)
    rig = control_rigs.handmade()
    bpy.ops.object.mode_set(mode="POSE")
    rig.data.bones.active = rig.data.bones["foot_ik.L"]
    compat.select(rig.pose.bones["foot_ik.L"], True)
    api.find_controls(rig)
    window.look_at((0.35, 0.25, 0.8), 3.6)
    yield from shot("controls")


window.tell(story())
