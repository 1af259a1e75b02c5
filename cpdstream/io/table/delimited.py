"""The rows of a delimited table, and the lines among them that are not rows."""

import re

from cpdstream.io.table import limits
from cpdstream.io.table._scanner import Role, Scanner
from cpdstream.io.table.batch import Batch
from cpdstream.io.table.dialect import Dialect, fingerprint
from cpdstream.io.table.fallback import Fallback
from cpdstream.io.table.names import Names, distinct_names, folded, is_unnamed, shown
from cpdstream.io.table.numbers import COMMON_MISSING, any_number, is_missing
from cpdstream.io.table.plan import Plan
from cpdstream.io.table.records import Record, split_record
from cpdstream.io.table.survey import RULE

_FOOTER = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?|max(?:imum)?"
    r"|count|std|end|eof|generated|exported|created|printed|source|notes?|copyright)\b.*|©.*"
    r"|[(\[]?\d[\d,]* (?:rows?|records?)\b.*|[-=*]{2,} ?[a-z].*|\x1a",
    re.IGNORECASE | re.DOTALL,
)


class DelimitedRows:
    """Moves rows from text to a batch: plain ones by the run, others through the fallback."""

    def __init__(self, dialect: Dialect, plan: Plan, batch: Batch) -> None:
        self._dialect = dialect
        self._plan = plan
        self._batch = batch
        self._fallback = Fallback(dialect, plan, batch)
        self._preamble = frozenset(dialect.preamble)
        self._valued = {*plan.signals, *plan.times, *plan.counters}
        self._used_names = {folded(dialect.names[position]) for position in plan.used}
        named = [at for at, name in enumerate(dialect.names) if not is_unnamed(name)]
        # Without a header, only columns that are read are sure to be more than a trailing mark.
        self._fewest_cells = max(*named, *plan.used, 0) + 1
        missing = frozenset(word.encode() for word in COMMON_MISSING)
        self._scanner = Scanner(
            self._roles(), dialect.separator, missing, limits.ROW_BYTES, limits.KEY_BYTES
        )

    def take(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Take what comes next in some whole lines.

        Returns:
            Where it ends and how many lines it took: none if a quote is still open.
        """
        end, rows = self._scanner.plain_run(text, start, self._dialect.decimal)
        if rows:
            self._batch.add_plain(memoryview(text)[start:end], rows, line)
            return end, rows
        record = split_record(text, start, self._dialect.separator, line)
        if record is None:
            return start, 0
        if self._is_row(record, line, has_text=bool(text[start : record.end].strip())):
            self._add(record, line)
        return record.end, record.lines

    def _roles(self) -> bytes:
        plan = self._plan
        roles: dict[int | None, Role] = {
            **dict.fromkeys(plan.counters, Role.COUNTER),
            **dict.fromkeys(plan.signals, Role.NUMBER),
            **dict.fromkeys(plan.times, Role.TIME),
            plan.key: Role.KEY,
        }
        return bytes(roles.get(at, Role.IGNORED) for at in range(len(self._dialect.names)))

    def _has_width(self, cells: list[str]) -> bool:
        return len(cells) >= self._fewest_cells and not any(cells[len(self._dialect.names) :])

    def _is_row(self, record: Record, line: int, has_text: bool) -> bool:
        cells = record.cells
        if record.torn:
            return True
        if not any(cells):
            # Spreadsheets write a blank row like this, and pandas one whose values are all missing.
            return (
                has_text and self._has_width(cells) and self._fewest_cells == len(self._plan.values)
            )
        if record.is_comment:
            return self._has_width(cells) and 0 not in self._valued and self._has_numbers(cells)
        if self._has_width(cells) and self._has_numbers(cells):
            return True
        if fingerprint(cells) in self._preamble or self._is_header(cells, line):
            return False
        return not self._is_footer(cells)

    def _has_numbers(self, cells: list[str]) -> bool:
        """Whether no word stands where a number or a time belongs."""
        plan = self._plan
        return all(
            is_missing(cells[at]) or any_number(cells[at]) is not None for at in plan.signals
        ) and all(
            at < len(cells) and re.search("[0-9]", cells[at])
            for at in (*plan.times, *plan.counters)
        )

    def _is_header(self, cells: list[str], line: int) -> bool:
        """Whether the row names the columns again. In other places, they would be misread."""
        if self._used_names.isdisjoint(map(folded, cells)):
            return False
        names, known = distinct_names(cells, len(cells)), self._dialect.names
        found = [Names(names).find(known[position]) for position in self._plan.used]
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
        undated = self._has_width(cells) and not all(cells[at] for at in self._plan.times)
        misplaced = position in self._valued or not self._has_width(cells) or undated
        return misplaced and _FOOTER.fullmatch(label) is not None

    def _add(self, record: Record, line: int) -> None:
        cells, width = record.cells, len(self._dialect.names)
        if record.torn:
            self._fallback.reject(cells[:-1], line, "a quote is not closed")
        elif self._has_width(cells):
            self._fallback.add(cells, line)
        else:
            # The last cell may be cut short, and a key that is would start a stream of its own.
            cause = f"expected {width} cell{'s' * (width > 1)}, found {len(cells)}"
            self._fallback.reject(cells[:-1] if len(cells) < width else cells[:1], line, cause)
