"""A worker process, as the process that starts it sees it. It needs no `bpy`."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Generator
from contextlib import ExitStack, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from ..core.errors import IKError
from .task import FileTask, Outcome

PACKAGE = Path(__file__).resolve().parents[1]
# The same input has to give the same keys, however many files run side by side.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MOST_FILES = 100  # for one process, so that whatever Blender leaks does not pile up
# A factory start knows only Blender's own repositories of extensions, and not where this one lies.
AS_EXTENSION = """
import importlib, sys, bpy
package, folder = sys.argv[-2:]
repositories, name = bpy.context.preferences.extensions.repos, package.split(".")[1]
for own in [own for own in repositories if own.module == name]:
    repositories.remove(own)
repositories.new(name=name, module=name, custom_directory=folder)
importlib.import_module(package + ".cli.main").main(["worker"])
"""


def _command() -> list[str]:
    binary = getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", "")
    blender = [binary, "--background", "--factory-startup", "--disable-autoexec", "--python-exit-code", "3"]
    if (package := __name__.removesuffix(".cli.processes")).startswith("bl_ext."):
        start = [*blender, "--python-expr", AS_EXTENSION, "--"] if binary else [sys.executable, "-c", AS_EXTENSION]
        return [*start, package, str(PACKAGE.parent)]
    script = str(PACKAGE / "__main__.py")
    return [*blender, "--python", script, "--", "worker"] if binary else [sys.executable, "-P", script, "worker"]


class Worker:
    """It does one file after another. After a failure its process ends, and the next file gets a new one."""

    def __init__(self) -> None:
        self.running, self.served = ExitStack(), 0

    def close(self) -> None:
        self.running.close()
        self.served = 0

    def _start(self) -> None:
        enter = self.running.enter_context
        name = enter(tempfile.TemporaryDirectory(prefix="ik-addon-", ignore_cleanup_errors=True))
        self.folder, environment = Path(name), os.environ | ONE_THREAD | {"TMPDIR": name, "TEMP": name}
        log = enter((self.folder / "log").open("wb"))
        streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log, "bufsize": 0}
        self.process = enter(subprocess.Popen(_command(), env=environment, start_new_session=True, **streams))
        self.running.callback(self.process.kill)

    def _crash(self) -> IKError:
        lines = (self.folder / "log").read_text("utf-8", "replace").splitlines()
        last = "".join([line for line in lines if line.strip()][-1:])[:200]
        return IKError(f"Blender crashed on it, with status {self.process.returncode}. {last}".strip())

    def work(self, task: FileTask, partial: Path | None) -> Generator[None, None, Outcome]:
        """It yields while it waits. Closing it ends the process."""
        if not self.served or self.process.poll() is not None:
            self.close()
            self._start()
        order, result, succeeded = self.folder / "task.json", self.folder / "outcome.json", False
        deadline, self.served = monotonic() + task.timeout, self.served + 1
        try:
            order.write_text(json.dumps({"task": task.as_data(), "partial": partial and str(partial.absolute())}))
            with suppress(OSError):  # The loop below tells why it has gone.
                self.process.stdin.write(json.dumps(str(order)).encode() + b"\n")
            while not result.exists():
                if self.process.poll() is not None:
                    raise self._crash()
                if monotonic() > deadline:
                    raise IKError(f"it took longer than the limit of {task.timeout:g} seconds. Raise --timeout.")
                yield
            outcome = dict(json.loads(result.read_text()))
            result.unlink()
            succeeded = outcome["status"] != "failed"
            return outcome
        finally:
            if not succeeded or self.served >= MOST_FILES:
                self.close()
