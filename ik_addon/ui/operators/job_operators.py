"""Job files from the panel: a set-up made on one clip, to run on many."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ... import storage
from ...jobs import job_export, job_file, job_setup
from ..common.base import RigOperator


class PINNED_IK_OT_export_job(ExportHelper, RigOperator):  # type: ignore[misc]
    """Save this armature's goals, joints and solver as a job file for the command line"""

    bl_idname, bl_label, filename_ext = "pinned_ik.export_job", "Export Job", ".toml"
    bl_options = {"REGISTER"}

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def run(self, context: Any, rig: Any) -> str:
        path = Path(bpy.path.abspath(self.properties.filepath))
        storage.write_text(path, job_export.text_of(rig))
        return f"Saved {path.name}"


class PINNED_IK_OT_import_job(ImportHelper, RigOperator):  # type: ignore[misc]
    """Add the goals, joints and solver of a job file to this armature"""

    bl_idname, bl_label, filename_ext = "pinned_ik.import_job", "Import Job", ".toml"
    bl_options = {"UNDO"}

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def run(self, context: Any, rig: Any) -> str:
        job = job_file.read(Path(bpy.path.abspath(self.properties.filepath)))
        job_setup.apply(job, rig, context.scene.frame_current)
        return f"Imported {len(job.goals)} goals and {len(job.joints)} joints"


CLASSES = (PINNED_IK_OT_export_job, PINNED_IK_OT_import_job)
