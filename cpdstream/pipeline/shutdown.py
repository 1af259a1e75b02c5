"""SIGINT and SIGTERM as a request to stop, honoured at the next point where the state is whole."""

import os
import select
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from cpdstream.errors import Interrupted
from cpdstream.io.source import Source

_PATIENCE_SECONDS = 2.0


class Shutdown:
    """While entered, notes the first signal in `requested`; a second one raises Interrupted.

    One that is not entered leaves signals alone, and only serves to wait.
    """

    def __init__(self) -> None:
        self.requested = 0
        self._impatient = False
        self._wakeup: tuple[int, ...] = ()

    def __enter__(self) -> Self:
        self._wakeup = os.pipe()
        os.set_blocking(self._wakeup[1], False)
        self._earlier_wakeup = signal.set_wakeup_fd(self._wakeup[1])
        self._earlier_handlers = {
            number: signal.signal(number, self._handle)
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)
        }
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier_handlers.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(self._earlier_wakeup)
        for end in self._wakeup:
            os.close(end)

    def wait(self, seconds: float, source: Source | None = None) -> None:
        """Sleep until the time is up, the source has bytes or a signal arrives."""
        select.select([*self._wakeup[:1], *([source.fileno()] if source else [])], [], [], seconds)

    @contextmanager
    def impatiently(self) -> Iterator[None]:
        """For a write to a reader that may have stalled: after a signal, give up on it soon."""
        self._impatient = True
        self._set_timer()
        try:
            yield
        finally:
            self._impatient = False
            self._set_timer()

    def _handle(self, number: int, _frame: object) -> None:
        if self.requested:
            raise Interrupted(self.requested)
        self.requested = number
        self._set_timer()

    def _set_timer(self) -> None:
        if self.requested:
            signal.setitimer(signal.ITIMER_REAL, _PATIENCE_SECONDS if self._impatient else 0)
