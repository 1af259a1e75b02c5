"""Joining blocks, so that a run of very many keys meets each key once for many of its rows."""

import time
from collections.abc import Callable, Iterable, Iterator

from cpdstream.errors import InputError
from cpdstream.io.block import Block
from cpdstream.pipeline.inputs import Pause

_LONGEST_WAIT_SECONDS = 2.0  # For a busy pipe, which may never fall silent.


def gathered(
    events: Iterable[Block | Pause], rows_wanted: Callable[[], int]
) -> Iterator[Block | Pause]:
    """The same rows in blocks of the wanted size. No pause is passed on while rows are held."""
    held: list[Block] = []
    rows, deadline = 0, 0.0

    def release() -> Iterator[Block]:
        if held:
            block = Block.join(held) if len(held) > 1 else held[0]
            held.clear()
            yield block

    try:
        for event in events:
            if isinstance(event, Block):
                if not held:
                    rows, deadline = 0, time.monotonic() + _LONGEST_WAIT_SECONDS
                held.append(event)
                rows += len(event.values)
            enough = rows >= rows_wanted() or time.monotonic() >= deadline
            if enough or event is Pause.CAUGHT_UP:
                yield from release()
            if not held and isinstance(event, Pause):
                yield event
    except InputError:
        yield from release()  # The rows before a bad one still give their records.
        raise
    yield from release()
