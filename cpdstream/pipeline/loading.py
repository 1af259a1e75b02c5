"""Files read into memory and sorted by key, for the commands that need all rows at once."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from cpdstream.core.arrays import Ints, mark_missing
from cpdstream.core.reads import Reads
from cpdstream.errors import ConfigError, InputError, listed
from cpdstream.io.block import Block, Layout
from cpdstream.io.source import STDIN
from cpdstream.methods.registry import METHODS, method_class
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.inputs import read_blocks
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.keys import KEY_LIMIT, group_rows
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import in_time


class LoadedRows(NamedTuple):
    """The rows of some files, as `detect` would give them to its method.

    Attributes:
        block: All of them. The values have been through `mark_missing`.
        rows: What selects each key's rows from the block; the one key None if there are no keys.
    """

    layout: Layout
    block: Block
    rows: dict[str | None, slice | Ints]

    def lengths(self) -> dict[str | None, int]:
        """The number of rows of each key."""
        return {key: len(self.block.values[rows, :0]) for key, rows in self.rows.items()}


def load_rows(
    files: Sequence[str],
    config: Config,
    reporter: Reporter,
    reads: Reads = "numbers",
    needs_dates: bool = False,
    show: Sequence[str] = (),
) -> LoadedRows:
    """Read files with the config's options for rows, and put the rows in time.

    Args:
        reads, needs_dates: Those of the method.
        show: Columns whose cells the block is to carry.
    """
    job, reads = Job(files=files), config.timeline.reads(reads)
    read = read_blocks(
        job, config.input, reporter, reads, needs_dates, clock=reads != "text", show=show
    )
    pairs = list(in_time(read, config.timeline, reporter.warn))
    if not pairs:
        raise InputError(f"{listed('stdin' if n == STDIN else n for n in files)}: no rows")
    layout, block = pairs[-1][0], Block.join([block for _, block in pairs])
    block = replace(block, values=mark_missing(block.values))
    if not block.keys:
        return LoadedRows(layout, block, {None: slice(None)})
    order, spans = group_rows(block.keys)
    if len(spans) > KEY_LIMIT:
        raise InputError(f"more than {KEY_LIMIT:,} keys; does --key name the right column?")
    return LoadedRows(layout, block, {name: order[start:stop] for name, start, stop in spans})


def load_text_column(
    files: Sequence[str], config: Config, reporter: Reporter, reads: Reads, name: str
) -> tuple[LoadedRows, pa.Array]:
    """The cells of one column, such as labels, in rows that are numbered as `detect` does it.

    A table with times is put in time like the data. It may lack the data's other columns.
    """
    if all(Path(file).is_file() for file in files):  # A pipe cannot be tried twice.
        without_signals = replace(
            config,
            input=replace(config.input, columns=None),
            timeline=replace(config.timeline, rate=None),
        )
        attempts: list[tuple[Config, Reads]] = [(config, reads), (without_signals, "events")]
        for options, wanted in attempts:
            with suppress(ConfigError, InputError):
                loaded = load_rows(files, options, Reporter(), wanted, show=[name])
                if loaded.layout.time and loaded.block.shown:
                    return loaded, next(iter(loaded.block.shown.values()))
    as_text = Config(
        input=replace(config.input, columns=None, time_column=name),
        timeline=TimelineOptions(order="input"),
    )
    loaded = load_rows(files, as_text, reporter, "text")
    cells = loaded.block.times
    return loaded, pa.nulls(len(loaded.block.values)) if cells is None else cells


def reads_of(method: object) -> Reads:
    """What the method named in some records reads; numbers if they name none that is known."""
    is_known = isinstance(method, str) and method in METHODS
    return method_class(str(method)).reads if is_known else "numbers"
