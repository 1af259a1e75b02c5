"""The times at which lines arrived, for `--stamp`."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Any

from cpdstream.io.cells.strings import from_strings

if TYPE_CHECKING:
    import pyarrow as pa


class Arrivals:
    """Remembers when each line came in, so that a row that is held back keeps its true time."""

    def __init__(self) -> None:
        self._last_lines: list[int] = []
        self._times: list[str] = []

    def note(self, last_line: int) -> None:
        """The lines up to this one have just arrived."""
        self._last_lines.append(last_line)
        self._times.append(datetime.now().astimezone().isoformat(timespec="milliseconds"))

    def cells(self, lines: Iterable[int]) -> "pa.StringArray":
        """The time cells of the rows on these lines."""
        times = [*self._times, None]
        return from_strings([times[bisect_left(self._last_lines, line)] for line in lines])

    def forget_before(self, line: int) -> None:
        done = bisect_left(self._last_lines, line)
        del self._last_lines[:done], self._times[:done]

    def dump_state(self) -> list[Any]:
        return [list(pair) for pair in zip(self._last_lines, self._times, strict=True)]

    def load_state(self, data: Any) -> None:
        self._last_lines = [int(line) for line, _ in data]
        self._times = [str(time) for _, time in data]
