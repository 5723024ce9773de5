"""The drag tool's logic and Live Solve, without a window."""

import bpy
import numpy as np
import pytest
import studio
import watch
from mathutils import Matrix, Vector

from ik_addon import api
from ik_addon.rig.reading import sampling
from ik_addon.ui.common import live_handlers
from ik_addon.ui.viewport.gesture import Gesture, View, pick
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.pose.live_solving import LiveSolver
from ik_addon.verbs.setup.solver_options import options_of

EYE = np.array(
    (Matrix.Rotation(0.5, 4, "Z") @ Matrix.Translation((0, -4, 1)) @ Matrix.Rotation(1.5, 4, "X")).inverted()
)
SIZE = np.array([800, 800])
VIEWS = {
    "orthographic": View(np.diag([0.5, 0.5, -0.01, 1]) @ EYE, SIZE),
    "perspective": View(np.array([[2, 0, 0, 0], [0, 2, 0, 0], [0, 0, -1.002, -0.2], [0, 0, -1, 0]]) @ EYE, SIZE),
}


def feet(rig):
    watch.update()
    return np.array([watch.tip(rig, name) for name in ("foot.L", "foot.R")])


@pytest.fixture
def pinned(figure):
    for name in ("foot.L", "foot.R"):
        api.add_goal(figure, name, "POSE")
    return feet(figure)


class Mouse:
    def __init__(self, rig, bone, mode="BRANCH", view="perspective", solver="AUTO"):
        self.rig, self.view = rig, VIEWS[view]
        self.drag = Drag(rig, bone, 1.0, mode, "ribs", options_of(rig, solver))
        self.start = self.at = self.view.project(self.drag.handle)[0]
        self.gesture = Gesture(self.drag, self.view, self.at, held=True)

    def key(self, kind, value="PRESS"):
        return self.gesture.event(kind, value, self.at)

    def to(self, offset, steps=10, shift=False):
        """Yields the pose after each step."""
        for pixel in np.linspace(self.at, self.start + offset, steps + 1)[1:]:
            self.at = pixel
            self.gesture.event("MOUSEMOVE", "NOTHING", self.at, shift)
            yield watch.pose(self.rig)

    def go(self, offset, **more):
        return np.array(list(self.to(offset, **more)))


@pytest.mark.parametrize("view", VIEWS)
def test_picking_takes_the_point_on_the_bones_axis(figure, view):
    bone = figure.pose.bones["thigh.L"]
    pixel = VIEWS[view].project(np.array(bone.head.lerp(bone.tail, 0.7)))[0]
    assert pick(figure, VIEWS[view], pixel + (4, 0)) == ("thigh.L", pytest.approx(0.7, abs=0.01))
    assert pick(figure, VIEWS[view], pixel + (300, 0)) is None


@pytest.mark.parametrize("solver", ["AUTO", "DLS", "CONSTRAINT", "CCD", "TRANSPOSE"])
@pytest.mark.parametrize("view", VIEWS)
def test_the_handle_goes_to_the_nearest_point_of_the_cursors_ray(figure, view, solver):
    start, mouse = figure.pose.bones["hand.L"].tail.copy(), Mouse(figure, "hand.L", view=view, solver=solver)
    mouse.go((-10, 70))
    end = figure.pose.bones["hand.L"].tail
    assert np.abs(mouse.view.project(np.array(end))[0] - mouse.at).max() < 0.3
    assert abs(np.dot(end - start, mouse.view.ray(mouse.at)[1])) < 1e-3


def test_two_bone_drags_a_leg_and_refuses_a_whole_body(figure):
    mouse = Mouse(figure, "shin.L", solver="TWO_BONE")
    mouse.go((10, 50))
    assert np.abs(mouse.view.project(np.array(figure.pose.bones["shin.L"].tail))[0] - mouse.at).max() < 0.01
    with pytest.raises(api.IKError, match="TWO_BONE cannot"):
        Mouse(figure, "hand.L", "BODY", solver="TWO_BONE")


@pytest.mark.parametrize(("solver", "natural"), [("AUTO", 0), ("AUTO", 1), ("DLS", 0), ("CCD", 0), ("TRANSPOSE", 0)])
@pytest.mark.parametrize(("bone", "mode"), [("hips", "BRANCH"), ("hand.L", "BODY"), ("head", "BODY")])
@pytest.mark.slow
def test_pins_hold_at_every_step_and_the_pose_comes_back(figure, pinned, bone, mode, solver, natural):
    figure.pinned_ik.natural = natural
    before, mouse, poses = watch.pose(figure), Mouse(figure, bone, mode, solver=solver), []
    for offset in ((10, -60), (250, -30), (200, 200), (0, 0)):
        for pose in mouse.to(offset, 40 if solver in ("AUTO", "DLS") else 8):
            assert np.abs(feet(figure) - pinned).max() < 1e-4 and watch.outside_limits(figure) < 0.01
            poses.append(pose[:, :3, 3])
    assert (watch.pose(figure) == before).all() and np.ptp(poses, axis=0).max() > 0.3
    assert solver in ("CCD", "TRANSPOSE") or np.linalg.norm(np.diff(poses, axis=0), axis=-1).max() < 0.16


def test_no_trembling_out_of_reach(figure, pinned):
    mouse = Mouse(figure, "hand.L", "BODY")
    mouse.go((350, 200), steps=80)
    poses = np.concatenate([mouse.go((350 + k % 2, 200), steps=1) for k in range(40)])[..., :3, 3]
    assert np.linalg.norm(np.diff(poses[20:], axis=0), axis=-1).max() < 4e-3


def test_a_dragged_pelvis_stays_upright(figure, pinned):
    Mouse(figure, "hips").go((30, -60))
    assert watch.turned(figure)[0] < 1e-3 and figure.pose.bones["hips"].head.z < 0.75


@pytest.mark.parametrize("natural", [0, 1])
def test_the_knees_of_a_plain_rig_never_flip(figure, pinned, natural):
    figure.pinned_ik.natural = natural
    for side in "LR":
        api.set_joint(figure, f"shin.{side}", preset="BALL", limit_x=False)
    mouse = Mouse(figure, "hips")
    for offset in ((0, 80), (30, 60), (30, -70)):
        mouse.go(offset)
    assert figure.pose.bones["shin.L"].head.y < -0.1 and np.abs(feet(figure) - pinned).max() < 1e-4


def test_keys_during_a_drag(figure, pinned, monkeypatch):
    before, reads, present = watch.pose(figure), [], sampling.present
    monkeypatch.setattr(sampling, "present", lambda plan: reads.append(1) or present(plan))
    hand, mouse = figure.pose.bones["hand.L"], Mouse(figure, "hand.L")
    start = hand.tail.copy()
    mouse.go((-20, 60), shift=True)
    assert np.abs(mouse.view.project(np.array(hand.tail))[0] - mouse.start - (-2, 6)).max() < 0.05
    mouse.key("Z")
    mouse.go((-40, 120))
    assert (hand.tail - start).xy.length < 1e-4 < 0.2 < (hand.tail - start).z and "on Z" in mouse.gesture.status
    for wheel, chain in (("UP", "chest"), ("DOWN", "shoulder.L"), ("DOWN", "upper_arm.L")):
        mouse.key(f"WHEEL{wheel}MOUSE")
        moved = [bone.name for bone, angle in zip(figure.pose.bones, watch.turned(figure), strict=True) if angle > 1e-3]
        assert moved[0] == mouse.drag.chain[-1] == chain
    head, turn = hand.head.copy(), hand.matrix.to_quaternion()
    mouse.key("R")
    mouse.key("Z")
    radius = mouse.at - mouse.gesture.centre
    mouse.go(mouse.gesture.centre + (-radius[1], radius[0]) - mouse.start, steps=30)
    assert (hand.head - head).length < 1e-4 and watch.turn(turn, hand.matrix.to_quaternion()) == pytest.approx(
        90, abs=0.1
    )
    assert mouse.key("RIGHTMOUSE") == "CANCELLED" and (watch.pose(figure) == before).all() and len(reads) == 1


@pytest.mark.parametrize(
    ("mode", "top"), [("BONE", "hand.L"), ("BRANCH", "shoulder.L"), ("BASE", "ribs"), ("BODY", "hips")]
)
def test_the_four_chain_modes(figure, mode, top):
    Mouse(figure, "hand.L", mode).go((10, 30))
    assert figure.pose.bones[int(np.argmax(watch.turned(figure) > 1e-3))].name == top


def test_a_pin_goes_with_its_dragged_bone_and_the_drag_is_keyed(figure, pinned):
    mouse = Mouse(figure, "foot.L")
    mouse.go((10, 50))
    assert mouse.key("LEFTMOUSE", "RELEASE") == "FINISHED"
    mouse.drag.finish(set())
    lifted = feet(figure)
    assert lifted[0, 2, 3] > 0.2 and np.abs(lifted - pinned)[:, :3, :3].max() < 1e-4
    watch.go(5)
    assert api.solve(figure).reached and np.abs(feet(figure) - lifted).max() < 1e-5
    assert {curve.group.name for curve in watch.curves(figure).values()} == {"thigh.L", "shin.L", "foot.L"}


def installed():
    return live_handlers._on_update in bpy.app.handlers.depsgraph_update_post


def test_live_solve_holds_pins_follows_targets_and_never_loops(figure, pinned, scene, monkeypatch):
    target = studio.empty(figure.pose.bones["hand.L"].tail)
    api.add_goal(figure, "hand.L", "POSITION", target=target)
    before, solves, update = watch.pose(figure), [], LiveSolver.update
    monkeypatch.setattr(LiveSolver, "update", lambda *args: solves.append(update(*args)))
    assert not installed()
    scene.pinned_ik.live_solve = True
    watch.update()
    for place in ((0, -0.1, 0), (0.1, -0.3, 0), (0, 0, 0)):
        solves.clear()
        figure.pose.bones["hips"].location = place
        assert np.abs(feet(figure) - pinned).max() < 1e-4 and watch.distance(figure, "hand.L", target) < 1e-4
        figure.update_tag()
        watch.update()
        assert sum(solves) == 1
    assert (watch.pose(figure) == before).all()
    target.location += Vector((-0.1, -0.2, 0.3))
    assert watch.distance(figure, "hand.L", target) < 1e-4
    figure.pose.bones["shoulder.L"].rotation_quaternion = turn = studio.swing_twist((0.2, 0, 0))
    assert watch.distance(figure, "hand.L", target) < 1e-4 and np.allclose(
        figure.pose.bones["shoulder.L"].rotation_quaternion, turn
    )
    scene.pinned_ik.live_solve = False
    assert not installed()


def test_live_solve_survives_undo_and_loading(figure, pinned, scene, tmp_path):
    def holds():
        rig = bpy.data.objects["Figure"]
        rig.pose.bones["hips"].location.y -= 0.1
        return np.abs(feet(rig) - pinned).max() < 1e-4

    scene.pinned_ik.live_solve = True
    bpy.ops.ed.undo_push(message="on")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "live_handlers.blend"))
    scene.pinned_ik.live_solve = False
    bpy.ops.ed.undo_push(message="off")
    bpy.ops.ed.undo()
    assert holds()
    studio.new_scene()
    assert not installed()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "live_handlers.blend"))
    assert holds()


def test_live_solve_stays_out_of_renders_and_bakes(figure, pinned, scene, monkeypatch, tmp_path):
    studio.crouch(figure)
    bpy.ops.object.camera_add()
    scene.camera, scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = (
        bpy.context.object,
        "CYCLES",
        1,
        False,
    )
    scene.render.resolution_x = scene.render.resolution_y = 4
    scene.frame_start, scene.frame_end, scene.render.filepath = 29, 30, str(tmp_path / "frame")
    scene.pinned_ik.live_solve, solves = True, []
    watch.update()
    monkeypatch.setattr(LiveSolver, "update", lambda *args: solves.append(1))
    bpy.ops.render.render(animation=True)
    api.bake(figure, 1, 60)
    assert not solves and len(list(tmp_path.iterdir())) == 2
