"""The columns of an array or of a pandas, polars or Arrow table, as numbers or as times.

pandas and polars are recognised by their attributes, so neither is ever imported here.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints, as_table
from cpdstream.core.names import made_distinct
from cpdstream.errors import InputError, quoted
from cpdstream.io.block import Block, TimeKind
from cpdstream.io.options import InputOptions
from cpdstream.io.times.zones import Zone
from cpdstream.timeline.moments import Moment

if TYPE_CHECKING:
    import pyarrow as pa

_VIEWS = ("string_view", "dictionary<values=string_view")
_ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
# Numbers that fall in the years 2001 to 2099, in any of these units, count from 1970.
_LIKELY_EPOCHS, _UNITS_A_SECOND = (1e9, 4.1e9), (1, 1e3, 1e6, 1e9)


class Column:
    """One column, whose cells are converted only when they are asked for.

    Args:
        name: For messages and records.
        cells: A list, a NumPy or Arrow array, or a pandas or polars Series or Index.
    """

    def __init__(self, name: object, cells: Any) -> None:
        self.name = str(name)
        if hasattr(cells, "to_arrow"):
            cells = cells.to_arrow()
        elif hasattr(cells, "iloc"):
            cells = cells.array
        elif not hasattr(cells, "take"):
            cells = np.fromiter(cells, object)
        if str(getattr(cells, "type", "")).startswith(_VIEWS):
            cells = cells.cast("large_string")  # Arrow can do little else with these.
        self._cells = cells
        self._is_mixed = False

    def __len__(self) -> int:
        return len(self._cells)

    def pick(self, rows: Sequence[int] | Ints) -> list[Any]:
        """Some cells, as the objects that the table itself would give; None for a missing one."""
        cells = self._cells.take(np.asarray(rows, np.int64))
        if hasattr(cells, "to_pylist"):
            cells = cells.to_pylist()
        elif self._kind != "M":  # NumPy's `tolist` would turn dates of nanoseconds into integers.
            cells = cells.tolist()
        return [None if _is_missing(cell) else cell for cell in cells]

    def codes(self) -> Ints:
        """A number from 0 for each cell, equal for equal cells and for all the missing ones."""
        import pyarrow as pa

        try:
            encoded = self.arrow.dictionary_encode(null_encoding="encode")
        except pa.ArrowException as error:
            raise InputError(f"column {quoted(self.name)} cannot be used as a key") from error
        missing = np.array([*map(_is_missing, encoded.dictionary.to_pylist())], bool)
        codes = np.asarray(encoded.indices.to_numpy(), np.int64)
        return np.where(missing[codes], missing.argmax(), codes) if missing.any() else codes

    @cached_property
    def arrow(self) -> "pa.Array":
        """The cells as one plain Arrow array; as text if they are of several types."""
        import pyarrow as pa

        cells = self._cells
        if hasattr(cells, "to_timestamp") and self._kind == "O":  # Periods of pandas.
            cells = cells.to_timestamp()
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        elif not isinstance(cells, pa.Array):
            try:
                cells = pa.array(cells, from_pandas=True)
            except (pa.ArrowException, TypeError, OverflowError):
                self._is_mixed = True
                cells = pa.array([None if _is_missing(c) else str(c) for c in cells], pa.string())
            if isinstance(cells, pa.ChunkedArray):
                cells = cells.combine_chunks()
        return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells

    @cached_property
    def numbers(self) -> Floats | None:
        """The cells as floats, or None if they are dates or not all numbers."""
        if self._kind in ("b", "i", "u", "f") and isinstance(self._cells, np.ndarray):
            return self._cells.astype(np.float64)
        import pyarrow as pa

        cells = self.arrow
        if pa.types.is_duration(cells.type):
            cells = cells.cast(pa.int64())
        if pa.types.is_temporal(cells.type):
            return None
        with suppress(TypeError, ValueError, OverflowError):
            if self._is_mixed:  # Fractions, say, whose text is no number.
                return np.array(self.pick(np.arange(len(self))), np.float64)
        with suppress(TypeError, ValueError):
            return np.asarray(cells.to_numpy(zero_copy_only=False)).astype(np.float64)
        return None

    @cached_property
    def text(self) -> "pa.StringArray | None":
        """The cells as the reader would give them, or None for lists and the like."""
        import pyarrow as pa

        with suppress(pa.ArrowException):
            return self.arrow.cast(pa.string())
        return None

    @property
    def is_text(self) -> bool:
        """Whether the cells are strings."""
        return str(self.arrow.type) in ("string", "large_string")

    @property
    def has_dates(self) -> bool:
        """Whether the cells are dates, as objects or as ISO 8601 text."""
        if self._kind in ("b", "i", "u", "f", "M"):
            return self._kind == "M"
        first = self.arrow.drop_null()[:1].to_pylist()
        return any(isinstance(c, date) or _ISO_DATE.match(str(c)) for c in first)

    def written_times(self, options: InputOptions) -> "ColumnTimes | None":
        """Text or numbers, as the command reads a time column; None if it can read no cell."""
        from cpdstream.io.cells.dates import DateMemory
        from cpdstream.io.times.clock import Clock

        if self.text is None or not len(self):
            return None
        clock = Clock(options, DateMemory())
        clock.scout()(self.text)
        read = clock.fill(Block(np.empty((len(self), 0)), self.text), ".")
        if read.instants is None:
            return None
        wall = np.full(len(self), np.nan) if read.clock is None else read.clock
        return ColumnTimes(self, wall, read.instants, read.time_kind == "clock")

    @property
    def is_written(self) -> bool:
        """Whether the cells are text or plain numbers, as those of a file are."""
        return self.is_text or str(self.arrow.type).startswith(("int", "uint", "float", "double"))

    def times(self, zone: str | None = None) -> "ColumnTimes":
        """The cells as Python knows times: dates, what `fromisoformat` takes, or numbers.

        Args:
            zone: To convert dates to. Those that have none are taken to be in it.
        """
        times = self._own_times()
        if zone is None or not times.dated:
            return times
        if getattr(times.first_date, "tzinfo", None):
            return times._replace(clock=Zone(zone).clock(times.instants))
        return times._replace(instants=Zone(zone).instants(times.clock))

    def _own_times(self) -> "ColumnTimes":
        if isinstance(self._cells, np.ndarray) and self._kind == "M":
            seconds = as_table(self._cells)[:, 0]
            return ColumnTimes(self, seconds, seconds)
        # Arrow would give a list of datetimes one zone, though each may have its own offset.
        if not (isinstance(self._cells, np.ndarray) and self._kind == "O"):
            if found := _timestamps(self.arrow):
                return ColumnTimes(self, *found)
            if self.numbers is not None:
                clock = _epoch_seconds(self.numbers)
                if str(self.arrow.type).startswith("duration"):
                    clock[:] = np.nan
                return ColumnTimes(self, clock, _as_instants(self.numbers))
        try:
            pairs = [_clock_and_instant(cell) for cell in self.pick(np.arange(len(self)))]
        except ValueError as error:
            raise InputError(f"the times in {quoted(self.name)} cannot be read: {error}") from error
        clock, instants = np.array(pairs, np.float64).reshape(-1, 2).T.copy()
        return ColumnTimes(self, clock, instants)

    @property
    def _kind(self) -> str | None:
        """NumPy's letter for the type of the cells, which pandas uses too."""
        return getattr(getattr(self._cells, "dtype", None), "kind", None)


class ColumnTimes(NamedTuple):
    """The time of each row. NaN stands for one that is unknown.

    Attributes:
        column: The cells as they were given.
        clock: Seconds since 1970 on the wall clock. Plain numbers, such as years, have none.
        instants: What orders the rows: seconds in UTC where the zone is known, or else the clock,
            or else the plain numbers.
        of_day: Whether they are times of day with no date.
    """

    column: Column
    clock: Floats
    instants: Floats
    of_day: bool = False

    def pick(self, rows: Sequence[int] | Ints) -> list[Any]:
        return self.column.pick(rows)

    @property
    def kind(self) -> TimeKind:
        return "dates" if self.dated else "clock" if self.of_day else "numbers"

    @property
    def dated(self) -> bool:
        """Whether any row has a date."""
        return not np.isnan(self.clock).all()

    @property
    def first_date(self) -> Any:
        """The first cell that has one, as the program gave it."""
        return self.pick([int(np.isnan(self.clock).argmin())])[0]


def is_table(data: object) -> bool:
    """Whether the data is of pandas, polars or Arrow, and so has columns with their own types."""
    if isinstance(data, np.ndarray | list) or hasattr(getattr(data, "dtype", None), "inner"):
        return False  # A polars Series whose cells are arrays is a plain array too.
    marks = ("iloc", "to_series", "to_arrow", "to_pylist", "collect")
    return any(hasattr(data, mark) for mark in marks)


def split_columns(data: Any) -> tuple[list[Column], list[Column]]:
    """The columns of the data, and the levels of its index if it has one.

    Columns without names, a Series among them, are called "1", "2" and so on.
    """
    if hasattr(data, "iloc"):
        levels = map(data.index.get_level_values, range(data.index.nlevels))
        index = [Column("index" if level.name is None else level.name, level) for level in levels]
        named = data.items() if data.ndim == 2 else [(1, data)]
        return _distinct([Column(name, cells) for name, cells in named]), index
    if hasattr(data, "collect"):
        raise InputError("the frame is lazy; call its collect() first")
    if hasattr(data, "get_columns"):
        return [Column(series.name, series) for series in data.get_columns()], []
    if hasattr(data, "column_names"):
        columns = _distinct(list(map(Column, data.column_names, data.columns)))
        # A table that was made from a pandas frame holds the frame's index as columns.
        pandas_index = (data.schema.pandas_metadata or {}).get("index_columns", ())
        index = [column for column in columns if column.name in pandas_index]
        return [column for column in columns if column not in index], index
    if is_table(data):
        return [Column(1, data)], []
    values = as_table(data)
    return list(map(Column, column_names(data, values), values.T)), []


def _distinct(columns: list[Column]) -> list[Column]:
    """The columns, renamed where a name repeats."""
    names = made_distinct(column.name for column in columns)
    for column, name in zip(columns, names, strict=True):
        column.name = name
    return columns


def column_names(data: object, values: Floats) -> tuple[str, ...]:
    """The names of the columns of an array-like, given its values."""
    return tuple(map(str, getattr(data, "columns", range(1, values.shape[1] + 1))))


def _timestamps(cells: "pa.Array") -> tuple[Floats, Floats] | None:
    """The wall clock and the instants of Arrow dates; None for cells of another type."""
    import pyarrow as pa

    if not (pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type)):
        return None
    zone = getattr(cells.type, "tz", None)
    plain = cells.view(pa.timestamp(cells.type.unit)) if zone else cells
    instants = as_table(plain.to_numpy(zero_copy_only=False))[:, 0]
    return Zone(zone).clock(instants) if zone else instants, instants


def _clock_and_instant(cell: Any) -> tuple[float, float]:
    if _is_missing(cell):
        return np.nan, np.nan
    if isinstance(cell, str):
        try:
            cell = datetime.fromisoformat(cell.strip())
        except ValueError:
            raise ValueError(f"{quoted(cell)} is not an ISO 8601 date") from None
    if isinstance(cell, date):
        return Moment.of(cell if isinstance(cell, datetime) else datetime.combine(cell, time()))
    if isinstance(cell, np.datetime64):
        seconds = as_table([cell]).item()
        return seconds, seconds
    if isinstance(cell, int | float | np.number):
        number = np.array([cell], np.float64)
        return _epoch_seconds(number).item(), _as_instants(number).item()
    raise ValueError(f"{quoted(cell)} is neither a date nor a number")


def _epoch_seconds(numbers: Floats) -> Floats:
    """Seconds since 1970 for the numbers that seem to count from then, and NaN for the rest."""
    seconds = np.full(len(numbers), np.nan)
    low, high = _LIKELY_EPOCHS
    for units in _UNITS_A_SECOND:
        fits = (low * units <= numbers) & (numbers < high * units)
        seconds[fits] = numbers[fits] / units
    return seconds


def _as_instants(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _is_missing(cell: Any) -> bool:
    """None, empty text, and NaN, NaT and NA, none of which equals itself."""
    if isinstance(cell, str):
        return not cell.strip()
    same = cell == cell
    return cell is None or not (isinstance(same, bool | np.bool_) and same)
