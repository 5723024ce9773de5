"""Keeping numpy's BLAS on one core. Our matrices are small, and its threads cost them more than they save.

Once woken, they also spin on every other core, and make us wait for any that is busy with another job of a batch.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np


@cache
def _openblas() -> tuple[Any, Any] | None:
    """The functions that get and set its number of threads, where numpy's library lets us see them."""
    library = sys.modules.get(f"{np.linalg.__name__}._umath_linalg")
    for name in ("scipy_openblas_{}_num_threads64_", "openblas_{}_num_threads64_", "openblas_{}_num_threads"):
        with suppress(AttributeError, OSError):
            loaded = ctypes.CDLL(library.__file__)  # type: ignore[union-attr]
            return loaded[name.format("get")], loaded[name.format("set")]
    return None


@contextmanager
def one_core() -> Iterator[None]:
    functions = _openblas()
    before = functions[0]() if functions else 0
    try:
        if functions:
            functions[1](1)
        yield
    finally:
        if functions:
            functions[1](before)
