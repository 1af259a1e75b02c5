"""From a sample of rows to a complete reading, and how many rows it takes to be sure of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cpdstream.errors import quoted
from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_duration_name
from cpdstream.io.cells.decimals import AmbiguousNumber, mark_by_custom, mark_by_proof
from cpdstream.io.cells.units import column_unit, quantity, stopwatch_seconds
from cpdstream.io.column_names import Names, distinct_names, is_unnamed, match_columns, shown
from cpdstream.io.dialect import fingerprint
from cpdstream.io.forms import FORMS
from cpdstream.io.layout import Layout
from cpdstream.io.parse.column_changes import refuse_unrelated
from cpdstream.io.parse.fallback import masked
from cpdstream.io.parse.positions import ColumnPlaces
from cpdstream.io.plan import Plan
from cpdstream.io.request import Request
from cpdstream.io.sniff.columns import Sample, runs_one_way, without_unit
from cpdstream.io.sniff.delimiters import may_be_decimal_commas
from cpdstream.io.sniff.doubts import refuse_sideways
from cpdstream.io.sniff.kinds import VALUES, Kind
from cpdstream.io.sniff.roles import Roles
from cpdstream.io.sniff.survey import Hints, Survey

FEWEST_ROWS = 3  # Fewer cannot tell data from a title that holds a number.
Cells = Mapping[str, Sequence[str]]


@dataclass(kw_only=True)
class Guess(Plan):
    """A plan, with the rows that it rests on, and where they are if they are those of a table."""

    sample: Sample
    table: Survey | None = None

    def first_time(self, layout: Layout) -> str:
        """The first time cell, as the parser will write it."""
        found = self.sample.matching(dict(layout.time_columns))
        parts = ((found[name], mask) for name, mask in layout.time_columns if name in found)
        return "".join(masked(cell, mask) for column, mask in parts for cell in column.cells[:1])

    def is_familiar(self, known: Layout, request: Request) -> bool:
        """Whether the rows are plainly more of an established stream's."""
        if self.table is None:
            return True
        # A title with a number in it would have a word where a number or a time belongs.
        valued = self.sample.matching([*known.numbers, *dict(known.time_columns)]).values()
        has_titles = self.table.preamble and not self.table.header
        return not (
            any(c.has_words for c in valued) or has_titles or self.layout(known, request)[1]
        )


def guess_fields(
    form: str, rows: Sequence[Mapping[str, str]], no_signals: Mapping[str, str], hints: Hints
) -> Guess:
    """For lines that name their own cells, some of which the form may rule out as signals."""
    known, request, options = hints.known, hints.request, hints.request.options
    names = list({name: None for row in rows for name in row if name})
    first_line, is_log = 1, FORMS[form].kind == "log" or form == "history"
    if pattern := form == "pattern" and (options.pattern or (known and known.pattern)):
        first_line = hints.first_line
    limits.check_width(len(names), first_line)
    if known and not is_log and not match_columns(known.numbers or known.used, names):
        refuse_unrelated(known, names)
    found = {"form": form, "pattern": pattern or None, "first_line": first_line}
    guess = _with_roles(
        {name: [row.get(name, "") for row in rows] for name in names}, no_signals, found, hints
    )
    if known and is_log:
        guess.left_out = {}  # Logs mention all sorts of numbers in passing.
    sample, (layout, _) = guess.sample, guess.layout(known, request)
    sample.telling_rows = len(rows)
    numbers = [sample[name].typed for name in layout.numbers if name in sample]
    decimal = "." if form in ("json", "influx") else options.decimal or mark_by_proof(numbers)
    decimal = decimal or layout.decimal or mark_by_custom(numbers, ",") or "."
    guess.reading = replace(guess.reading, decimal=decimal)
    sample.doubt(guess.reading.units and options.units is None and not known)
    # Unless a pattern fixes them, any line may lack fields that the next one has.
    sample.doubt(request.chooses_signals and not (pattern or is_log))
    if is_log and not known:
        varying = [cells for cells in numbers if len(set(cells) - {""}) > 1]
        sample.doubt(rows=FEWEST_ROWS)
        sample.doubt(any(cell.count(",") > 1 for cells in numbers for cell in cells))
        if request.chooses_signals:
            sample.doubt(is_weak=not all(map(any, zip(*numbers, strict=True))))
            is_starting_up = all(len(set(cells) - {""}) == 1 for cells in numbers)
            sample.doubt(is_starting_up, limits.NOTES_ROWS)
        if numbers:  # Only lines with a value count, and not those that repeat a setting.
            sample.telling_rows = sum(map(any, zip(*(varying or numbers), strict=True)))
    return guess


def guess_table(table: Survey, hints: Hints) -> Guess:
    """For cells that are known by their place."""
    known, request, options = hints.known, hints.request, hints.request.options
    if not (known or options.delimiter or options.decimal or request.named):
        refuse_sideways(table)
        if may_be_decimal_commas(table):
            raise limits.LineError(
                table.rows[0].line,
                f"{quoted(','.join(table.rows[0].cells))} may be one number or two; "
                "give --decimal comma or --delimiter comma",
            )
    names, (form, delimiter) = _names(table, hints), table.splitting
    if known:
        refuse_unrelated(known, names)
    columns = zip(*(row.cells for row in table.rows), strict=False)
    found = {"form": form, "header_line": table.header_line, "first_line": table.first_line}
    found |= {"delimiter": delimiter} if form == "table" else {}
    guess = _with_roles(dict(zip(names, columns, strict=False)), {}, found, hints)
    sample, guess.table = guess.sample, table
    guess.notes = {
        "preamble": [fingerprint(row.cells) for row in table.repeatable],
        "wordless": [column.at for column in sample.values() if column.kind in VALUES],
        "is_numbered": all(map(str.isdigit, sample[names[0]].typed)),
        "is_parquet": hints.is_parquet,
    }
    positions = ColumnPlaces(guess.layout(known, request)[0], names, request)
    decimal, is_sure = _decimal(table, [each.typed for each in sample.values()], positions, hints)
    guess.reading = replace(guess.reading, decimal=decimal)
    may_be_log = (
        table.splitting.kind == "spaced" and Kind.TEXT in table.columns and not options.form
    )
    sample.doubt(may_be_log or not is_sure or (guess.reading.units and options.units is None))
    sample.doubt(
        not (options.first_line and table.header), _rows_to_rule_out_notes(table, positions)
    )
    return guess


def _with_roles(
    columns: Cells, no_signals: Mapping[str, str], found: dict[str, Any], hints: Hints
) -> Guess:
    """The guess for some columns, given the options that were `found` in getting at them."""
    units = _units(columns, hints)
    sample = Sample(columns, hints.kinds, units)
    roles = Roles(sample, hints.request, no_signals)
    found = dict.fromkeys(("delimiter", "header", "header_line")) | found
    reading = replace(hints.request.options, **found, names=list(sample), units=units)
    if hints.known:
        # Trailing separators make columns with neither name nor cells, and those are no news.
        filled = (column for column in sample.values() if column.cells or not column.is_unnamed)
        return Guess(reading, {each.name: roles.reason(each) for each in filled}, sample=sample)
    chosen, left_out, labels = roles.choose()
    empty = [name for name, column in sample.items() if column.kind is Kind.MISSING]
    return Guess(replace(reading, **chosen), left_out, empty, labels, sample=sample)


def _units(columns: Cells, hints: Hints) -> dict[str, str]:
    request, options, units = hints.request, hints.request.options, {}
    if options.units is not None or request.reads != "numbers":
        return options.units or {}
    wanted = hints.known.numbers if hints.known else options.columns or ()
    signals = set(match_columns(wanted, list(columns)).values())
    signals |= {int(name) - 1 for name in wanted if name.isdecimal()}
    for at, (name, cells) in enumerate(columns.items()):
        is_signal = at in signals or (len(columns) == 1 and any(map(quantity, cells)))
        if is_duration_name(name) and not hints.known and Names(request.named).find(name) is None:
            # It holds lengths of time, unless it is a running clock.
            seconds = [each for each in map(stopwatch_seconds, cells) if each is not None]
            is_signal |= 2 * len(seconds) <= limits.SAMPLE_ROWS or not runs_one_way(seconds)
        if unit := column_unit(cells, is_signal):
            units[name] = unit
    return units


def _names(table: Survey, hints: Hints) -> list[str]:
    layout = hints.known
    known = list(layout.header or layout.columns) if layout else []
    if given := hints.request.options.names:
        return distinct_names(given, table.width)
    if table.header:
        # An earlier release may have missed this header, and read the stream by position.
        is_by_position = len(known) == table.width and all(map(is_unnamed, known))
        return known if is_by_position else distinct_names(table.header.cells, table.width)
    if row := table.misfit:
        raise limits.LineError(
            row.line,
            f"{row.filled} names head rows of {table.width} cells; "
            "check the delimiter and the quotes, or give --no-header if this is a title",
        )
    # Trailing separators give a header columns that rows without it need not have.
    while len(known) > table.width and layout and known[-1] not in layout.columns:
        known.pop()
    if len(known) > table.width:
        raise limits.LineError(
            table.first_line,
            f"rows of {table.width} cells with no header do not fit the stream's columns, "
            f"{shown(known)}",
        )
    return distinct_names(known, table.width)


def _decimal(
    table: Survey, cells: Sequence[Sequence[str]], positions: ColumnPlaces, hints: Hints
) -> tuple[str | None, bool]:
    """The decimal mark, and whether more rows could not change it."""
    columns = [cells[at] for at in positions.numbers or positions.times]
    given, delimiter = hints.request.options.decimal, table.splitting.delimiter
    if given or not columns:
        return given or ".", True
    known = hints.known and hints.usual == table.splitting and hints.known.decimal
    is_time = hints.kinds.of_column(columns[0]) is Kind.TIME
    # In a lone column, a rare `3,4` is likelier to be a malformed row than a decimal comma.
    has_few_commas = 5 * sum("," in cell for cell in columns[0]) <= len(columns[0])
    if table.splitting.form == "column" and has_few_commas and not known:
        return ".", "." in "".join(columns[0]) or is_time
    if mark := mark_by_proof(columns):
        return mark, mark == "." or delimiter == ";"
    if delimiter != "," and (mark := mark_by_proof([cells[at] for at in positions.times])):
        return mark, False
    if known:
        return known, True
    try:
        mark = mark_by_custom(columns, delimiter)
    except AmbiguousNumber as error:
        rows = (row for row in table.rows if error.cell in map(without_unit, row.cells))
        raise limits.LineError(next(rows).line, str(error)) from error
    return (".", table.header is not None) if delimiter == "," else (mark, is_time)


def _rows_to_rule_out_notes(table: Survey, positions: ColumnPlaces) -> int:
    """How many rows show that this is the table, and not titles or settings above it."""
    header = table.header
    if table.rows[0].kinds[0] is Kind.TEXT and not (header and 0 in positions.keys):
        if positions.times or positions.keys:
            return limits.SAMPLE_ROWS
        return table.rows_to_rule_out_settings or (
            limits.SAMPLE_ROWS if header else limits.NOTES_ROWS
        )
    if header is None:
        return FEWEST_ROWS
    if table.width == 1:
        is_like_title = re.fullmatch(r"[\w.-]+", header.cells[0]) is None
    else:
        is_like_title = header.has_values or not all(header.cells[1 : max(header.filled, 2)])
    return limits.SAMPLE_ROWS if is_like_title else 1
