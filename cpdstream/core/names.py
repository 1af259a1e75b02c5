"""Repeated column names, which the command and the library tell apart in the same way."""

from collections.abc import Iterable


def made_distinct(names: Iterable[str]) -> list[str]:
    """The names, with its position added to each that has come before.

    >>> made_distinct(["x", "y", "x"])
    ['x', 'y', 'x.3']
    """
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        while name in taken:
            name = f"{name}.{position}"
        taken[name] = None
    return list(taken)
