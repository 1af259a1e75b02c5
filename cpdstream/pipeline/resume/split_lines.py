"""A line that was being written when its log was rotated, and so is split over two files."""

import re
from collections.abc import Callable, Sequence

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.reader import TableReader
from cpdstream.io.source import FINGERPRINT_BYTES, Source
from cpdstream.pipeline.resume.visits import Move

_LINE = re.compile(rb"[^\r\n]*[\r\n]")


def line_goes_on(
    copy_reader: Callable[[], TableReader], following: Sequence[Source], move: Move
) -> bool:
    """Whether the first line of the following files completes the one that a reader holds.

    It does if the two make a good row together, but not apart. Where both readings are good, as
    with `12` and `34`, a writer that never noticed the rotation is taken to have written `1234`.
    """

    def good_rows(text: bytes) -> int | None:
        """How many rows the text completes; None if anything is wrong with them."""
        reader = copy_reader()
        try:
            blocks = [*reader.feed(text), *reader.end()]
        except InputError:
            return None
        if reader.warnings or any(block.bad_rows for block in blocks):
            return None
        return sum(len(block.values) for block in blocks)

    truncated = move is Move.TRUNCATED
    # After truncation, a file may hold nothing but the middle of the line.
    rest = _first_line(following if truncated else following[:1])
    together = good_rows(rest)
    if together == 0:  # Only a stream's first header can be split; a later one is repeated.
        return truncated and copy_reader().layout is None
    return bool(together) and (truncated or good_rows(b"\n" + rest) is None)


def _first_line(files: Sequence[Source]) -> bytes:
    text = b""
    for source in files:
        source.seek(0)
        in_hole = True
        while len(text) < limits.ROW_BYTES and (data := source.read(16 * FINGERPRINT_BYTES)):
            data = data.lstrip(b"\0") if in_hole else data
            in_hole = not data
            text += data
            if line := _LINE.match(text):
                return line[0]
    return text
