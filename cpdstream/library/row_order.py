"""The order in which a table's rows are taken, decided by the rules that the command uses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Ints
from cpdstream.core.frame_columns import Column, Times
from cpdstream.core.frames import Table
from cpdstream.core.warning import warn
from cpdstream.errors import quoted
from cpdstream.io.block import Block, Keys
from cpdstream.timeline.disorder import DisorderWatch
from cpdstream.timeline.long_format import InterleavedSeries, StackedSeries
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.ordering import Ordering

_MOST_LABELS = 8  # Columns of text that are tried as a forgotten key.
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.]*")


def row_order(
    table: Table, times: Times, codes: Ints, labels: Sequence[Column], are_events: bool
) -> Ints:
    """The positions of the rows, oldest first if they came newest first. Warns of doubtful times.

    Args:
        table, times: The rows, of which there is at least one.
        codes: The number of each row's key, from 0.
        labels: The unused columns and levels of the index, any of which may be a forgotten key.
        are_events: Whether the rows are events, which are never taken for several series.
    """
    keys = Keys([str(code) for code in range(codes.max() + 1)], codes) if table.keys else None
    # The only value of each row is its position, so that the new order can be read off.
    positions = np.arange(len(codes), dtype=np.float64)[:, None]
    given = Block(
        positions,
        keys=keys,
        clock=table.clock,
        instants=times.instants,
        time_kind="dates" if times.dated else "numbers",
    )
    ordering = Ordering(TimelineOptions())
    ordered = Block.join([*ordering.feed(given), *ordering.release()])
    order = ordered.values[:, 0].astype(np.int64)
    if (np.diff(order) < 0).any():
        warn("the rows are newest first, so they are read, and numbered, from the oldest")

    watch = DisorderWatch()
    if not are_events and _says_little(times):
        warn(
            f"the times in {quoted(times.column.name)} are all equal or mostly missing; "
            "name another column with time, or give time=False"
        )
    elif not are_events and (names := _forgotten_key(table, labels, given)):
        warn(_advice_on_repeats(table, times, labels, names))
    elif watch.find(ordered) is not None or watch.is_shuffled:
        warn("the rows are not in order of time; sort them, or give time=False if this is meant")
    return order


def _says_little(times: Times) -> bool:
    """Whether the times are hardly those of the rows, like the date of an export or a deletion."""
    rows, known = len(times.instants), times.instants[~np.isnan(times.instants)]
    return rows > 1 and (2 * len(known) < rows or not np.ptp(known))


def _advice_on_repeats(
    table: Table, times: Times, labels: Sequence[Column], names: list[str]
) -> str:
    """What to say when times repeat, and the named columns tell their rows apart."""
    for column in labels:
        if column.name in names and _TIME_OF_DAY.fullmatch(str(column.pick([0])[0])):
            return (
                f"the times of day in {quoted(column.name)} are not used; "
                f"join them to the dates in {quoted(times.column.name)}"
            )
    wanted = [*(column.name for column in table.keys), *names]
    key = wanted[0] if len(wanted) == 1 else wanted
    return f"the rows look like several series but are read as one; key={key!r} splits them"


def _forgotten_key(table: Table, labels: Sequence[Column], given: Block) -> list[str]:
    texts = {}
    for column in labels[:_MOST_LABELS]:
        with suppress(pa.ArrowException):  # Lists and the like cannot be keys.
            texts[column.name] = column.arrow.cast(pa.string())
    block = replace(given, values=table.values, labels=texts)
    found = InterleavedSeries().find(block, table.columns)
    return found or StackedSeries().find(block, table.columns)
