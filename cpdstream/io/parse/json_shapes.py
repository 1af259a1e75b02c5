"""The fast way through JSON lines.

A program writes every line with the same names and punctuation. One line that is known to be
valid thus gives a pattern that lifts the cells out of all lines of its shape at once.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

from cpdstream.io import limits
from cpdstream.io.parse.row_buffer import RowBuffer

_NUMBER = rb"-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?+(?:[eE][-+]?[0-9]++)?+"
_STRING = rb'"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"'
_SCALAR = rb"(?:%s|%s|true|false|null|NaN|-?Infinity)" % (_STRING, _NUMBER)
_TOKEN = rb"%s\s*:|(%s)" % (_STRING, _SCALAR)  # A name, or a value.

# Values that are also CSV cells of the same meaning.
_LABEL = rb'("[^"\\\x00-\x1f]*+"|true|false|%s)' % _NUMBER
_SIGNAL = rb"(null|NaN|%s)" % _LABEL[1:-1]
_LONGEST_RUN = 1024


class LineShape:
    """The lines that differ from one example only in their values.

    Args:
        fields: The name of each value in the example, in order.
        rows: Takes the fields that it names, in that order.

    Raises:
        ValueError: The example lacks one of them, or has one name twice.
    """

    def __init__(self, example: bytes, fields: Sequence[str], rows: RowBuffer) -> None:
        wanted = dict.fromkeys(rows.positions.names, _LABEL)
        wanted |= dict.fromkeys(rows.layout.numbers, _SIGNAL)
        values = [token for token in re.finditer(_TOKEN, example) if token[1]]
        parts, end = [rb"(?=[^\n]{0,%d}+\n)" % (limits.ROW_BYTES - 1)], 0
        for name, value in zip(fields, values, strict=True):
            parts += re.escape(example[end : value.start()]), wanted.get(name, _SCALAR)
            end = value.end()
        line = b"".join((*parts, re.escape(example[end:])))
        # The second branch matches all the rest from a line of another shape, ending the search.
        self._lines = re.compile(rb"%s|(?s:.+)" % line)
        lifted = [name for name in fields if name in wanted]
        self._cells = itemgetter(*(lifted.index(name) + 1 for name in wanted))
        self._is_single = len(wanted) == 1
        self._rows, self._run = rows, 1

    def add_plain(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Add the plain lines of this shape at `start`, and give their end and their number."""
        found = list(islice(self._lines.finditer(text, start), self._run))
        if found[-1].lastindex is None:
            found.pop()
        if not found:
            return start, 0
        cells: Iterator[Any] = map(self._cells, found)
        table = b"\n".join(cells if self._is_single else map(b"\t".join, cells)) + b"\n"
        _, rows = self._rows.add_plain(table, 0, line)
        # Lines lifted past one that is not plain are wasted work, so runs grow only with success.
        self._run = min(2 * self._run, _LONGEST_RUN) if rows == len(found) else 1
        return found[rows - 1].end() if rows else start, rows
