"""Files read into memory and sorted by key, for the commands that need all rows at once."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Floats, Ints
from cpdstream.errors import InputError, listed
from cpdstream.io.block import Keys, Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.sniff.columns import Reads
from cpdstream.io.source import STDIN
from cpdstream.methods.registry import METHODS, method_class
from cpdstream.pipeline.inputs import read_blocks
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.keys import KEY_LIMIT, group_rows


class LoadedRows(NamedTuple):
    """All rows of some files.

    Attributes:
        values: Shape (rows, signals).
        time_cells: Those of the time column, if there is one.
        rows: What selects the rows of each key from those two; the key None if there are no keys.
    """

    layout: Layout
    values: Floats
    time_cells: "pa.ChunkedArray | None"
    rows: dict[str | None, slice | Ints]

    def lengths(self) -> dict[str | None, int]:
        """The number of rows of each key."""
        return {key: len(self.values[rows, :0]) for key, rows in self.rows.items()}


def load_rows(
    job: Job,
    options: InputOptions,
    reporter: Reporter,
    reads: Reads = "numbers",
    needs_dates: bool = False,
) -> LoadedRows:
    """Read the job's files into memory."""
    layout, values, cells, codes = None, [], [], []
    names: dict[str, int] = {}
    for layout, block in read_blocks(job, options, reporter, reads, needs_dates):
        values.append(block.values)
        if layout.time:
            cells.append(
                pa.nulls(len(block.values), pa.string()) if block.times is None else block.times
            )
        if block.keys:
            numbers = [names.setdefault(name, len(names)) for name in block.keys.names]
            codes.append(np.take(numbers, block.keys.codes))
            if len(names) > KEY_LIMIT:
                raise InputError(f"more than {KEY_LIMIT:,} keys; does --key name the right column?")
    if layout is None:
        raise InputError(f"{listed('stdin' if n == STDIN else n for n in job.files)}: no rows")
    loaded = LoadedRows(
        layout, np.concatenate(values), pa.chunked_array(cells) if cells else None, {}
    )
    if not codes:
        return loaded._replace(rows={None: slice(None)})
    order, spans = group_rows(Keys(list(names), np.concatenate(codes)))
    return loaded._replace(rows={name: order[start:stop] for name, start, stop in spans})


def reads_of(method: object) -> Reads:
    """How to read the data behind records that name a method, or name none that is known."""
    is_known = isinstance(method, str) and method in METHODS
    return method_class(str(method)).reads if is_known else "numbers"
