"""The times at which lines arrived, for `--stamp`."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING

from cpdstream.io.cells.strings import from_strings

if TYPE_CHECKING:
    import pyarrow as pa


class Arrivals(list[tuple[int, str]]):
    """The last line and the time of each arrival, so that a row that waits keeps its true time."""

    def note(self, first: int, lines: int) -> None:
        """These lines have yet to become rows, and the last of them have just arrived."""
        del self[: bisect_left(self, (first,))]
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self.append((first + lines - 1, now))

    def cells(self, lines: Iterable[int]) -> "pa.StringArray":
        """The time cells of the rows on these lines."""
        last_lines, times = [line for line, _ in self], [*(time for _, time in self), None]
        return from_strings([times[bisect_left(last_lines, line)] for line in lines])
