"""From a sample of rows to a dialect and a layout, and how many rows it takes to be sure."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from cpdstream.errors import quoted
from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_duration_name
from cpdstream.io.cells.decimals import AmbiguousNumber, mark_by_custom, mark_by_proof
from cpdstream.io.cells.units import column_unit, quantity, stopwatch_seconds
from cpdstream.io.column_names import Names, distinct_names, is_unnamed, shown
from cpdstream.io.dialect import JSON_LINES, ONE_COLUMN, PATTERN, Dialect, fingerprint
from cpdstream.io.layout import Layout
from cpdstream.io.parse.column_changes import (
    new_columns,
    refuse_unrelated,
    wider_rows,
    with_header,
    with_new_columns,
)
from cpdstream.io.parse.fallback import masked
from cpdstream.io.parse.positions import Positions, match_columns
from cpdstream.io.parse.splitting import SPACINGS
from cpdstream.io.request import Request
from cpdstream.io.sniff import comma_runs
from cpdstream.io.sniff.columns import ColumnChoice
from cpdstream.io.sniff.delimiters import may_be_decimal_commas
from cpdstream.io.sniff.first_cells import FirstCells, runs_one_way
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind
from cpdstream.io.sniff.survey import Table

FEWEST_ROWS = 3  # Fewer cannot tell data from a title that holds a number.

Columns = Mapping[str, Sequence[str]]


@dataclass
class Proposal:
    """One way to read a file.

    Attributes:
        first_line: Where the data starts.
        rows_wanted: How many rows the sample must have for this to be sure.
        first_time: The first cell of the time, if any.
        is_familiar: Whether the rows are plainly more of an established stream's.
        passed_over: The lines above the data, and what they are.
    """

    dialect: Dialect
    layout: Layout
    first_line: int
    rows_wanted: int
    first_time: str
    is_familiar: bool
    warnings: list[str]
    passed_over: list[tuple[range, str]] = field(default_factory=list)


@dataclass
class Proposer:
    """Makes proposals.

    Attributes:
        layout: That of the stream, if an earlier file has settled it.
    """

    request: Request
    layout: Layout | None
    kinds: CellKinds
    is_parquet: bool = False

    def of_fields(
        self,
        form: str,
        rows: Sequence[Mapping[str, str]],
        first_line: int = 1,
        no_signals: Mapping[str, str] | None = None,
    ) -> Proposal:
        """For lines that name their own cells.

        Args:
            form: One of `NAMED_FIELDS`.
            no_signals: Fields that the form rules out as signals, with the reason.
        """
        names = list({name: None for row in rows for name in row if name})
        limits.check_width(len(names), first_line)
        sample, units = self._sample({name: [row.get(name, "") for row in rows] for name in names})
        is_log = form not in (JSON_LINES, PATTERN)
        choice = ColumnChoice(sample, self.request, no_signals)
        if self.layout is None:
            layout, warnings = replace(choice.choose(), delimiter=form), choice.warnings
        elif is_log:
            layout, warnings = self.layout, []
        else:
            if not match_columns(self.layout.numbers or self.layout.used, names):
                refuse_unrelated(self.layout, names)
            layout, warnings = self._with_new_columns(self.layout, choice, sample)
        layout = _with_units(layout, units)
        columns = [sample.typed[name] for name in layout.numbers if name in sample.typed]
        decimal: str | None = "." if form == JSON_LINES else self.request.options.decimal
        decimal = (
            decimal or mark_by_proof(columns) or layout.decimal or mark_by_custom(columns, ",")
        )
        # Unless a pattern fixes them, any line may lack fields that the next one has.
        is_known = form == PATTERN or not self.request.chooses_signals or (is_log and self.layout)
        is_sure = is_known and not (choice.doubtful or (units and not self.layout))
        if is_log and not self.layout:
            runs = [n for n in layout.numbers if comma_runs.may_be_lists(sample.typed[n])]
            runs = [name for name in runs if name not in units]
            is_sure = is_sure and not runs
            if runs and not self.request.options.decimal:
                cell = next(filter(None, sample.typed[runs[0]]))
                warnings = [*warnings, comma_runs.warning(runs[0], cell)]
        rows_wanted = FEWEST_ROWS if is_log and not self.layout else 1
        return Proposal(
            Dialect(delimiter=form, decimal=decimal or "."),
            layout,
            first_line,
            rows_wanted if is_sure else limits.SAMPLE_ROWS,
            _first_time(layout, sample),
            self.layout is not None,
            warnings,
        )

    def of_table(self, table: Table) -> Proposal:
        """For delimited rows."""
        options = self.request.options
        hints = (self.layout, options.delimiter, options.decimal, *self.request.named)
        if not any(hints) and may_be_decimal_commas(table):
            raise limits.LineError(
                table.rows[0].line,
                f"{quoted(','.join(table.rows[0].cells))} may be one number or two; "
                "give --decimal comma or --delimiter comma",
            )
        names = self._names(table)
        columns = zip(*(row.cells for row in table.rows), strict=False)
        sample, units = self._sample(dict(zip(names, columns, strict=False)))
        choice = ColumnChoice(sample, self.request)
        if self.layout is None:
            layout, warnings = choice.choose(), choice.warnings
        else:
            refuse_unrelated(self.layout, names)
            layout, warnings = self._with_new_columns(self.layout, choice, sample)
            layout, gone = with_header(layout, names)
            known = len(self.layout.header or self.layout.columns)
            is_wider = table.header is None and len(layout.columns) > len(self.layout.columns)
            warnings = [wider_rows(table.width, known)] if is_wider else warnings + gone
        positions = Positions(layout, names, replace(self.request, show=()))
        decimal, is_sure = self._decimal(table, list(sample.typed.values()), positions)
        dialect = Dialect(
            delimiter=table.delimiter,
            decimal=decimal,
            names=names,
            is_parquet=self.is_parquet,
            header_line=table.header.line if table.header else 0,
            preamble=[fingerprint(row.cells) for row in table.repeatable],
            wordless=[at for at, kind in enumerate(sample.kinds.values()) if kind in VALUES],
        )
        if self.layout is None:
            layout = replace(layout, delimiter=table.delimiter, decimal=decimal)
        rows_wanted = _rows_to_rule_out_notes(table, positions)
        may_be_log = table.delimiter in SPACINGS and Kind.TEXT in table.columns
        if choice.doubtful or units or may_be_log or not is_sure:
            rows_wanted = max(rows_wanted, limits.SAMPLE_ROWS)
        if choice.awaits_a_tick:
            rows_wanted = limits.SETTINGS_ROWS
        layout = _with_units(layout, units)
        # A title with a number in it would have a word where a number or a time belongs.
        valued = (*positions.numbers, *positions.times)
        is_familiar = sample.with_words.isdisjoint(names[at] for at in valued)
        is_familiar &= table.header is not None or not table.preamble
        return Proposal(
            dialect,
            layout,
            table.first_line,
            rows_wanted,
            _first_time(layout, sample),
            self.layout is not None and is_familiar and not warnings,
            [*table.warnings(), *warnings],
            [] if self.is_parquet else table.passed_over(),
        )

    def _sample(self, columns: Columns) -> tuple[FirstCells, dict[str, str]]:
        """The sample with bare numbers in the columns that have a unit, and those units."""
        units = {}
        if self.request.reads == "numbers":
            wanted = self.layout.numbers if self.layout else self.request.options.columns or ()
            signals = set(match_columns(wanted, list(columns)).values())
            signals |= {int(name) - 1 for name in wanted if name.isdecimal()}
            for at, (name, cells) in enumerate(columns.items()):
                if unit := column_unit(cells, at in signals or self._are_durations(name, cells)):
                    units[name] = unit
        bare = {name: list(map(_without_unit, columns[name])) for name in units}
        return FirstCells({**columns, **bare}, self.kinds, units), units

    def _are_durations(self, name: str, cells: Sequence[str]) -> bool:
        """Whether a new stream's column is named for lengths of time, and is no running clock."""
        if self.layout or not is_duration_name(name):
            return False
        seconds = [each for each in map(stopwatch_seconds, cells) if each is not None]
        is_clock = 2 * len(seconds) > limits.SAMPLE_ROWS and runs_one_way(seconds)
        return not is_clock and Names(self.request.named).find(name) is None

    def _with_new_columns(
        self, layout: Layout, choice: ColumnChoice, sample: FirstCells
    ) -> tuple[Layout, list[str]]:
        # Trailing separators make columns with neither name nor cells, and those are no news.
        new = [n for n in new_columns(layout, sample.names) if sample.cells[n] or not is_unnamed(n)]
        return with_new_columns(layout, {name: choice.reason(name) for name in new}, self.request)

    def _names(self, table: Table) -> list[str]:
        layout = self.layout
        known = list(layout.header or layout.columns) if layout else []
        if table.header:
            names = distinct_names(table.header.cells, table.width)
            # An earlier release may have missed this header, and read the stream by position.
            is_by_position = len(known) == table.width and all(map(is_unnamed, known))
            return known if is_by_position else names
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
        self, table: Table, sample: Sequence[Sequence[str]], positions: Positions
    ) -> tuple[str | None, bool]:
        """The decimal mark, and whether more rows could not change it."""
        columns = [sample[at] for at in positions.numbers or positions.times]
        if self.request.options.decimal or not columns:
            return self.request.options.decimal or ".", True
        known = self.layout and self.layout.delimiter == table.delimiter and self.layout.decimal
        if table.delimiter == ONE_COLUMN and not known and _has_few_commas(columns[0]):
            return ".", "." in "".join(columns[0]) or self.kinds.of_column(columns[0]) is Kind.TIME
        if mark := mark_by_proof(columns):
            return mark, mark == "." or table.delimiter == ";"
        times = [sample[at] for at in positions.times]
        if table.delimiter != "," and (mark := mark_by_proof(times)):
            return mark, False
        if known:
            return known, True
        try:
            mark = mark_by_custom(columns, table.delimiter)
        except AmbiguousNumber as error:
            rows = (row for row in table.rows if error.cell in map(_without_unit, row.cells))
            raise limits.LineError(next(rows).line, str(error)) from error
        if table.delimiter == ",":
            return ".", table.header is not None
        return mark, self.kinds.of_column(columns[0]) is Kind.TIME


def _rows_to_rule_out_notes(table: Table, positions: Positions) -> int:
    """How many rows show that this is the table, and not titles or settings above it."""
    header = table.header
    if table.rows[0].kinds[0] is Kind.TEXT and not (header and 0 in positions.keys):
        if positions.times or positions.keys:
            return limits.SAMPLE_ROWS
        is_varied = len({row.cells[0] for row in table.rows}) == len(table.rows)
        if is_varied and (header is None or table.width <= 3):
            return limits.SETTINGS_ROWS
        return limits.SAMPLE_ROWS if header else limits.NOTES_ROWS
    if header is None:
        return FEWEST_ROWS
    if table.width == 1:
        is_like_title = re.fullmatch(r"[\w.-]+", header.cells[0]) is None
    else:
        is_like_title = header.has_values or not all(header.cells[1 : max(header.filled, 2)])
    return limits.SAMPLE_ROWS if is_like_title else 1


def _with_units(layout: Layout, units: Mapping[str, str]) -> Layout:
    """A signal keeps the first unit that it had, so that all files are on one scale."""
    names = list(units)
    found = {name: units[names[at]] for name, at in match_columns(layout.numbers, names).items()}
    return replace(layout, units=tuple((found | dict(layout.units)).items()))


def _without_unit(cell: str) -> str:
    if (seconds := stopwatch_seconds(cell)) is not None:
        return f"{seconds:.0f}"
    return found.number if (found := quantity(cell)) else cell


def _first_time(layout: Layout, sample: FirstCells) -> str:
    found = match_columns([part.column for part in layout.time_columns], sample.names)
    parts = [
        masked(cell, mask)
        for name, mask in layout.time_columns
        if name in found
        for cell in sample.cells[sample.names[found[name]]][:1]
    ]
    return "".join(parts)


def _has_few_commas(cells: Sequence[str]) -> bool:
    """In a lone column, a rare `3,4` is likelier to be a malformed row than a decimal comma."""
    return 5 * sum("," in cell for cell in cells) <= len(cells)
