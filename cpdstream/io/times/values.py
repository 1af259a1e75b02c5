"""The time column as the values of a block, for methods that model when events happen."""

import re
from bisect import bisect_right
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.block import BadRow, Block
from cpdstream.io.parse.parser import Parser
from cpdstream.io.times.parser import AmbiguousTime, TimeParser

if TYPE_CHECKING:
    import pyarrow as pa


def with_seconds(block: Block, parser: Parser, times: TimeParser) -> Block:
    """The block that the parser just gave, with clock seconds as its values."""
    cells = block.times
    assert cells is not None
    try:
        seconds, unreadable = times.clock(cells, parser.dialect.decimal or ".")
    except AmbiguousTime as error:
        raise limits.LineError(parser.line_of(error.position), str(error)) from error
    faults = [
        BadRow(row, parser.line_of(row), times.why_unreadable(cells[row].as_py()))
        for row in unreadable.tolist()
    ]
    bad_rows = sorted([*block.bad_rows, *faults])
    return replace(block, values=seconds[:, np.newaxis], bad_rows=bad_rows)


class DateScout:
    """Reads ahead of a parser for a date like 13/02/2026, which says what 01/02/2026 means."""

    def __init__(self, parser: Parser, times: TimeParser) -> None:
        self._parser = Parser(copy(parser.dialect), parser.plan, parser.line)
        self._times = times
        self._doubtful: pa.StringArray | None = None
        self._bytes_held = 0
        self._has_stopped = False
        self.add(parser.unread)

    def add(self, lines: bytes) -> None:
        """Append the lines that the parser gets."""
        if not self._has_stopped:
            self._bytes_held += len(lines)
            self._parser.add(lines)

    def must_wait(self) -> bool:
        """Whether the lines so far need a guess that later ones may spare."""
        try:
            for block in self._parser.blocks():
                rows = range(len(block.values))
                near = bisect_right(rows, limits.DATE_ORDER_LINES, key=self._parser.line_of)
                if near and block.times is not None:
                    self._study(block.times.slice(0, near))
        except InputError:  # The parser will come to it.
            self._has_stopped = True
        if self._doubtful is None:
            self._bytes_held = 0
        self._has_stopped |= self._parser.line > limits.DATE_ORDER_LINES
        self._has_stopped |= self._bytes_held > limits.DATE_ORDER_BYTES
        return self._doubtful is not None and not self._has_stopped

    def _study(self, cells: "pa.StringArray") -> None:
        is_clear = self._times.look_ahead(cells)
        if self._doubtful is not None:
            if self._times.look_ahead(self._doubtful):
                self._doubtful = None
        elif not is_clear and re.search(rb"\d[-/.]\d{4}", cells.buffers()[2]):
            self._doubtful = cells  # With a year of two digits, no later date would help.
