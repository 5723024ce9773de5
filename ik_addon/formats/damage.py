"""Files whose structure is not what their format prescribes."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

# What reading such a structure raises: a missing entry, a number where a list belongs, an array that is cut short.
SIGNS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, AssertionError, RecursionError)


@contextmanager
def caught(error: Callable[[str], Exception]) -> Iterator[None]:
    """`error` makes the one to raise, from a few words on what was found."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (*SIGNS, struct.error, zlib.error) as sign:
        words = f"{sign} is missing" if isinstance(sign, KeyError) else str(sign) or type(sign).__name__
        raise error(words[:100].rstrip(".")) from sign
