"""`cpdstream.detect`: the changes in a whole series or data frame."""

from dataclasses import replace
from operator import itemgetter
from typing import Any

from cpdstream.core.findings import Change
from cpdstream.library.streams import split_streams
from cpdstream.methods.registry import DEFAULT_METHOD, create

# Rows fed at once. A method's working memory may grow with the block.
_BLOCK_ROWS = 1 << 16


def detect(
    data: Any,
    method: str = DEFAULT_METHOD,
    *,
    time: Any = None,
    key: Any = None,
    columns: Any = None,
    **params: object,
) -> list[Change]:
    """The changes in an array, a list, or a pandas, polars or Arrow table.

    Args:
        data: Of shape (rows,) or (rows, columns).
        method: The method's name.
        time: The name of the column of times, or a time for each row. By default dates in the
            index, or else the first column of dates. False for no times.
        key: The name or names of the columns that split the rows into streams.
        columns: The name or names of the signals. By default every other column of numbers.
        **params: The method's parameters.

    Returns:
        The changes in the order in which they became known. Rows count from 0 within each key, and
        from the oldest row if the rows are newest first.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> [change.index for change in detect(noise + np.repeat([0, 10], 500))]
    [500]
    """
    template = create(method, **params)
    table, streams = split_streams(data, template.reads, time=time, key=key, columns=columns)
    clock = table.clock if template.uses_clock else None
    found: list[tuple[int, Change]] = []
    for own_key, (rows, turns) in streams.items():
        if not len(rows):
            continue
        detector = type(template)(template.settings)
        detector.start(table.columns)
        known = []
        for start in range(0, len(rows), _BLOCK_ROWS):
            block = rows[start : start + _BLOCK_ROWS]
            findings = detector.feed(
                table.values[block], False, None if clock is None else clock[block]
            )
            known += [(int(turns[row]), change) for row, change in findings.changes]
        known += [(len(table.values), change) for change in detector.finish()]
        starts = rows[[change.index for _, change in known]]
        times = table.times.column.pick(starts) if table.times else [None] * len(known)
        for (turn, change), start_time in zip(known, times, strict=True):
            found.append((turn, replace(change, time=start_time, key=own_key)))
    return [change for _, change in sorted(found, key=itemgetter(0))]
