"""Turning a measurement into bounded log-odds."""

import re
from typing import Any

import numpy as np

SETTLED = 5.0  # log-odds: a lead that the motion could not overturn, so that it need not be read


def ramp(values: Any, *points: tuple[float, float]) -> Any:
    """The log-odds of measurements: straight between some (value, log-odds) points, and level beyond them."""
    stops, odds = zip(*points, strict=True)
    return np.interp(values, stops, odds)


def named(pattern: str, *names: str) -> bool:
    return any(re.search(pattern, name, re.IGNORECASE) for name in names)
