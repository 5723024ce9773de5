"""A file that keeps its format changes in the solved curves alone. The files are compared on their own structure."""

import base64
import codecs
import json
import re
import struct

import bpy
import numpy as np
import pytest
import studio
from needs import DATA, data
from trips import dressed_as_from_maya, head, pinned, process, reopened, walker

from ik_addon.formats import importing
from ik_addon.formats.fbx.tree import Tree, name_of
from ik_addon.formats.gltf.document import Document

FILES = sorted(
    str(path.relative_to(DATA))
    for path in DATA.rglob("*")
    if path.suffix in (".bvh", ".fbx", ".glb", ".gltf") and "corpus" not in path.parts
)


def glb(path):
    raw = path.read_bytes()
    length = struct.unpack_from("<I", raw, 12)[0]
    return json.loads(raw[20 : 20 + length]), raw[28 + length :]


def same_gltf(source, output, chain, place, _frames):
    (before, old), (after, new) = glb(source), glb(output)
    assert new.startswith(old[: before["buffers"][0]["byteLength"]])
    for name in ("accessors", "bufferViews"):
        assert after[name][: len(before[name])] == before[name]
    grown = ("accessors", "bufferViews", "buffers", "animations")
    assert {k: v for k, v in before.items() if k not in grown} == {k: v for k, v in after.items() if k not in grown}
    changed = set()
    for index, (a, b) in enumerate(zip(before["animations"], after["animations"], strict=True)):
        assert a == b or index == place
        assert a.get("name") == b.get("name") and b["channels"][: len(a["channels"])] == a["channels"]
        ends = [
            max(own["accessors"][s["input"]]["max"][0] for s in c["samplers"]) for own, c in ((before, a), (after, b))
        ]
        assert ends[0] == pytest.approx(ends[1], abs=1e-5)
        for channel in b["channels"]:
            if a["samplers"][channel["sampler"] :][:1] != [b["samplers"][channel["sampler"]]]:
                node = channel["target"]["node"]
                changed.add((after["nodes"][node].get("name", f"Node_{node}"), channel["target"]["path"]))
    assert changed and changed <= {(bone, path) for bone, paths in chain.items() for path in paths}


def same_bvh(source, output, chain, _place, frames):
    (head_a, a), (head_b, b) = (re.split(rb"(?<=Frame Time:)", path.read_bytes()) for path in (source, output))
    assert head_a == head_b and re.findall(rb"\s+", a) == re.findall(rb"\s+", b)
    joints = re.findall(r"(?:ROOT|JOINT)\s+(\S+)[^}]*?CHANNELS\s+(\d)", head_a.decode())
    owners = np.array([name for name, count in joints for _ in range(int(count))])
    rows, columns = np.nonzero((np.array(a.split()[1:]) != np.array(b.split()[1:])).reshape(-1, len(owners)))
    assert set(rows + 1) == set(frames) and set(owners[columns]) <= set(chain)


def flat(own):
    values = [list(value) if hasattr(value, "typecode") else value for value in own.props]
    return own.id, repr(values), bytes(own.props_type), [flat(inner) for inner in own.elems]


def same_fbx(source, output, chain, place, _frames):
    before, after = Tree(source), Tree(output)
    stamps = (b"FileId", b"CreationTime")  # Blender's writer has to set these to match the footer that it writes.
    for a, b in zip(before.root.elems, after.root.elems, strict=True):
        assert a.id in (b"Objects", *stamps) or flat(a) == flat(b)
    ours = set(before.below(place, b"AnimationCurveNode"))
    allowed = {
        curve
        for uid, model in before.every(b"Model").items()
        for group in ours.intersection(before.below(uid, b"AnimationCurveNode"))
        for curve in before.below(group, b"AnimationCurve")
        if name_of(model) in chain
    }
    changed = {uid for uid, own in before.objects.items() if flat(own) != flat(after.objects[uid])}
    assert before.version == after.version and list(before.objects) == list(after.objects)
    assert changed and changed <= allowed


QUICK = ("cmu_12_03_walk.bvh", "Fox.glb", "RiggedFigure.glb", "RobotExpressive.glb", "wild/m2m_cmu_91_50.fbx")
SAME = {".bvh": same_bvh, ".fbx": same_fbx, ".glb": same_gltf}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in FILES] or ["none"]
)
def test_each_public_file_changes_in_its_solved_curves_alone(name, tmp_path):
    source = data(name)
    output = tmp_path / f"out{source.suffix}"
    SAME[source.suffix](source, output, *pinned(source, output))


@pytest.mark.parametrize("order", [1, 2, 5])
def test_an_fbx_with_pre_rotations_pivots_and_another_rotation_order(order, tmp_path):
    source = dressed_as_from_maya(walker(tmp_path / "in.fbx", bake_anim_simplify_factor=0), order)
    same_fbx(source, tmp_path / "out.fbx", *pinned(source, tmp_path / "out.fbx"))


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("still.fbx", {"bake_anim": False}),
        ("sparse.fbx", {"bake_anim_simplify_factor": 20}),
        ("still.glb", {"export_animations": False}),
        ("spline.glb", {"export_force_sampling": False}),
        ("parts.gltf", {"export_format": "GLTF_SEPARATE"}),
    ],
)
def test_files_with_no_curves_few_keys_splines_or_several_parts(name, how, tmp_path):
    (tmp_path / "out").mkdir()
    source = walker(tmp_path / name, **how)
    held = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    pinned(source, tmp_path / "out" / name)
    assert all(path.read_bytes() == content for path, content in held.items())
    if name.endswith("gltf"):
        uri = json.loads((tmp_path / "out" / name).read_text())["buffers"][0]["uri"]
        assert base64.b64decode(uri.partition(",")[2]).startswith(held[tmp_path / "parts.bin"])


def test_a_clip_plays_from_the_files_own_pose_and_not_from_the_clip_before(tmp_path):
    document = Document(walker(tmp_path / "in.glb"))
    whole, nodes = document.json["animations"][0], document.json["nodes"]
    part = [own for own in whole["channels"] if nodes[own["target"]["node"]]["name"] == "hips"]
    document.json["animations"].append(whole | {"name": "Hips alone", "channels": part})
    document.save(tmp_path / "in.glb")
    loaded = importing.load(tmp_path / "in.glb")
    loaded.library.play(loaded.clips[1])
    assert bpy.data.objects["Figure"].pose.bones["shin.L"].matrix_basis.to_quaternion().angle < 1e-3
    pinned(tmp_path / "in.glb", tmp_path / "out.glb")


def test_keys_at_20_fps_keep_their_times(tmp_path, scene):
    studio.crouch(studio.figure())
    scene.render.fps = 20
    bpy.ops.export_scene.gltf(filepath=str(source := tmp_path / "in.glb"))
    pinned(source, tmp_path / "out.glb")
    document = Document(tmp_path / "out.glb")
    times = np.concatenate([document.read(own["input"]) for own in document.json["animations"][0]["samplers"]])
    assert np.abs(times * 20 - np.round(times * 20)).max() < 1e-3


def test_a_bvh_keeps_its_encoding_comments_and_decimal_commas(tmp_path):
    lines = data("cmu_12_03_walk.bvh").read_text().splitlines()
    lines.insert(-5, "# a remark 1 2 3")
    text = "\r\n".join(lines).replace(".", ",") + "\r\n\x1a"
    (source := tmp_path / "in.bvh").write_bytes(codecs.BOM_UTF16_BE + text.encode("utf-16-be"))
    pinned(source, tmp_path / "out.bvh")
    raw = (tmp_path / "out.bvh").read_bytes()
    after = raw[2:].decode("utf-16-be")
    assert raw.startswith(codecs.BOM_UTF16_BE) and "." not in after and after.endswith(text[-9000:])


def test_a_bvh_that_lacks_a_channel_is_exported_and_says_so(tmp_path):
    joints = "".join(
        f"{'JOINT' if n else 'ROOT'} b{n} {{ OFFSET 0 {min(n, 1)} 0 CHANNELS 1 Zrotation\n" for n in range(3)
    )
    text = (
        f"HIERARCHY\n{joints}End Site {{ OFFSET 0 1 0 }} }} }} }}\nMOTION\nFrames: 3\nFrame Time: 0.04\n"
        + "5 20 9\n" * 3
    )
    (tmp_path / "in.bvh").write_text(text)
    goal = {"bone": "b2", "base": "b0", "point": "HEAD", "kind": "POSITION", "location": [0.5, 0.8, 1.2]}
    outcome = process("bake", tmp_path / "in.bvh", tmp_path / "out.bvh", goal=[goal])
    assert "lacks a channel" in outcome["notes"][0]
    assert np.allclose(head(reopened(tmp_path / "out.bvh"), "b2"), goal["location"], atol=1e-3)


def test_an_fbx_whose_nodes_share_a_curve_is_exported_and_says_so(tmp_path):
    tree = Tree(source := walker(tmp_path / "in.fbx", bake_anim_simplify_factor=0))
    models = {name_of(own): uid for uid, own in tree.every(b"Model").items()}
    left, right = (tree.below(models[name], b"AnimationCurveNode", b"Lcl Rotation")[0] for name in ("shin.L", "neck"))
    [link] = [own for own in tree.links if own.props[2:] == [right, b"d|Y"]]
    link.props[1] = tree.below(left, b"AnimationCurve", b"d|Y")[0]
    tree.save(source)
    assert "is shared" in process("fix-feet", source, tmp_path / "out.fbx")["notes"][0]
