"""The process that does tasks. It writes each output under a hidden name, and each outcome as JSON.

The starter names one order on each line of standard input, and keeps that open for as long as it lives.
"""

import json
import os
import shutil
import signal
import tempfile
import traceback
from pathlib import Path
from typing import NoReturn

from .. import register, storage
from ..core.errors import IKError
from .task import FileTask, Outcome

WATCH = 0.5  # seconds between looks for the starter, where the system has a timer for that


def _outcome(task: FileTask, partial: Path | None) -> Outcome:
    try:
        register()
        from ..rig.body import anatomy_cache
        from . import clips, inspecting, retargeting

        anatomy_cache.forget()
        if task.command == "inspect" or partial is None:
            return inspecting.process(task, partial)
        return (retargeting if task.command == "retarget" else clips).process(task, partial)
    except IKError as error:
        return task.failure(str(error))
    except ModuleNotFoundError as error:
        return task.failure(f"the module '{error.name}' is missing. Run this inside Blender, or install the bpy wheel.")
    except MemoryError:
        return task.failure("there is not enough memory for it.")
    except Exception as error:
        failure = task.failure(f"an unexpected error, {type(error).__name__}: {error}")
        return failure | {"traceback": traceback.format_exc()}


def main() -> NoReturn:
    starter, folder, partial = os.getppid(), None, None

    def leave() -> NoReturn:
        """Nobody is left to use a result. Blender's own shutdown can hang, so it is left out."""
        if partial:
            storage.remove_partials(partial, only=partial)
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(2)

    if hasattr(signal, "setitimer"):
        signal.signal(signal.SIGALRM, lambda *_: os.getppid() == starter or leave())
        signal.siginterrupt(signal.SIGALRM, False)
        signal.setitimer(signal.ITIMER_REAL, WATCH, WATCH)
    with open(0, "rb", buffering=0, closefd=False) as orders:
        for line in orders:
            order = Path(json.loads(line))
            data, folder = json.loads(order.read_text()), order.parent
            partial, tempfile.tempdir = Path(data["partial"]) if data["partial"] else None, str(folder)
            order.write_text(json.dumps(_outcome(FileTask(**data["task"]), partial)))
            storage.replace(order, folder / "outcome.json")
    leave()
