"""Speed and memory on the project's own rigs, beside Blender's IK in the same run. Prints Markdown.

python scripts/benchmarks/run.py [SECTION...]
"""

import os
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

import bpy
import control_rigs
import editing
import numpy as np
import releases
import studio
from timing import Rows, timed

import ik_addon
from ik_addon import api
from ik_addon.rig import compat
from ik_addon.rig.body import anatomy_cache
from ik_addon.verbs.demo import mannequin, stocky
from ik_addon.verbs.pose.dragging import Drag
from ik_addon.verbs.setup.solver_options import options_of

LIMBS = [
    (f"{upper}.{side}", f"{lower}.{side}")
    for upper, lower in (("thigh", "shin"), ("upper_arm", "forearm"))
    for side in "LR"
]
SEEDS = range(101, 111)  # of paths that played no part in tuning
REPEATS = 3  # Each time is the least of so many.


def ik_constraint(rig: Any, bone: str, target: Any, count: int = 0, oriented: bool = False) -> None:
    constraint = rig.pose.bones[bone].constraints.new("IK")
    constraint.target, constraint.chain_count, constraint.use_rotation = target, count, oriented


def bake_action(rig: Any, names: list[str], channels: Any = ("ROTATION",)) -> float:
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="POSE")
    for bone in rig.pose.bones:
        compat.select(bone, bone.name in names)
    options = {"visual_keying": True, "clear_constraints": True, "use_current_action": True, "only_selected": True}
    last = bpy.context.scene.frame_end
    return timed(
        bpy.ops.nla.bake, frame_start=1, frame_end=last, bake_types={"POSE"}, channel_types=set(channels), **options
    )


def on_goal(rig: Any, target: Any, oriented: bool) -> bool:
    tip, wanted = studio.tip(rig, rig.pose.bones[-1].name), target.matrix_world
    turn = tip.to_quaternion().rotation_difference(wanted.to_quaternion())
    near = (tip.translation - wanted.translation).length < 1e-4 * sum(bone.length for bone in rig.data.bones)
    return near and (not oriented or np.linalg.norm(turn[1:]) < np.sin(np.radians(0.05)))


def solvers() -> Rows:
    """Reachable goals from the straight rest pose: the share met, and the median time."""
    cases = {"arm": ("arm", 3, "POSITION"), "arm, pose": ("arm", 3, "POSE"), "robot, pose": ("robot", 7, "POSE")}
    cases |= {"tail": ("tail", 16, "POSITION"), "two bones": ("arm", 2, "POSITION")}
    yield ["Solver", *cases]
    for solver in ("Blender", "AUTO", "DLS", "CONSTRAINT", "CCD", "TRANSPOSE", "TWO_BONE"):
        row = [solver]
        for name, count, kind in cases.values():
            if solver == "TWO_BONE" and (name != "arm" or (count, kind) == (3, "POSITION")):
                row.append("n/a")
                continue
            studio.new_scene()
            joints, rng, tip = studio.CHAINS[name][:count], np.random.default_rng(1), f"b{count - 1}"
            rig, target, goals, hits, times = studio.chain(joints), studio.empty(), [], [], []
            for _ in range(40):
                for bone, turn in zip(
                    rig.pose.bones, studio.swing_twist(studio.legal_angles(joints, rng)), strict=True
                ):
                    bone.rotation_quaternion = turn
                bpy.context.view_layer.update()
                goals.append(studio.tip(rig, tip))
            if solver == "Blender":
                ik_constraint(rig, tip, target, oriented=kind == "POSE")
            else:
                api.add_goal(rig, tip, kind, target=target)
            for target.matrix_world in goals:
                for bone in rig.pose.bones:
                    bone.matrix_basis.identity()
                times.append(
                    timed(bpy.context.view_layer.update) if solver == "Blender" else timed(api.solve, rig, solver)
                )
                hits.append(on_goal(rig, target, kind == "POSE"))
            row.append(f"{np.mean(hits):.0%}, {1e3 * np.median(times):.3g} ms")
        yield row


def _path(name: str, kind: str, ours: bool, seed: int) -> tuple[float, float, int]:
    scene, joints = studio.new_scene(600), studio.CHAINS[name]
    rig = studio.chain(joints)
    (target, largest), tip = studio.reachable_path(rig, joints, 600, seed), rig.pose.bones[-1].name
    if ours:
        api.add_goal(rig, tip, kind, target=target)
    else:
        ik_constraint(rig, tip, target, oriented=kind == "POSE")
    seconds, hits, turns = timed(api.bake, rig) if ours else bake_action(rig, rig.pose.bones.keys()), [], []
    for frame in range(1, 601):
        scene.frame_set(frame)
        hits.append(on_goal(rig, target, kind == "POSE"))
        turns.append([bone.rotation_quaternion.normalized() for bone in rig.pose.bones])
    steps = 2 * np.arccos(np.abs((np.array(turns[1:]) * turns[:-1]).sum(-1)).clip(0, 1)).max(1)
    return seconds, float(np.mean(hits)), int((steps > 3 * largest).sum())


def paths() -> Rows:
    """Ten paths of 600 frames that a smooth motion can follow. A pop is a step three times that motion's largest."""
    yield ["Chain", "On goal", "Pops", "Blender: on goal", "Blender: pops", "Time over Blender's: median", "Worst"]
    for name in studio.CHAINS:
        for kind in ("POSITION", "POSE"):
            ours, theirs = (
                np.array([min(_path(name, kind, side, seed) for _ in range(2)) for seed in SEEDS])
                for side in (True, False)
            )
            shares = [cell for runs in (ours, theirs) for cell in (f"{runs[:, 1].mean():.2%}", int(runs[:, 2].sum()))]
            ratios = ours[:, 0] / theirs[:, 0]
            yield [f"{name}, {kind.lower()}", *shares, f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"]


def _lowered_walk(count: int, ours: bool | None, heavy: bool = False, stepped: bool = False) -> Any:
    """A walking figure, lowered by 4 cm, whose four limbs are to go back onto their paths.

    `ours` chooses between goals and IK constraints, and None gives neither.
    """
    scene, frames, paths = studio.new_scene(fps=30), np.arange(1, count + 1), []
    rig = studio.figure(body=False)
    studio.walk(rig, count)
    for frame in range(1, 31):
        scene.frame_set(frame)
        paths.append([rig.pose.bones[lower].tail.copy() for _, lower in LIMBS])
    rig.location.z = -0.04
    strides = np.outer((frames - 1) // 30, (0, -studio.STRIDE, 0))
    for index, (upper, lower) in enumerate(LIMBS):
        target = studio.empty()
        studio.key(target, "location", frames, np.array(paths)[(frames - 1) % 30, index] + strides)
        if stepped:
            target.constraints.new("LIMIT_SCALE")
        if ours:
            api.add_goal(rig, lower, "POSITION", target=target, base=upper)
        elif ours is not None:
            ik_constraint(rig, lower, target, 2)
    if heavy:
        bpy.ops.mesh.primitive_uv_sphere_add(segments=500, ring_count=400)
        mesh = bpy.context.object
        for name in ("hips", "thigh.L", "thigh.R", "chest"):
            mesh.vertex_groups.new(name=name).add(range(len(mesh.data.vertices)), 0.25, "REPLACE")
        mesh.modifiers.new("Skin", "ARMATURE").object = rig
    bpy.context.view_layer.update()
    return rig


def _pins_row(title: str, count: int, repeats: int = REPEATS, **scene: bool) -> list[Any]:
    names = [name for limb in LIMBS for name in limb]
    ours = min(timed(api.bake, _lowered_walk(count, True, **scene)) for _ in range(repeats))
    theirs = min(bake_action(_lowered_walk(count, False, **scene), names) for _ in range(repeats))
    return [title, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"]


def pins() -> Rows:
    """Four limbs over 3,000 frames, against IK constraints with Bake Action."""
    yield ["Scene", "Seconds", "Blender", "Times faster"]
    yield _pins_row("Curves read directly", 3000)
    yield _pins_row("Constrained targets, so the scene is stepped", 3000, stepped=True)


def mesh() -> Rows:
    """The same over 600 frames, with a skinned mesh of 200,000 vertices."""
    yield ["Scene", "Seconds", "Blender", "Times faster"]
    yield _pins_row("Curves read directly", 600, 1, heavy=True)
    yield _pins_row("Constrained targets, so the scene is stepped", 600, 1, heavy=True, stepped=True)


def _sliding_walk(count: int) -> Any:
    studio.new_scene(fps=30)
    rig = studio.figure(body=False)
    studio.walk(rig, count, travel=1.25)
    return rig


def feet() -> Rows:
    """Fix Feet on a walk with 25% too much travel, detection included."""
    yield ["Frames", "Seconds", "Contacts", "Worst slide before (mm)", "After (mm)"]
    for count in (300, 3000):
        rig, reports = _sliding_walk(count), []
        seconds = timed(lambda rig=rig, reports=reports: reports.append(api.fix_feet(rig)))
        slides = [1e3 * max(getattr(c, name) for c in reports[0].contacts) for name in ("slide_before", "slide_after")]
        yield [f"{count:,}", f"{seconds:.2f}", len(reports[0].contacts), f"{slides[0]:.0f}", f"{slides[1]:.2g}"]


def memory() -> Rows:
    """30,000 frames: the time, and the peak memory above that of Blender with the clip loaded."""
    yield ["Work", "1.1.0", "Now", "Ratio of memory"]
    count = 30_000
    rig, targets = _lowered_walk(count, None), sorted(item.name for item in bpy.data.objects if not item.pose)
    listed = [(lower, "POSITION", name, upper) for (upper, lower), name in zip(LIMBS, targets, strict=True)]
    yield releases.memory_row("Four limbs", rig, listed)
    yield releases.memory_row("Fix Feet", _sliding_walk(count), [])
    for title, name in (("16-bone tail, pose", "tail"), ("Robot, pose", "robot")):
        studio.new_scene(count)
        rig = studio.chain(studio.CHAINS[name])
        target = studio.reachable_path(rig, studio.CHAINS[name], count, 1)[0]
        yield releases.memory_row(title, rig, [(rig.pose.bones[-1].name, "POSE", target.name, None)])


def _drag_steps(bone: str, path: Any, ours: bool, **options: Any) -> tuple[Any, float]:
    """Milliseconds per step, Blender's own update included, and the worst drift of a pin."""
    studio.new_scene()
    rig, pinned = studio.figure(fingers=True, body=False), ["foot.L", "foot.R", "hand.R", "head"]
    places, times, drift = [studio.tip(rig, name).translation for name in pinned], [], 0.0
    if ours:
        for name in pinned:
            api.add_goal(rig, name, "POSE" if name.startswith("foot") else "POSITION", chain="BODY")
        move = Drag(rig, bone, 1.0, "BODY", "", options_of(rig, None, options)).move
    else:
        start, targets = studio.tip(rig, bone).translation, {name: studio.empty() for name in [*pinned, bone]}
        for name, target in targets.items():
            target.matrix_world = studio.tip(rig, name)
        for name, target in targets.items():
            ik_constraint(rig, name, target, oriented=name.startswith("foot"))

        def move(shift: Any) -> None:
            targets[bone].location = shift + start

    for shift in path:
        times.append(1e3 * timed(lambda shift=shift: (move(shift), bpy.context.view_layer.update())))
        drift = max(
            drift,
            *((studio.tip(rig, name).translation - place).length for name, place in zip(pinned, places, strict=True)),
        )
    return np.array(times), drift


def drag() -> Rows:
    """A hand of the 65-bone figure is dragged in a loop, with both feet, the other hand and the head pinned."""
    yield ["Drag", "Median (ms)", "99th percentile (ms)", "Pins drift (mm)", "Blender's tree IK: median, 99th, drift"]
    turn = np.linspace(0, 2 * np.pi, 400)[1:]
    for title, size in (("Within reach", 0.15), ("Far out of reach", 0.7)):
        path = size * np.stack(
            [-0.5 * np.sin(turn) ** 2, -(np.sin(turn) ** 2) - 0.5 * np.sin(turn), 1 - np.cos(turn)], 1
        )
        (ours, drift), (theirs, slip) = (_drag_steps("hand.L", path, side) for side in (True, False))
        blender = f"{np.median(theirs):.1f}, {np.percentile(theirs, 99):.1f}, {1e3 * slip:.3g}"
        yield [title, f"{np.median(ours):.1f}", f"{np.percentile(ours, 99):.1f}", f"{1e3 * drift:.2g}", blender]
        ours, drift = _drag_steps("hand.L", path, True, natural=1.0, avoid_body=True)
        figures = [f"{np.median(ours):.1f}", f"{np.percentile(ours, 99):.1f}", f"{1e3 * drift:.2g}"]
        yield [f"{title}, with Natural and Avoid Body", *figures, ""]


def _evaluations(call: Callable[[], Any]) -> tuple[float, int]:
    """Seconds, and how often Blender evaluated the scene."""
    seen: list[None] = []
    hooks = bpy.app.handlers.frame_change_post, bpy.app.handlers.depsgraph_update_post
    for hook in hooks:
        hook.append(lambda *_: seen.append(None))
    seconds = timed(call)
    for hook in hooks:
        hook.pop()
    return seconds, len(seen)


def rigify() -> Rows:
    """The full Rigify human of 706 bones in IK mode, with a walk of 300 frames."""
    yield ["Work", "Time", "Scene evaluations", "Bake Action on the same controls"]
    studio.new_scene()
    rig = control_rigs.rigify("human")
    control_rigs.walk(rig, 300)
    source = rig.animation_data.action
    seconds, count = _evaluations(lambda: api.find_controls(rig))
    yield ["Finding the controls, once", f"{seconds:.1f} s", count, ""]
    seconds, count = _evaluations(lambda: api.fix_feet(rig))
    compat.assign(rig.animation_data, source, compat.slot_of(rig.animation_data))
    for name in ("foot_ik.L", "foot_ik.R"):
        api.add_goal(rig, name, "POSE")
    drag, path = (
        Drag(rig, "torso", 0, "BRANCH", "", options_of(rig)),
        np.linspace(0, 1, 100)[1:, None] * (0, 0.1, -0.3),
    )
    steps = [_evaluations(lambda shift=shift: (drag.move(shift), bpy.context.view_layer.update())) for shift in path]
    drag.cancel()
    blender = bake_action(rig, ["torso", "foot_ik.L", "foot_ik.R", "hand_ik.L", "hand_ik.R"])
    yield ["Fix Feet, detection included", f"{seconds:.1f} s", f"{count / 300:.1f} a frame", f"{blender:.1f} s"]
    step, each = np.median(steps, 0)
    yield ["A step of dragging the torso, with pinned feet", f"{1e3 * step:.0f} ms", f"{each:.0f} a step", ""]


def _copy_rotations(source: Any, rig: Any) -> float:
    """Blender's way, once the bones are mapped and the rest poses agree."""
    for bone in rig.pose.bones:
        for kind in ["COPY_ROTATION", *["COPY_LOCATION"] * (bone.name == "hips")]:
            constraint = bone.constraints.new(kind)
            constraint.target, constraint.subtarget = source, bone.name
    return bake_action(rig, rig.pose.bones.keys(), {"ROTATION", "LOCATION"})


def retarget() -> Rows:
    """The demo figure's walk onto the stocky figure, both with their skins, and with nothing remembered."""
    yield ["Frames", "Seconds", "Copy Rotation and Bake Action", "Ratio", "Most memory in arrays (MB)"]

    def pair(count: int) -> tuple[Any, Any]:
        studio.new_scene(count, 30)
        anatomy_cache.forget()
        mannequin.dress(source := studio.figure(body=False))
        studio.walk(source, count, travel=1.1, loose=True)
        return source, stocky.build()

    for count in (300, 3000, 30000):
        repeats = REPEATS if count < 10000 else 1
        ours, theirs = (
            min(run(*pair(count)) for _ in range(repeats)) for run in (partial(timed, api.retarget), _copy_rotations)
        )
        rigs = pair(count)
        tracemalloc.start()
        api.retarget(*rigs)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        yield [f"{count:,}", f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}", f"{peak:.0f}"]


def reading() -> Rows:
    """Reading a body from its bones, skin and actions, with nothing remembered."""
    yield ["Rig", "Bones", "Seconds"]
    for title in ("The demo figure, with fingers", "The full Rigify human"):
        studio.new_scene()
        rig = control_rigs.rigify("human") if "Rigify" in title else studio.figure(fingers=True)
        (control_rigs.walk if "Rigify" in title else studio.walk)(rig, 60)
        seconds = min(timed(lambda rig=rig: (anatomy_cache.forget(), api.describe_body(rig))) for _ in range(REPEATS))
        yield [title, len(rig.pose.bones), f"{seconds:.2f}"]


RELEASE = releases.body, releases.bones, releases.one_solve, releases.rigify_drag, releases.goals, releases.folder
SECTIONS = {
    section.__name__: section
    for section in (
        solvers,
        paths,
        pins,
        mesh,
        feet,
        drag,
        rigify,
        retarget,
        *editing.SECTIONS,
        reading,
        *RELEASE,
        memory,
    )
}


def main(words: list[str]) -> None:
    ik_addon.register()
    if unknown := set(words) - SECTIONS.keys():
        sys.exit(f"There is no section {unknown.pop()}. Choose from: {', '.join(SECTIONS)}.")
    print(f"Blender {bpy.app.version_string}, numpy {np.__version__}")
    for name in words or SECTIONS:
        head, *rows = SECTIONS[name]()
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows)]
        print("", SECTIONS[name].__doc__, "", *lines, sep="\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
    sys.stdout.flush()
    os._exit(0)  # Once Rigify has run, bpy can hang as it shuts down.
