"""Running tasks on a Dask cluster. It comes with the pip package, and is no part of the extension."""

import sys
from contextlib import closing, suppress
from time import monotonic, sleep
from typing import Any

from ..core.errors import IKError
from . import runner
from .batch import Outcomes
from .console import say
from .processes import Worker
from .task import FileTask, Outcome

CONNECT, FETCH, POLL, WATCH = 15, 60, 0.25, 0.1  # seconds


def _remote(data: dict[str, Any]) -> Outcome:
    """On a Dask worker's thread. `bpy` needs a main thread, so this too starts a process."""
    from distributed import Event

    task, stop = FileTask(**data), Event(f"ik-addon-stop-{data['run']}")
    with closing(Worker()) as worker, closing(runner.run(task, worker)) as running:
        try:
            while not stop.is_set():
                next(running)
                sleep(WATCH)
        except StopIteration as end:
            return dict(end.value)
    return task.failure("it was interrupted.")


def _outcome(future: Any, task: FileTask) -> Outcome:
    try:
        return dict(future.result(timeout=FETCH))
    except TimeoutError:
        return task.failure(f"its outcome did not come back from the cluster within {FETCH} seconds.")
    except Exception as error:
        return task.failure(f"the cluster could not run it: {type(error).__name__}: {error}")


def _staff(client: Any) -> int | None:
    """The number of workers, or None if the scheduler does not answer."""
    try:
        return len(client.nthreads(callback_timeout=CONNECT)) if client.status == "running" else None
    except Exception:  # Dask has no one error for a lost connection.
        return None


def _gathered(client: Any, waiting: dict[int, Any], tasks: list[FileTask], patience: float) -> Outcomes:
    """It polls, because each `distributed.wait` that times out leaves a task behind for every future."""
    staffed, told, reason = monotonic(), False, ""
    while waiting and not reason:
        sleep(POLL)
        if (staff := _staff(client)) is None:
            reason = "the scheduler was lost. Run again with --resume to do what is left."
            break
        for index in [index for index, future in waiting.items() if future.done()]:
            yield index, _outcome(waiting.pop(index), tasks[index])
        if staff or not waiting:
            staffed, told = monotonic(), False
        elif not told:
            say(f"The scheduler has no worker. Waiting up to {patience:g} seconds for one.", sys.stderr)
            told = True
        elif monotonic() - staffed > patience:
            reason = f"the cluster had no worker for {patience:g} seconds. Start one with 'dask worker'."
    for index in waiting:
        yield index, tasks[index].failure(reason)


def run(tasks: list[FileTask], address: str, patience: float) -> Outcomes:
    """As `batch.local`. The scheduler hands a task out again if its worker dies. `patience` is in seconds."""
    try:
        import distributed
    except ImportError:
        raise IKError("--scheduler needs Dask. Install this package with pip and its 'cluster' extra.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT)
    except (OSError, ValueError) as error:
        raise IKError(f"No Dask scheduler answers at {address}: {error}") from None
    waiting: dict[int, Any] = {}
    try:
        try:
            waiting |= {index: client.submit(_remote, task.as_data(), pure=False) for index, task in enumerate(tasks)}
        except Exception as error:
            raise IKError(f"The Dask scheduler at {address} did not take the files: {error}") from None
        yield from _gathered(client, waiting, tasks, patience)
    finally:
        with suppress(Exception):
            if waiting and _staff(client):
                distributed.Event(f"ik-addon-stop-{tasks[0].run}", client).set()
        with suppress(Exception):
            client.close(timeout=CONNECT)
