"""The one exception that the add-on raises for bad input, and help in wording it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class IKError(Exception):
    """Bad input. The message says what is wrong, where, and what to do."""


@contextmanager
def about(place: object) -> Iterator[None]:
    """Say where an error arose."""
    try:
        yield
    except IKError as error:
        raise IKError(f"{place}: {error}") from None


def unknown(what: str, name: str, valid: Iterable[str]) -> IKError:
    """An error for a name that does not exist, with the nearest valid one."""
    names = {option.casefold(): option for option in valid}
    if not names:
        return IKError(f"There is no {what} '{name}', nor any other.")
    nearest = get_close_matches(name.casefold()[:200], names, n=1, cutoff=0)[0]
    listed = ", ".join(list(names.values())[:16]) + (", ..." if len(names) > 16 else "")
    return IKError(f"There is no {what} '{name}'. Did you mean '{names[nearest]}'? Choose from: {listed}.")


def choose(what: str, name: object, valid: Iterable[str]) -> str:
    """The valid name that `name` spells, in any letter case, with spaces or dashes for underscores."""
    options = list(valid)
    normalised = str(name).strip().upper().replace(" ", "_").replace("-", "_")
    if normalised not in options:
        raise unknown(what, str(name), options)
    return normalised
