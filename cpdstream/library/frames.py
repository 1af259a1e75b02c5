"""What a program passes as rows, sorted into signals, times and keys."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, as_table, mark_missing
from cpdstream.core.reads import Reads
from cpdstream.core.warning import warn
from cpdstream.errors import ConfigError, InputError, listed, quoted, unknown
from cpdstream.io.options import InputOptions
from cpdstream.library.columns import Column, ColumnTimes, column_names, is_table, split_columns

# Text such as "3,4", "$1,200.50", "1.5e-3" or "400 ms".
_MEASUREMENT = re.compile(
    r"\s*[-+]?[$€£¥]?\d+([,. ']\d{3})*([.,]\d+)?([eE][-+]\d+)?( ?[^\d\s]{1,3})?\s*"
)
_SAMPLE_CELLS, _SAMPLE_TIMES = 200, 20


class Frame(NamedTuple):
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
    times: ColumnTimes | None = None
    keys: Sequence[Column] = ()
    left_out: Sequence[Column] = ()

    @property
    def clock(self) -> Floats | None:
        """What `Detector.feed` takes: wall-clock seconds, if the rows have dates."""
        return self.times.clock if self.times and self.times.dated else None


def read_row(row: Any, time: Any = None, reads: Reads = "numbers") -> Frame:
    """One row, a number or one for each column, with its time if it has one."""
    if reads == "times" and hasattr(row, "isoformat"):
        row, time = np.nan, row
    return read_rows(np.asarray(row).reshape(1, -1), None if time is None else [time], reads)


def read_block(block: Any, time: Any = None, reads: Reads = "numbers") -> Frame:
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
    options: InputOptions | None = None,
) -> Frame:
    """An array or a pandas, polars or Arrow table.

    Args:
        data: Of shape (rows,) or (rows, columns).
        time: The name of a column or of a level of the index, or a time for each row. By default
            dates in the index, or else the first column of dates. False for no times.
        reads: For "times", the values are the clock of the one column, or else that of the times.
        key: The name or names of the columns that split the rows into streams.
        columns: The name or names of the signals. By default every other column of numbers.
        options: Given for a whole table, whose times are read as the command reads them. The
            block of a stream cannot settle the order of day and month, so its text is ISO 8601.
    """
    is_plain = key is None and columns is None and not _is_name(time) and reads != "events"
    if is_plain and not is_table(data):
        return _read_array(data, time, reads, options)
    body, index = split_columns(data)
    rows = max(map(len, body + index), default=0)
    keys = named(key, body + index)
    rest = [column for column in body if column not in keys]
    signals = named(columns, rest)
    if time is None and reads == "times" and len(events := signals or rest) == 1:
        (column,) = events
        if dates := _dates(column, options):
            return _events(dates, keys)
        if column.numbers is not None:
            return Frame(mark_missing(column.numbers[:, None]), (column.name,), keys=keys)

    times: ColumnTimes | None
    if _is_name(time):
        (column,) = named(time, body + index)
        times = _times(column, options)
    elif time is None:
        free = [column for column in index + rest if column not in keys + signals]
        times = _first_dates(free, options)
    else:
        times = _given_times(time, rows, options)
    if times and reads == "times":
        return _events(times, keys)

    if reads == "events":
        return Frame(np.empty((rows, 0)), (), times, keys)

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
    return Frame(mark_missing(values), tuple(c.name for c in signals), times, keys, left_out)


def _times(column: Column, options: InputOptions | None) -> ColumnTimes:
    """The times in a column that was named as the time."""
    if options is None:
        return column.times()
    return (column.is_written and column.written_times(options)) or column.times(options.timezone)


def _dates(column: Column, options: InputOptions | None) -> ColumnTimes | None:
    """The column's times, if it holds dates rather than numbers or other text."""
    if column.numbers is not None:
        return None
    if options and column.is_text:
        from cpdstream.io.times.parser import looks_like_times

        sample = column.arrow.drop_null()[:_SAMPLE_TIMES].to_pylist()
        if options.time_format or looks_like_times(sample):
            if times := column.written_times(options):
                return times if times.dated else None
            if not options.time_format:
                raise InputError(
                    f"the times in {quoted(column.name)} are ambiguous without a time_format"
                )
    return column.times(options.timezone if options else None) if column.has_dates else None


def _first_dates(columns: Sequence[Column], options: InputOptions | None) -> ColumnTimes | None:
    """Nobody named these columns, so dates that cannot be read do not stop the call."""
    for column in columns:
        try:
            if times := _dates(column, options):
                return times
        except InputError as error:
            warn(f"{error}; they are not used")
    return None


def _read_array(data: Any, time: Any, reads: Reads, options: InputOptions | None) -> Frame:
    values = as_table(data)
    times = _given_times(time, len(values), options)
    if reads == "times" and time is None and values.shape[1] == 1 and _holds_dates(data):
        return _events(_times(Column(1, np.ravel(data)), options))
    if reads == "times" and times:
        return _events(times)
    return Frame(mark_missing(values), column_names(data, values), times)


def _holds_dates(data: Any) -> bool:
    return np.asarray(data).dtype.kind == "M" and not np.ma.isMaskedArray(data)


def _events(times: ColumnTimes, keys: Sequence[Column] = ()) -> Frame:
    seconds = times.clock if times.dated else times.instants
    return Frame(mark_missing(seconds[:, None]), (times.column.name,), times, keys)


def _is_name(time: object) -> bool:
    return isinstance(time, str | int) and time is not False


def _given_times(time: Any, rows: int, options: InputOptions | None) -> ColumnTimes | None:
    if time is None or time is False:
        return None
    if not isinstance(time, Iterable):
        raise ConfigError(f"time takes a column's name or a time for each row, not {quoted(time)}")
    column = Column("time", np.ravel(time) if isinstance(time, np.ndarray) else time)
    if len(column) != rows:
        raise InputError(f"expected {rows:,} times, one for each row, got {len(column):,}")
    return _times(column, options)


def named(names: Any, among: Sequence[Column]) -> list[Column]:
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
