"""Goes on checking a reading after its first lines have settled it."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from cpdstream.core.snapshot import require
from cpdstream.errors import quoted
from cpdstream.io.block import Block
from cpdstream.io.cells.strings import has_text
from cpdstream.io.column_names import as_argument, shown
from cpdstream.io.layout import Layout
from cpdstream.io.request import Request

_LINES, _TIME = "=lines", "=time"  # Beside the names of fields, none of which starts so.
_USUAL = 20  # A field that comes this often, and in one line of this many, is no passing mention.
_PASSED_PER_ROW, _MOST_EXCESS = 3, 60
_LONG_GAP, _LONGER = 100, 10  # Lines with no row, and how many times any earlier gap.
_MOST_FIELDS, _MOST_TOLD, _EXAMPLES, _EXAMPLE_LENGTH = 256, 16, 16, 300


class LineAudit:
    """Counts the lines of a stream, across its files and runs. Each method gives any doubt.

    Attributes:
        gap, longest_gap: Lines since the last row, and the most there have been between two.
        excess: Lines passed over lately, beyond `_PASSED_PER_ROW` for each row.
        fields: For each unread field with numbers: its first line, its count and its first cell.
        told: The fields that the user has heard of, with `_LINES` and `_TIME` for those doubts.
        untimed: Rows with a time cell since the last that could be read; -1 before the first.
        is_gap_told: Whether the user has heard of anything since the last row.
    """

    def __init__(self) -> None:
        self.lines = self.gap = self.longest_gap = self.excess = 0
        self.untimed = -1
        self.fields: dict[str, tuple[int, int, str]] = {}
        self.told: list[str] = []
        self.is_gap_told = False
        self._examples: deque[str] = deque(maxlen=_EXAMPLES)

    def row(self) -> None:
        """Count a line that is a row."""
        self.lines += 1
        if self.gap or self.excess:
            self.longest_gap = max(self.longest_gap, self.gap)
            self.gap, self.is_gap_told = 0, False
            self.excess = max(self.excess - _PASSED_PER_ROW, 0)

    def passed(self, line: str, layout: Layout, request: Request) -> str | None:
        """Count a line that is passed over."""
        if not self.lines:  # What stands above the first row was in the sample.
            return None
        self.lines, self.gap, self.excess = self.lines + 1, self.gap + 1, self.excess + 1
        self._examples.append(line[:_EXAMPLE_LENGTH])
        is_long = self.gap >= _LONG_GAP and self.gap >= _LONGER * self.longest_gap
        if self.is_gap_told or not (is_long or self.excess >= _MOST_EXCESS):
            return None
        if is_long and self.lines > self.gap + _USUAL:
            lines = f"the last {self.gap:,} lines"
        elif (
            self.excess >= _MOST_EXCESS
            and not (self.told or layout.pattern)
            and request.chooses_signals
        ):
            lines = "most lines"
            self.told.append(_LINES)
        else:
            return None
        doubt = f"{lines} have no {shown(layout.signals + layout.categories)}, and are passed over"
        from cpdstream.io.parse.loose_numbers import loose_numbers

        self.is_gap_told = True
        if loose := loose_numbers(list(self._examples), request.options.time_format):
            return f"{doubt}, with {loose.advice()}{request.afresh}"
        way_out = f"; if that is right, give --columns {as_argument(layout.signals)}"
        is_guess = request.chooses_signals and not layout.pattern
        return f"{doubt}, such as {quoted(line, 120)}{way_out * is_guess}"

    def unread(self, fields: Mapping[str, str], layout: Layout, request: Request) -> str | None:
        """Take the numbers of a line that are neither read nor ruled out."""
        usual = []
        for name, cell in fields.items():
            has_room = name in self.fields or len(self.fields) < _MOST_FIELDS
            if has_room and name not in self.told:
                since, count, first = self.fields.get(name, (self.lines, 0, cell))
                if self.lines - since > _USUAL * (count + 1):
                    since, count = self.lines, 0
                self.fields[name] = since, count + 1, first
                usual += [name] * (count >= _USUAL and cell != first)
        if not usual or len(self.told) >= _MOST_TOLD:
            return None
        self.told += usual
        self.is_gap_told = True
        wanted = as_argument([*layout.signals, *(n for n in self.told if n not in (_LINES, _TIME))])
        return (
            f"numbers named {shown(usual)} keep coming, and are left out; give --columns {wanted}"
            f"{request.afresh} to watch them, or --columns {as_argument(layout.signals)} not to"
        )

    def lost_time(self, block: Block) -> int | None:
        """The row at which times that could be read have turned into a long run that cannot."""
        if block.instants is None or block.times is None:
            return None
        known = np.flatnonzero(~np.isnan(block.instants))
        if len(known) == len(block.instants):
            self.untimed = 0 if len(known) else self.untimed
            return None
        typed = np.flatnonzero(np.isnan(block.instants) & has_text(block.times))
        run = np.searchsorted(known, typed)  # Rows of one run have the same known rows before them.
        lengths = np.arange(1, len(typed) + 1) - np.searchsorted(run, run)
        lengths[run == 0] += self.untimed if self.untimed >= 0 else -len(typed)
        self.untimed = 0 if len(known) else self.untimed
        if len(typed) and run[-1] == len(known) and self.untimed >= 0:
            self.untimed = int(lengths[-1])
        due = typed[lengths == _LONG_GAP]
        if len(due) and _TIME not in self.told:
            self.told.append(_TIME)
            return int(due[0])
        return None

    def dump_state(self) -> dict[str, Any]:
        return {
            "counts": [self.lines, self.gap, self.longest_gap, self.excess, int(self.is_gap_told)],
            "fields": {name: list(seen) for name, seen in self.fields.items()},
            "untimed": self.untimed,
            "told": list(self.told),
            "examples": list(self._examples)[-self.excess :] if self.excess else [],
        }

    def load_state(self, data: Any) -> None:
        """Call it within `snapshot.parsing`."""
        require(all(type(count) is int for count in data["counts"]), "a count is malformed")
        self.lines, self.gap, self.longest_gap, self.excess, is_gap_told = data["counts"]
        self.fields = {n: (int(a), int(b), str(c)) for n, (a, b, c) in data["fields"].items()}
        self.told, self.is_gap_told = list(map(str, data["told"])), bool(is_gap_told)
        self.untimed = int(data["untimed"])
        self._examples.extend(map(str, data["examples"]))
