"""Carrying on the states of formats 1 and 2, by replaying the rows that they kept."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.findings import Change
from cpdstream.methods.auto._ring import Ring
from cpdstream.methods.auto._row_loop import RowLoop

# The sizes of format 1, which must not follow today's constants.
_WARM_UP, _MEMORY, _SLOTS = 30, 3072, 16


def from_format_1(data: Any, columns: int) -> dict[str, Any]:
    """The state of a stream that is held as its first rows, with no times."""
    held, reported = data["held"], -1
    values = snapshot.decode_array("first_rows", data["first_rows"], np.empty((_WARM_UP, columns)))
    numbers = _integers(data, "first_numbers", _WARM_UP)
    if held < _WARM_UP:
        values, numbers = values[:held], numbers[:held]
    else:
        values, numbers, reported = _remembered(data["tracker"], columns, numbers)
    rows = Ring(2 + columns, _MEMORY)
    rows.extend(np.column_stack([numbers, np.full(len(values), np.nan), values]))
    return {"rows": data["rows"], "first": rows.dump_state(), "reported": reported}


def without_turns(changes: list[Change], loop: RowLoop, columns: Sequence[str]) -> list[Change]:
    """Of the changes in replayed rows of format 1, those that no turn of a cycle explains.

    Release 1 knew the cycle already, and rightly kept quiet about them.
    """
    periods = {name: tests.period for name, tests in zip(columns, loop.tests, strict=True)}
    return [
        change
        for change in changes
        if "cycle" in change.details or not all(periods[name] for name in change.after)
    ]


def from_format_2(watch: Any, fresh: RowLoop) -> dict[str, Any]:
    """The state of a watch, with each column's tests as in a fresh loop. They must be replayed."""
    loop, profile = {**snapshot.dump(fresh), **watch["loop"]}, watch["cycles"]["profile"]
    del loop["steps"]
    rule = {name: value for name, value in loop["tracker"]["rule"].items() if "rest" not in name}
    loop["tracker"] = {**loop["tracker"], "rule": rule}
    levels = {(column, row): level for column, row, _, _, level, _ in watch["history"]["events"]}
    waiting = []
    for saved in watch["segments"]:
        size, column = saved["size"], saved["suspects"][0]
        level = levels.get((column, saved["row"]), 0.0)
        if size and profile and (floor := profile["floors"][column]) and profile["periods"][column]:
            level = math.log(max(level + floor, floor))
            size = math.log(max(math.exp(level) + size, floor)) - level
        waiting.append(
            {
                **saved,
                "source": "STEP" if size else "TRACKER",
                "strength": math.sqrt(2 * abs(saved["score"])),
                "size": size,
                "level": level,
                "is_plain": bool(size),
                "shift": None,
                "looks": max(saved["retries"], 1),
            }
        )
    return {"cycles": watch["cycles"], "loop": loop, "history": watch["history"], "judge": waiting}


def _remembered(tracker: Any, columns: int, first_numbers: Ints) -> tuple[Floats, Ints, int]:
    """The rows in the tracker's memory, their numbers, and the first row of its last segment."""
    runs = tracker["runs"]
    steps, slots = runs["steps"], _integers(runs, "order", _SLOTS)[: runs["count"]]
    ring = snapshot.decode_array("memory", tracker["memory"], np.empty((_MEMORY, columns)))
    places = np.arange(max(steps - _MEMORY, 0), steps)
    # Empty rows were not kept. How many there had been is known where each hypothesis began.
    births = np.r_[np.arange(_WARM_UP), _integers(runs, "births", _SLOTS)[slots]]
    starts = np.r_[first_numbers, _integers(runs, "starts", _SLOTS)[slots]]
    order = np.argsort(births)
    empty = np.interp(places, births[order], (starts - births)[order]).astype(np.int64)
    return ring[places % _MEMORY], places + empty, int(starts[_WARM_UP])


def _integers(data: Any, name: str, size: int) -> Ints:
    return snapshot.decode_array(name, data[name], np.empty(size, np.int64))
