"""What becomes of malformed rows: a few warnings and a count, or the end of the run."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from cpdstream.core.snapshot import Fields
from cpdstream.errors import InputError
from cpdstream.io.block import Block
from cpdstream.pipeline.job import Reporter, counted

_FIRST_WARNINGS = 10
_SECONDS_BETWEEN_LATER_WARNINGS = 60
_ROWS_TO_JUDGE = 1000  # A file that is mostly malformed so far is given this long to recover.
_HEALTHY_ROWS = 100  # This many good rows in a row establish a stream, or end a bad stretch.


@dataclass
class Tally:
    """The rows of one file so far, in this run and earlier ones."""

    rows: int = 0
    malformed: int = 0

    @property
    def mostly_malformed(self) -> bool:
        return 2 * self.malformed > self.rows


class BadRows:
    """Applies `--on-error` to the blocks of a run.

    A file in which most rows fail has probably been misunderstood, and is refused. That cannot be
    the cause on an established stream, where a refusal would also stop every later run. There a
    stretch of malformed rows is reported at its start and at its end, however many runs it lasts.

    Args:
        lasting: Whether the stream outlives its input, as with `--state` or `--follow`.

    Attributes:
        established: Whether a lasting stream has shown that its files are understood.
        stretch: Malformed rows since the last long series of good ones.
        good: Rows since the last malformed one.
    """

    def __init__(self, reporter: Reporter, stop_at_first: bool, lasting: bool = False) -> None:
        self.established = False
        self.stretch = self.good = 0
        self._reporter = reporter
        self._stop_at_first, self._lasting = stop_at_first, lasting
        self._count = self._shown = 0
        self._last_warning = 0.0
        self._latest = ""

    def saved_fields(self) -> Fields:
        return {"stretch": None, "good": None}

    def screen(self, block: Block, name: str, tally: Tally) -> Iterator[Block]:
        """Give the block; or, if the run must stop, the rows before the fault and then an error."""
        rows_before, done = tally.rows, 0
        for bad in block.bad_rows:
            self._count_good(bad.position - done, name)
            done = bad.position + 1
            place = f"line {bad.line}" if bad.line > 0 else "a line of an earlier input"
            self._latest = f"{place}: {bad.cause}"
            tally.malformed += not bad.kept
            tally.rows = max(rows_before + bad.position + 1, tally.malformed)
            if self._stop_at_first or (tally.rows >= _ROWS_TO_JUDGE and self._refuses(tally)):
                yield block.cut(slice(bad.position))
                if self._stop_at_first:
                    raise InputError(f"{name}: {self._latest}")
                self.judge(name, tally)
            self._count_bad(f"{name}: {self._latest}; {'cell' if bad.kept else 'row'} skipped")
        self._count_good(len(block.values) - done, name)
        tally.rows = max(rows_before + len(block.values), tally.malformed)
        yield block

    def judge(self, name: str, tally: Tally) -> None:
        """Refuse a file in which most rows fail."""
        if self._refuses(tally) and self._latest:
            raise InputError(
                f"{name}: {tally.malformed:,} of {counted(tally.rows, 'row')} cannot be read, such "
                f"as {self._latest}; --verbose shows how the file was understood"
            )

    def report_total(self) -> None:
        if self._count > 1 and self._shown:
            self._reporter.warn(f"{counted(self._count, 'malformed row')} skipped in all")

    def _refuses(self, tally: Tally) -> bool:
        return tally.mostly_malformed and not self.established

    def _count_good(self, rows: int, name: str) -> None:
        self.good += max(rows, 0)
        if self.good >= _HEALTHY_ROWS:
            if self.established and self.stretch > _FIRST_WARNINGS:
                self._reporter.warn(
                    f"{name}: rows are well formed again, after {self.stretch:,} malformed ones"
                )
            self.established, self.stretch = self._lasting, 0

    def _count_bad(self, message: str) -> None:
        self._count += 1
        self.stretch += 1
        self.good = 0
        if self.established and self.stretch > _FIRST_WARNINGS:
            if self.stretch == _FIRST_WARNINGS + 1:
                self._reporter.warn(
                    f"{message}; no more warnings until {_HEALTHY_ROWS} rows in a row are good"
                )
            return
        now = time.monotonic()
        rested = now - self._last_warning >= _SECONDS_BETWEEN_LATER_WARNINGS
        if self._count <= _FIRST_WARNINGS or rested:
            hidden = self._count - self._shown - 1
            self._reporter.warn(f"{message}, like {hidden:,} before it" if hidden else message)
            self._shown, self._last_warning = self._count, now
