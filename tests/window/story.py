"""What a newcomer does, in a real window. It runs inside Blender; test_window.py starts it."""

import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts" / "support"))

import bpy
import numpy as np
import studio
import window
from mathutils import Euler, Vector

import ik_addon
from ik_addon import api, ui
from ik_addon.rig import compat
from ik_addon.ui.common import live_handlers, refreshing
from ik_addon.ui.common.state import activity
from ik_addon.ui.operators.result_operators import result_lines
from ik_addon.ui.timeline import bars
from ik_addon.ui.viewport.gesture_operator import select_only
from ik_addon.verbs.pose import handles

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


def grab(name, along=0.6):
    yield from hand.move(window.pixel(bone(name).head.lerp(bone(name).tail, along)))
    yield from hand.send("LEFTMOUSE", "PRESS")
    assert activity.chain[0] == name, activity.chain


def undo():
    yield from hand.move(window.pixel((-0.9, 0, 0.5)))
    yield from hand.tap("Z", ctrl=True)
    yield from window.wait()


def dragging(pinned):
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
    source, count = rig().animation_data.action.name, len(bpy.data.actions)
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
    assert rig().animation_data.action.name == source and len(bpy.data.actions) == count

    bpy.context.scene.frame_end = 200_000
    before, frame = matrices(), bpy.context.scene.frame_current
    yield from hand.press("pinned_ik.bake")
    assert "Esc" in activity.progress
    yield from hand.tap("ESC")
    assert not activity.progress and bpy.context.scene.frame_current == frame
    assert (
        rig().animation_data.action.name == source and len(bpy.data.actions) == count and (matrices() == before).all()
    )
    bpy.context.scene.frame_end = 60


def handle_of(name):
    return next(own for own in handles.handles(rig()) if own.bone == name)


def moving_handles():
    select_only(rig(), "hand.R", extend=False)
    yield from hand.press("add_goal")
    start = bpy.data.objects["hand.R target"].location.copy()

    def target():
        return bpy.data.objects["hand.R target"]

    def is_met():
        return (bone("hand.R").tail - target().location).length < 2e-4

    for tool in ("builtin.select_box", "pinned_ik.drag_tool"):
        with window.inside():
            bpy.ops.wm.tool_set_by_id(name=tool)
        before = window.pixel(target().location)
        yield from window.pull(hand, before, (10, 45))
        assert (window.pixel(target().location) - before - Vector((10, 45))).length < 2 and is_met()
    assert bpy.context.mode == "POSE" and (target().location - start).length > 0.2

    placed = target().location.copy()
    yield from hand.tap("G")
    yield from hand.move(Vector(hand.at) + Vector((20, 0)))
    assert (target().location - placed).length > 0.02 and is_met()
    yield from hand.tap("ESC")
    assert target().location == placed and is_met()
    yield from hand.move(window.pixel(placed))
    yield from hand.tap("I")
    assert len(compat.fcurves(target().animation_data)) == 3

    yield from grab("hand.R", 0.1)
    yield from hand.move(Vector(hand.at) + Vector((0, 30)))
    yield from hand.send("LEFTMOUSE", "RELEASE")
    assert (target().location - placed).length > 0.05 and is_met()

    elbow, wrist = bone("forearm.R").head.copy(), bone("hand.R").tail.copy()
    yield from window.pull(hand, window.pixel(handle_of("forearm.R").place), (-70, 60))
    assert "forearm.R pole" in rig().pinned_ik.goals and (bone("forearm.R").head - elbow).length > 0.03
    assert (bone("hand.R").tail - wrist).length < 2e-4
    yield from undo()
    assert "forearm.R pole" not in bpy.data.objects and (bone("forearm.R").head - elbow).length < 1e-5


def slide(name="Figure"):
    balls = []
    for frame in range(26, 38):
        bpy.context.scene.frame_set(frame)
        balls.append(bpy.data.objects[name].pose.bones["toe.L"].head.copy())
    return np.ptp(balls, axis=0)[:2].max()


def editing_bars():
    yield from window.resize_timeline(hand, 70)
    area = window.area("DOPESHEET_EDITOR")
    region = next(own for own in area.regions if own.type == "WINDOW")

    def spot(index, frame):
        with bpy.context.temp_override(window=window.window(), area=area, region=region):
            strip = bars.strip_in(bpy.context, rig())
        box = strip.box(next(own for own in strip.bars if own.goal == index))
        return Vector((region.x + strip.x(frame), region.y + (box[2] + box[3]) / 2)), strip.stride

    def goals():
        return rig().pinned_ik.goals

    index = next(at for at, own in enumerate(goals()) if own.kind == "CONTACT" and own.frame_start > 20)
    first, last, count = goals()[index].frame_start, goals()[index].frame_end, len(goals())
    end, stride = spot(index, last + 0.5)
    yield from window.pull(hand, end, (-4 * stride, 0))
    assert (goals()[index].frame_start, goals()[index].frame_end) == (first, last - 4)
    assert rig().pinned_ik.active_goal == index and not result_lines(rig())
    yield from window.pull(hand, spot(index, first + 3)[0], (-2 * stride, 0))
    assert (goals()[index].frame_start, goals()[index].frame_end) == (first - 2, last - 6)
    yield from hand.move(spot(index, last)[0])
    with bpy.context.temp_override(window=window.window(), area=area, region=region):
        bpy.ops.pinned_ik.edit_bar("INVOKE_DEFAULT", action="ADD")  # A double click cannot be simulated.
    assert len(goals()) == count + 1 and goals()[-1].frame_start == last and goals()[-1].bone == goals()[index].bone
    yield from hand.move(spot(count, last + 3)[0])
    yield from hand.tap("X")
    assert len(goals()) == count
    goals()[index].frame_start, goals()[index].frame_end = first, last
    yield from settled()


def settled():
    """Until the pause after a change has passed, and the update that follows it is done."""
    yield from window.wait()
    while activity.progress or refreshing.watch.changed or bpy.app.timers.is_registered(refreshing._on_pause):
        yield


def nudging():
    def wrist(frame):
        bpy.context.scene.frame_set(frame)
        return bone("hand.L").head.copy()

    before = {frame: wrist(frame) for frame in (64, 56, 40)}
    window.look_at(bone("hips").head, 3.5, 60)
    yield from settled()
    yield from grab("hand.L")
    yield from hand.move(Vector(hand.at) + Vector((-20, 50)))
    yield from hand.move(Vector(hand.at) + Vector((-20, 50)))
    for _ in range(3):
        yield from hand.send("WHEELUPMOUSE", "PRESS")
    yield from hand.send("LEFTMOUSE", "RELEASE")
    yield from settled()
    moves = {frame: (wrist(frame) - place).length for frame, place in before.items()}
    assert moves[40] > 0.2 and 0.005 < moves[56] < 0.1 and moves[64] < 1e-6 and slide() < 1e-4, moves
    assert [edit.name for edit in api.list_edits(rig())] == ["Fix Feet", "Nudge hand.L 40"]
    bpy.context.scene.frame_set(40)
    yield from settled()
    yield from hand.press("edits[1].enabled", across=(0.8,))
    yield from settled()
    assert (wrist(40) - before[40]).length < 1e-6
    yield from undo()
    yield from settled()
    assert abs((wrist(40) - before[40]).length - moves[40]) < 1e-5
    yield from undo()
    yield from settled()
    assert (wrist(40) - before[40]).length < 1e-6 and len(api.list_edits(rig())) == 1


def moving_a_footprint():
    def ankle():
        bpy.context.scene.frame_set(frame)
        return bone(taken.bone).head.copy()

    bpy.context.scene.frame_set(20)
    window.look_at((0.3, -1.2, 0.3), 4, 100)
    window.area().spaces[0].region_3d.view_rotation.rotate(Euler((0, -0.5, 0)))
    yield from settled()
    taken = next(own for own in refreshing.footprints.value if own.frames[0] > 8)
    frame = sum(taken.frames) // 2
    before = ankle()
    yield from settled()
    start = window.pixel(taken.middle)
    yield from window.pull(hand, start, window.pixel(taken.middle + (0.12, 0, 0)) - start)
    yield from settled()
    assert api.list_edits(rig())[-1].kind == "FOOTPRINT" and (ankle() - before - Vector((0.12, 0, 0))).length < 0.02
    yield from undo()
    assert (ankle() - before).length < 1e-6


def readme_steps():
    """The buttons are those that the README's steps name, in its order."""
    steps = (studio.ROOT / "README.md").read_text().partition("## First steps")[2].partition("\n## ")[0]
    named = iter(re.findall(r"[Cc]lick\s+\*\*(.*?)\*\*", steps, re.DOTALL))
    buttons = {cls.bl_label: cls.bl_idname for cls in ui.CLASSES if "_OT_" in cls.__name__}

    def click(label):
        assert " ".join(next(named).split()) == label
        yield from hand.press(buttons[{"Drag": "Drag Tool", "Nudge": "Nudge Tool"}.get(label, label)] + "(")
        while activity.progress:
            yield

    yield from hand.open_sidebar()
    yield from click("Add Demo Figure")
    yield from click("Pin")
    assert sorted(goal.bone for goal in rig().pinned_ik.goals) == ["foot.L", "foot.R"]
    pinned = feet()
    yield from click("Drag")
    for part in (dragging(pinned), live_solving(pinned), moving_handles()):
        yield from part
    api.remove_goal(rig(), "hand.R position")
    assert "hand.R target" not in bpy.data.objects
    yield from baking(pinned)
    yield from click("Load Sliding Walk")
    assert slide() > 0.1
    yield from click("Fix Feet")
    assert slide() < 1e-4 and result_lines(rig())[0][0].endswith("mm → none")
    yield from click("Show Original")
    assert slide() > 0.1
    yield from hand.press("pinned_ik.compare")
    assert slide() < 1e-4
    yield from click("Nudge")
    yield from nudging()
    yield from editing_bars()
    yield from click("Add Stocky Figure")
    yield from click("Retarget")
    assert slide("Stocky") < 1e-4 and bpy.data.objects["Stocky"].pose.bones["hips"].head.y < -0.5
    yield from undo()
    assert bpy.data.objects["Stocky"].animation_data is None
    yield from undo()
    yield from click("Add Stairs")
    yield from click("Follow Path")
    bpy.context.scene.frame_set(bpy.context.scene.frame_end)
    assert bone("hips").head.z > 1.9 and api.list_edits(rig())[-1].reached and next(named, None) is None
    yield from moving_a_footprint()


def story():
    yield from readme_steps()
    for _ in range(2):
        ik_addon.unregister()
        yield from window.wait()
        ik_addon.register()
        yield from window.wait()


window.tell(story())
