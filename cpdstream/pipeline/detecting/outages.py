"""The warnings for a column or a key that has stopped arriving: one for each outage."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.errors import listed, quoted
from cpdstream.io.block import Layout
from cpdstream.pipeline.detecting.gaps import SHORTEST_OUTAGE, Gaps
from cpdstream.pipeline.detecting.key_states import KeyState, KeyStates
from cpdstream.pipeline.job import Reporter, counted

_NAMES_SHOWN = 5


class Outages:
    """Counts gaps as rows pass, and warns of those still open when the input is caught up."""

    def __init__(self, states: KeyStates, reporter: Reporter, watch_keys: bool) -> None:
        self._states, self._reporter, self._watch_keys = states, reporter, watch_keys
        self._columns: Sequence[str] = ()
        self._seen: set[str] = set()  # Columns that have ever had a value.
        self._recent: set[str] = set()  # Those that have had one since the last review.
        self._gone: set[str] = set()  # Those that the user knows to have stopped for every key.
        self._suspects: dict[str | None, None] = {}  # Keys with a long gap, in order.
        self._any_rows = self._any_missing = False
        self._keys_reviewed = 0  # The row at which silent keys were last looked for.

    @property
    def found_no_value(self) -> bool:
        """Whether there have been rows, and every cell was missing."""
        return self._any_rows and not self._seen

    def start(self, layout: Layout) -> None:
        self._columns = layout.signals
        self._gone.update(layout.absent)  # The reader has warned of these.

    def take(self, values: Floats) -> None:
        """Take a block, before `count` is given each key's share of it."""
        missing = np.isnan(values)
        self._any_rows, self._any_missing = True, bool(missing.any())
        present = set(self._columns)
        if self._any_missing:
            present -= set(compress(self._columns, np.ravel(missing.all(axis=0))))
        self._seen |= present
        self._recent |= present
        self._gone -= present

    def count(self, key: str | None, state: KeyState, values: Floats) -> None:
        """Take the rows that a key's stream has just been fed."""
        if self._any_missing and np.isnan(values).any():
            state.gaps = state.gaps or Gaps()
            state.gaps.count(values)
            if state.gaps.new_outages(state.stream.rows):
                self._suspects[key] = None
        elif state.gaps:
            state.gaps.end_all()

    def review(self, last: bool = False) -> bool:
        """Give the warnings that are due, and say whether that changed the state.

        Args:
            last: This is the last review of a run whose state is saved.
        """
        changed = self._review_columns()
        # A live stream is caught up after every few rows, and looking at all keys takes time.
        enough = max(SHORTEST_OUTAGE, len(self._states.loaded))
        new_rows = self._states.rows - self._keys_reviewed
        if self._watch_keys and new_rows >= (1 if last else enough):
            changed |= self._review_keys()
        return (last and self._review_unseen()) or changed

    def dump_state(self) -> dict[str, list[str]]:
        return {"seen": sorted(self._seen), "gone": sorted(self._gone)}

    def load_state(self, data: Any) -> None:
        self._seen, self._gone = set(map(str, data["seen"])), set(map(str, data["gone"]))
        self._keys_reviewed = self._states.rows

    def _review_columns(self) -> bool:
        stopped: dict[str, dict[str | None, int]] = defaultdict(dict)
        for key in filter(self._states.__contains__, self._suspects):  # Some may have expired.
            state = self._states[key]
            for column, gap in state.gaps.new_outages(state.stream.rows) if state.gaps else ():
                gap.warned = True
                stopped[self._columns[column]][key] = gap.length
        for name, lengths in stopped.items():
            if name not in self._gone:
                rows = counted(min(lengths.values()), "row")
                whose = "" if None in lengths else f" of {_named(list(lengths))}"
                self._reporter.warn(
                    f"column {quoted(name)} has had no value in the last {rows}{whose}"
                )
            if name not in self._recent:  # Slower keys will follow, and need no warning each.
                self._gone.add(name)
        self._suspects.clear()
        self._recent.clear()
        return bool(stopped)

    def _review_keys(self) -> bool:
        # A key that had any row since the last review is not silent, however the rows are sorted.
        keys = self._states.take_overdue(since=self._keys_reviewed)
        self._keys_reviewed = self._states.rows
        if keys:
            self._reporter.warn(f"rows have stopped arriving for {_named(keys)}")
        return bool(keys)

    def _review_unseen(self) -> bool:
        unseen = [name for name in self._columns if name not in self._seen | self._gone]
        if not unseen or self._states.rows < SHORTEST_OUTAGE or not self._any_rows:
            return False
        names = listed(map(quoted, unseen), _NAMES_SHOWN)
        self._reporter.warn(f"every cell of {names} has been missing so far")
        self._gone.update(unseen)
        return True


def _named(keys: Sequence[str | None]) -> str:
    names = listed(map(quoted, keys), _NAMES_SHOWN)
    return f"key {names}" if len(keys) == 1 else f"{len(keys):,} keys ({names})"
