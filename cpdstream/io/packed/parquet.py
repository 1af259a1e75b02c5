"""A Parquet file as CSV text, a few thousand rows at a time."""

import io
from collections.abc import Callable, Collection, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpdstream.errors import InputError, printable
from cpdstream.io.cells.strings import from_strings
from cpdstream.io.decoding import PARQUET_LINE
from cpdstream.io.times.zones import Zone

Columns = dict[str, list[tuple[str, pa.Array]]]
"""The named columns of text that each field of the file gives."""

_BATCH_CELLS, _MOST_BATCH_ROWS = 1 << 18, 1 << 14
_FIRST_ROWS = 64  # Enough for the reader to choose its columns.
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def csv_text(file: BinaryIO, wanted: Callable[[], Collection[int] | None]) -> Iterator[bytes]:
    """The header and the rows. After the first rows, columns that are not wanted are not read."""
    try:
        yield from _Parquet(file).pieces(wanted)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = printable(str(error).partition("\n")[0][:120])
        raise InputError(f"the Parquet file is damaged or still being written ({cause})") from error


class _Parquet:
    def __init__(self, file: BinaryIO) -> None:
        import pyarrow.parquet as pq

        try:
            metadata = pq.read_metadata(file)
        except pa.ArrowNotImplementedError:
            # Arrow's notes on the types name one that it lacks, such as Int128. Parquet's own do.
            file.seek(-8, io.SEEK_END)
            file.seek(-8 - int.from_bytes(file.read(4), "little"), io.SEEK_END)
            footer = file.read().replace(b"ARROW:schema", b"arrow:schema")
            metadata = pq.read_metadata(io.BytesIO(b"PAR1" + footer))
        self._file = pq.ParquetFile(file, metadata=metadata, pre_buffer=False, buffer_size=1 << 16)
        self._in_utc = {leaf.path for leaf in self._file.schema if leaf.physical_type == "INT96"}

    def pieces(self, wanted: Callable[[], Collection[int] | None]) -> Iterator[bytes]:
        file = self._file
        groups = [at for at in range(file.num_row_groups) if file.metadata.row_group(at).num_rows]
        if not groups:
            return
        first: Columns = {}
        for field in file.schema_arrow:  # One at a time, since each takes buffers of its own.
            if _has_cells(field.type):
                first |= next(self._read(groups[0], [field.name], _FIRST_ROWS), {})
        if not first:
            raise InputError("the Parquet file has no column of numbers, times or text")
        yield PARQUET_LINE + _as_csv(first, with_header=True)
        owners, places = [field for field in first for _ in first[field]], wanted()
        fields = list(dict.fromkeys(f for at, f in enumerate(owners) if not places or at in places))
        size = min(_BATCH_CELLS // len(owners) + 1, _MOST_BATCH_ROWS)
        done = _rows(first)
        # One row group at a time, or the reader keeps the buffers of all that it has passed.
        for group in groups:
            for read in self._read(group, fields, size):
                unread = pa.nulls(_rows(read), pa.string())
                columns = {f: read.get(f) or [(n, unread) for n, _ in first[f]] for f in first}
                if done < len(unread):
                    yield _as_csv(columns, skip=done)
                done = max(done - len(unread), 0)

    def _read(self, group: int, fields: list[str], rows: int) -> Iterator[Columns]:
        for batch in self._file.iter_batches(rows, [group], fields, use_threads=False):
            columns: Columns = {field: [] for field in fields}
            for field, cells in zip(batch.schema.names, batch.columns, strict=True):
                if field in columns:
                    columns[field] += self._as_text(field, cells)
            yield columns

    def _as_text(self, name: str, cells: pa.Array) -> Iterator[tuple[str, pa.Array]]:
        """A column as text with no nulls. A struct gives its fields; lists and bytes nothing."""
        kind, types = cells.type, pa.types
        if types.is_struct(kind):
            for field, part in zip(kind, cells.flatten(), strict=True):
                yield from self._as_text(f"{name}.{field.name}", part)
        elif types.is_dictionary(kind):
            yield from self._as_text(name, cells.dictionary_decode())
        elif _has_cells(kind):
            blank, unit = from_strings([" "])[0], getattr(kind, "unit", "")
            if types.is_timestamp(kind):
                text = _timestamps(cells, "UTC" if name in self._in_utc else kind.tz)
            else:
                text = cells.cast(pa.string())
            if types.is_duration(kind):
                text = pc.binary_join_element_wise(text, from_strings([unit])[0], blank)
            elif unit:  # A time, which Arrow writes with every decimal that its unit has.
                text = pc.replace_substring_regex(text, r"\.0+(\D|$)", r"\1")
            elif "string" in str(kind):
                text = pc.replace_substring_regex(text, r"[\x00-\x1f]", " ")
            # pandas saves an index without a name under this one.
            name = "index" if name == "__index_level_0__" and types.is_integer(kind) else name
            yield " ".join(name.split()), pc.coalesce(text, blank)


def _has_cells(kind: pa.DataType) -> bool:
    if pa.types.is_struct(kind):
        return any(_has_cells(field.type) for field in kind)
    if pa.types.is_dictionary(kind):
        return _has_cells(kind.value_type)
    is_text = "string" in str(kind).split("<")[0]
    return is_text or pa.types.is_primitive(kind) or pa.types.is_decimal(kind)


def _timestamps(cells: pa.Array, zone: str | None) -> pa.Array:
    """Local times with their offsets. Arrow's own look-up of zones fails on many systems."""
    naive = pa.timestamp(cells.type.unit)
    if zone in (None, "UTC"):
        text, ends = cells.view(naive).cast(pa.string()), from_strings(["Z"])[0]
        if zone is None:
            return text
    else:
        validity, data = cells.buffers()
        ticks, scale = np.frombuffer(data, np.int64), _TICKS[cells.type.unit]
        seconds = (ticks // scale).astype(np.float64)
        offsets = (Zone(zone).clock(seconds) - seconds).astype(np.int64)
        local = [validity, pa.py_buffer(ticks + offsets * scale)]
        text = pa.Array.from_buffers(naive, len(cells), local, offset=cells.offset).cast("string")
        names = {
            each: "{}{:02}{:02}".format("-+"[each >= 0], *divmod(abs(each) // 60, 60))
            for each in np.unique(offsets).tolist()
        }
        ends = from_strings(
            [names[each] for each in offsets[cells.offset :][: len(cells)].tolist()]
        )
    nothing = pc.utf8_trim_whitespace(from_strings([" "]))[0]  # `pa.scalar` would import pandas.
    return pc.binary_join_element_wise(text, ends, nothing)


def _rows(columns: Columns) -> int:
    return len(next(iter(columns.values()))[0][1])


def _as_csv(columns: Columns, with_header: bool = False, skip: int = 0) -> bytes:
    from pyarrow import csv

    names, cells = zip(*(column for field in columns.values() for column in field), strict=True)
    text, batch = pa.BufferOutputStream(), pa.RecordBatch.from_arrays(list(cells), list(names))
    csv.write_csv(batch.slice(skip), text, csv.WriteOptions(include_header=with_header))
    return bytes(text.getvalue().to_pybytes())
