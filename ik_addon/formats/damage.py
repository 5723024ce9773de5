"""Files whose structure is not what their format prescribes."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

# What reading such a structure raises: a missing entry, a number where a list belongs, an array that is cut short.
SIGNS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, AssertionError, RecursionError)
WORDS = {
    IndexError: "it refers to something that is not there",
    TypeError: "a value is of the wrong kind",
    AttributeError: "a part is missing, or of the wrong kind",
    AssertionError: "a part is not as long as it says",
    struct.error: "it stops short",
}


@contextmanager
def caught(error: Callable[[str], Exception]) -> Iterator[None]:
    """`error` makes the one to raise, from a few words on what was found."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (*SIGNS, struct.error, zlib.error) as sign:
        words = next((words for kind, words in WORDS.items() if isinstance(sign, kind)), str(sign))
        raise error((f"{sign} is missing" if isinstance(sign, KeyError) else words)[:100].rstrip(".")) from sign
