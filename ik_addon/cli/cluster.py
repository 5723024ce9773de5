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

CONNECT, POLL, WATCH = 15, 0.5, 0.05  # seconds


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
    with client:
        futures = {client.submit(_remote, task.as_data(), pure=False): index for index, task in enumerate(tasks)}
        waiting, staffed = set(futures), monotonic()
        told = False
        try:
            while waiting:
                with suppress(TimeoutError):
                    distributed.wait(list(waiting), timeout=POLL, return_when="FIRST_COMPLETED")
                for future in [future for future in waiting if future.done()]:
                    try:
                        outcome = future.result()
                    except Exception as error:
                        outcome = tasks[futures[future]].failure(
                            f"the cluster could not run it: {type(error).__name__}: {error}"
                        )
                    waiting.remove(future)
                    yield futures[future], outcome
                if not waiting or client.nthreads():
                    staffed, told = monotonic(), False
                elif not told:
                    say(f"The scheduler has no worker. Waiting up to {patience:g} seconds for one.", sys.stderr)
                    told = True
                elif monotonic() - staffed > patience:
                    for index in sorted(futures[future] for future in waiting):
                        reason = f"the cluster had no worker for {patience:g} seconds. Start one with 'dask worker'."
                        yield index, tasks[index].failure(reason)
                    return
        finally:
            if waiting:
                with suppress(OSError):
                    distributed.Event(f"ik-addon-stop-{tasks[0].run}", client).set()
