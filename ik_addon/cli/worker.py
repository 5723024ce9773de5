"""The process that does one task. It writes the output under a hidden name, and its outcome as JSON."""

import json
import os
import shutil
import tempfile
import threading
import traceback
from pathlib import Path

from .. import register, storage
from ..core.errors import IKError
from .task import Task


def _exit_when_orphaned(folder: Path, partial: Path | None) -> None:
    """The starter holds our standard input open. When that closes, nobody is left to use the result."""
    while os.read(0, 1):
        pass
    if partial:
        storage.remove_partials(partial, only=partial)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(2)


def main(order: Path) -> int:
    data = json.loads(order.read_text())
    task, partial = Task(**data["task"]), Path(data["partial"]) if data["partial"] else None
    tempfile.tempdir = str(order.parent)
    threading.Thread(target=_exit_when_orphaned, args=(order.parent, partial), daemon=True).start()
    try:
        register()
        from . import clips, inspecting

        outcome = (
            inspecting.process(task, partial)
            if task.command == "inspect" or partial is None
            else clips.process(task, partial)
        )
    except IKError as error:
        outcome = task.failure(str(error))
    except ModuleNotFoundError as error:
        outcome = task.failure(
            f"the module '{error.name}' is missing. Run this inside Blender, or install the bpy wheel."
        )
    except MemoryError:
        outcome = task.failure("there is not enough memory for it.")
    except Exception as error:
        outcome = task.failure(f"an unexpected error, {type(error).__name__}: {error}") | {
            "traceback": traceback.format_exc()
        }
    order.with_name("outcome.json").write_text(json.dumps(outcome))
    os._exit(0)  # Everything is on disk, and Blender's own shutdown can hang.
