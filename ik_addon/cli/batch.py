"""Running many tasks: on this machine, or on a Dask cluster."""

import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from ..core.errors import IKError
from . import runner
from .task import Outcome, Task

Outcomes = Generator[tuple[int, Outcome], None, None]
CONNECT = 15  # seconds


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


def cluster(tasks: list[Task], address: str) -> Outcomes:
    """As `local`. The scheduler hands a task out again if its worker dies."""
    try:
        import distributed
    except ImportError:
        raise IKError("--scheduler needs Dask. Install this package with pip and its 'cluster' extra.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise IKError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        futures = {client.submit(_remote, task.as_data(), pure=False): index for index, task in enumerate(tasks)}
        waiting = len(futures)
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = tasks[futures[future]].failure(
                        f"the cluster could not run it: {type(error).__name__}: {error}"
                    )
                waiting -= 1
                yield futures[future], outcome
        finally:
            if waiting:
                with suppress(OSError):
                    distributed.Event(f"ik-addon-stop-{tasks[0].run}", client).set()
