"""The choice of delimiter: the one under which the first lines make the best table."""

import re
from itertools import pairwise

from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.column_names import is_unnamed
from cpdstream.io.dialect import ONE_COLUMN
from cpdstream.io.parse.splitting import SPACINGS, STAMPED_LIST, WHOLE_VALUES, has_spaced_values
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.sample import Row
from cpdstream.io.sniff.survey import Hints, Table, survey

CHARACTERS = "\t;|,"  # In the order that breaks a tie: commas also occur within numbers.
_DECLARED = re.compile(rb'(?:\xef\xbb\xbf)?"?sep=([\t;|,:])"?\n')  # Excel's hint.
_QUOTED_LATER_CELL = re.compile(rb'[\t;|,] *"[^\n]')
_FRACTION = re.compile(r"0\d+|-0")  # What cutting 1,05 or -0,5 at the comma leaves.
_STAMPED_LIST = re.compile(
    rb"[^,;\t]{0,32}?\d:\d\d[^\s,;]*+(?: [A-Z]{2,5}(?: \d{4}:?)?)?(?: ->| [-|])?[ \t]+"
    rb"(-?[\d.]++(?:,++ ?-?[\d.]++)++),? *"
)
_DATE_AND_CLOCK = re.compile(r"(?:\d\d){1,2}[0-3]\d[0-3]\d,[0-2]\d(?:[0-5]\d){1,2}")
_GAP = re.compile(r"\s+(?:-> )?")
_ROWS_TO_SUSPECT = 10


def best_table(text: bytes, hints: Hints) -> Table | None:
    """The likeliest reading of some whole lines, or None if none finds data."""
    tables, errors = [], []
    for delimiter in _candidates(text, hints):
        try:
            table = survey(text, delimiter, hints)
        except limits.LineError as error:
            errors.append(error)
        else:
            if table and table.rows and (table.width > 1 or delimiter == ONE_COLUMN):
                tables.append(table)
    if errors and not any(table.width > 1 for table in tables):
        raise errors[0]
    most_rows = max((len(table.rows) for table in tables), default=0)
    if any(len(t.rows) == most_rows and t.rows[-1].kinds == [Kind.TIME] for t in tables):
        # A lone column of times, which spaces would cut up.
        tables = [table for table in tables if table.delimiter not in SPACINGS]
    # Without its delimiter, a row can look like a header.
    marked = [table for table in tables if len(table.delimiter) == 1]
    data_lines = {row.line for table in marked for row in table.rows}
    tables = marked + [
        table
        for table in tables
        if len(table.delimiter) > 1 and not (table.header and table.header.line in data_lines)
    ]
    return max(tables, key=lambda table: _rank(table, most_rows, hints), default=None)


def _candidates(text: bytes, hints: Hints) -> list[str]:
    options, spacings = hints.request.options, [s for s in SPACINGS if s != STAMPED_LIST]
    # It moves the later columns, so it is no choice for a user who has counted them.
    is_counted = any(name.isdigit() or is_unnamed(name) for name in hints.request.named)
    if hints.delimiter != WHOLE_VALUES and (
        hints.delimiter or is_counted or not has_spaced_values(text)
    ):
        spacings.remove(WHOLE_VALUES)
    if options.delimiter == " ":
        return [*spacings, ONE_COLUMN]
    declared = _DECLARED.match(text)
    if given := options.delimiter or (declared and declared[1].decode()):
        return [given if given.encode() in text else ONE_COLUMN]
    may_be_list = hints.delimiter == STAMPED_LIST or not (hints.delimiter or is_counted)
    if may_be_list and options.decimal != "," and _are_stamped_lists(text):
        return [STAMPED_LIST]
    candidates = [mark for mark in CHARACTERS if mark.encode() in text]
    if b" " in text:
        candidates += spacings
    if options.decimal == "," and b'"' not in text and "," in candidates:
        candidates.remove(",")
    return candidates if _QUOTED_LATER_CELL.search(text) else [*candidates, ONE_COLUMN]


def _are_stamped_lists(text: bytes) -> bool:
    """Whether the lines are mostly like `08:00:00 -> 21.5,44`: CSV with a time put in front."""
    lines = text.splitlines()[-limits.SAMPLE_ROWS :]
    lists = [found[1] for found in map(_STAMPED_LIST.fullmatch, lines) if found]
    return 2 * len(lists) >= len(lines) and any(any_number(each.decode()) is None for each in lists)


def may_be_decimal_commas(table: Table) -> bool:
    """Whether a table of rows like `21,5` and no header might as well be one column.

    Two columns give themselves away by a first that always rises, or a second that has a sign or
    varies in length.
    """
    if table.delimiter != "," or table.header or len(table.rows) < _ROWS_TO_SUSPECT:
        return False
    if not all(re.fullmatch(r"-?[0-9]{1,15},[0-9]+", ",".join(row.cells)) for row in table.rows):
        return False
    if all(map(_is_date_and_clock, table.rows)):
        return False
    wholes = [int(row.cells[0]) for row in table.rows]
    rises = all(before < after for before, after in pairwise(wholes))
    return not rises and len({len(row.cells[1]) for row in table.rows}) == 1


def _is_date_and_clock(row: Row) -> bool:
    """Whether a row is like `250301,090512`."""
    return len(row.cells) == 2 and _DATE_AND_CLOCK.fullmatch(",".join(row.cells)) is not None


def _rank(table: Table, most_rows: int, hints: Hints) -> tuple[float, ...]:
    """How good a reading is; each part counts only where those before it tie."""
    words = [
        cell
        for row in table.rows
        for cell, kind in zip(row.cells, row.kinds, strict=True)
        if kind is Kind.TEXT
        or (table.delimiter == "," and _FRACTION.fullmatch(cell) and not _is_date_and_clock(row))
        or (table.delimiter == ONE_COLUMN and kind is Kind.NUMBER and " " in cell)
    ]
    runs_values_together = any(
        " " in cell and all(hints.kinds[part] is not Kind.TEXT for part in _GAP.split(cell))
        for cell in words
    )
    is_spaced = table.delimiter in SPACINGS
    names = table.header if is_spaced else table.header or table.misfit
    comments = {row.line for row in table.preamble if row.record.is_comment}
    # A comment that starts with `date` or `time` is a header, but changes no stream's delimiter.
    is_dated = names and is_time_name(names.cells[0]) and hints.delimiter in (None, table.delimiter)
    may_be_prose = names and names.line in comments and not is_dated
    has_names = bool(names and not may_be_prose and not (is_spaced and names.has_values))
    return (
        4 * len(table.rows) >= most_rows and len(table.rows) >= table.other_rows,
        has_names and table.width > 1,
        has_names,
        table.delimiter == hints.delimiter,
        not (is_spaced or runs_values_together),
        -sum(map(len, words)) / len(table.rows),
    )
