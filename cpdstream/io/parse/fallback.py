"""The fallback parser: reads one row of cells, or says what is wrong with it."""

import math
import re
from collections.abc import Sequence

from cpdstream.errors import InputError, quoted
from cpdstream.io.cells import units
from cpdstream.io.cells.decimals import MARK_NAMES, AmbiguousNumber, is_ambiguous, proven_mark
from cpdstream.io.cells.numbers import FLAGS, is_missing, read_number
from cpdstream.io.parse.key_codes import key_fault
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.request import Request

_WHOLE = re.compile(r"([0-9]+)(?:[.,]0+)?")


class Fallback:
    """Adds rows to a buffer, one at a time."""

    def __init__(self, rows: RowBuffer, request: Request) -> None:
        self._rows, self._request = rows, request
        self._dialect, self._positions = rows.dialect, rows.positions
        self._signals = list(zip(rows.positions.signals, rows.layout.numbers, strict=True))

    def numbers(self, cells: Sequence[str]) -> tuple[list[float], str | None]:
        """The signals of a row, with NaN for a bad cell, and what is wrong with the first such."""
        numbers, cause = [], None
        for at, name in self._signals:
            try:
                numbers.append(math.nan if at is None else self._number(cells[at], at, name))
            except InputError as error:
                numbers.append(math.nan)
                cause = cause or str(error)
        return numbers, cause

    def add(
        self,
        cells: Sequence[str],
        line: int,
        numbers: Sequence[float] = (),
        cause: str | None = None,
    ) -> None:
        """Add a row with what `numbers` made of it; or a malformed one with its trusted cells."""
        positions = self._positions
        key = self._key(cells) if positions.keys else ""
        fault = key_fault(key) if positions.keys else None
        if problem := cause or fault:
            self._rows.add_fault(line, problem, not fault and not all(map(math.isnan, numbers)))
        if not fault:
            # Where the time is the value, a malformed row has none.
            is_value = not (positions.signals or positions.categories)
            time = "" if cause and is_value else self._time(cells)
            self._rows.add_row(numbers or math.nan, time, key, cells, line)

    def _key(self, cells: Sequence[str]) -> str:
        """Empty unless every key cell is there: a part of a key would start a stream of its own."""
        known = [cells[at] for at in self._positions.keys if at is not None and at < len(cells)]
        return self._rows.keys.key(known) if len(known) == len(self._positions.keys) else ""

    def _time(self, cells: Sequence[str]) -> str:
        parts = []
        for at, mask in self._positions.times.items():
            cell = cells[at] if at < len(cells) else ""
            is_known = cell and (self._request.reads == "text" or not is_missing(cell))
            parts.append(masked(cell, mask) if is_known else "")
        return "".join(parts).lstrip() if parts and parts[-1] else ""

    def _number(self, cell: str, position: int, name: str) -> float:
        dialect, missing = self._dialect, self._rows.missing
        if cell in missing or not cell.strip("-"):
            return math.nan
        with_unit = None if cell[-1].isdigit() else units.quantity(cell)
        known, is_unproven = self._rows.units, position in self._positions.unproven
        if with_unit and is_unproven and name not in known:
            # A lone `5 K` would also rescale bare numbers, which the scanner has long been taking.
            known[name] = (
                with_unit.unit != "K" and units.column_unit([cell], is_signal=True)
            ) or units.SIZES
        unit = known.get(name)
        digits = with_unit.number if with_unit else cell
        if dialect.decimal is None:
            if is_ambiguous(digits):
                raise AmbiguousNumber(digits)
            dialect.decimal = proven_mark(digits)
        decimal = dialect.decimal or "."
        number = read_number(digits, decimal)
        if number is not None:
            if number in missing.numbers:
                return math.nan
            value = (
                units.convert(cell, unit, decimal) if with_unit else number * units.bare_scale(unit)
            )
            if value is not None:
                return value if math.isfinite(value) else math.nan
        if unit == "s" and (seconds := units.stopwatch_seconds(cell)) is not None:
            return seconds
        if cell.lower() in FLAGS:
            return FLAGS[cell.lower()]
        has_other_mark = number is None and proven_mark(digits) is not None
        if is_unproven and self._request.chooses_signals and not (has_other_mark or with_unit):
            return math.nan  # It may be a column of remarks.
        hint = f" in {quoted(unit)}" if unit not in (None, units.SIZES, units.AMOUNTS) else ""
        hint += f" with a {MARK_NAMES[decimal]}" if has_other_mark else ""
        raise InputError(f"{quoted(cell)} in column {quoted(name)} is not a number{hint}")


def masked(cell: str, mask: str) -> str:
    """One part of a time, written as its `TimePart.mask` says.

    >>> masked("930", " ##:##"), masked("3.0", "-##"), masked("Mar", "-##")
    (' 09:30', '-03', '-Mar')
    """
    if mask == "*":
        return cell
    width, whole = mask.count("#"), _WHOLE.fullmatch(cell)
    if whole and len(whole[1]) <= width:
        digits = iter(whole[1].zfill(width))
        return "".join(next(digits) if sign == "#" else sign for sign in mask)
    return mask.replace("*", "#").partition("#")[0] + cell
