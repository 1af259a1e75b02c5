"""The choice of delimiter: the one under which the first lines fit a table best."""

import re
from itertools import pairwise

from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.forms import FORMS, SPACED_UNIT, Splitting
from cpdstream.io.sniff.kinds import Kind
from cpdstream.io.sniff.sample import Row
from cpdstream.io.sniff.survey import Hints, Survey, survey

CHARACTERS = "\t;|,"  # In the order that breaks a tie: commas also occur within numbers.
_COLUMN, _VALUES, _LIST = map(Splitting, ("column", "spaced-values", "stamped-list"))
_DECLARED = re.compile(rb'(?:\xef\xbb\xbf)?"?sep=([\t;|,:])"?\n')  # Excel's hint.
_QUOTED_LATER_CELL = re.compile(rb'[\t;|,] *"[^\n]')
_FRACTION = re.compile(r"0\d+|-0")  # What cutting 1,05 or -0,5 at the comma leaves.
_STAMPED_LIST = re.compile(
    rb"[^,;\t]{0,32}?\d:\d\d[^\s,;]*+(?: [A-Z]{2,5}(?: \d{4}:?)?)?(?: ->| [-|])?[ \t]+"
    rb"(-?[\d.]++(?:,++ ?-?[\d.]++)++),? *"
)
_SPACED_VALUE = rf"\b[ADFJMNOS][a-z]{{2,8}} +\d|:\d\d [AaPp][Mm]|{SPACED_UNIT}".encode()
_DATE_AND_CLOCK = re.compile(r"(?:\d\d){1,2}[0-3]\d[0-3]\d,[0-2]\d(?:[0-5]\d){1,2}")
_GAP = re.compile(r"\s+(?:-> )?")
_ROWS_TO_SUSPECT = 10
_NEAR_TIE = 0.99


def best_table(text: bytes, hints: Hints) -> Survey | None:
    """The likeliest reading of some whole lines, or None if none finds data."""
    tables, errors = [], []
    for splitting in _candidates(text, hints):
        try:
            table = survey(text, splitting, hints)
        except limits.LineError as error:
            errors.append(error)
        else:
            is_given = splitting == _COLUMN or hints.request.options.form
            if table and table.rows and (table.width > 1 or is_given):
                tables.append(table)
    if errors and not any(table.width > 1 for table in tables):
        raise errors[0]
    most_rows = max((len(table.rows) for table in tables), default=0)
    if any(len(t.rows) == most_rows and t.rows[-1].kinds == [Kind.TIME] for t in tables):
        # A lone column of times, which spaces would cut up.
        tables = [table for table in tables if table.splitting.kind != "spaced"]
    # Left uncut, a row such as `a,5` is one word, and would pass for the header of one column.
    marked = [table for table in tables if table.splitting.form == "table"]
    data = {row.line for table in marked for row in table.rows}
    tables = [t for t in tables if t in marked or not (t.header and t.header.line in data)]
    fits = {table: _fit(table, most_rows, hints) for table in tables}
    best = max(fits, key=fits.__getitem__, default=None)
    if best in marked:
        close = (t for t in marked if t is not best and fits[t] > _NEAR_TIE * fits[best])
        best.rival = next((t.splitting.delimiter for t in close if Kind.NUMBER in t.columns), None)
    return best


def _fit(table: Survey, most_rows: int, hints: Hints) -> float:
    """How well a reading explains the lines, from 0 to 1.

    It is the product of what it explains: the lines as rows, their characters as values, and the
    columns by names. Spaces are in all sorts of text, so cutting at them explains less.
    """
    is_spaced, rows = table.splitting.kind == "spaced", len(table.rows)
    words = [cell for row in table.rows for cell in _words(row, table.splitting)]
    characters = sum(len(cell) + 1 for row in table.rows for cell in row.cells)
    as_rows: float = (rows / max(most_rows, rows + table.other_rows / 2)) ** 0.5
    as_values = 1 - 0.3 * sum(map(len, words)) / characters
    runs_values_together = any(
        " " in cell and all(hints.kinds[part] is not Kind.TEXT for part in _GAP.split(cell))
        for cell in words
    )
    named = 0.4 if not _has_names(table, hints) else 1 if table.width > 1 else 0.62
    is_unusual = hints.usual not in (None, table.splitting)
    return (
        as_rows * as_values * named * 0.7 ** (is_spaced or runs_values_together) * 0.66**is_unusual
    )


def _words(row: Row, splitting: Splitting) -> list[str]:
    """The cells that are no values, or are only pieces or runs of them."""
    may_be_cut = splitting.delimiter == "," and not _is_date_and_clock(row)
    return [
        cell
        for cell, kind in zip(row.cells, row.kinds, strict=True)
        if kind is Kind.TEXT
        or (may_be_cut and _FRACTION.fullmatch(cell))
        or (splitting == _COLUMN and kind is Kind.NUMBER and " " in cell)
    ]


def _has_names(table: Survey, hints: Hints) -> bool:
    is_spaced = table.splitting.kind == "spaced"
    names = table.header if is_spaced else table.header or table.misfit
    if names is None or (is_spaced and names.has_values):
        return False
    # A comment may be prose, unless it starts with `date` or `time` and fits the stream.
    is_comment = any(row.line == names.line and row.record.is_comment for row in table.preamble)
    is_dated = is_time_name(names.cells[0]) and hints.usual in (None, table.splitting)
    return is_dated or not is_comment


def _candidates(text: bytes, hints: Hints) -> list[Splitting]:
    options, usual = hints.request.options, hints.usual
    if options.form not in (None, "table"):
        return [Splitting(options.form)]
    spacings = [Splitting(name) for name in FORMS if name.startswith("spaced")]
    # These move the later columns, so they are no choice for a user who has counted them.
    is_free = not (usual or hints.request.counts_columns)
    if usual != _VALUES and not (is_free and b" " in text and re.search(_SPACED_VALUE, text)):
        spacings.remove(_VALUES)
    if options.delimiter == " ":
        return [*spacings, _COLUMN]
    declared = _DECLARED.match(text)
    if given := options.delimiter or (declared and declared[1].decode()):
        return [Splitting("table", given) if given.encode() in text else _COLUMN]
    marks = [mark for mark in CHARACTERS if mark.encode() in text]
    if options.decimal == "," and b'"' not in text and "," in marks:
        marks.remove(",")
    candidates = [Splitting("table", mark) for mark in marks]
    if options.form:
        return candidates or [_COLUMN]
    if (is_free or usual == _LIST) and options.decimal != "," and _are_stamped_lists(text):
        return [_LIST]
    candidates += spacings if b" " in text else []
    return candidates if _QUOTED_LATER_CELL.search(text) else [*candidates, _COLUMN]


def _are_stamped_lists(text: bytes) -> bool:
    """Whether the lines are mostly like `08:00:00 -> 21.5,44`: CSV with a time put in front."""
    lines = text.splitlines()[-limits.SAMPLE_ROWS :]
    lists = [found[1] for found in map(_STAMPED_LIST.fullmatch, lines) if found]
    return 2 * len(lists) >= len(lines) and any(any_number(each.decode()) is None for each in lists)


def may_be_decimal_commas(table: Survey) -> bool:
    """Whether a table of rows like `21,5` and no header might as well be one column.

    Two columns give themselves away by a first that always rises, or a second that has a sign or
    varies in length.
    """
    if table.splitting.delimiter != "," or table.header or len(table.rows) < _ROWS_TO_SUSPECT:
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
