"""The choice of delimiter: the one under which the first lines make the best table."""

import re
from collections.abc import Sequence

from cpdstream.io.options import InputOptions
from cpdstream.io.table.dialect import ONE_COLUMN
from cpdstream.io.table.kinds import CellKinds, Kind
from cpdstream.io.table.limits import LineError
from cpdstream.io.table.records import SPACINGS
from cpdstream.io.table.survey import Survey, Table

_CHARACTERS = "\t;|,"  # In the order that breaks a tie: commas also occur within numbers.
_DECLARED = re.compile(rb'(?:\xef\xbb\xbf)?"?sep=([\t;|,:])"?\n')  # Excel's hint.
_FRACTION = re.compile(r"0\d+|-0")  # What cutting 1,05 or -0,5 at the comma leaves.


def best_table(
    text: bytes, options: InputOptions, kinds: CellKinds, expected: Sequence[str]
) -> Table | None:
    """The likeliest reading of some whole lines, or None if none finds data."""
    tables, errors = [], []
    for delimiter in _candidates(text, options):
        try:
            table = Survey(delimiter, kinds, options.header, expected).table(text)
        except LineError as error:
            errors.append(error)
        else:
            if table and table.rows and (table.width > 1 or delimiter == ONE_COLUMN):
                tables.append(table)
    if errors and not any(table.width > 1 for table in tables):
        raise errors[0]
    if any(
        table.delimiter == ONE_COLUMN and table.rows[-1].kinds == [Kind.TIME] for table in tables
    ):
        tables = [table for table in tables if table.delimiter not in SPACINGS]
    return max(tables, key=_rank, default=None)


def _candidates(text: bytes, options: InputOptions) -> list[str]:
    declared = _DECLARED.match(text)
    if options.delimiter == " ":
        return [*SPACINGS, ONE_COLUMN]
    if given := options.delimiter or (declared and declared[1].decode()):
        return [given] if given.encode() in text else [ONE_COLUMN]
    present = [mark for mark in _CHARACTERS if mark.encode() in text]
    if options.decimal == "," and b'"' not in text and "," in present:
        present.remove(",")
    return [*present, *(SPACINGS if b" " in text else ()), ONE_COLUMN]


def _rank(table: Table) -> tuple[float, ...]:
    """First a table that explains the lines, then one with a header, then one with least text."""
    last = table.rows[-1].next_line
    text = sum(
        len(cell)
        for row in table.rows
        for cell, kind in zip(row.cells, row.kinds, strict=True)
        if kind is Kind.TEXT or (table.delimiter == "," and _FRACTION.fullmatch(cell))
    )
    has_header = table.header is not None
    return (
        last,
        has_header and table.width > 1,
        has_header,
        -text / len(table.rows),
    )
