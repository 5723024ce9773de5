"""Operators, panels and menus on this wheel's Blender."""

from types import SimpleNamespace

import bpy
import edits
import pytest
import rigs
import studio
import watch
from needs import ROOT

import ik_addon
from ik_addon import api, ui
from ik_addon.rig import compat
from ik_addon.rig import scene as borrowed
from ik_addon.rig.stored import choices, properties
from ik_addon.ui.common import refreshing, shapes
from ik_addon.ui.sidebar import menus
from ik_addon.ui.timeline import bars
from ik_addon.ui.viewport import drag_tool, overlay
from ik_addon.verbs.edit import entries

ops = bpy.ops.pinned_ik
LAYOUT = bpy.types.UILayout.bl_rna


class Layout:
    """Stands where a window's layout would, and checks each call against this Blender's own description of it."""

    def __init__(self, seen):
        self.__dict__["seen"] = seen

    def __setattr__(self, name, value):
        assert not LAYOUT.properties[name].is_readonly
        self.__dict__[name] = value

    def __getattr__(self, name):
        def call(*args, **more):
            parameters = LAYOUT.functions[name].parameters
            given = dict(zip(parameters.keys(), args, strict=False)) | more
            for key, value in given.items():
                assert parameters[key].type != "ENUM" or value in parameters[key].enum_items, (name, key, value)
                assert parameters[key].type != "BOOLEAN" or isinstance(value, bool), (name, key, value)
            self.seen.add(given.get("text"))
            for owner, prop in (
                ("data", "property"),
                ("search_data", "search_property"),
                ("dataptr", "propname"),
                ("active_dataptr", "active_propname"),
            ):
                assert owner not in given or given[prop] in given[owner].bl_rna.properties, given[prop]
            for key in ("menu", "listtype_name"):
                assert key not in given or hasattr(bpy.types, given[key])
            if "operator" not in given:
                return Layout(self.seen)
            self.seen.add(given["operator"])
            options = bpy.context.window_manager.operator_properties_last(given["operator"])
            assert options is not None and given.get("property", "rna_type") in options.bl_rna.properties
            return Options(options.bl_rna.properties)

        return call


class Options:
    def __init__(self, known):
        self.__dict__["known"] = known

    def __setattr__(self, name, value):
        assert self.known[name].type != "ENUM" or value in self.known[name].enum_items


def drawn(classes=ui.CLASSES):
    seen = set()
    for cls in classes:
        host = SimpleNamespace(layout=Layout(seen))
        if hasattr(cls, "form"):
            host.form = lambda cls=cls, host=host: cls.form(host)
        if issubclass(cls, bpy.types.Panel | bpy.types.Menu) and (not hasattr(cls, "poll") or cls.poll(bpy.context)):
            for draw in (cls.draw, *filter(None, [vars(cls).get("draw_header_preset")])):
                draw(host, bpy.context)
        elif issubclass(cls, bpy.types.UIList) and bpy.context.object and bpy.context.object.pose:
            stored = bpy.context.object.pinned_ik
            lists = {"pairs": (stored.retarget, stored.retarget.pairs), "edits": (None, ())}
            if result := entries.result_of(bpy.context.object):
                lists["edits"] = result.pinned_ik, result.pinned_ik.edits
            owner, items = lists.get(cls.__name__.rpartition("_UL_")[2], (stored, stored.goals))
            for item in items:
                cls.draw_item(host, bpy.context, host.layout, owner, item, 0, None, "")
    return seen


def choose(rig, *names):
    borrowed.set_mode(rig, "POSE")
    for bone in rig.pose.bones:
        compat.select(bone, bone.name in names)
    rig.data.bones.active = rig.data.bones[names[-1]]


def words(seen):
    return " ".join(filter(None, seen))


def test_the_panel_says_what_to_do_next():
    assert "pinned_ik.add_figure" in drawn([ui.panels.PINNED_IK_PT_main]) and not ops.solve.poll()
    ops.add_figure()
    seen = drawn([ui.panels.PINNED_IK_PT_main])
    assert {
        f"pinned_ik.{name}" for name in ("pin", "use_drag_tool", "fix_feet", "bake")
    } <= seen and "Select feet" in words(seen)
    with pytest.raises(RuntimeError, match="Pin a bone or add a goal first"):
        ops.bake()


def test_every_panel_and_menu_draws_in_every_state():
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "fixtures" / "format_1.blend"))
    rig = bpy.data.objects["Figure"]
    stored = rig.pinned_ik
    rigs.reaching(rig, (9, 9, 9), bone="toe.R", chain="BONE")
    api.solve(rig)
    assert "pinned_ik.jump" in drawn([ui.goal_panels.PINNED_IK_PT_report])
    bpy.data.objects.remove(bpy.data.objects["knee target"])
    stored.use_floor, bpy.context.scene.pinned_ik.drag_chain = True, "BASE"
    for index in range(len(stored.goals)):
        stored.active_goal, stored.solver = index, choices.SOLVERS[index % 6][0]
        choose(rig, ("hips", "shin.L", "neck")[index % 3])
        seen = drawn()
    drag_tool.DragTool.draw_settings(bpy.context, Layout(seen), None)
    menus._entry(SimpleNamespace(layout=Layout(seen)), bpy.context)
    options = bpy.context.window_manager.operator_properties_last("pinned_ik.bake")
    for keying in ("STEP", "EXISTING", "REDUCED"):
        ui.solve_operators.PINNED_IK_OT_bake.draw(
            SimpleNamespace(layout=Layout(seen), keying=keying, bl_rna=options.bl_rna), None
        )
    assert next((ROOT / bpy.utils.system_resource("DATAFILES")).glob(f"icons/{drag_tool.DragTool.bl_icon}.dat"))


def test_the_list_of_edits_is_drawn_and_worked_from_the_panel():
    rig, _ = edits.walking(48)
    choose(rig, "hand.L")
    ops.fix_feet(), edits.reach(rig, "hand.R", 20), ops.bake()
    watch.go(30)
    before = watch.head(rig, "hand.L")
    ops.nudge(offset=(0, 0, 0.2))
    stored = rig.animation_data.action.pinned_ik
    for stored.active_edit in range(3):
        assert "pinned_ik.apply_as_layer" in drawn()
    assert refreshing.look() is None and (watch.head(rig, "hand.L") - before).z == pytest.approx(0.2, abs=1e-4)
    stored.edits[2].nudge.offset = 0, 0, 0.1
    assert refreshing.look() == rig and "Out of Date: Update" in drawn()
    ops.update()
    assert refreshing.look() is None and (watch.head(rig, "hand.L") - before).z == pytest.approx(0.1, abs=1e-4)
    ops.remove_edit()
    assert edits.names(rig) == ["Fix Feet", "Goals"] and (watch.head(rig, "hand.L") - before).length < 1e-5
    ops.apply_edits()
    assert "pinned_ik.apply_as_layer" not in drawn([ui.edit_panel.PINNED_IK_PT_edits])


def test_the_layout_check_can_fail():
    for wrong in (
        lambda own: own.label(icon="NO_SUCH"),
        lambda own: own.prop(bpy.context.scene, "nope"),
        lambda own: own.operator("a.b"),
    ):
        with pytest.raises(AssertionError):
            wrong(Layout(set()))


def test_every_operator_is_in_a_menu_and_has_a_tooltip():
    operators = [cls for cls in ui.CLASSES if issubclass(cls, bpy.types.Operator)]
    listed = {cls.bl_idname for cls in operators if "INTERNAL" not in cls.bl_options}
    assert listed <= drawn(menus.CLASSES) and all(cls.__doc__ for cls in operators)


def test_registering_twice_leaves_nothing_behind(scene):
    def traces():
        handlers = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
        hooks = [hook for own in handlers if isinstance(own, list) for hook in own]
        hooks += [hook for host in menus.HOSTS for hook in getattr(bpy.types, host)._dyn_ui_initialize()]
        return (
            [hook for hook in hooks if hook.__module__.startswith("ik_addon")],
            [cls for cls in (*ui.CLASSES, *properties.CLASSES) if cls.is_registered],
            [
                kind
                for kind in (bpy.types.Object, bpy.types.PoseBone, bpy.types.Scene)
                if "pinned_ik" in kind.bl_rna.properties
            ],
        )

    before = traces()
    for _ in range(2):
        scene.pinned_ik.live_solve = True
        ik_addon.unregister()
        assert traces() == ([], [], [])
        ik_addon.register()
        ik_addon.register()
        scene.pinned_ik.live_solve = False
        assert traces() == before


@pytest.mark.parametrize(
    "kind", [name for name in choices.names(choices.KINDS) if name not in ("ATTACH", "COMFORT", "AVOID", "GRIP")]
)
def test_a_new_goal_and_its_target_move_nothing(figure, kind):
    choose(figure, "foot.L", "foot.R")
    ops.pin()
    choose(figure, "foot.L" if kind == "CONTACT" else "forearm.L")
    before = watch.pose(figure)
    assert ops.add_goal(kind=kind) == ops.solve() == {"FINISHED"}
    assert (watch.pose(figure) == before).all() and "All" in figure.pinned_ik.outcome
    ops.remove_goal()
    assert len(figure.pinned_ik.goals) == 2


@pytest.mark.parametrize("auto", [False, True])
def test_solve_honours_auto_keying(figure, scene, auto):
    choose(figure, "hand.L")
    ops.add_goal()
    ops.select_target()
    target, scene.tool_settings.use_keyframe_insert_auto = bpy.context.object, auto
    target.location.z += 0.3
    ops.solve()
    assert len(watch.curves(figure)) == 23 * auto  # The arm, and the hips that carry it.
    ops.key_pose()
    watch.go(9)
    assert len(watch.curves(figure)) == 23 and watch.distance(figure, "hand.L", target) < 1e-4


def test_one_click_pins_and_unpins(figure):
    choose(figure, "foot.L", "foot.R")
    for kind, expected in (("POSE", ["POSE"] * 2), ("POSITION", ["POSITION"] * 2), ("POSITION", [])):
        ops.pin(kind=kind)
        assert [goal.kind for goal in figure.pinned_ik.goals] == expected


def test_joint_and_feet_buttons(figure):
    studio.walk(figure, 48, travel=1.3)
    choose(figure, "hand.L")
    ops.joint_preset(preset="HINGE", axis="Z")
    ops.mirror_joints()
    assert figure.pose.bones["hand.R"].lock_ik_x and not figure.pose.bones["hand.R"].lock_ik_z
    with pytest.raises(RuntimeError, match="connected"):
        ops.joint_preset(preset="SLIDER")
    choose(figure, "neck", "upper_arm.L")
    ops.prefer_pose()
    ops.learn_limits()
    ops.copy_joint()
    assert figure.pose.bones["neck"].use_ik_limit_x and any(figure.pose.bones["neck"].pinned_ik.preferred)
    ops.find_legs()
    ops.remove_limb()
    ops.detect_contacts()
    ops.fix_feet(detect=False)
    assert len({goal.bone for goal in figure.pinned_ik.goals}) == 1 and "skates" in figure.pinned_ik.outcome
    ops.find_legs()
    ops.clean_up(filter_jitter=False)
    assert "Slide:" in figure.pinned_ik.outcome and "floor" in figure.pinned_ik.outcome


def colours(lines):
    return {colour[:3] for parts in lines.by_width.values() for _, colour in parts}


def test_the_overlay_has_a_shape_for_every_kind():
    bpy.ops.wm.open_mainfile(filepath=str(ROOT / "tests" / "fixtures" / "format_1.blend"))
    rig = bpy.data.objects["Figure"]
    for goal in rig.pinned_ik.goals:
        goal.enabled = True
    watch.go(45)
    wanted = (shapes.MET, shapes.MISSED, shapes.IDLE, shapes.CHAIN, shapes.STIFF, shapes.BALL)
    assert colours(shapes.viewport(rig)) == {colour[:3] for colour in wanted}
    assert len({shapes.SHAPES[kind].tobytes() for kind in choices.names(choices.KINDS)}) == len(choices.KINDS)
    assert {bar[2:4] for bar in bars.bars_of(rig)} == {((5, 15), (3, 4)), ((40, 50), (0, 0))}
    assert not overlay._handles


def test_retarget_from_the_panel(tmp_path):
    ops.add_figure(), ops.demo_walk()
    assert not ops.retarget.poll() and "pinned_ik.add_stocky" in drawn()
    ops.add_stocky()
    rig = bpy.context.object
    stored = rig.pinned_ik.retarget
    ops.map_bones()
    stored.pairs["forearm.L"].source = ""
    ops.map_bones(corrections="MIRROR"), ops.save_mapping(filepath=str(tmp_path / "map.toml"))
    ops.map_bones(corrections="RESET")
    assert all(pair.source for pair in stored.pairs)
    ops.load_mapping(filepath=str(tmp_path / "map.toml"))
    assert [pair.name for pair in stored.pairs if not pair.source] == ["forearm.L", "forearm.R"]
    stored.root_motion, stored.use_source_reference = "NONE", True
    assert ops.retarget() == {"FINISHED"} and "Limb error" in words(drawn())
    watch.go(30)
    assert abs(rig.pose.bones["hips"].head.y) < 0.1 and watch.turned(rig)[rig.pose.bones.find("forearm.R")] < 1e-3

    stored.use_file, stored.filepath, stored.root_motion = True, str(ROOT / "assets" / "walk.blend"), "HIPS"
    assert ops.retarget() == {"FINISHED"} and rig.animation_data.action.name == "walk" and drawn()
    watch.go(30)
    assert rig.pose.bones["hips"].head.y < -0.5
    stored.filepath = str(tmp_path / "absent.bvh")
    with pytest.raises(RuntimeError, match=r"absent\.bvh"):
        ops.retarget()
