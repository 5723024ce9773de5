"""Taking a file through a worker's task, in this process, and opening the result."""

import json
import subprocess

import bpy
import numpy as np
import watch
from commands import ASSETS
from needs import ROOT, missing, program

import ik_addon
from ik_addon import api
from ik_addon.cli import clips
from ik_addon.cli.task import FileTask
from ik_addon.formats import importing, library
from ik_addon.formats.fbx.tree import Tree, child, element

READERS = ROOT / "tests" / "readers"


def node(*words):
    """What Khronos's validator or three.js says of a file."""
    if not (READERS / "node_modules").is_dir():
        missing("tests/readers/node_modules")
    done = subprocess.run([program("node"), READERS / "read.js", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def reopened(path):
    if path.suffix == ".blend":
        ik_addon.unregister()
        bpy.ops.wm.open_mainfile(filepath=str(path))
    else:
        importing.load(path)
    return max((item for item in bpy.data.objects if item.pose), key=lambda rig: len(rig.pose.bones))


def head(rig, name):
    return rig.matrix_world @ rig.pose.bones[name].head


def process(command, source, output, **settings):
    """A worker's task, in this process."""
    every = settings.pop("all_actions", False)
    return clips.process(FileTask(command, str(source), str(output), job=settings, all_actions=every), output)


def two_links(rig):
    """The top and the tip of two links in the limb that hangs deepest, legs first; and that limb's end."""
    bones, found = rig.data.bones, []
    for limb in api.describe_body(rig).limbs:
        upper, lower = bones[limb.upper], bones[limb.lower]
        ends = [end for end in (bones.get(limb.end or ""), *lower.children) if end and lower in end.parent_recursive]
        base, tip = (upper, ends[0]) if ends else (upper.parent, lower)
        found.append((limb.kind, -len(upper.parent_recursive), base.name, tip.name, limb.end or tip.name))
    return min(found)[2:]


def pinned(source, output):
    """Holds a limb's end a little nearer its root for some frames, and checks the output. Returns its channels."""
    loaded = importing.load(source)
    rig = max((item for item in bpy.data.objects if item.pose), key=lambda own: len(own.pose.bones))
    settings = {"armature": rig.name}
    clips = [clip for clip in loaded.clips if rig in clip.parts and clip.span[1] - clip.span[0] > 8]
    clip = clips[-1] if clips else None
    if clip:
        loaded.library.play(clip)
        settings["action"] = clip.parts[rig][0].name
    base, tip, end = two_links(rig)
    first = library.whole_frames(clip.span)[0] if clip else 1
    chain = [tip, *(bone.name for bone in rig.pose.bones[tip].parent_recursive)]
    frames, size = range(first + 3, first + 7), (head(rig, tip) - head(rig, base)).length
    places = watch.over(frames, lambda: head(rig, tip).lerp(head(rig, base), 0.1))
    # Exported controls and loose feet that sit on a limb's end have to go along with it.
    at_end = [bone for bone in rig.pose.bones if (head(rig, bone.name) - head(rig, end)).length < 0.25 * size]
    loose = [bone.name for bone in at_end if rig.pose.bones[base] not in bone.parent_recursive]
    keys = [{"frame": frame, "location": place.tolist()} for frame, place in zip(frames, places, strict=True)]
    goal = {"bone": tip, "base": base, "point": "HEAD", "kind": "POSITION", "keys": keys}
    name, index = rig.name, loaded.clips.index(clip) if clip else -1
    outcome = process("bake", source, output, frames=(frames[0], frames[-1]), goal=[goal], **settings)
    assert outcome["status"] == "done" and not any("anew" in note for note in outcome["notes"]), outcome
    again = importing.load(output)
    again.library.play(again.clips[index])
    rig = bpy.data.objects[output.stem if output.suffix == ".bvh" else name]
    # A limb is about half a metre long, so this is a tenth of a millimetre.
    assert np.abs(watch.over(frames, lambda: head(rig, tip)) - places).max() < 2e-4 * size
    keyed = dict.fromkeys(loose, ("rotation", "translation")) | dict.fromkeys(
        chain[: chain.index(base) + 1], ("rotation",)
    )
    return keyed, clip and clip.place, frames


def walker(path, **more):
    bpy.ops.wm.open_mainfile(filepath=str(ASSETS / "walk.blend"))
    bpy.context.scene.frame_end = 30
    if path.suffix == ".fbx":
        bpy.ops.export_scene.fbx(filepath=str(path), add_leaf_bones=False, bake_anim_use_nla_strips=False, **more)
    else:
        bpy.ops.export_scene.gltf(filepath=str(path), **more)
    return path


def dressed_as_from_maya(path, order, pivots=0.01):
    tree, random = Tree(path), np.random.default_rng(order)
    for model in tree.every(b"Model").values():
        if model.props[2] == b"LimbNode":
            sizes = {b"PreRotation": 15, b"PostRotation": 10, b"RotationPivot": pivots, b"RotationOffset": pivots}
            table = child(model, b"Properties70").elems
            table[:] = [own for own in table if own.props[0] != b"RotationActive"]
            table.append(element(b"P", "SSSSI", b"RotationActive", b"bool", b"", b"", 1))
            table.append(element(b"P", "SSSSI", b"RotationOrder", b"enum", b"", b"", order))
            for name, size in sizes.items():
                values = random.uniform(-size, size, 3).tolist()
                table.append(element(b"P", "SSSSDDD", name, b"Vector3D", b"Vector", b"", *values))
    tree.save(path)
    return path
