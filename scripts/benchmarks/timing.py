"""What the sections of the benchmark share."""

import time
from collections.abc import Callable, Iterator
from typing import Any

Rows = Iterator[list[Any]]  # of a table, its heading first


def timed(call: Callable[..., Any], *args: Any, **more: Any) -> float:
    start = time.perf_counter()
    call(*args, **more)
    return time.perf_counter() - start
