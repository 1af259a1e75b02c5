"""Reading ahead for a date like 13/02/2026, which says what 01/02/2026 means."""

from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.parse.parser import Parser

if TYPE_CHECKING:
    import pyarrow as pa


class Lookahead:
    """Parses the lines that a parser is about to get, for their time cells alone.

    Args:
        study: Takes the next time cells, and says whether the order is clear after them.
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
                near = bisect_right(rows, limits.DATE_ORDER_LINES, key=self._parser.rows.line_of)
                if near and block.times is not None:
                    self._in_doubt = not self._study(block.times.slice(0, near))
        except InputError:  # The real parser will come to it.
            self._has_stopped = True
        if not self._in_doubt:
            self._bytes_held = 0
        self._has_stopped |= self._parser.line > limits.DATE_ORDER_LINES
        self._has_stopped |= self._bytes_held > limits.DATE_ORDER_BYTES
        return self._in_doubt and not self._has_stopped
