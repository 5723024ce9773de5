"""Running many tasks on this machine. One loop looks after all the worker processes."""

from collections import deque
from collections.abc import Generator
from contextlib import ExitStack, closing
from time import sleep

from . import runner
from .processes import Worker
from .task import FileTask, Outcome

Outcomes = Generator[tuple[int, Outcome], None, None]
POLL = 0.005  # seconds


def _serve(waiting: deque[tuple[int, FileTask]]) -> Generator[tuple[int, Outcome] | None, None, None]:
    """One worker takes tasks until none is left. It yields None while it waits."""
    with closing(Worker()) as worker:
        while waiting:
            index, task = waiting.popleft()
            yield index, (yield from runner.run(task, worker))


def local(tasks: list[FileTask], jobs: int) -> Outcomes:
    """Each task's index and outcome as it ends. Closing this stops the rest and waits for their processes."""
    waiting, left = deque(enumerate(tasks)), len(tasks)
    with ExitStack() as stack:
        servers = [stack.enter_context(closing(_serve(waiting))) for _ in range(jobs)]
        while left:
            ended = [result for server in servers if (result := next(server, None))]
            left -= len(ended)
            yield from ended
            sleep(POLL * (not ended))
