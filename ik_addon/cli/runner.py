"""Running one task in a process of its own, and putting its output in place. It needs no `bpy`."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from .. import storage
from ..core.errors import IKError
from ..formats.gltf import info as gltf_info
from .task import Outcome, Task

SCRIPT = Path(__file__).resolve().parents[1] / "__main__.py"
# The same input has to give the same keys, however many files run side by side.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _command(order: Path) -> list[str]:
    binary = getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", "")
    if binary:
        flags = ["--background", "--factory-startup", "--disable-autoexec", "--python-exit-code", "3"]
        return [binary, *flags, "--python", str(SCRIPT), "--", "worker", str(order)]
    return [sys.executable, "-P", str(SCRIPT), "worker", str(order)]


def _work(task: Task, partial: Path | None, stopped: Callable[[], bool]) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="ik-addon-", ignore_cleanup_errors=True) as name:
        order, log = Path(name) / "task.json", Path(name) / "log"
        order.write_text(json.dumps({"task": task.as_data(), "partial": partial and str(partial.absolute())}))
        deadline, environment = monotonic() + task.timeout, os.environ | ONE_THREAD | {"TMPDIR": name, "TEMP": name}
        with (
            log.open("wb") as output,
            subprocess.Popen(
                _command(order),
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environment,
                start_new_session=True,
            ) as process,
        ):
            try:
                while process.poll() is None:
                    if stopped():
                        raise IKError("it was interrupted.")
                    if monotonic() > deadline:
                        raise IKError(f"it took longer than the limit of {task.timeout:g} seconds. Raise --timeout.")
                    try:
                        process.wait(0.1)
                    except subprocess.TimeoutExpired:
                        continue
            finally:
                process.kill()
        result = order.with_name("outcome.json")
        if process.returncode or not result.exists():
            last = [line for line in log.read_text("utf-8", "replace").splitlines() if line.strip()][-1:]
            raise IKError(f"Blender crashed on it, with status {process.returncode}. {''.join(last)[:200]}".strip())
        return dict(json.loads(result.read_text()))


def _source_digest(source: Path) -> str:
    extra = gltf_info.inspect(source)[1] if source.suffix.lower() == ".gltf" else []
    return "".join(map(storage.digest, [source, *extra]))


def _record(output: Path) -> dict[str, Any]:
    try:
        record = json.loads(storage.record_path(output).read_text())
    except (OSError, ValueError):
        return {}
    return (
        record
        if isinstance(record, dict) and record.keys() >= {"run", "source", "recipe", "outputs", "outcome"}
        else {}
    )


def _produce(task: Task, stopped: Callable[[], bool]) -> Outcome:
    source, output = Path(task.input), Path(task.output)
    recipe = hashlib.sha256(json.dumps([task.command, task.job, task.all_actions], sort_keys=True).encode()).hexdigest()
    origin = _source_digest(source) if task.recorded else ""
    record, present = _record(output), storage.digest(output) if output.exists() else None
    ours = present in record.get("outputs", []) and (task.resume or record["run"] == task.run)
    # A file that was replaced by its own result is finished too.
    if (
        ours
        and present == record["outputs"][0]
        and recipe == record["recipe"]
        and origin in (record["source"], present)
    ):
        return dict(record["outcome"], input=task.input, output=task.output, skipped=record["run"] != task.run)
    if present and not (task.overwrite or ours):
        raise IKError(f"its output {output} exists already. Use --overwrite to replace it.")
    with storage.plainly(output, "written"):
        output.parent.mkdir(parents=True, exist_ok=True)
        storage.remove_partials(output)
        partial, began = storage.partial_path(output), monotonic()
        partial.touch()
        partial.unlink()
    try:
        outcome = _work(task, partial, stopped) | {"seconds": round(monotonic() - began, 2)}
        if outcome["status"] != "failed":
            if not present and output.exists() and not task.overwrite:
                raise IKError(f"its output {output} has appeared in the meantime. Use --overwrite to replace it.")
            if task.recorded:  # The record comes first and knows both outputs, so a kill at any point can be resumed.
                outputs = [storage.digest(partial), *[present] * bool(ours)]
                record = {"run": task.run, "source": origin, "recipe": recipe, "outputs": outputs, "outcome": outcome}
                storage.write_text(storage.record_path(output), json.dumps(record))
            storage.commit(partial, output)
        return outcome
    finally:
        storage.remove_partials(output, only=partial)


def run(task: Task, stopped: Callable[[], bool]) -> Outcome:
    """It raises nothing for a bad file. `stopped` is polled, and ends the work when it turns true."""
    try:
        with storage.plainly(Path(task.input), "read"):
            if not Path(task.input).stat().st_size:
                raise IKError("the file is empty.")
        if stopped():
            raise IKError("it was interrupted.")
        return _produce(task, stopped) if task.output else _work(task, None, stopped)
    except (IKError, OSError) as error:
        return task.failure(str(error))
