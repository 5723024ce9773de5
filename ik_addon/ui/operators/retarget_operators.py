"""Retarget, and the list of bones that it follows."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ... import api
from ...core.steps import Steps
from ...formats import library, mapping_file
from ...rig import curves
from ...verbs import requests
from ...verbs.retarget import bone_map
from ...verbs.retarget.settings import REFERENCES, SWITCHES
from ..common.base import LongOperator, RigOperator
from ..common.state import active_rig


def _source(rig: Any) -> Any:
    stored = rig.pinned_ik.retarget
    return (stored.filepath and bpy.path.abspath(stored.filepath)) if stored.use_file else stored.source


def _whole_clip(source: Any) -> dict[str, int]:
    """All the frames of what a source plays, even where the scene is shorter."""
    if not (curves.playing(source.animation_data) and curves.is_plain(source)):
        return {}
    first, last = library.whole_frames(source.animation_data.action.frame_range)
    return {"frame_start": first, "frame_end": last}


class SourceOperator(RigOperator):
    @classmethod
    def poll(cls, context: Any) -> bool:
        if not super().poll(context):
            return False
        cls.poll_message_set("Choose a source first: an armature, or a file")
        return bool(_source(active_rig(context)))


class PINNED_IK_OT_retarget(SourceOperator, LongOperator):
    """Put the source's motion on this armature, as a new action. The source stays as it is"""

    bl_idname, bl_label = "pinned_ik.retarget", "Retarget"
    bl_options = {"UNDO"}  # Its settings are the panel's.

    def steps(self, context: Any, rig: Any) -> Steps[api.Report]:
        stored, source = rig.pinned_ik.retarget, _source(rig)
        action = None if stored.use_file or stored.all_actions else stored.action
        options = {name: getattr(stored, name) for name in (*SWITCHES, "root_motion", "all_actions")}
        options |= {name: getattr(stored, name) for name in REFERENCES if getattr(stored, f"use_{name}")}
        if not (stored.use_file or action or stored.all_actions):
            options |= _whole_clip(source)
        return requests.retarget(source, rig, action=action, **options)


class PINNED_IK_OT_map_bones(SourceOperator):
    """Fill the list with the bone of the source that each bone of this armature follows"""

    bl_idname, bl_label = "pinned_ik.map_bones", "Map Bones"
    bl_options = {"UNDO"}

    corrections: EnumProperty(
        name="Corrections",
        items=[
            ("KEEP", "Map Bones", "Find each bone's counterpart, and keep your corrections"),
            ("MIRROR", "Mirror Corrections", "Make each correction on the other side of the body too"),
            ("RESET", "Reset Mapping", "Drop your corrections"),
        ],
        options={"SKIP_SAVE"},
    )

    def run(self, context: Any, rig: Any) -> str:
        given: dict[str, str] | None = {} if self.corrections == "RESET" else None
        pairs = api.map_bones(_source(rig), rig, given, mirror=self.corrections == "MIRROR")
        return f"{sum(map(bool, pairs.values()))} of {len(pairs)} bones have a counterpart"


class PINNED_IK_OT_save_mapping(ExportHelper, RigOperator):  # type: ignore[misc]
    """Save the list of bones as a file, for other scenes or the command line"""

    bl_idname, bl_label, filename_ext = "pinned_ik.save_mapping", "Save Mapping", ".toml"
    bl_options = {"REGISTER"}

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def run(self, context: Any, rig: Any) -> str:
        api.save_mapping(rig, path := Path(bpy.path.abspath(self.properties.filepath)))
        return f"Saved {path.name}"


class PINNED_IK_OT_load_mapping(ImportHelper, RigOperator):  # type: ignore[misc]
    """Take the list of bones from a file"""

    bl_idname, bl_label, filename_ext = "pinned_ik.load_mapping", "Load Mapping", ".toml"
    bl_options = {"UNDO"}

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def run(self, context: Any, rig: Any) -> str:
        pairs = mapping_file.read(Path(bpy.path.abspath(self.properties.filepath)))
        if source := _source(rig):
            api.map_bones(source, rig, pairs)
        else:
            bone_map.store_corrections(rig, pairs, ExitStack())
        return f"Loaded {len(pairs)} bones"


CLASSES = (PINNED_IK_OT_retarget, PINNED_IK_OT_map_bones, PINNED_IK_OT_save_mapping, PINNED_IK_OT_load_mapping)
