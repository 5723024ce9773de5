"""Running one task in a worker process, and putting its output in place. It needs no `bpy`."""

import hashlib
import json
from collections.abc import Generator
from pathlib import Path
from time import monotonic
from typing import Any

from .. import storage
from ..core.errors import IKError
from ..formats.gltf import info as gltf_info
from .processes import Worker
from .task import FileTask, Outcome

Running = Generator[None, None, Outcome]  # It yields while it waits, and closing it stops the work.


def _source_digest(source: Path) -> str:
    extra = gltf_info.buffer_files(source) if source.suffix.lower() == ".gltf" else []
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


def _produce(task: FileTask, worker: Worker) -> Running:
    output = Path(task.output)
    recipe = hashlib.sha256(json.dumps([task.command, task.job, task.all_actions], sort_keys=True).encode()).hexdigest()
    origin = "".join(_source_digest(Path(name)) for name in task.inputs + task.character) if task.recorded else ""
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
        outcome = (yield from worker.work(task, partial)) | {"seconds": round(monotonic() - began, 2)}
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


def run(task: FileTask, worker: Worker) -> Running:
    """It raises nothing for a bad file."""
    try:
        with storage.plainly(Path(task.input), "read"):
            if Path(task.input).is_dir() and not task.joined:
                raise IKError("this folder cannot be read, so its clips were left out.")
            if not (task.joined or Path(task.input).stat().st_size):
                raise IKError("the file is empty.")
        return (yield from _produce(task, worker) if task.output else worker.work(task, None))
    except (IKError, OSError) as error:
        return task.failure(str(error))
