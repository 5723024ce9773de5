"""Turning a measurement into bounded log-odds."""

import re
from typing import Any

import numpy as np

SURE = 1.5  # log-odds, or about four to one: a reading that leads by less is in doubt
SETTLED = 5.0  # log-odds: a lead that the motion could not overturn, so that it need not be read


def ramp(values: Any, *points: tuple[float, float]) -> Any:
    """The log-odds of measurements: straight between some (value, log-odds) points, and level beyond them."""
    return np.interp(values, *zip(*points, strict=True))


def named(pattern: str, *names: str) -> bool:
    return any(re.search(pattern, name, re.IGNORECASE) for name in names)
