"""A program's rows, put in order and split by key as the command does it."""

from typing import Any, NamedTuple

import numpy as np

from cpdstream.core.arrays import Ints
from cpdstream.core.frame_columns import Column, Times, is_table, split_columns
from cpdstream.core.frames import Table, read_rows
from cpdstream.core.reads import Reads


class StreamRows(NamedTuple):
    """The rows of one key, in the order in which its detector takes them.

    Attributes:
        rows: Their positions in the table.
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
) -> tuple[Table, dict[Any, StreamRows]]:
    """The data as a table, and the rows of each key; the one key None if there are no keys.

    Rows that come newest first are taken oldest first, unless `keep_order` is set.
    """
    table = read_rows(data, time, reads, key=key, columns=columns, text_times=_text_times)
    codes = _key_codes(table)
    order = np.arange(len(codes))
    if table.times and len(codes) and not keep_order:
        from cpdstream.library.row_order import row_order  # Plain arrays need not wait for Arrow.

        labels = [*table.left_out, *_unused_levels(data, table, table.times)]
        order = row_order(table, table.times, codes, labels, reads == "times")
    if not table.keys:
        return table, {None: StreamRows(order, np.arange(len(order)))}
    by_key = np.argsort(codes[order], kind="stable")
    groups = (
        np.split(by_key, np.flatnonzero(np.diff(codes[order][by_key])) + 1) if len(order) else []
    )
    groups.sort(key=lambda turns: turns[0])
    keys = _keys_at(table, order[[turns[0] for turns in groups]])
    return table, {key: StreamRows(order[t], t) for key, t in zip(keys, groups, strict=True)}


def _text_times(column: Column) -> Times | None:
    from cpdstream.library.text_times import text_times

    return text_times(column)


def _unused_levels(data: Any, table: Table, times: Times) -> list[Column]:
    """The levels of an index of several that are neither the time nor a key."""
    levels = split_columns(data)[1] if is_table(data) else []
    used = {times.column.name, *(column.name for column in table.keys)}
    return [level for level in levels if level.name not in used] if len(levels) > 1 else []


def _key_codes(table: Table) -> Ints:
    """A number from 0 for each row, equal where all key cells are. Missing cells are all equal."""
    codes = np.zeros(len(table.values), np.int64)
    for column in table.keys:
        codes = np.unique(codes * len(codes) + column.codes(), return_inverse=True)[1]
    return codes


def _keys_at(table: Table, rows: Ints) -> list[Any]:
    """The key of some rows: the cell itself, or a tuple of cells if there are several columns."""
    cells = [column.pick(rows) for column in table.keys]
    return cells[0] if len(cells) == 1 else list(zip(*cells, strict=True))
