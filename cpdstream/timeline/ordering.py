"""Holding rows back to give them oldest first."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.snapshot import require
from cpdstream.errors import InputError
from cpdstream.io.block import Block
from cpdstream.timeline.disorder import DisorderWatch
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.packing import pack_block, unpack_block

MOST_ROWS, MOST_VALUES = 10_000_000, 50_000_000
_ROWS_PER_BLOCK = 1 << 16

# Each step of a key's time is a vote: a fall for newest first, and a rise against.
_LEAD_TO_WIN = 8
_LEAD_AT_THE_END = 2  # Suffices for a short input. A stream that was newest first starts with it.
_STEPS_TO_LOSE = 3  # Of one key, so that a first step forward can be outvoted.
# Times that show no direction must not hold a live pipe back. Under --every and --order time such
# rows wait anyway, so there the vote can go on for longer.
_MOST_STEPS, _MOST_STEPS_WITHOUT_HURRY = 50, 100_000
# Rises that settle it even if no key has had many rows.
_LEAD_TO_LOSE = 1000
_MOST_KEYS = 1 << 17


class _Vote:
    """Decides from the first steps of time whether an input is newest first.

    Attributes:
        newest_first: None until it is decided.
    """

    def __init__(self, lead: int, most_steps: int) -> None:
        self.newest_first: bool | None = None
        self.lead = lead
        self._most_steps = most_steps
        self._timeless = self._ties = 0
        self._keys: dict[str | None, tuple[float, int, int]] = {}  # Last time, steps and votes.

    def count(self, block: Block) -> None:
        for row in range(len(block.values)):
            if self.newest_first is not None:
                return
            key = block.keys.names[block.keys.codes[row]] if block.keys else None
            self._step(key, math.nan if block.instants is None else block.instants.item(row))

    def _step(self, key: str | None, time: float) -> None:
        last, steps, votes = self._keys.get(key, (time, -1, 0))
        vote = (time < last) - (time > last)
        if math.isnan(time):
            self._timeless += 1
        else:
            steps, votes = steps + 1, votes + abs(vote)
            self._keys[key] = time, steps, votes
            self._ties = 0 if vote else self._ties + (steps > 0)
        self.lead += vote
        has_lost = self.lead < 0 and (steps >= _STEPS_TO_LOSE or self.lead <= -_LEAD_TO_LOSE)
        is_over = max(votes, self._timeless, self._ties) >= self._most_steps
        if has_lost or len(self._keys) > _MOST_KEYS:
            self.newest_first = False
        elif self.lead >= _LEAD_TO_WIN or is_over:
            self.newest_first = self.lead >= _LEAD_AT_THE_END


class Ordering:
    """Passes rows on as they come, or holds them until `release`.

    A stream that has once run oldest first is never held again, so that cutting it into runs
    changes nothing. One that came newest first is examined anew after each release.

    Args:
        in_memory: The rows are all in memory already, so any number may be held.
    """

    def __init__(self, options: TimelineOptions, in_memory: bool = False) -> None:
        self._order, self._in_memory = options.order, in_memory
        can_wait = options.every or options.order == "time"
        self._most_steps = _MOST_STEPS_WITHOUT_HURRY if can_wait else _MOST_STEPS
        self.was_newest_first: bool | None = None
        self._forget_rows()

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def feed(self, block: Block) -> Iterator[Block]:
        """The rows that can be used now."""
        if self._order != "input":
            self._vote.count(block)
        if self._order == "auto" and self._vote.newest_first is False:
            self.was_newest_first = False
        has_times = block.times is not None or block.instants is not None
        in_doubt = self._order == "auto" and has_times and self.was_newest_first is not False
        if in_doubt or self._order == "time":
            self._hold(block)
            return
        if self._held:
            yield from self._take_held()
        yield block

    def release(self) -> Iterator[Block]:
        """The held rows, oldest first."""
        if not self._held:
            return
        # Even a sort reverses first, so that rows with the same time come oldest first too.
        must_reverse = self._order != "input" and self._vote.lead >= _LEAD_AT_THE_END
        if must_reverse or (self._order == "auto" and self._vote.lead < 0):
            self.was_newest_first = must_reverse
        whole = Block.join(self._take_held())
        rows = np.arange(len(whole.values))
        must_sort = self._order == "time"
        if must_reverse:
            rows = rows[::-1]
            must_sort = must_sort or _is_out_of_order(whole, rows)
        if must_sort and whole.instants is not None:
            rows = rows[np.argsort(_filled(whole.instants[rows]), kind="stable")]
        for start in range(0, len(rows), _ROWS_PER_BLOCK):
            yield whole.take(rows[start : start + _ROWS_PER_BLOCK])

    def dump_state(self) -> dict[str, Any]:
        held = pack_block(Block.join(self._held)) if self._held else None
        return {"newest_first": self.was_newest_first, "held": held}

    def load_state(self, data: Any) -> None:
        require(data["newest_first"] in (None, True, False), "the order of rows is unknown")
        self.was_newest_first = data["newest_first"]
        self._forget_rows()
        if data["held"] is not None:
            block = unpack_block(data["held"])
            self._vote.count(block)
            self._hold(block)

    def _hold(self, block: Block) -> None:
        self._held.append(replace(block, labels={}, bad_rows=()))
        self._rows += len(block.values)
        limit = min(MOST_ROWS, MOST_VALUES // max(block.values.shape[1], 1))
        if self._rows > limit and not self._in_memory:
            task = "sort" if self._order == "time" else "reverse, as they come newest first"
            raise InputError(
                f"more than {limit:,} rows are too many to {task}; put them in order with sort "
                "or tac, or give --order input to take them as they come"
            )

    def _take_held(self) -> list[Block]:
        held = self._held
        self._forget_rows()
        return held

    def _forget_rows(self) -> None:
        self._held: list[Block] = []
        self._rows = 0
        self._vote = _Vote(_LEAD_AT_THE_END if self.was_newest_first else 0, self._most_steps)


def _is_out_of_order(whole: Block, rows: Ints) -> bool:
    """Whether reversing is not enough, as with a newest-first file for each month."""
    watch = DisorderWatch()
    times_only = replace(whole, values=whole.values[:, :0], times=None, shown=None)
    watch.find(times_only.take(rows))
    return watch.any_late


def _filled(instants: Floats) -> Floats:
    """Each unknown time replaced by the one before it, so that its row stays with that row."""
    known = np.where(np.isnan(instants), 0, np.arange(len(instants)))
    return np.nan_to_num(instants[np.maximum.accumulate(known)], nan=-np.inf)
