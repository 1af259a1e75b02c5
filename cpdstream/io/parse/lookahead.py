"""Reading ahead for a date like 13/02/2026, which says what 01/02/2026 means."""

import re
from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.parse.parser import Parser
from cpdstream.io.times.parser import TimeParser

if TYPE_CHECKING:
    import pyarrow as pa


class Lookahead:
    """Parses the lines that a parser is about to get, for their time cells alone.

    Args:
        study: Takes the next time cells, and says whether the order is in doubt after them.
    """

    def __init__(self, parser: Parser, study: Callable[["pa.StringArray"], bool]) -> None:
        self._parser = parser.twin()
        self._study = study
        self._in_doubt = False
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
                    self._in_doubt = self._study(block.times.slice(0, near))
        except InputError:  # The real parser will come to it.
            self._has_stopped = True
        if not self._in_doubt:
            self._bytes_held = 0
        self._has_stopped |= self._parser.line > limits.DATE_ORDER_LINES
        self._has_stopped |= self._bytes_held > limits.DATE_ORDER_BYTES
        return self._in_doubt and not self._has_stopped


class ProofScout:
    """Learns the order for times that are read as values, where only a day above 12 is proof."""

    def __init__(self, times: TimeParser) -> None:
        self._times = times
        self._doubtful: pa.StringArray | None = None

    def __call__(self, cells: "pa.StringArray") -> bool:
        """Study the next cells, and say whether the order is still in doubt."""
        is_clear = self._times.look_ahead(cells)
        if self._doubtful is not None:
            if self._times.look_ahead(self._doubtful):
                self._doubtful = None
        elif not is_clear and re.search(rb"\d[-/.]\d{4}", cells.buffers()[2]):
            self._doubtful = cells  # With a year of two digits, no later date would help.
        return self._doubtful is not None
