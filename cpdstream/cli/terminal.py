"""Warnings, progress and summaries on stderr. In a pipe or under cron, only the warnings."""

import os
import stat
import sys
import time
from functools import cached_property
from typing import TYPE_CHECKING, Self

from cpdstream.cli.messages import say
from cpdstream.pipeline.job import Reporter

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

_QUIET_SECONDS = 0.5  # A run this short, or records this close together, need no progress bar.
_REDRAW_SECONDS = 0.1


class Terminal(Reporter):
    """The reporter of the command line.

    Attributes:
        interactive: Whether someone is watching stderr.
    """

    def __init__(self, verbose: bool = False) -> None:
        self.interactive = bool(sys.stderr and sys.stderr.isatty())
        self._verbose = verbose
        self._next_drawing = time.monotonic() + _QUIET_SECONDS
        self._bar_shown = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._hide_bar()

    @cached_property
    def console(self) -> "Console":
        """For tables and charts. It takes text as it is, never as markup."""
        from rich.console import Console

        return Console(stderr=True, markup=False, emoji=False, highlight=False)

    def warn(self, message: str) -> None:
        self._say(f"warning: {message}")

    def note(self, message: str) -> None:
        if self._verbose:
            self._say(message)

    def summary(self, message: str) -> None:
        if self._verbose or self.interactive:
            self._say(message)

    def progress(self, rows: int, share: float | None) -> None:
        if not self.interactive or time.monotonic() < self._next_drawing:
            return
        self._next_drawing = time.monotonic() + _REDRAW_SECONDS
        task = self._bar.tasks[0]
        task.total = None if share is None else 1
        self._bar.update(task.id, completed=share, rows=rows)
        self._bar.start()
        self._bar.refresh()
        self._bar_shown = True

    def make_way(self) -> None:
        # Records sent down a pipe, to jq say, are likely to end up on the same screen.
        if self.interactive and (os.isatty(1) or stat.S_ISFIFO(os.fstat(1).st_mode)):
            self._hide_bar()
            self._next_drawing = time.monotonic() + _QUIET_SECONDS

    @cached_property
    def _bar(self) -> "Progress":
        from rich import progress

        bar = progress.Progress(
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[rows]:,} rows"),
            progress.TimeElapsedColumn(),
            console=self.console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task("", rows=0)
        return bar

    def _hide_bar(self) -> None:
        if self._bar_shown:
            self._bar.stop()
            self._bar_shown = False

    def _say(self, message: str) -> None:
        self._hide_bar()
        say(message)
