"""The first lines of a file as rows, with the kind of every cell."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cpdstream.io import limits
from cpdstream.io.dialect import separator_of
from cpdstream.io.parse.splitting import RULE, SPACINGS, Record, split_record, tabulate
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind

_NEXT_LINE = re.compile(rb"\n*+(.+\n)")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%‰°℃℉µμ].*|.*[²³]|[a-z]{1,3}/[a-z]{1,3}\^?\d?|deg ?\w*|(?i:units?|yyyy.*|hh:.*)"
    r"|[kmMGhcnu]?(?:m|s|g|V|A|W|Wh|Pa|bar|Hz|N|Nm|J|K|B|L|l)|C|F|h|sec|min|rpm|ppm|psi|dB|UTC"
)


class Row(NamedTuple):
    """A record that is not blank, with its place and the kinds of its cells."""

    line: int
    record: Record
    kinds: list[Kind]

    @property
    def cells(self) -> list[str]:
        return self.record.cells

    @property
    def next_line(self) -> int:
        return self.line + self.record.lines

    @property
    def filled(self) -> int:
        """How many cells it has, without trailing empty ones."""
        return max(position for position, cell in enumerate(self.cells, 1) if cell)

    @property
    def has_values(self) -> bool:
        return any(kind in self.kinds for kind in VALUES)

    @property
    def is_data(self) -> bool:
        is_missing = Kind.TEXT not in self.kinds and not self.is_rule
        return not (self.record.is_remark or self.record.torn) and (self.has_values or is_missing)

    @property
    def is_rule(self) -> bool:
        return all(RULE.fullmatch(cell) for cell in self.cells if cell)

    @property
    def is_units(self) -> bool:
        named = [
            cell for cell, kind in zip(self.cells, self.kinds, strict=True) if kind is Kind.TEXT
        ]
        units = sum(_UNIT.fullmatch(cell) is not None for cell in named)
        return not self.has_values and 3 * units >= len(named)


def read_rows(text: bytes, delimiter: str, kinds: CellKinds) -> Iterator[Row]:
    """The rows of some whole lines, up to any quote that is still open at their end."""
    text = tabulate(text, delimiter) if delimiter in SPACINGS else text
    separator, start, line = separator_of(delimiter), 0, 1
    above = None
    while start < len(text):
        record = split_record(text, start, separator, line, spanning=())
        if record and record.torn and not _is_stray(text, record, above, separator, line, kinds):
            record = split_record(text, start, separator, line)
        if record is None:
            return
        limits.check_width(len(record.cells), line)
        if any(record.cells):
            yield (above := Row(line, record, [kinds[cell] for cell in record.cells]))
        start, line = record.end, line + record.lines


def _is_stray(
    text: bytes, torn: Record, above: Row | None, separator: str, line: int, kinds: CellKinds
) -> bool:
    """Whether an open quote stands among rows of data. No column has its part yet to tell by."""
    following = _NEXT_LINE.match(text, torn.end)
    if following is None or following[1].count(b'"') % 2:
        return False
    record = split_record(following[1], 0, separator, line + 1, spanning=())
    below = record.cells if record and not record.torn else []
    own = [*torn.cells[:-1], *map(str.strip, torn.cells[-1].split(separator))]
    before = above.cells if above else []
    has_values = [any(kinds[cell] in VALUES for cell in row) for row in (below, own + before)]
    return all(has_values) and len(below) in (len(own), len(before))
