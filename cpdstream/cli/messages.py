"""One-line messages on stderr."""

import sys
from contextlib import suppress

from cpdstream.errors import printable


def say(message: str) -> None:
    """Write a line to stderr. A closed stderr is no reason to stop."""
    if sys.stderr:
        with suppress(OSError):
            print(f"cpdstream: {printable(message)}", file=sys.stderr, flush=True)
