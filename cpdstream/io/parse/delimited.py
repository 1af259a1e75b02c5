"""The rows of a delimited table, and the lines among them that are not rows."""

import re

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.column_names import Names, distinct_names, folded, is_unnamed, shown
from cpdstream.io.decoding import BOM
from cpdstream.io.dialect import Dialect, fingerprint
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.numbers import any_number
from cpdstream.io.parse.positions import Plan
from cpdstream.io.parse.row_buffer import Batch
from cpdstream.io.parse.splitting import RULE, Record, split_record

# How times and counts start: 07:30, -5, [1 May, Sun 1 May. The scanner applies the same test.
_AS_EXPECTED = re.compile(r"[-\[]?[0-9]|[A-Za-z]{3}[ ,].*[0-9]")
_FOOTER = (
    r"(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?"
    r"|max(?:imum)?|count|std|end|eof|generated|exported|created|printed|source|notes?|copyright"
    r"|[(\[]?\d[\d,]* (?:rows?|records?))\b|[-=*]{2,} ?[a-z]|©|\x1a"
)


class DelimitedRows:
    """Moves rows from text to a batch: plain ones by the run, others through the fallback."""

    def __init__(self, dialect: Dialect, plan: Plan, batch: Batch) -> None:
        self._dialect = dialect
        self._plan = plan
        self._batch = batch
        self._fallback = Fallback(dialect, plan, batch)
        self._preamble = frozenset(dialect.preamble)
        self._used_names = {folded(dialect.names[position]) for position in plan.used}
        self._with_digits = [*plan.counters, *([] if plan.is_text else plan.times)]
        self._wordless = {*plan.signals, *self._with_digits}
        # A stray quote anywhere else would swallow the rows below it.
        self._spanning = set(range(len(dialect.names))) - {*plan.used, *dialect.wordless}
        # Any other column at the end of a row may be no more than a trailing separator.
        named = [at for at, name in enumerate(dialect.names) if not is_unnamed(name)]
        self._fewest_cells = max([*named, *plan.used, *plan.counters]) + 1

    def take(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Take what comes next in some whole lines.

        Returns:
            Where it ends and how many lines it took: none if a quote is still open.
        """
        end, rows = self._batch.add_plain(text, start, line)
        if rows:
            return end, rows
        record = split_record(text, start, self._dialect.separator, line, self._spanning)
        if record and record.torn and fingerprint(record.cells) in self._preamble:
            record = split_record(text, start, self._dialect.separator, line)
        if record is None:
            return start, 0
        if record.torn:
            self._fallback.reject(record.cells[:-1], line, "a quote is not closed")
        elif not self._is_blank(record, text[start : record.end]):
            self._take_record(record, line)
        return record.end, record.lines

    def _has_width(self, cells: list[str]) -> bool:
        return len(cells) >= self._fewest_cells and not any(cells[len(self._dialect.names) :])

    def _is_blank(self, record: Record, typed: bytes) -> bool:
        """Separators alone are a blank row, except that pandas writes missing values like that."""
        if any(record.cells):
            return False
        only_values = self._fewest_cells == len(self._plan.values)
        return not (only_values and self._has_width(record.cells) and typed.strip(b" \n" + BOM))

    def _take_record(self, record: Record, line: int) -> None:
        cells = record.cells
        is_comment = record.is_comment
        if record.is_remark or (is_comment and 0 in self._wordless):
            return
        if fingerprint(cells) in self._preamble:
            return
        if not self._has_width(cells):
            if not (is_comment or self._is_furniture(cells, line)):
                width = len(self._dialect.names)
                cause = f"expected {width} cell{'s' * (width > 1)}, found {len(cells)}"
                # A key that was cut short or shifted would start a stream of its own.
                self._fallback.reject(cells[:-1] if len(cells) < width else cells[:1], line, cause)
            return
        try:
            numbers = self._fallback.numbers(cells)
        except InputError as error:
            if not (is_comment or self._is_furniture(cells, line)):
                self._fallback.reject(cells, line, str(error))
            return
        is_ordinary = all(_AS_EXPECTED.match(cells[at]) for at in self._with_digits)
        if is_ordinary or not (is_comment or self._is_furniture(cells, line)):
            self._fallback.add(cells, numbers, line)

    def _is_furniture(self, cells: list[str], line: int) -> bool:
        """Whether a line that is no ordinary row is a header or a footer."""
        return any(cells) and (self._is_header(cells, line) or self._is_footer(cells))

    def _is_header(self, cells: list[str], line: int) -> bool:
        """Whether the row names the columns again. In other places, they would be misread."""
        if self._used_names.isdisjoint(map(folded, cells)):
            return False
        names = distinct_names(cells, len(cells))
        finder = Names(names)
        found = [finder.find(self._dialect.names[position]) for position in self._plan.used]
        if found == self._plan.used and self._has_width(cells):
            return True
        if len(cells) > 1 and all(any_number(cell) is None for cell in cells):
            raise limits.LineError(
                line,
                f"a second header has other columns ({shown(names)}) than the first; "
                "give the files as separate arguments",
            )
        return False

    def _is_footer(self, cells: list[str]) -> bool:
        position, label = next((at, cell) for at, cell in enumerate(cells) if cell)
        if RULE.fullmatch(label):
            return True
        is_misplaced = (
            position in self._wordless
            or not self._has_width(cells)
            or not all(cells[at] for at in self._plan.times)
        )
        return is_misplaced and re.match(_FOOTER, " ".join(cells[position:])) is not None
