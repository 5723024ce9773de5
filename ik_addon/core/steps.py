"""Long work as generators that yield the fraction done, so that an interface can show and cancel it."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[float, None, T]


def within(steps: Steps[T], start: float, stop: float) -> Steps[T]:
    """Run `steps` as the part of a larger job from `start` to `stop`."""
    try:
        while True:
            yield start + (stop - start) * next(steps)
    except StopIteration as done:
        result: T = done.value
        return result
    finally:
        steps.close()


def finish(steps: Steps[T]) -> T:
    """Run to the end."""
    try:
        while True:
            next(steps)
    except StopIteration as done:
        result: T = done.value
        return result
