"""A program's rows as the blocks that the stages take, and the way back to its own objects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Ints
from cpdstream.core.names import made_distinct
from cpdstream.core.reads import Reads
from cpdstream.core.warning import warn
from cpdstream.io.block import Block, Keys, Layout, TextColumns, join_key
from cpdstream.io.options import InputOptions
from cpdstream.library.advice import Advice
from cpdstream.library.columns import Column, is_table, split_columns
from cpdstream.library.frames import Frame, named, read_rows
from cpdstream.pipeline.keys import group_rows
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import Timeline

# A method's working memory may grow with the block, but each key costs a call for each block.
_BLOCK_ROWS, _ROWS_A_KEY = 1 << 16, 1 << 10
_MOST_LABELS = 8  # Columns of text that are tried as a forgotten key.


class FrameInput:
    """What the reader is for a file. The arguments are those of `read_rows`.

    The time cell of each row is its position in the frame, so a record leads back to the program's
    own time object.

    Attributes:
        coded: The key of each row, as text.
        keys: The program's own key for each of those.
    """

    def __init__(
        self,
        data: Any,
        reads: Reads,
        options: InputOptions,
        *,
        time: Any = None,
        key: Any = None,
        columns: Any = None,
        show: Sequence[str] | None = None,
    ) -> None:
        categories = tuple(options.categories or ())
        if categories and columns is None:
            reads = "events"
        if categories and not is_table(data) and np.ndim(data) == 1:
            data = Column(1, data).arrow  # An array may hold only numbers, and a table also text.
        self.frame = frame = read_rows(data, time, reads, key=key, columns=columns, options=options)
        body, index = split_columns(data) if is_table(data) or show or categories else ([], [])
        self._shown = named([*(show or ()), *categories], body + index)
        time_name = frame.times.column.name if frame.times else None
        key_names = tuple(column.name for column in frame.keys)
        levels = [level for level in index if level.name not in (time_name, *key_names)]
        self._labels = [*frame.left_out, *(levels if len(index) > 1 else ())][:_MOST_LABELS]
        self.layout = Layout(frame.columns, time_name, key_names, categories=categories)
        self.keys: dict[str | None, Any] = {None: None}
        self.coded = self._code_keys() if frame.keys else None
        self.advice = Advice(frame.times, self._labels)
        if reads != "times":
            self.advice.check_times()

    def blocks(self) -> Iterator[Block]:
        frame, rows = self.frame, len(self.frame.values)
        whole = Block(frame.values, keys=self.coded, shown=_texts(self._shown) or None)
        if times := frame.times:
            import pyarrow as pa

            whole = replace(
                whole,
                times=pa.array(np.arange(rows)).cast(pa.string()),
                clock=frame.clock,
                instants=times.instants,
                time_kind=times.kind,
                labels=_texts(self._labels),
            )
        size = max(_BLOCK_ROWS, _ROWS_A_KEY * len(self.keys))
        return (whole.cut(slice(start, start + size)) for start in range(0, rows, size))

    def _code_keys(self) -> Keys:
        """Rows have one key where all their key cells are equal. Missing cells are all equal."""
        codes = firsts = np.zeros(len(self.frame.values), np.int64)
        for column in self.frame.keys:
            combined = codes * len(codes) + column.codes()
            _, firsts, codes = np.unique(combined, return_index=True, return_inverse=True)
        cells = list(zip(*(column.pick(firsts) for column in self.frame.keys), strict=True))
        texts = (join_key(["" if cell is None else str(cell) for cell in key]) for key in cells)
        names = made_distinct(texts)
        self.keys = {n: c if len(c) > 1 else c[0] for n, c in zip(names, cells, strict=True)}
        return Keys(names, codes)


def warn_if_reversed(timeline: Timeline) -> None:
    """The command does this in silence, but a program may look a row up by its `index`."""
    if timeline.newest_first:
        warn("the rows are newest first, so they are read, and numbered, from the oldest")


class StreamRows(NamedTuple):
    """The rows of one key, in the order in which its detector takes them.

    Attributes:
        rows: Their positions in the frame.
        turns: Their positions in the order in which the rows of all keys are taken.
    """

    rows: Ints
    turns: Ints


def split_streams(
    data: Any,
    reads: Reads,
    *,
    time: Any = None,
    key: Any = None,
    columns: Any = None,
    keep_order: bool = False,
) -> tuple[Frame, dict[Any, StreamRows]]:
    """The data as a frame, and the rows of each key; the one key None if there are no keys.

    Rows that come newest first are taken oldest first, unless `keep_order` is set.
    """
    source = FrameInput(data, reads, InputOptions(), time=time, key=key, columns=columns)
    order = np.arange(len(source.frame.values))
    if source.frame.times and len(order) and not keep_order:
        timeline = Timeline(TimelineOptions(), source.advice.warn, in_memory=True)
        timeline.start(source.layout)
        blocks = [ready for block in source.blocks() for ready in timeline.order(block)]
        cells = [block.times for block in (*blocks, *timeline.release()) if block.times]
        order = np.concatenate([each.cast("int64").to_numpy() for each in cells])
        timeline.finish()
        warn_if_reversed(timeline)
    if not source.coded:
        return source.frame, {None: StreamRows(order, np.arange(len(order)))}
    turns, spans = group_rows(source.coded.cut(order))
    own = {source.keys[name]: turns[start:stop] for name, start, stop in spans}
    return source.frame, {key: StreamRows(order[rows], rows) for key, rows in own.items()}


def _texts(columns: Sequence[Column]) -> TextColumns:
    return {column.name: column.text for column in columns if column.text is not None}
