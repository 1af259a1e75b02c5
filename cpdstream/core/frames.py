"""What a program passes as rows, sorted into signals, times and keys."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, as_table, mark_missing
from cpdstream.core.frame_columns import Column, Times, column_names, is_table, split_columns
from cpdstream.core.reads import Reads
from cpdstream.core.warning import warn
from cpdstream.errors import ConfigError, InputError, listed, quoted, unknown

# Text such as "3,4", "$1,200.50", "1.5e-3" or "400 ms".
_MEASUREMENT = re.compile(
    r"\s*[-+]?[$€£¥]?\d+([,. ']\d{3})*([.,]\d+)?([eE][-+]\d+)?( ?[^\d\s]{1,3})?\s*"
)
_SAMPLE_CELLS = 200
_TextTimes = Callable[[Column], Times | None]


class Table(NamedTuple):
    """Rows ready for a detector.

    Attributes:
        values: Shape (rows, columns), with NaN for every missing value.
        columns: The names of those columns.
        times: Present if the rows have any.
        keys: The columns that split the rows into streams.
        left_out: The columns of text, which play no part.
    """

    values: Floats
    columns: tuple[str, ...]
    times: Times | None = None
    keys: Sequence[Column] = ()
    left_out: Sequence[Column] = ()

    @property
    def clock(self) -> Floats | None:
        """What `Detector.feed` takes: wall-clock seconds, if the rows have dates."""
        return self.times.clock if self.times and self.times.dated else None


def read_row(row: Any, time: Any = None, reads: Reads = "numbers") -> Table:
    """One row, a number or one for each column, with its time if it has one."""
    if reads == "times" and hasattr(row, "isoformat"):
        row, time = np.nan, row
    return read_rows(np.asarray(row).reshape(1, -1), None if time is None else [time], reads)


def read_block(block: Any, time: Any = None, reads: Reads = "numbers") -> Table:
    """Rows of one stream. Text is refused, since it may be keys or times that would be ignored."""
    table = read_rows(block, time, reads)
    if table.left_out:
        raise _not_numbers(table.left_out[0])
    return table


def read_rows(
    data: Any,
    time: Any = None,
    reads: Reads = "numbers",
    *,
    key: Any = None,
    columns: Any = None,
    text_times: _TextTimes = lambda _: None,
) -> Table:
    """An array or a pandas, polars or Arrow table.

    Args:
        data: Of shape (rows,) or (rows, columns).
        time: The name of a column or of a level of the index, or a time for each row. By default
            dates in the index, or else the first column of dates. False for no times.
        reads: For "times", the values are the clock of the one column, or else that of the times.
        key: The name or names of the columns that split the rows into streams.
        columns: The name or names of the signals. By default every other column of numbers.
        text_times: Reads dates from text in more formats than ISO 8601, or gives None.
    """
    if not is_table(data) and key is None and columns is None and not _is_name(time):
        return _read_array(data, time, reads)
    body, index = split_columns(data)
    rows = max(map(len, body + index), default=0)
    keys = _named(key, body + index)
    rest = [column for column in body if column not in keys]
    signals = _named(columns, rest)
    if time is None and reads == "times" and len(events := signals or rest) == 1:
        (column,) = events
        if dates := _dates(column, text_times):
            return _events(dates, keys)
        if column.numbers is not None:
            return Table(mark_missing(column.numbers[:, None]), (column.name,), keys=keys)

    times: Times | None
    if _is_name(time):
        (column,) = _named(time, body + index)
        times = _dates(column, text_times) or column.times()
    elif time is None:
        free = [column for column in index + rest if column not in keys + signals]
        times = _first_dates(free, text_times)
    else:
        times = _given_times(time, rows)
    if times and reads == "times":
        return _events(times, keys)

    left_out: list[Column] = []
    if columns is None:
        others = [column for column in rest if not (times and column is times.column)]
        signals = [column for column in others if column.numbers is not None]
        left_out = [c for c in others if c.numbers is None and not c.has_dates]
        _refuse_spoilt_numbers(left_out)
        if not signals and not left_out and time is None:  # Dates alone count as their seconds.
            signals, times = rest, None
    if not signals and rows:
        found = f" among {listed((quoted(c.name) for c in body), 8)}" if body else ""
        raise InputError(f"the rows have no columns of numbers{found}")
    values = np.column_stack([*map(_values, signals)]) if signals else np.empty((0, 0))
    return Table(mark_missing(values), tuple(c.name for c in signals), times, keys, left_out)


def _dates(column: Column, text_times: _TextTimes) -> Times | None:
    """The column's times, if it holds dates rather than numbers or other text."""
    if column.numbers is not None:
        return None
    return (column.is_text and text_times(column)) or (column.times() if column.has_dates else None)


def _first_dates(columns: Sequence[Column], text_times: _TextTimes) -> Times | None:
    """Nobody named these columns, so dates that cannot be read do not stop the call."""
    for column in columns:
        try:
            if times := _dates(column, text_times):
                return times
        except InputError as error:
            warn(f"{error}; they are not used")
    return None


def _read_array(data: Any, time: Any, reads: Reads) -> Table:
    values = as_table(data)
    times = _given_times(time, len(values))
    if reads == "times" and time is None and values.shape[1] == 1 and _holds_dates(data):
        return _events(Column(1, np.ravel(data)).times())
    if reads == "times" and times:
        return _events(times)
    return Table(mark_missing(values), column_names(data, values), times)


def _holds_dates(data: Any) -> bool:
    return np.asarray(data).dtype.kind == "M" and not np.ma.isMaskedArray(data)


def _events(times: Times, keys: Sequence[Column] = ()) -> Table:
    seconds = times.clock if times.dated else times.instants
    return Table(mark_missing(seconds[:, None]), (times.column.name,), times, keys)


def _is_name(time: object) -> bool:
    return isinstance(time, str | int) and time is not False


def _given_times(time: Any, rows: int) -> Times | None:
    if time is None or time is False:
        return None
    if not isinstance(time, Iterable):
        raise ConfigError(f"time takes a column's name or a time for each row, not {quoted(time)}")
    column = Column("time", np.ravel(time) if isinstance(time, np.ndarray) else time)
    if len(column) != rows:
        raise InputError(f"expected {rows:,} times, one for each row, got {len(column):,}")
    return column.times()


def _named(names: Any, among: Sequence[Column]) -> list[Column]:
    """The columns with a name, or with any of several; none for None."""
    if names is None:
        return []
    by_name = {column.name: column for column in reversed(among)}
    wanted = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    found = []
    for name in dict.fromkeys(map(str, wanted)):
        if name not in by_name:
            raise unknown("column", name, (column.name for column in among))
        found.append(by_name[name])
    return found


def _values(column: Column) -> Floats:
    if column.numbers is not None:
        return column.numbers
    if column.has_dates:
        return column.times().clock
    raise _not_numbers(column)


def _refuse_spoilt_numbers(texts: Sequence[Column]) -> None:
    """Leaving out a signal because of a stray word would hide its changes.

    Each distinct cell counts once, so a word for "no value" may fill most of the column.
    """
    for column in texts:
        known = column.arrow.drop_null()
        sample = set(map(str, known[:: max(len(known) // _SAMPLE_CELLS, 1)].to_pylist()))
        if 2 * sum(bool(_MEASUREMENT.fullmatch(cell)) for cell in sample) > len(sample):
            raise _not_numbers(column)


def _not_numbers(column: Column) -> InputError:
    stray = next((cell for cell in column.arrow.to_pylist() if not _is_number(cell)), None)
    return InputError(
        f"column {quoted(column.name)} must hold numbers, not {quoted(stray)}; "
        "convert it or leave it out"
    )


def _is_number(cell: Any) -> bool:
    try:
        float(0 if cell is None else cell)
    except (TypeError, ValueError):
        return False
    return True
