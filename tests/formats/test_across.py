"""From one format to another: what the exporter can keep is kept, and the rest is named."""

import bpy
import numpy as np
import pytest
import studio
import watch
from commands import ASSETS
from needs import data
from trips import head, process

from ik_addon.cli import clips
from ik_addon.cli.task import FileTask
from ik_addon.core.errors import IKError
from ik_addon.formats import exporting, importing
from ik_addon.rig import compat


def actor(path, first=1):
    """Two clips, each with a face of its own, in a scene with a camera, lights and custom properties."""
    bpy.ops.wm.open_mainfile(filepath=str(ASSETS / "walk.blend"))
    rig = bpy.data.objects["Figure"]
    body, walk = rig.children[0], rig.animation_data.action
    body.shape_key_add(name="Basis")
    smile = body.shape_key_add(name="smile")
    smile.data[0].co.x += 0.1
    for curve in compat.all_fcurves(walk):
        for key in curve.keyframe_points:
            key.co_ui.x += first - 1
    slot = compat.slot_of(rig.animation_data)
    for name, most in (("Limp", 1.0), ("Walk", 0.25)):
        action = walk.copy() if name == "Limp" else walk
        action.name = name
        compat.assign(rig.animation_data, action, slot)
        studio.key(smile, "value", [first, first + 50, first + 99], [0, most, 0])
        for owner in (rig, smile.id_data):
            track = owner.animation_data.nla_tracks.new()
            track.strips.new(name, first, owner.animation_data.action)
            track.name, track.mute = name, True
        smile.id_data.animation_data.action = None
    body["lod"], rig.pose.bones["head"]["socket"] = 1, "hat"
    bpy.ops.object.camera_add()
    bpy.ops.object.light_add(type="POINT")
    bpy.ops.object.light_add(type="AREA")
    bpy.ops.object.speaker_add()
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    return path


@pytest.mark.parametrize("kinds", [("fbx", "glb"), ("glb", "fbx")])
def test_clips_keep_their_names_faces_and_length_and_start_at_zero(kinds, tmp_path):
    path = actor(tmp_path / "in.blend", first=-40)
    for kind in kinds:
        outcome = process("fix-feet", path, path := tmp_path / f"out.{kind}", all_actions=True)
        source, zero = importing.load(path), int(kind == "fbx")
        assert [(clip.name, np.round(clip.span).tolist()) for clip in source.clips] == [
            (name, [zero, zero + 99]) for name in ("Limp", "Walk")
        ]
        for clip, most in zip(source.clips, (1, 0.25), strict=True):
            source.library.play(clip)
            watch.go(zero + 50)
            assert bpy.data.shape_keys[0].key_blocks["smile"].value == pytest.approx(most, abs=1e-3)
        things = bpy.data.objects
        assert things["Figure Body"]["lod"] == 1 and things["Figure"].pose.bones["head"]["socket"] == "hat"
        assert things["Camera"].type == "CAMERA" and things["Point"].type == "LIGHT"
        assert [own.name[:11] for own in things if own.type == "MESH"] == ["Figure Body"]
        assert b"pinned_ik" not in path.read_bytes()
        lost = " ".join(note for note in outcome["notes"] if note.startswith("Not kept"))
        assert ("'Area'" in lost) == ("'Speaker'" in lost) == (kind == kinds[0])
        assert not any(word in lost for word in ("Point", "Camera", "Figure", "smile", "Walk", "lod", "anim")), lost


def test_frames_before_zero_reach_a_bvh(tmp_path):
    outcome = process("fix-feet", actor(tmp_path / "in.blend", first=-40), tmp_path / "out.bvh", action="Walk")
    assert "Frames: 100\n" in (tmp_path / "out.bvh").read_text() and "the clips 'Limp'" in outcome["notes"][0]


def test_a_scene_in_centimetres_is_written_in_metres(tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(ASSETS / "walk.blend"))
    rig = bpy.data.objects["Figure"]
    wanted = watch.over([1, 50], lambda: head(rig, "head"))
    rig.scale, bpy.context.scene.unit_settings.scale_length = (100,) * 3, 0.01
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    process("bake", tmp_path / "in.blend", tmp_path / "out.glb", goal=[{"bone": "hand.L", "kind": "POSITION"}])
    importing.load(tmp_path / "out.glb")
    assert np.abs(watch.over([0, 49], lambda: head(bpy.data.objects["Figure"], "head")) - wanted).max() < 1e-3


def test_no_bone_shape_is_exported(tmp_path):
    outcome = process("fix-feet", data("Fox.glb"), tmp_path / "out.fbx")
    assert b"Icosphere" not in (tmp_path / "out.fbx").read_bytes() and not outcome["notes"]


def test_a_blend_is_not_replaced_by_a_newer_major_version_unasked(tmp_path):
    (path := tmp_path / "old.blend").write_bytes((ASSETS / "walk.blend").read_bytes())
    made, task = importing.load(path).version, {"command": "fix-feet", "input": str(path), "output": str(path)}
    if made[0] < bpy.app.version[0]:
        with pytest.raises(IKError, match="--upgrade"):
            clips.process(FileTask(**task), tmp_path / "partial.blend")
    notes = clips.process(FileTask(**task, upgrade=True), tmp_path / "partial.blend")["notes"]
    assert any("was saved by Blender" in note for note in notes) == (made != bpy.app.version[:2])
    older = importing.Source(path, version=(3, 6))
    with pytest.raises(IKError, match=r"Blender 3\.6"):
        exporting.upgrade_notes(older, replaces=True, allowed=False)
    assert "3.6" in exporting.upgrade_notes(older, replaces=False, allowed=False)[0]


@pytest.mark.parametrize("kind", ["glb", "fbx"])
def test_a_pose_that_the_format_cannot_hold_is_a_fault(kind, tmp_path):
    """A bone that does not inherit its parent's stretch would need a shear."""
    studio.walk(rig := studio.figure(body=False), 30)
    rig.pose.bones["thigh.L"].scale, rig.data.bones["shin.L"].inherit_scale = (1, 1, 3), "NONE"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "in.blend"))
    outcome = process(
        "bake",
        tmp_path / "in.blend",
        tmp_path / f"out.{kind}",
        goal=[{"bone": "hand.L", "kind": "POSITION", "frames": (3, 3)}],
    )
    assert outcome["status"] == "missed" and "In the written file 'toe.L' is off" in outcome["clips"][0]["summary"]
