"""A Parquet file as CSV text, a few thousand rows at a time.

As text it has offsets and checksums like any other input, so `--state` can resume in it.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, BinaryIO

from cpdstream.errors import InputError, printable
from cpdstream.io.cells.strings import from_strings
from cpdstream.io.dialect import PARQUET_LINE

if TYPE_CHECKING:
    import pyarrow as pa

_OPENING = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")  # A table may have a column PAR1.
_BATCH_CELLS, _MOST_BATCH_ROWS = 1 << 18, 1 << 14
_READ_BYTES = 1 << 20


def is_parquet(opening: bytes) -> bool:
    """Whether an input's first bytes are those of a Parquet file."""
    return _OPENING.match(opening) is not None


class ParquetText:
    """Unpacks one file. A pipe is copied to a temporary file first, as the index comes last.

    Args:
        name: What to call the input in a message.
        file: The descriptor of an ordinary file, which stays open; None for a pipe.
        opening, read_raw: For a pipe: what has been read of it, and the way to get the rest.
    """

    def __init__(
        self, name: str, file: int | None, opening: bytes, read_raw: Callable[[int], bytes | None]
    ) -> None:
        self._name = name
        self._pieces = self._unpack(file, opening, read_raw)
        self._text = memoryview(b"")

    def read(self, size: int) -> bytes | None:
        """Up to `size` bytes: empty at the end, None while a pipe has not ended."""
        if not self._text:
            piece = next(self._pieces, b"")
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
            with self._naming_errors():
                yield from _csv_text(file)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = printable(str(error).partition("\n")[0][:120])
            raise InputError(
                f"{self._name}: the Parquet file is damaged or still being written ({cause})"
            ) from error


def _csv_text(file: BinaryIO) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    parquet = pa.parquet.ParquetFile(file, pre_buffer=False, buffer_size=_READ_BYTES >> 4)
    rows = min(_BATCH_CELLS // max(parquet.metadata.num_columns, 1) + 1, _MOST_BATCH_ROWS)
    is_first = True
    # One row group at a time, or the reader keeps the buffers of all that it has passed.
    for group in range(parquet.num_row_groups):
        for batch in parquet.iter_batches(rows, [group], use_threads=False):
            named = zip(batch.schema.names, batch.columns, strict=True)
            columns = [each for name, cells in named for each in _text_columns(name, cells)]
            if not columns:
                raise pa.ArrowInvalid("it has no column of numbers, times or text")
            names, cells = zip(*columns, strict=True)
            text = pa.BufferOutputStream()
            options = pa.csv.WriteOptions(include_header=is_first)
            pa.csv.write_csv(pa.RecordBatch.from_arrays(list(cells), list(names)), text, options)
            if lines := PARQUET_LINE * is_first + text.getvalue().to_pybytes():
                yield lines
            is_first = False


def _text_columns(name: str, cells: "pa.Array") -> Iterator[tuple[str, "pa.Array"]]:
    """A column as text with no nulls. A struct gives its fields; lists and bytes give nothing."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, types = cells.type, pa.types
    if types.is_struct(kind):
        for field, part in zip(kind, cells.flatten(), strict=True):
            yield from _text_columns(f"{name}.{field.name}", part)
    elif types.is_dictionary(kind):
        yield from _text_columns(name, cells.dictionary_decode())
    elif types.is_primitive(kind) or types.is_decimal(kind) or "string" in str(kind).split("<")[0]:
        blank, unit = from_strings([" "])[0], getattr(kind, "unit", "")
        text = cells.cast(pa.string())
        if types.is_duration(kind):
            text = pc.binary_join_element_wise(text, from_strings([unit])[0], blank)
        elif unit:  # A time, which Arrow writes with every decimal that its unit has.
            text = pc.replace_substring_regex(text, r"\.0+(\D|$)", r"\1")
        elif not types.is_primitive(kind):
            text = pc.replace_substring_regex(text, r"[\x00-\x1f]", " ")
        # pandas saves an index without a name under this one.
        name = "index" if name == "__index_level_0__" and types.is_integer(kind) else name
        yield " ".join(name.split()), pc.coalesce(text, blank)
