"""One-line messages on stderr."""

import sys
from contextlib import suppress


def printable(text: str) -> str:
    r"""Text with its control characters spelled out, so that it cannot steer a terminal.

    >>> print(printable("température\x1b[2J\n"))
    température\x1b[2J\n
    """
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(message: str) -> None:
    """Write a line to stderr. A closed stderr is no reason to stop."""
    if sys.stderr:
        with suppress(OSError):
            print(f"cpdstream: {printable(message)}", file=sys.stderr, flush=True)
