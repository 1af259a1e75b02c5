"""The text of a file whose index comes last, a piece at a time."""

import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from typing import BinaryIO

from cpdstream.errors import InputError

_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")  # A table may have a column PAR1.
_ZIP = b"PK\x03\x04"
_READ_BYTES = 1 << 20


def is_packed(opening: bytes) -> bool:
    """Whether an input's first bytes are those of a Parquet file or a workbook."""
    return opening.startswith(_ZIP) or _PARQUET.match(opening) is not None


class Unpacking:
    """Unpacks one file. A pipe is copied to a temporary file first.

    Args:
        name: What to call the input in a message.
        file: The descriptor of an ordinary file, which stays open; None for a pipe.
        opening, read_raw: The first bytes, and for a pipe the way to get the rest.

    Attributes:
        wanted: The positions of some columns. Once it is set, a Parquet file's others are empty.
        sheets: Those of a workbook that could be read, the chosen one first.
    """

    def __init__(
        self,
        name: str,
        file: int | None,
        opening: bytes,
        read_raw: Callable[[int], bytes | None],
        sheet: str | None,
    ) -> None:
        self.wanted: Collection[int] | None = None
        self.sheets: list[str] = []
        self._name, self._sheet = name, sheet
        self._pieces = self._unpack(file, opening, read_raw)
        self._text = memoryview(b"")

    def read(self, size: int) -> bytes | None:
        """Up to `size` bytes: empty at the end, None while a pipe has not ended."""
        if not self._text:
            try:
                piece = next(self._pieces, b"")
            except InputError as error:
                raise InputError(f"{self._name}: {error}") from error
            if piece is None:
                return None
            self._text = memoryview(piece)
        data, self._text = self._text[:size], self._text[size:]
        return data.tobytes()

    def _unpack(
        self, descriptor: int | None, opening: bytes, read_raw: Callable[[int], bytes | None]
    ) -> Iterator[bytes | None]:
        from tempfile import TemporaryFile

        with ExitStack() as stack:
            if descriptor is None:
                file: BinaryIO = stack.enter_context(TemporaryFile())
                data: bytes | None = opening
                while data != b"":
                    file.write(data or b"")
                    yield None
                    data = read_raw(_READ_BYTES)
            else:
                file = stack.enter_context(os.fdopen(descriptor, "rb", closefd=False))
            if opening.startswith(_ZIP):
                from cpdstream.io.packed import workbook

                yield from workbook.csv_text(file, self._sheet, self.sheets)
            else:
                from cpdstream.io.packed import parquet

                yield from parquet.csv_text(file, lambda: self.wanted)
