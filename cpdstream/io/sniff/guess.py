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
from cpdstream.io.options import InputOptions
from cpdstream.io.parse.column_changes import refuse_unrelated
from cpdstream.io.parse.positions import ColumnPlaces
from cpdstream.io.plan import Notes, first_layout, later_layout
from cpdstream.io.request import Request
from cpdstream.io.sniff.delimiters import may_be_decimal_commas
from cpdstream.io.sniff.doubts import refuse_sideways
from cpdstream.io.sniff.first_cells import FirstCells, runs_one_way
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind
from cpdstream.io.sniff.roles import Roles
from cpdstream.io.sniff.survey import Survey

FEWEST_ROWS = 3  # Fewer cannot tell data from a title that holds a number.


@dataclass
class Guess:
    """One way to read a file.

    Attributes:
        reading: The user's options, with all that they left open filled in.
        rows_wanted: How many rows the sample must have for this to be sure.
        is_weak: Whether it leaves numbers unread on evidence that more rows may overturn.
        table: Where the rows are, if they are those of a table.
    """

    reading: InputOptions
    notes: Notes
    sample: FirstCells
    rows_wanted: int = 1
    is_weak: bool = False
    table: Survey | None = None

    def layout(self, known: Layout | None, request: Request) -> tuple[Layout, list[str]]:
        """That of the stream from this file on, and warnings of what has changed."""
        if known:
            return later_layout(known, self.reading, self.notes, request)
        return first_layout(self.reading, self.notes, request), []

    def is_familiar(self, known: Layout, request: Request) -> bool:
        """Whether the rows are plainly more of an established stream's."""
        table, names = self.table, self.sample.names
        if table is None:
            return True
        # A title with a number in it would have a word where a number or a time belongs.
        valued = match_columns([*known.numbers, *dict(known.time_columns)], names).values()
        has_words = any(names[at] in self.sample.with_words for at in valued)
        has_titles = table.preamble and not table.header
        return not (has_words or has_titles or self.layout(known, request)[1])


@dataclass
class Guesser:
    """Makes guesses.

    Attributes:
        known: The layout of the stream, if an earlier file has settled it.
    """

    request: Request
    known: Layout | None
    kinds: CellKinds
    is_parquet: bool = False

    def of_fields(
        self,
        form: str,
        rows: Sequence[Mapping[str, str]],
        no_signals: Mapping[str, str] | None = None,
        first_line: int = 1,
    ) -> Guess:
        """For lines that name their own cells, some of which the form may rule out as signals."""
        known, options = self.known, self.request.options
        names = list({name: None for row in rows for name in row if name})
        limits.check_width(len(names), first_line)
        is_log = FORMS[form].kind == "log" or form == "history"
        if known and not is_log and not match_columns(known.numbers or known.used, names):
            refuse_unrelated(known, names)
        columns = {name: [row.get(name, "") for row in rows] for name in names}
        pattern = (options.pattern or (known and known.pattern)) if form == "pattern" else None
        guess = self._with_roles(
            columns, no_signals, form=form, delimiter=None, pattern=pattern, first_line=first_line,
            header=None, header_line=None,
        )  # fmt: skip
        if known and is_log:
            guess.notes.left_out = {}  # Logs mention all sorts of numbers in passing.
        layout, _ = guess.layout(known, self.request)
        numbers = [guess.sample.typed[name] for name in layout.numbers if name in names]
        decimal = "." if form in ("json", "influx") else options.decimal or mark_by_proof(numbers)
        decimal = decimal or layout.decimal or mark_by_custom(numbers, ",") or "."
        guess.reading = replace(guess.reading, decimal=decimal)
        # Unless a pattern fixes them, any line may lack fields that the next one has.
        if self.request.chooses_signals and form != "pattern" and not (is_log and known):
            guess.rows_wanted = max(guess.rows_wanted, limits.SAMPLE_ROWS)
            if is_log and all(len(set(cells) - {""}) == 1 for cells in numbers):
                guess.rows_wanted = max(guess.rows_wanted, limits.NOTES_ROWS)  # Still starting up?
            guess.is_weak |= is_log and not all(map(any, zip(*numbers, strict=True)))
        elif is_log and not known:
            has_commas = any(cell.count(",") > 1 for cells in numbers for cell in cells)
            guess.rows_wanted = max(guess.rows_wanted, limits.SAMPLE_ROWS * has_commas, FEWEST_ROWS)
        return guess

    def of_table(self, table: Survey) -> Guess:
        """For cells that are known by their place."""
        known, request, options = self.known, self.request, self.request.options
        if not (known or options.delimiter or options.decimal or request.named):
            refuse_sideways(table)
            if may_be_decimal_commas(table):
                raise limits.LineError(
                    table.rows[0].line,
                    f"{quoted(','.join(table.rows[0].cells))} may be one number or two; "
                    "give --decimal comma or --delimiter comma",
                )
        names, (form, delimiter) = self._names(table), table.splitting
        if known:
            refuse_unrelated(known, names)
        columns = zip(*(row.cells for row in table.rows), strict=False)
        guess = self._with_roles(
            dict(zip(names, columns, strict=False)),
            form=form,
            delimiter=delimiter if form == "table" else None,
            header=None,
            header_line=table.header.line if table.header else 0,
            first_line=table.first_line,
        )
        sample, notes, guess.table = guess.sample, guess.notes, table
        notes.preamble = [fingerprint(row.cells) for row in table.repeatable]
        notes.wordless = [at for at, kind in enumerate(sample.kinds.values()) if kind in VALUES]
        notes.is_numbered = all(cell.isdigit() for cell in sample.typed[names[0]])
        notes.is_parquet = self.is_parquet
        positions = ColumnPlaces(guess.layout(known, request)[0], names, replace(request, show=()))
        decimal, is_sure = self._decimal(table, list(sample.typed.values()), positions)
        guess.reading = replace(guess.reading, decimal=decimal)
        may_be_log = table.splitting.kind == "spaced" and Kind.TEXT in table.columns
        guess.rows_wanted = max(
            guess.rows_wanted,
            limits.SAMPLE_ROWS * (not is_sure or (may_be_log and not options.form)),
            1 if options.first_line and table.header else _rows_to_rule_out_notes(table, positions),
        )
        return guess

    def _with_roles(
        self,
        columns: Mapping[str, Sequence[str]],
        no_signals: Mapping[str, str] | None = None,
        **found: Any,
    ) -> Guess:
        """The guess for some columns, given the options that were `found` in getting at them."""
        units = self._units(columns)
        bare = {name: list(map(_without_unit, columns[name])) for name in units if name in columns}
        sample = FirstCells({**columns, **bare}, self.kinds, units)
        roles = Roles(sample, self.request, no_signals)
        if self.known:
            # Trailing separators make columns with neither name nor cells, and those are no news.
            filled = [name for name in sample.names if sample.cells[name] or not is_unnamed(name)]
            notes = Notes({name: roles.reason(name) for name in filled})
        else:
            found |= roles.choose()
            empty = [name for name, kind in sample.kinds.items() if kind is Kind.MISSING]
            notes = Notes(roles.left_out, empty, roles.labels)
        reading = replace(self.request.options, **found, names=sample.names, units=units)
        is_log = FORMS[found["form"]].kind in ("log", "matched", "json")
        has_new_units = units and self.request.options.units is None and not (self.known and is_log)
        wanted = max(roles.rows_wanted, limits.SAMPLE_ROWS if has_new_units else 1)
        return Guess(reading, notes, sample, wanted, roles.is_weak)

    def _units(self, columns: Mapping[str, Sequence[str]]) -> dict[str, str]:
        options, units = self.request.options, {}
        if options.units is not None or self.request.reads != "numbers":
            return options.units or {}
        wanted = self.known.numbers if self.known else options.columns or ()
        signals = set(match_columns(wanted, list(columns)).values())
        signals |= {int(name) - 1 for name in wanted if name.isdecimal()}
        for at, (name, cells) in enumerate(columns.items()):
            is_alone = len(columns) == 1 and any(map(quantity, cells))
            if unit := column_unit(
                cells, at in signals or is_alone or self._are_durations(name, cells)
            ):
                units[name] = unit
        return units

    def _are_durations(self, name: str, cells: Sequence[str]) -> bool:
        """Whether a new stream's column is named for lengths of time, and is no running clock."""
        if self.known or not is_duration_name(name):
            return False
        seconds = [each for each in map(stopwatch_seconds, cells) if each is not None]
        is_clock = 2 * len(seconds) > limits.SAMPLE_ROWS and runs_one_way(seconds)
        return not is_clock and Names(self.request.named).find(name) is None

    def _names(self, table: Survey) -> list[str]:
        layout = self.known
        known = list(layout.header or layout.columns) if layout else []
        if given := self.request.options.names:
            return distinct_names(given, max(table.width, len(given)))[: table.width]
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
        self, table: Survey, sample: Sequence[Sequence[str]], positions: ColumnPlaces
    ) -> tuple[str | None, bool]:
        """The decimal mark, and whether more rows could not change it."""
        columns, delimiter = (
            [sample[at] for at in positions.numbers or positions.times],
            table.splitting.delimiter,
        )
        if self.request.options.decimal or not columns:
            return self.request.options.decimal or ".", True
        known = self.known and self.known.splitting == table.splitting and self.known.decimal
        is_time = self.kinds.of_column(columns[0]) is Kind.TIME
        # In a lone column, a rare `3,4` is likelier to be a malformed row than a decimal comma.
        has_few_commas = 5 * sum("," in cell for cell in columns[0]) <= len(columns[0])
        if table.splitting.form == "column" and has_few_commas and not known:
            return ".", "." in "".join(columns[0]) or is_time
        if mark := mark_by_proof(columns):
            return mark, mark == "." or delimiter == ";"
        if delimiter != "," and (mark := mark_by_proof([sample[at] for at in positions.times])):
            return mark, False
        if known:
            return known, True
        try:
            mark = mark_by_custom(columns, delimiter)
        except AmbiguousNumber as error:
            rows = (row for row in table.rows if error.cell in map(_without_unit, row.cells))
            raise limits.LineError(next(rows).line, str(error)) from error
        return (".", table.header is not None) if delimiter == "," else (mark, is_time)


def _rows_to_rule_out_notes(table: Survey, positions: ColumnPlaces) -> int:
    """How many rows show that this is the table, and not titles or settings above it."""
    header = table.header
    if table.rows[0].kinds[0] is Kind.TEXT and not (header and 0 in positions.keys):
        if table.rows_to_rule_out_settings and not (positions.times or positions.keys):
            return table.rows_to_rule_out_settings
        return (
            limits.SAMPLE_ROWS if header or positions.times or positions.keys else limits.NOTES_ROWS
        )
    if header is None:
        return FEWEST_ROWS
    if table.width == 1:
        is_like_title = re.fullmatch(r"[\w.-]+", header.cells[0]) is None
    else:
        is_like_title = header.has_values or not all(header.cells[1 : max(header.filled, 2)])
    return limits.SAMPLE_ROWS if is_like_title else 1


def _without_unit(cell: str) -> str:
    if (seconds := stopwatch_seconds(cell)) is not None:
        return f"{seconds:.0f}"
    return found.number if (found := quantity(cell)) else cell
