"""The stages' warnings and errors as a program hears them, and a few that only frames need."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from cpdstream.core.warning import warn
from cpdstream.errors import CpdstreamError, quoted
from cpdstream.io.options import split_list
from cpdstream.library.columns import Column, ColumnTimes
from cpdstream.pipeline.job import Reporter

_WITH_VALUE = re.compile(r"(?<!\S)--(order|aggregate|key) ('[^']*'|\S*[^\s,;])")
_FLAG = re.compile(r"(?<!\S)--([a-z][a-z-]+)")
_POSITION = re.compile(r"(?<= at |but |ike )'(\d+)'")  # After "at", "but" or "like".
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.]*")


class Advice(Reporter):
    """Gives warnings to Python, with keywords in place of flags.

    Args:
        times: Those of the frame, whose blocks have positions for time cells.
        labels: The unused columns and levels of the index.
    """

    def __init__(self, times: ColumnTimes | None, labels: Sequence[Column]) -> None:
        self._times, self._labels = times, labels
        self._muted = False

    def check_times(self) -> None:
        """Warn if the times are hardly those of the rows, like the date of an export."""
        if not self._times:
            return
        instants = self._times.instants
        known = instants[~np.isnan(instants)]
        if len(instants) > 1 and (2 * len(known) < len(instants) or not np.ptp(known)):
            self._muted = True  # Whatever else could be said of their order follows from this.
            warn(
                f"the times in {quoted(self._times.column.name)} are all equal or mostly missing; "
                "name another column with time, or give time=False"
            )

    def warn(self, message: str) -> None:
        if not self._muted:
            warn(self._on_split_times(message) or worded(message, self._times))

    def _on_split_times(self, message: str) -> str | None:
        """Other advice, if the key that a message suggests holds times of day."""
        for column in self._labels:
            is_suggested = f"--key {shlex.quote(column.name)} " in message
            if self._times and is_suggested and _TIME_OF_DAY.fullmatch(str(column.pick([0])[0])):
                return (
                    f"the times of day in {quoted(column.name)} are not used; "
                    f"join them to the dates in {quoted(self._times.column.name)}"
                )
        return None


def worded(message: str, times: ColumnTimes | None = None) -> str:
    """A message of the command, for a program.

    >>> worded("give --key a,b or --order input, or --skip-seen")
    "give key=['a', 'b'] or order='input', or skip_seen"
    """

    def time_at(cell: re.Match[str]) -> str:
        known = times and int(cell[1]) < len(times.instants)
        return quoted(str(times.pick([int(cell[1])])[0])) if times and known else cell[0]

    message = _WITH_VALUE.sub(_as_keyword, _POSITION.sub(time_at, message))
    return _FLAG.sub(lambda flag: flag[1].replace("time-column", "time").replace("-", "_"), message)


@contextmanager
def in_keywords(times: ColumnTimes | None = None) -> Iterator[None]:
    """Have the stages' errors `worded` for a program."""
    try:
        yield
    except CpdstreamError as error:
        error.args = (worded(str(error), times),)
        raise


def _as_keyword(flag: re.Match[str]) -> str:
    values = split_list(re.sub(r"^'|'$", "", flag[2]))
    return f"{flag[1]}={values[0] if len(values) == 1 else values!r}"
