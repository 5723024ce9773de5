"""glTF samplers, rates, references and extensions."""

import json
from copy import deepcopy

import bpy
import numpy as np
import pytest
import watch
from commands import ASSETS
from trips import head, node, process, reopened, walker

from ik_addon.formats import rates
from ik_addon.formats.gltf.document import Document, EncodedError

MESHOPT = "EXT_meshopt_compression"
PIN = {"frames": (14, 18), "goal": [{"bone": "foot.L", "base": "thigh.L", "kind": "POSITION", "point": "HEAD"}]}


def thinned(path, kind, frames=(0, 1, 7, 15, 22, 29)):
    document, rows = Document(walker(path)), list(frames)
    for sampler in document.json["animations"][0]["samplers"]:
        times, values = (document.read(sampler[name]) for name in ("input", "output"))
        if len(times) > 10:
            slopes = np.gradient(values, times[:, 0], axis=0)
            keys = np.stack([slopes, values, slopes], 1) if kind == "CUBICSPLINE" else values[:, None]
            sampler["input"], sampler["interpolation"] = document.add(times[rows], is_time=True), kind
            sampler["output"] = document.add(keys[rows].reshape(-1, values.shape[1]))
    document.save(path)
    return path


@pytest.mark.once
@pytest.mark.parametrize("kind", ["CUBICSPLINE", "LINEAR", "STEP"])
def test_in_three_js_a_pin_holds_and_no_other_frame_moves(kind, tmp_path):
    outcome = process("bake", source := thinned(tmp_path / "in.glb", kind), output := tmp_path / "out.glb", **PIN)
    before, after = (np.array(node("places", own, "foot.L", *np.arange(1, 30) / 30 + 1e-6)) for own in (source, output))
    assert outcome["status"] == "done" and not outcome["notes"] and np.ptp(before[13:18], axis=0).max() > 0.01
    assert np.ptp(after[13:18], axis=0).max() < 2e-4 and np.abs(after - before)[np.r_[:13, 18:29]].max() < 2e-4
    assert node("errors", output) == []


@pytest.mark.parametrize("rate", [12, 20, 24, 25, 30000 / 1001, 30, 60, 120])
def test_the_rate_of_keys_that_were_thinned(rate):
    rng = np.random.default_rng(1)
    for kept in (1, 0.7, 0.5, 0.3):
        frames = np.flatnonzero(rng.random(300) < kept) + 5
        found = rates.fitting([(frames / rate).astype(np.float32).astype(float)])
        assert found == (rate if kept == 1 else {12: 24, 20: 60}.get(rate, rate))  # A usual rate is likelier.
    assert rates.fitting([np.round(np.arange(200) / rate, 3)]) == rate
    assert rates.fitting([rng.random(50) * 5]) is None


def test_keys_on_twos_that_begin_on_an_odd_frame_stay_on_whole_frames():
    assert rates.fitting([np.arange(1, 30, 2) / 24]) == 24
    assert rates.fitting([np.arange(30) / 30 + 0.0123]) == 30


def test_uris_with_backslashes(tmp_path):
    for name in ("data", "out"):
        (tmp_path / name).mkdir()
    document = json.loads((source := walker(tmp_path / "in.gltf", export_format="GLTF_SEPARATE")).read_text())
    (tmp_path / "in.bin").rename(tmp_path / "data" / "in one.bin")
    document["buffers"][0]["uri"] = "data\\in%20one.bin"
    source.write_text(json.dumps(document))
    assert not process("bake", source, tmp_path / "out" / "out.gltf", **PIN)["notes"]


def test_a_fallback_buffer_is_never_taken_for_the_files_own_data(tmp_path):
    document = Document(walker(tmp_path / "in.glb"))
    accessor = document.json["animations"][0]["samplers"][0]["output"]
    document.json["buffers"].append({"byteLength": 1 << 20, "extensions": {MESHOPT: {"fallback": True}}})
    document.json["bufferViews"][document.json["accessors"][accessor]["bufferView"]]["buffer"] = 1
    with pytest.raises(EncodedError, match=MESHOPT):
        document.read(accessor)


def test_data_that_an_extension_encodes_is_exported_with_a_note(tmp_path):
    """The wheels have no meshopt decoder, so an extension that changes nothing stands in for it."""
    document = Document(source := walker(tmp_path / "in.glb"))
    document.json["extensionsUsed"] = ["EXT_packed"]
    for view in document.json["bufferViews"]:
        view["extensions"] = {"EXT_packed": {}}
    document.save(source)
    outcome = process("bake", source, tmp_path / "out.glb", **PIN)
    assert "exported anew" in outcome["notes"][0] and "EXT_packed" in outcome["notes"][0]
    rig = reopened(tmp_path / "out.glb")
    assert np.ptp(watch.over(range(13, 18), lambda: head(rig, "foot.L")), axis=0).max() < 2e-4


def test_channels_with_pointers_survive_and_are_the_ones_that_change(tmp_path):
    document = Document(source := walker(tmp_path / "in.glb"))
    animation, document.json["extensionsUsed"] = document.json["animations"][0], ["KHR_animation_pointer"]
    document.json["materials"] = [{"emissiveFactor": [0, 0, 0]}]
    glow = {"input": document.add(np.array([[0.0], [1]]), is_time=True), "output": document.add(np.eye(3)[:2])}
    pointers = ["/nodes/{node}/{path}".format(**own["target"]) for own in animation["channels"]]
    animation["channels"].append({"sampler": len(animation["samplers"])}), animation["samplers"].append(glow)
    for channel, pointer in zip(animation["channels"], [*pointers, "/materials/0/emissiveFactor"], strict=True):
        channel["target"] = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    document.save(source)
    before = deepcopy(animation)
    assert not process("bake", source, tmp_path / "out.glb", **PIN)["notes"]
    after = Document(tmp_path / "out.glb").json["animations"][0]
    assert after["channels"] == before["channels"] and after["samplers"][-1] == glow
    assert after["samplers"] != before["samplers"]


def test_an_action_is_found_without_what_an_importer_added_to_its_name(tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(ASSETS / "walk.blend"))
    action = bpy.data.objects["Figure"].animation_data.action
    action.name, other = "Walk_Figure", action.copy()
    other.name, other.use_fake_user = "Walk_Loop", True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    [clip] = process("bake", tmp_path / "in.blend", tmp_path / "out.blend", action="Walk", **PIN)["clips"]
    assert clip["action"].startswith("Walk_Figure")
