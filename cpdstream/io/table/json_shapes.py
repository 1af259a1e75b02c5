"""The fast way through JSON lines.

A program writes every line with the same names and punctuation. One line that is known to be
valid thus gives a pattern that lifts the cells out of all lines of its shape at once.
"""

import re
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from cpdstream.io.table import limits

_NUMBER = rb"-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?+(?:[eE][-+]?[0-9]++)?+"
_STRING = rb'"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"'
_SCALAR = rb"(?:%s|%s|true|false|null|NaN|-?Infinity)" % (_STRING, _NUMBER)
_TOKEN = re.compile(rb"%s\s*:|(%s)" % (_STRING, _SCALAR))  # A name, or a value.

# Values that are also CSV cells of the same meaning. The lengths keep a key within its limit.
_SIGNAL = rb'(%s|"%s"|null|NaN)' % (_NUMBER, _NUMBER)
_LABEL = rb'("(?=[!#-~])[^"\\\x00-\x1f]{1,200}+(?<=[!-~])"|(?![-+.0-9eE]{200})%s)' % _NUMBER
_TIME = rb'(?="?[^"]*?[0-9])%s' % _LABEL  # No word for a missing cell has a digit.


class Shape:
    r"""The lines that differ from one example only in their values.

    Args:
        fields: The name of each value in the example, in order.
        signals, times, keys: The fields to lift, which become the cells of a row in that order.

    Raises:
        ValueError: The example lacks one of them, or has one name twice.

    >>> shape = Shape(b'{"at": "07:30", "x": 1}\n', ["at", "x"], ["x"], ["at"], [])
    >>> shape.plain_run(b'{"at": "07:31", "x": 2.5}\n{"x": 3}\n', 0)
    (26, 1, b'2.5\t"07:31"\n')
    """

    def __init__(
        self,
        example: bytes,
        fields: Sequence[str],
        signals: Sequence[str],
        times: Sequence[str],
        keys: Sequence[str],
    ) -> None:
        wanted = (
            dict.fromkeys(signals, _SIGNAL)
            | dict.fromkeys(times, _TIME)
            | dict.fromkeys(keys, _LABEL)
        )
        values = [token for token in _TOKEN.finditer(example) if token[1]]
        parts, end = [rb"(?=[^\n]{0,%d}+\n)" % (limits.ROW_BYTES - 1)], 0
        for name, value in zip(fields, values, strict=True):
            parts += re.escape(example[end : value.start()]), wanted.get(name, _SCALAR)
            end = value.end()
        line = b"".join((*parts, re.escape(example[end:])))
        # The first line of another shape swallows the rest, which ends the search.
        self._lines = re.compile(rb"%s|(?s:.+)" % line)
        lifted = [name for name in fields if name in wanted]
        self._cells = itemgetter(*(lifted.index(name) + 1 for name in wanted))
        self._is_single = len(wanted) == 1

    def plain_run(self, text: bytes, start: int) -> tuple[int, int, bytes]:
        """Where the lines of this shape at `start` end, how many they are, and their plain rows."""
        found = list(self._lines.finditer(text, start))
        if found[-1].lastindex is None:
            found.pop()
        if not found:
            return start, 0, b""
        cells: Iterator[Any] = map(self._cells, found)
        rows = b"\n".join(cells if self._is_single else map(b"\t".join, cells))
        return found[-1].end(), len(found), rows + b"\n"
