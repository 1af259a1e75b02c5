"""What becomes of malformed rows: a few warnings and a count, or the end of the run."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from cpdstream.errors import InputError
from cpdstream.io.block import Block
from cpdstream.pipeline.job import Reporter, counted

_FIRST_WARNINGS = 10
_SECONDS_BETWEEN_LATER_WARNINGS = 60
_ROWS_TO_JUDGE = 1000  # A file that is mostly malformed so far is given this long to recover.


@dataclass
class Tally:
    """The rows of one file so far, in this run and earlier ones."""

    rows: int = 0
    malformed: int = 0

    @property
    def mostly_malformed(self) -> bool:
        return 2 * self.malformed > self.rows


class BadRows:
    """Applies `--on-error` to the blocks of a run."""

    def __init__(self, reporter: Reporter, stop_at_first: bool) -> None:
        self._reporter = reporter
        self._stop_at_first = stop_at_first
        self._count = self._shown = 0
        self._last_warning = 0.0
        self._latest = ""

    def screen(self, block: Block, name: str, tally: Tally) -> Iterator[Block]:
        """Give the block; or, if the run must stop, the rows before the fault and then an error."""
        rows_before = tally.rows
        for bad in block.bad_rows:
            self._latest = f"line {bad.line}: {bad.cause}"
            tally.malformed += 1
            tally.rows = max(rows_before + bad.position + 1, tally.malformed)
            if self._stop_at_first or (tally.mostly_malformed and tally.rows >= _ROWS_TO_JUDGE):
                yield _head(block, bad.position)
                if self._stop_at_first:
                    raise InputError(f"{name}: {self._latest}")
                self.judge(name, tally)
            self._warn(f"{name}: {self._latest}; row skipped")
        tally.rows = max(rows_before + len(block.values), tally.malformed)
        yield block

    def judge(self, name: str, tally: Tally) -> None:
        """Refuse a file in which most rows fail."""
        if tally.mostly_malformed and self._latest:
            raise InputError(
                f"{name}: {tally.malformed:,} of {counted(tally.rows, 'row')} cannot be read, such "
                f"as {self._latest}; --verbose shows how the file was understood"
            )

    def report_total(self) -> None:
        if self._count > 1:
            self._reporter.warn(f"{counted(self._count, 'malformed row')} skipped in all")

    def _warn(self, message: str) -> None:
        self._count += 1
        now = time.monotonic()
        rested = now - self._last_warning >= _SECONDS_BETWEEN_LATER_WARNINGS
        if self._count <= _FIRST_WARNINGS or rested:
            hidden = self._count - self._shown - 1
            self._reporter.warn(f"{message}, like {hidden:,} before it" if hidden else message)
            self._shown, self._last_warning = self._count, now


def _head(block: Block, rows: int) -> Block:
    return Block(
        block.values[:rows],
        None if block.times is None else block.times.slice(0, rows),
        block.keys and block.keys.cut(slice(rows)),
    )
