"""Settles the dialect and the layout from the shortest start of a file that leaves no doubt.

Only starts of fixed lengths are ever tried, so the answer cannot depend on how much of the file
had arrived.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from cpdstream.errors import CpdstreamError, InputError, quoted
from cpdstream.io import limits
from cpdstream.io.block import Layout
from cpdstream.io.column_names import Names, distinct_names, shown
from cpdstream.io.decoding import refuse_binary
from cpdstream.io.dialect import JSON_LINES, ONE_COLUMN, Dialect, fingerprint
from cpdstream.io.options import InputOptions
from cpdstream.io.parse.json_lines import is_json, sample_objects
from cpdstream.io.parse.positions import Plan, lacks
from cpdstream.io.parse.splitting import split_record, unclosed_quote
from cpdstream.io.parse.units import column_units, unit_of, without_unit
from cpdstream.io.sniff.columns import ColumnChoice, Reads
from cpdstream.io.sniff.decimals import AmbiguousNumber, mark_by_custom, mark_by_proof
from cpdstream.io.sniff.delimiters import CHARACTERS, best_table, may_be_decimal_commas
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.sniff.survey import Table

_FEWEST_ROWS = 3  # Fewer cannot tell data from a title that holds a number.
_WIDE_SAMPLE_BYTES = 1 << 17  # Thousands of columns are slow to study, so a few rows must do.


class Supply(Enum):
    """Whether more lines may come."""

    FLOWING = auto()
    PAUSED = auto()
    ENDED = auto()


@dataclass
class Verdict:
    """What a sample says, and how many rows it takes to be sure.

    Attributes:
        first_line: Where the data starts.
        warnings: About the choice of columns.
    """

    dialect: Dialect
    layout: Layout
    first_line: int
    rows_wanted: int
    warnings: list[str]


class Sniffer:
    """Studies the start of one file.

    Args:
        layout: That of the stream, if an earlier file has settled it.
    """

    def __init__(self, options: InputOptions, layout: Layout | None, reads: Reads) -> None:
        self._options = options
        self._layout = layout
        self._reads = reads
        self._kinds = CellKinds(options.time_format)
        self._lines_tried = 0
        named = (*(options.columns or ()), options.time_column, options.key)
        self._expected = layout.columns if layout else [n for n in named if n and not n.isdigit()]

    def settle(self, text: bytes, supply: Supply) -> Verdict | None:
        """The verdict on a file that starts with these whole lines; None while it must wait."""
        for lines, end in _starts(text):
            if lines > self._lines_tried:
                self._lines_tried = lines
                is_last = lines >= limits.SAMPLE_LINES or end >= limits.SAMPLE_BYTES
                enough = 0 if is_last else _FEWEST_ROWS if end >= _WIDE_SAMPLE_BYTES else None
                if verdict := self._judge(text[:end], enough):
                    return verdict
                if is_last:
                    raise _no_data(text[:end])
        if supply is Supply.PAUSED:
            return self._judge(text, enough=1 if self._reads == "times" else _FEWEST_ROWS)
        if supply is Supply.FLOWING:
            return None
        verdict = self._judge(text, enough=0)
        # A header alone is an empty table.
        if verdict is None and len(set(re.findall(rb"(?m)^ *[^#\s].*", text))) > 1:
            raise _no_data(text)
        return verdict

    def _judge(self, text: bytes, enough: int | None) -> Verdict | None:
        """The verdict, if it is sure or there are `enough` rows. An error needs as much proof."""
        refuse_binary(text)
        table = None
        if not self._options.delimiter and is_json(text):
            sample = sample_objects(text)
            rows = max(map(len, sample.values()), default=0)
        else:
            usual = self._layout.delimiter if self._layout else None
            table = best_table(text, self._options, self._kinds, self._expected, usual)
            rows = len(table.rows) if table else 0
        if not rows:
            return None
        try:
            verdict = self._delimited(table) if table else self._json_lines(sample)
        except CpdstreamError as error:
            is_late = isinstance(error.__cause__, AmbiguousNumber)
            wanted = limits.SAMPLE_LINES if is_late else limits.SAMPLE_ROWS
            if rows >= wanted or (enough is not None and rows >= enough):
                raise
            return None
        return verdict if rows >= (verdict.rows_wanted if enough is None else enough) else None

    def _split_units(
        self, sample: Mapping[str, Sequence[str]]
    ) -> tuple[dict[str, Sequence[str]], dict[str, str]]:
        """The sample with bare numbers in the columns that have a unit, and those units."""
        is_chosen = bool(self._options.columns or self._layout)
        units = column_units(sample, may_vary=is_chosen) if self._reads == "numbers" else {}
        bare = {n: [without_unit(cell, unit) for cell in sample[n]] for n, unit in units.items()}
        return {**sample, **bare}, units

    def _json_lines(self, objects: dict[str, list[str]]) -> Verdict:
        sample, units = self._split_units(objects)
        choice = ColumnChoice(sample, self._options, self._kinds)
        layout = self._layout or choice.choose(self._reads)
        if self._layout:
            choice.check(layout, self._reads)
            if all(Names(list(sample)).find(name) is None for name in layout.signals):
                raise lacks(layout.signals, list(sample))
        names = [layout.columns[at] for at in Plan.of(layout, layout.columns, self._reads).used]
        dialect = Dialect(delimiter=JSON_LINES, decimal=".", names=names, preamble=[], units=units)
        # Any object may lack fields that the next one has.
        is_named = self._options.columns or self._reads != "numbers"
        is_sure = is_named and not (choice.doubtful or units)
        return Verdict(dialect, layout, 1, 1 if is_sure else limits.SAMPLE_ROWS, choice.warnings)

    def _delimited(self, table: Table) -> Verdict:
        options = self._options
        hints = (self._layout, options.delimiter, options.decimal, options.key, options.columns)
        if not any(hints) and may_be_decimal_commas(table):
            raise limits.LineError(
                table.rows[0].line,
                f"{quoted(','.join(table.rows[0].cells))} may be one number or two; "
                "give --decimal comma or --delimiter comma",
            )
        names = self._names(table)
        columns = zip(*(row.cells for row in table.rows), strict=False)
        sample, units = self._split_units(dict(zip(names, columns, strict=False)))
        choice = ColumnChoice(sample, self._options, self._kinds)
        layout = self._layout or choice.choose(self._reads)
        plan = Plan.of(layout, names, self._reads)
        if self._layout:
            choice.check(layout, self._reads)
        decimal, is_sure = self._decimal(table, list(sample.values()), plan)
        dialect = Dialect(
            delimiter=table.delimiter,
            decimal=decimal,
            names=names,
            header_line=table.header.line if table.header else 0,
            preamble=[fingerprint(row.cells) for row in table.preamble],
            wordless=choice.wordless,
            units=units,
        )
        layout = self._layout or replace(layout, delimiter=table.delimiter, decimal=decimal)
        rows_wanted = self._rows_to_rule_out_notes(table, plan)
        if choice.doubtful or units or not is_sure:
            rows_wanted = max(rows_wanted, limits.SAMPLE_ROWS)
        return Verdict(dialect, layout, table.first_line, rows_wanted, choice.warnings)

    def _names(self, table: Table) -> list[str]:
        if table.header:
            return distinct_names(table.header.cells, table.width)
        if row := table.misfit:
            raise limits.LineError(
                row.line,
                f"{row.filled} names head rows of {table.width} cells; "
                "check the delimiter and the quotes, or give --no-header if this is a title",
            )
        if self._layout is None:
            return distinct_names([], table.width)
        known = self._layout.columns
        if not max(row.filled for row in table.rows) <= len(known) <= table.width:
            raise limits.LineError(
                table.first_line,
                f"rows of {table.width} cells with no header do not fit the stream's columns, "
                f"{shown(known)}",
            )
        return distinct_names(known, table.width)

    def _decimal(
        self, table: Table, sample: Sequence[Sequence[str]], plan: Plan
    ) -> tuple[str | None, bool]:
        """The decimal mark, and whether more rows could not change it."""
        columns = [sample[at] for at in plan.values]
        if self._options.decimal:
            return self._options.decimal, True
        known = self._layout and self._layout.delimiter == table.delimiter and self._layout.decimal
        if table.delimiter == ONE_COLUMN and not known and _has_few_commas(columns[0]):
            return ".", "." in "".join(columns[0]) or self._kinds.of_column(columns[0]) is Kind.TIME
        if mark := mark_by_proof(columns):
            return mark, mark == "." or table.delimiter == ";"
        if table.delimiter != "," and (mark := mark_by_proof([sample[at] for at in plan.times])):
            return mark, False
        if known:
            return known, True
        try:
            mark = mark_by_custom(columns, table.delimiter)
        except AmbiguousNumber as error:
            line = next(
                row.line
                for row in table.rows
                for cell in row.cells
                if error.cell in (cell, without_unit(cell, unit_of(cell)))
            )
            raise limits.LineError(line, str(error)) from error
        if table.delimiter == ",":
            return ".", table.header is not None
        return mark, self._kinds.of_column(columns[0]) is Kind.TIME

    @staticmethod
    def _rows_to_rule_out_notes(table: Table, plan: Plan) -> int:
        """How many rows show that this is the table, and not titles or notes above it."""
        header = table.header
        if table.rows[0].kinds[0] is Kind.TEXT and not (header and plan.key == 0):
            is_bare = plan.time is None and plan.key is None
            is_varied = len({row.cells[0] for row in table.rows}) == len(table.rows)
            is_like_notes = is_bare and (header is None or (table.width == 2 and is_varied))
            return limits.NOTES_ROWS if is_like_notes else limits.SAMPLE_ROWS
        if header is None:
            return _FEWEST_ROWS
        if table.width == 1:
            is_like_title = re.fullmatch(r"[\w.-]+", header.cells[0]) is None
        else:
            is_like_title = header.has_values or not all(header.cells[1 : max(header.filled, 2)])
        return limits.SAMPLE_ROWS if is_like_title else 1


def _has_few_commas(cells: Sequence[str]) -> bool:
    """In a lone column, a rare `3,4` is likelier to be a malformed row than a decimal comma."""
    return 5 * sum("," in cell for cell in cells) <= len(cells)


def _starts(text: bytes) -> Iterator[tuple[int, int]]:
    """The lines and bytes of each start to try: 2, 3, 4, 6, 8, 12, 16... lines."""
    end = lines = 0
    while end := text.find(b"\n", end) + 1:
        lines += 1
        odd_part = lines // (lines & -lines)
        if (lines > 1 and odd_part in (1, 3)) or end >= limits.SAMPLE_BYTES:
            yield lines, end


def _no_data(text: bytes) -> InputError:
    for separator in CHARACTERS:
        start, line = 0, 1
        while start < len(text):
            record = split_record(text, start, separator, line)
            if record is None:
                return unclosed_quote(line)
            start, line = record.end, line + record.lines
    last = text.rstrip().rpartition(b"\n")[2].decode()
    return InputError(
        f"no column of numbers or times in {line - 1:,} lines such as {quoted(last)}; "
        "if there is one, give --delimiter or --time-format"
    )
