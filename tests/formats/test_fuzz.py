"""Seeded damage to our own files. Each ends in a result or a clear error, within a cap on time and memory.

FUZZ=2000 tries that many of each format.
"""

import json
import os
import random
import resource
from contextlib import contextmanager
from pathlib import Path

import bpy
import numpy as np
import pytest
import studio
from trips import process

from ik_addon.api import IKError
from ik_addon.formats.bvh import writing
from ik_addon.formats.fbx.tree import Tree
from ik_addon.formats.gltf.document import Document

COUNT, BATCH = int(os.environ.get("FUZZ", "60")), 20
JOB = {"frames": (4, 7), "goal": [{"bone": "b2", "base": "b0", "kind": "POSITION"}]}
NUMBERS = [0, -1, 1, 2, 7, 255, 10**6, 2**31 - 1, -(2**31)]
ODD = [*NUMBERS, 0.5, 1e30, -1e-30, None, "", "x", "../x", [], {}, [0], [[]], {"0": 0}, True, "STEP", "CUBICSPLINE"]
WORDS = ["nan", "1e400", "1e30", "-1", "0", "9" * 12, "{", "}", "End", "JOINT", "ROOT", "CHANNELS", "MOTION", "é", ""]


def clip(path):
    studio.new_scene(12)
    rig = studio.chain([(0.3, dict.fromkeys("xyz"))] * 3)
    for bone in rig.pose.bones:
        studio.key(
            bone, "rotation_quaternion", [1, 2, 9, 12], studio.swing_twist(np.outer([1, 1.1, 2, 1], (0.4, 0.1, 0)))
        )
    if path.suffix == ".bvh":
        writing.write(rig, path, (1, 12))
    elif path.suffix == ".fbx":
        bpy.ops.export_scene.fbx(filepath=str(path), bake_anim_use_all_actions=False, bake_anim_simplify_factor=10)
    else:
        bpy.ops.export_scene.gltf(filepath=str(path), export_force_sampling=False)
    return path


def places(holder):
    for key in list(holder) if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        yield from places(holder[key]) if isinstance(holder[key], dict | list) else ()


def spoil_gltf(source, path, rng):
    document = Document(source)
    document.save(path)
    for holder, key in rng.sample(list(places(document.json)), rng.randint(1, 2)):
        if rng.random() < 0.25 and isinstance(holder, dict):
            del holder[key]
        else:
            holder[key] = rng.choice(ODD)
    text = json.dumps(document.json).encode()
    text += b" " * (-len(text) % 4)
    old = path.read_bytes()
    body = len(text).to_bytes(4, "little") + b"JSON" + text + old[20 + int.from_bytes(old[12:16], "little") :]
    path.write_bytes(old[:8] + (12 + len(body)).to_bytes(4, "little") + body)


def elements(parent):
    for entry in (entry for entry in parent.elems if entry.id not in (b"FileId", b"CreationTime")):  # for the writer
        yield parent, entry
        yield from elements(entry) if entry.id != b"Definitions" else ()


def spoil_fbx(source, path, rng):
    tree = Tree(source)
    for parent, entry in rng.sample(list(elements(tree.root)), rng.randint(1, 4)):
        at = rng.randrange(len(entry.props)) if entry.props else None
        kind, number = at is not None and chr(entry.props_type[at]), rng.choice(NUMBERS)
        if not kind or rng.random() < 0.3:
            parent.elems[:] = [own for own in parent.elems if own is not entry]
        elif kind in "lfid":
            values = np.array(entry.props[at])
            values[rng.randrange(len(values))] = (
                rng.choice([number, np.nan]) if kind in "fd" else number * (2**31 if kind == "l" else 1)
            )
            entry.props[at] = values[: rng.choice([0, 1, len(values), len(values)])]
        elif kind in "ILD":
            entry.props[at] = (
                rng.choice([number, *tree.objects]) if kind == "L" else {"I": int, "D": float}[kind](number)
            )
        else:
            entry.props[at], entry.props_type[at] = rng.choice(
                [(b"", ord("S")), (b"\xff\0\1", ord("S")), (3, ord("I"))]
            )
    tree.save(path)


def spoil_bvh(source, path, rng):
    words = source.read_text().replace("\n", " \n ").split(" ")
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(rng.choice([words.index("MOTION") + 9, len(words)]) if "MOTION" in words else len(words))
        words[at] = rng.choice([*WORDS, rng.choice(words), f"{words[at]} {words[at]}"])
    path.write_text(" ".join(words))


def spoil_bytes(source, path, rng):
    data = bytearray(source.read_bytes())
    for _ in range(rng.randint(1, 4)):
        data[rng.randrange(len(data))] = rng.choice([0, 255, 127, rng.randrange(256)])
    path.write_bytes(data[: rng.randrange(len(data))] if rng.random() < 0.15 else data)


@contextmanager
def memory_capped(more=2**30):
    used, limits = int(Path("/proc/self/statm").read_text().split()[0]) * 4096, resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + more, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


@pytest.mark.once
@pytest.mark.timeout(120)
@pytest.mark.parametrize("first", range(0, COUNT, BATCH))
@pytest.mark.parametrize(("suffix", "spoil"), [(".glb", spoil_gltf), (".fbx", spoil_fbx), (".bvh", spoil_bvh)])
def test_damage_ends_in_a_result_or_a_clear_error(suffix, spoil, first, tmp_path):
    source, path, output = clip(tmp_path / f"whole{suffix}"), tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    assert process("bake", source, output, **JOB)["status"] == "done"
    faults = {}
    for seed in range(first, first + BATCH):
        output.unlink(missing_ok=True)
        (spoil if seed % 4 else spoil_bytes)(source, path, random.Random(seed))
        try:
            with memory_capped():
                assert process("bake", path, output, **JOB)["clips"] and output.stat().st_size
        except IKError as error:
            assert len(str(error)) > 15 and "Traceback" not in str(error)
        except Exception as error:
            faults[seed] = repr(error)[:200]
    assert not faults
