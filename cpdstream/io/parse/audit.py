"""Goes on checking a reading after the first lines have settled it."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cpdstream.errors import quoted
from cpdstream.io.block import Block
from cpdstream.io.cells.strings import has_text
from cpdstream.io.column_names import as_argument, shown
from cpdstream.io.layout import Layout
from cpdstream.io.request import Request
from cpdstream.io.saved import restored
from cpdstream.io.times.inference import inferred_format

_LINES, _TIME = "=lines", "=time"  # Topics beside the names of fields.
_USUAL = 20  # A field that comes this often, and in one line of this many, is no passing mention.
_PASSED_PER_ROW, _MOST_EXCESS = 3, 60
_LONG_GAP, _LONGER = 100, 10  # Lines with no row, and how many times any earlier gap.
_PROBE_ROWS, _PROBED_ROWS, _PROBES = 16, 4096, 4  # Text is looked at this often, this long.
_MOST_FIELDS, _MOST_TOLD, _EXAMPLES, _EXAMPLE_LENGTH = 256, 16, 16, 300
_MEASUREMENT = re.compile(r"-?\d{1,6}(?:[.,]\d+)?")  # Not a hash that is all digits.


@dataclass
class Audit:
    """Follows a stream across its files and runs. What it says never depends on how they are cut.

    Attributes:
        lines: Those of a log, from its first row on.
        gap, longest_gap: Lines since the last row, and the most there have been between two.
        excess: Lines passed over lately, beyond `_PASSED_PER_ROW` for each row.
        is_gap_told: Whether the user has heard of anything since the last row.
        untimed: Time cells since the last that could be read; -1 before the first.
        fields: For each unread field with numbers: its first line, its count and its first cell.
        told: The fields and topics that the user has heard of.
        ruled_out: Columns of text whose numbers are no news.
        examples: The latest lines of the excess.
    """

    lines: int = 0
    gap: int = 0
    longest_gap: int = 0
    excess: int = 0
    is_gap_told: bool = False
    rows: int = 0
    untimed: int = -1
    fields: dict[str, tuple[int, int, str]] = field(default_factory=dict)
    told: list[str] = field(default_factory=list)
    ruled_out: list[str] = field(default_factory=list)
    examples: list[str] = field(default_factory=list)

    def row(self) -> None:
        """Count a line of a log that is a row."""
        self.lines += 1
        if self.gap or self.excess:
            self.longest_gap = max(self.longest_gap, self.gap)
            self.gap, self.is_gap_told = 0, False
            self.excess = max(self.excess - _PASSED_PER_ROW, 0)
            self.examples *= self.excess > 0

    def passed(self, line: str, layout: Layout, request: Request) -> str | None:
        """Count a line of a log that is passed over, and give any doubt."""
        if not self.lines:  # What stands above the first row was in the sample.
            return None
        self.lines, self.gap, self.excess = self.lines + 1, self.gap + 1, self.excess + 1
        self.examples.append(line[:_EXAMPLE_LENGTH])
        del self.examples[:-_EXAMPLES]
        if self.is_gap_told or self.excess < _MOST_EXCESS:
            return None
        is_guess = request.chooses_signals and not layout.pattern
        if max(_LONG_GAP, _LONGER * self.longest_gap) <= self.gap < self.lines - _USUAL:
            lines = f"the last {self.gap:,} lines"
        elif is_guess and not self.told:
            lines = "most lines"
            self.told.append(_LINES)
        else:
            return None
        from cpdstream.io.parse.loose_numbers import loose_numbers

        self.is_gap_told = True
        doubt = f"{lines} have no {shown(layout.signals + layout.categories)}, and are passed over"
        if loose := loose_numbers(self.examples, request.options.time_format):
            return f"{doubt}, with {loose.advice()}{request.afresh}"
        way_out = f"; if that is right, give --columns {as_argument(layout.signals)}"
        return f"{doubt}, such as {quoted(line, 120)}{way_out * is_guess}"

    def unread(self, fields: Mapping[str, str], layout: Layout, request: Request) -> str | None:
        """Take the numbers of a line that are neither read nor ruled out, and give any doubt."""
        usual = []
        for name, cell in fields.items():
            if name not in self.told and (name in self.fields or len(self.fields) < _MOST_FIELDS):
                since, count, first = self.fields.get(name, (self.lines, 0, cell))
                if self.lines - since > _USUAL * (count + 1):
                    since, count = self.lines, 0
                self.fields[name] = since, count + 1, first
                usual += [name] * (count >= _USUAL and cell != first)
        return self._tell_of(usual, layout, request) if usual else None

    def of_rows(self, block: Block, layout: Layout, request: Request) -> list[tuple[int, str]]:
        """The doubts that a block with its clock raises, each with its row."""
        found = [*self._lost_time(block), *self._text_turned_numbers(block, layout, request)]
        self.rows += len(block.values)
        return sorted(found)

    def dump_state(self) -> dict[str, Any]:
        return asdict(self)

    def load_state(self, data: Any) -> None:
        """Call it within `snapshot.parsing`."""
        vars(self).update(vars(restored(Audit, data)))

    def _tell_of(self, names: list[str], layout: Layout, request: Request) -> str | None:
        if len(self.told) >= _MOST_TOLD:
            return None
        self.told += names
        self.is_gap_told = True
        wanted = as_argument([*layout.signals, *(n for n in self.told if n not in (_LINES, _TIME))])
        return (
            f"numbers named {shown(names)} keep coming, and are left out; give --columns {wanted}"
            f"{request.afresh} to watch them, or --columns {as_argument(layout.signals)} not to"
        )

    def _lost_time(self, block: Block) -> Iterator[tuple[int, str]]:
        """The row at which times that could be read have turned into a long run that cannot."""
        if block.instants is None or block.times is None or _TIME in self.told:
            return
        is_unknown = np.isnan(block.instants)
        if not is_unknown.any():
            self.untimed = 0 if len(is_unknown) else self.untimed
            return
        is_typed = has_text(block.times)
        for row, unknown in zip(
            np.flatnonzero(is_typed).tolist(), is_unknown[is_typed].tolist(), strict=True
        ):
            self.untimed = self.untimed + (self.untimed >= 0) if unknown else 0
            if self.untimed == _LONG_GAP:
                self.told.append(_TIME)
                cell = block.times[row].as_py()
                way_out = shlex.quote(inferred_format([cell]) or "FORMAT")
                yield row, (
                    f"times such as {quoted(cell)} are unlike those before, so their rows go on "
                    f"without the clock; give --time-format {way_out} to read them"
                )  # fmt: skip
                return

    def _text_turned_numbers(
        self, block: Block, layout: Layout, request: Request
    ) -> Iterator[tuple[int, str]]:
        """Columns that were left out as text, such as `warming up`, and now hold measurements."""
        if self.rows >= _PROBED_ROWS or not request.chooses_signals:
            return
        texts = [n for n, why in layout.left_out if why == "text" and n in block.labels]
        stop = min(len(block.values), _PROBED_ROWS - self.rows) if texts else 0
        for row in range(-self.rows % _PROBE_ROWS, stop, _PROBE_ROWS):
            for name in (name for name in texts if name not in self.told + self.ruled_out):
                cell = block.labels[name][row].as_py() or ""
                _, count, first = self.fields.pop(name, (0, 0, cell))
                if _MEASUREMENT.fullmatch(cell):
                    self.fields[name] = 0, count + 1, first
                    is_usual = count >= _PROBES and cell != first
                    if doubt := is_usual and self._tell_of([name], layout, request):
                        yield row, doubt
