"""The first lines of a file as rows, with the kind of every cell."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cpdstream.io import limits
from cpdstream.io.cells.units import is_unit, quantity
from cpdstream.io.forms import Splitting
from cpdstream.io.parse.splitting import RULE, RawRow, split_record, tabulate
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind

_NEXT_LINE = re.compile(rb"\n*+(.+\n)")
# What a line below the header says of a column: its unit, format, type or statistic.
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%‰°℃℉µμ].*|.*[²³]|[a-z]{1,3}/[a-z]{1,3}\^?\d?|deg ?\w*|(?i:units?|yyyy.*|hh:.*)"
    r"|[kmMGhcnu]?(?:m|s|g|V|A|W|Wh|Pa|bar|Hz|N|Nm|J|K|B|L|l)|C|F|h|sec|min|rpm|ppm|psi|dB|UTC"
    r"|\d+[sdn]|(?i:u?int(?:eger)?\d*|float\d*|double|long|str(?:ing)?|bool(?:ean)?|numeric)"
    r"|Smp|Avg|Tot|TS|RN|(?i:celsius|fahrenheit|kelvin|knots|met(?:er|re)s|feet|inches|volts|percent)"
)


class Row(NamedTuple):
    """A record that is not blank, with its place and the kinds of its cells.

    Attributes:
        is_remark: Whether it is a comment for certain: `#7,1.5` may be a row about pump #7.
    """

    line: int
    record: RawRow
    kinds: list[Kind]
    is_remark: bool = False

    @property
    def cells(self) -> list[str]:
        return self.record.cells

    @property
    def next_line(self) -> int:
        return self.line + self.record.lines

    @property
    def filled(self) -> int:
        """How many cells it has, without trailing empty ones."""
        return max((position for position, cell in enumerate(self.cells, 1) if cell), default=0)

    @property
    def has_values(self) -> bool:
        return any(kind in self.kinds for kind in VALUES)

    @property
    def is_data(self) -> bool:
        is_missing = Kind.TEXT not in self.kinds and not self.is_rule
        return not (self.is_remark or self.record.torn) and (self.has_values or is_missing)

    @property
    def is_rule(self) -> bool:
        return all(RULE.fullmatch(cell) for cell in self.cells if cell)

    @property
    def is_units(self) -> bool:
        named = [
            cell for cell, kind in zip(self.cells, self.kinds, strict=True) if kind is Kind.TEXT
        ]
        units = sum(bool(_UNIT.fullmatch(cell) or (cell[1:] and is_unit(cell))) for cell in named)
        return not self.has_values and 3 * units >= len(named)


def read_rows(
    text: bytes, splitting: Splitting, kinds: CellKinds, line: int, is_whole: bool
) -> list[Row]:
    """The rows of some whole lines, from this line up to any quote that is open at their end."""
    rows = list(_split(text, splitting, kinds, line))
    # `400 ms` is a number in a column of such cells. Alone, `5m` may be a name or a format, unless
    # it ends the whole input.
    recent = rows[-1:] * 2 if is_whole else rows[1:][-limits.SAMPLE_ROWS :]
    counts = Counter(at for row in recent for at in _quantities(row))
    measured = {at for at, count in counts.items() if count > 1 and 4 * count > len(recent)}
    for row in rows if measured else ():
        for at in measured.intersection(_quantities(row)):
            row.kinds[at] = Kind.NUMBER
    return rows


def _quantities(row: Row) -> list[int]:
    pairs = enumerate(zip(row.cells, row.kinds, strict=True))
    return [at for at, (cell, kind) in pairs if kind is Kind.TEXT and quantity(cell)]


def _split(text: bytes, splitting: Splitting, kinds: CellKinds, line: int) -> Iterator[Row]:
    text = tabulate(text, splitting.form) if splitting.kind == "spaced" else text
    separator, start = splitting.delimiter, 0
    above, header_widths = None, set()
    while start < len(text):
        record = split_record(text, start, separator, line, spanning=())
        if record and record.torn and not _is_stray(text, record, above, separator, line, kinds):
            record = split_record(text, start, separator, line)
        if record is None:
            return
        limits.check_width(len(record.cells), line)
        if any(record.cells):
            above = Row(line, record, [kinds[cell] for cell in record.cells])
            if record.is_comment and not re.fullmatch(r"#\w\S*", record.cells[0]):
                has_its_cells = len(record.cells) in header_widths and above.has_values
                above = above._replace(is_remark=not has_its_cells)
            elif splitting.form == "table" and above.filled > 1 and not above.has_values:
                header_widths.add(len(record.cells))
            yield above
        start, line = record.end, line + record.lines


def _is_stray(
    text: bytes, torn: RawRow, above: Row | None, separator: str, line: int, kinds: CellKinds
) -> bool:
    """Whether an open quote is a slip: the lines around it are whole rows of data."""
    following = _NEXT_LINE.match(text, torn.end)
    if following is None or following[1].count(b'"') % 2:
        return False
    record = split_record(following[1], 0, separator, line + 1, spanning=())
    below = record.cells if record and not record.torn else []
    own = [*torn.cells[:-1], *map(str.strip, torn.cells[-1].split(separator))]
    before = above.cells if above else []
    has_values = [any(kinds[cell] in VALUES for cell in row) for row in (below, own + before)]
    return all(has_values) and len(below) in (len(own), len(before))
