"""Lines of text to records of cells.

A quote is special only at the start of a cell, so `5" pipe` is plain text.
"""

import re
from collections.abc import Container
from functools import cache
from typing import NamedTuple

from cpdstream.io import limits
from cpdstream.io.decoding import BOM
from cpdstream.io.forms import FORMS
from cpdstream.io.times.search import expanded

RULE = re.compile(r"(?=.*[-=_*]{3})[-=+:_*| ]++|```\w*")
"""A cell that only draws a line, or a Markdown fence."""

_EVERY_CELL = range(limits.ROW_BYTES)
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)|//")


class RawRow(NamedTuple):
    """One row of a file, which line breaks within quotes may spread over several lines.

    Attributes:
        cells: Without their quotes or the spaces around them.
        end: Where the next record starts.
        lines: How many lines it takes.
        torn: Whether its last cell opens a quote that does not close as a cell should. That
            cell holds the rest of its line, with the line break.
    """

    cells: list[str]
    end: int
    lines: int = 1
    torn: bool = False

    @property
    def is_comment(self) -> bool:
        """Whether it starts as a comment does. `#N/A` and the like are spreadsheets' errors."""
        return _COMMENT.match(self.cells[0]) is not None


def tabulate(text: bytes, form: str) -> bytes:
    r"""Whole lines whose cells are separated by spaces, with one tab between cells instead.

    >>> tabulate(b'  1.5   "a b" \n2 c\n', "spaced")
    b'1.5\t"a b"\n2\tc\n'
    """
    joined = b"\t".join(re.findall(f"{expanded(FORMS[form].pattern)}|\n".encode(), text))
    return joined.replace(b"\t\n", b"\n").replace(b"\n\t", b"\n")


def split_record(
    text: bytes, start: int, separator: str, line: int, spanning: Container[int] = _EVERY_CELL
) -> RawRow | None:
    r"""The record at `start` of some whole lines, or None if a quote is still open at their end.

    Only the cells at the positions in `spanning` may hold a line break.

    >>> split_record(b'1, "a,\nb"\n2\n', 0, ",", line=1)
    RawRow(cells=['1', 'a,\nb'], end=10, lines=2, torn=False)
    """
    start += len(BOM) * text.startswith(BOM, start)
    end = text.index(b"\n", start) + 1
    if end - start > limits.ROW_BYTES:
        raise limits.LineError(line, limits.TOO_LONG)
    first_line = text[start:end].decode()
    plain = RawRow([cell.strip() for cell in first_line.split(separator)], end)
    if '"' not in first_line:
        return plain
    if plain.is_comment and not re.match(rf"#\w*{re.escape(separator)}", first_line):
        # Unlike `#1229,`, it is likely to be a comment, whose quote need not close.
        record = _split_quoted(text, start, end, separator, line, ())
        return record if record and not record.torn else plain
    return _split_quoted(text, start, end, separator, line, spanning)


def unclosed_quote(line: int) -> limits.LineError:
    """The error for a quote that swallows the lines after it."""
    return limits.LineError(line, "a quote opens here and is not closed")


def _split_quoted(
    text: bytes, start: int, end: int, separator: str, line: int, spanning: Container[int]
) -> RawRow | None:
    cells: list[str] = []
    torn = None
    for cell in _cell_pattern(separator).finditer(text, start, start + limits.ROW_BYTES):
        inside, closed, rest, mark = cell.groups()
        if inside and (cut := inside.find(b"\n") + 1):
            stop = cell.start("inside") + cut
            opened = [*cells, inside[:cut].replace(b'""', b'"').decode().lstrip(" ")]
            here = RawRow(opened, stop, text.count(b"\n", start, stop), torn=True)
            if len(cells) not in spanning:
                return here
            torn = torn or here
        if torn and inside is not None and cell.end() > end:
            if text.count(b"\n", start, cell.end("inside")) >= limits.ROW_LINES:
                raise unclosed_quote(line)
            # If text follows the closing quote, that quote really opened a cell of a later row.
            if closed and rest.strip():
                return torn
        if not mark:
            break
        cells.append(((inside or b"").replace(b'""', b'"') + rest).decode().strip())
        if mark == b"\n":
            return RawRow(cells, cell.end(), text.count(b"\n", start, cell.end()))
    if len(text) - start > limits.ROW_BYTES:
        raise unclosed_quote(line)
    return None


@cache
def _cell_pattern(separator: str) -> re.Pattern[bytes]:
    mark = re.escape(separator).encode()
    quoted = rb'(?: *"(?P<inside>(?:[^"]++|"")*+)(")?)?+'
    return re.compile(rb"%s([^%s\n]*+)([%s\n]?)" % (quoted, mark, mark))
