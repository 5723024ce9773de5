"""Running many tasks: on this machine, or on a Dask cluster."""

import sys
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from time import monotonic
from typing import Any

from ..core.errors import IKError
from . import runner
from .console import say
from .task import Outcome, Task

Outcomes = Generator[tuple[int, Outcome], None, None]
CONNECT, POLL = 15, 0.5  # seconds


def local(tasks: list[Task], jobs: int) -> Outcomes:
    """Each task's index and outcome as it ends. Closing this stops the rest and waits for their processes."""
    stop = threading.Event()
    with ThreadPoolExecutor(jobs) as pool:
        try:
            futures = {pool.submit(runner.run, task, stop.is_set): index for index, task in enumerate(tasks)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _remote(data: dict[str, Any]) -> Outcome:
    """On a Dask worker's thread. `bpy` needs a main thread, so this too starts a process."""
    from distributed import Event

    return runner.run(Task(**data), Event(f"ik-addon-stop-{data['run']}").is_set)


def cluster(tasks: list[Task], address: str, patience: float) -> Outcomes:
    """As `local`. The scheduler hands a task out again if its worker dies. `patience` is in seconds."""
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
                for future in [own for own in waiting if own.done()]:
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
                    for index in sorted(futures[own] for own in waiting):
                        reason = f"the cluster had no worker for {patience:g} seconds. Start one with 'dask worker'."
                        yield index, tasks[index].failure(reason)
                    return
        finally:
            if waiting:
                with suppress(OSError):
                    distributed.Event(f"ik-addon-stop-{tasks[0].run}", client).set()
