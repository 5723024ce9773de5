"""What a newcomer does, in a real window. It runs inside Blender; test_window.py starts it."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts"))

import bpy
import numpy as np
import studio
import window
from mathutils import Vector

import ik_addon
from ik_addon import api
from ik_addon.rig import compat
from ik_addon.ui import live_handlers
from ik_addon.ui.state import activity

hand = window.Hand()


def rig():
    return bpy.data.objects["Figure"]


def bone(name):
    return rig().pose.bones[name]


def matrices(*names):
    return np.array([rig().matrix_world @ own.matrix for own in (map(bone, names) if names else rig().pose.bones)])


def feet():
    return matrices("foot.L", "foot.R")


def pull(by, pinned, steps=6):
    start = Vector(hand.at)
    for step in range(1, steps + 1):
        yield from hand.move(start + Vector(by) * step / steps)
        assert np.abs(feet() - pinned).max() < 1e-4


def grab(name):
    yield from hand.move(window.pixel(bone(name).head.lerp(bone(name).tail, 0.6)))
    yield from hand.send("LEFTMOUSE", "PRESS")
    assert activity.chain[0] == name, activity.chain


def undo():
    yield from hand.move(window.pixel((-0.8, 0, 1.5)))
    yield from hand.tap("Z", ctrl=True)
    yield from window.wait()


def dragging(pinned):
    yield from hand.press("use_drag_tool")
    standing = matrices()
    yield from grab("hips")
    yield from pull((10, -70), pinned)
    yield from hand.send("LEFTMOUSE", "RELEASE")
    crouching = matrices()
    assert bone("hips").head.z < 0.8 and not activity.chain

    yield from grab("hand.L")
    grabbed = Vector(hand.at)
    yield from pull((-20, 90), pinned)
    assert (window.pixel(bone("hand.L").head.lerp(bone("hand.L").tail, 0.6)) - Vector(hand.at)).length < 3
    length = len(activity.chain)
    for _ in range(5):
        yield from hand.send("WHEELUPMOUSE", "PRESS")
    assert len(activity.chain) == length + 4
    yield from pull((200, 0), pinned)
    assert np.abs(matrices("hips") - crouching[0]).max() > 0.02
    yield from pull(grabbed - Vector(hand.at), pinned)
    assert np.abs(matrices() - crouching).max() < 1e-6
    yield from pull((40, 40), pinned, 2)
    yield from hand.tap("ESC")
    yield from hand.send("LEFTMOUSE", "RELEASE")
    assert (matrices() == crouching).all()

    yield from undo()
    assert (matrices() == standing).all()


def live_solving(pinned):
    yield from hand.press("live_solve")
    assert live_handlers._on_update in bpy.app.handlers.depsgraph_update_post
    yield from grab("hips")
    yield from hand.send("LEFTMOUSE", "RELEASE")
    for ending in ("ESC", "RET"):
        before = matrices()
        yield from hand.tap("G")
        yield from pull((-10, -60), pinned)
        assert bone("hips").head.z < 0.85
        yield from hand.tap(ending)
        assert np.abs(feet() - pinned).max() < 1e-4
        assert (np.abs(matrices() - before).max() < 1e-6) == (ending == "ESC")
    yield from undo()
    assert np.abs(feet() - pinned).max() < 1e-4 and bone("hips").head.z > 0.95
    assert live_handlers._on_update in bpy.app.handlers.depsgraph_update_post
    yield from hand.press("live_solve")
    assert live_handlers._on_update not in bpy.app.handlers.depsgraph_update_post


def baking(pinned):
    scene = bpy.context.scene
    scene.frame_end = 60
    studio.crouch(rig())
    source = rig().animation_data.action.name
    with window.inside():
        bpy.ops.ed.undo_push(message="Crouch")
    yield from hand.press("pinned_ik.bake")
    while activity.progress:
        yield
    assert rig().animation_data.action.name != source
    for frame in range(1, 61):
        bpy.context.scene.frame_set(frame)
        assert np.abs(feet() - pinned).max() < 1e-4
    yield from undo()
    assert rig().animation_data.action.name == source and len(bpy.data.actions) == 2

    bpy.context.scene.frame_end = 200_000
    before, frame = matrices(), bpy.context.scene.frame_current
    yield from hand.press("pinned_ik.bake")
    assert "Esc" in activity.progress
    yield from hand.tap("ESC")
    assert not activity.progress and bpy.context.scene.frame_current == frame
    assert rig().animation_data.action.name == source and len(bpy.data.actions) == 2 and (matrices() == before).all()
    bpy.context.scene.frame_end = 60


def goal_with_a_target():
    for own in rig().pose.bones:
        compat.select(own, own.name == "hand.R")
    rig().data.bones.active = rig().data.bones["hand.R"]
    yield from hand.press("add_goal")
    target = bpy.data.objects["hand.R target"]
    target.location += Vector((0.1, -0.25, 0.3))
    yield from hand.press("pinned_ik.solve")
    assert (bone("hand.R").tail - target.location).length < 1e-4


def fixing_feet():
    for name in rig().pinned_ik.goals.keys():
        api.remove_goal(rig(), name)
    rig().animation_data_clear()
    planted = studio.walk(rig(), 48, travel=1.25)["L"]
    yield from hand.press("fix_feet")
    while activity.progress:
        yield
    balls = []
    for frame in range(1, planted.argmin() + 1):
        bpy.context.scene.frame_set(frame)
        balls.append(bone("toe.L").head.copy())
    assert np.ptp(balls, axis=0).max() < 1e-4
    yield from window.wait()


def story():
    yield from hand.open_sidebar()
    yield from hand.press("add_figure")
    window.look_at((0.3, 0, 0.9), 4)
    yield from hand.press("pinned_ik.pin(")
    assert sorted(goal.bone for goal in rig().pinned_ik.goals) == ["foot.L", "foot.R"]
    pinned = feet()
    for part in (dragging(pinned), live_solving(pinned), baking(pinned), goal_with_a_target(), fixing_feet()):
        yield from part
    for _ in range(2):
        ik_addon.unregister()
        yield from window.wait()
        ik_addon.register()
        yield from window.wait()


window.tell(story())
