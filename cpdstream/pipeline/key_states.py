"""What a run keeps for each key: in memory once the key has had a row, and else in the store."""

import resource
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from cpdstream.core import snapshot
from cpdstream.errors import CpdstreamError
from cpdstream.pipeline.gaps import Gaps, Presence
from cpdstream.pipeline.memory import usable_memory
from cpdstream.pipeline.resume.state_file import Entry, Place, damaged, damaged_key
from cpdstream.pipeline.resume.store import KeyTable, Store
from cpdstream.pipeline.stream import Stream, StreamFactory
from cpdstream.timeline.timeline import KeyTimeline, Timeline

if TYPE_CHECKING:
    from cpdstream.pipeline.resume.database import Database

# Past this many bytes, a run with a state keeps only some keys in memory. Keys that take turns are
# then loaded again for each row, so there is room for the most keys allowed if the machine has it.
MEMORY_BUDGET = 3500 << 20
_FEWEST_IN_MEMORY = 200  # More than a JSON state holds: dropping keys helps only with SQLite.


@dataclass(slots=True)
class KeyState:
    """All that is kept for one key. `gaps` is None until it has had a missing cell."""

    stream: Stream
    timeline: KeyTimeline
    presence: Presence
    gaps: Gaps | None = None


class KeyStates:
    """Every key of a run and of its state. Input with no key column has one, which is None.

    Attributes:
        loaded: The keys in memory, which overrule the store. With no state, that is all of them.
        columns: How many signals there are.
        rows: How many rows of input have been taken, over all keys and runs.
    """

    def __init__(self, factory: StreamFactory, timeline: Timeline) -> None:
        self.loaded: dict[str | None, KeyState] = {}
        self.columns = self.rows = 0
        self._factory, self._timeline = factory, timeline
        self._store: Store | None = None
        self._count = 0
        self._unsaved: dict[str | None, KeyState] = {}
        self._arrived: dict[str | None, Presence] = {}  # Those whose `due` is still to be set.
        self._capacity = sys.maxsize
        self._budget, self._memory_mark = 0, sys.maxsize  # With no store, no key can be dropped.

    def use_store(self, store: Store) -> None:
        self._store, self._count = store, len(store.keys)
        self._budget = min(MEMORY_BUDGET, usable_memory() // 2)
        self._memory_mark = _peak_memory() + self._budget

    def __len__(self) -> int:
        return self._count

    def __contains__(self, key: str | None) -> bool:
        return key in self.loaded or key in self._saved

    def __getitem__(self, key: str | None) -> KeyState:
        """The state of a known key, for the caller to change."""
        state = self._unsaved.get(key) or self._fetch(key)
        if state is None:
            raise KeyError(key)
        return state

    def arrive(self, key: str | None, first: int, last: int, rows: int) -> None:
        """Note that a key, known or new, has so many rows from row `first` to row `last`."""
        state = self._unsaved.get(key) or self._fetch(key)
        if state is None:
            state = self.loaded[key] = self._unsaved[key] = self._new(key, Presence(first, last))
            self._count += 1
        state.presence.arrive(first, last, rows)
        self._arrived[key] = state.presence

    def remove(self, key: str | None) -> None:
        for table in (self.loaded, self._unsaved, self._arrived):
            table.pop(key, None)
        self._saved.remove(key)
        self._count -= 1

    def idle(self, since: int) -> list[str | None]:
        """The keys that have had no row from `since` on, oldest first."""
        return self._in_order(self._idle_in_memory(since), self._saved.idle(since))

    def take_overdue(self, since: int) -> list[str | None]:
        """The idle keys that have been silent for too long. Each silence is given only once."""
        self._expect_next()
        overdue = []
        for first_row, key in self._idle_in_memory(since):
            due = self.loaded[key].presence.due
            if due is not None and due < self.rows:
                self[key].presence.due = None
                overdue.append((first_row, key))
        return self._in_order(overdue, self._saved.take_overdue(since, self.rows))

    @property
    def crowded(self) -> bool:
        """Whether so many keys are in memory that some should go back to the store."""
        # The peak never falls, so it cannot show that room has been made; a count of keys does.
        if (peak := _peak_memory()) > self._memory_mark:
            self._capacity = max(len(self.loaded) * 7 // 8, _FEWEST_IN_MEMORY)
            self._memory_mark = peak + self._budget // 16
        return len(self.loaded) > self._capacity

    def changed_entries(self) -> Iterator[Entry]:
        """The keys that the store must be given. Afterwards some may be dropped from memory."""
        self._expect_next()
        for key, state in self._unsaved.items():
            yield {
                "key": key,
                **state.presence.as_dict(),
                "gaps": state.gaps.as_list() if state.gaps else [],
                "timeline": state.timeline.dump_state(),
                **state.stream.dump_state(),
            }
        self._unsaved.clear()
        if len(self.loaded) > self._capacity:
            # Keys usually take turns, so the ones that were loaded last are needed last.
            self.loaded = dict(islice(self.loaded.items(), self._capacity * 3 // 4))

    @property
    def _saved(self) -> "KeyTable | Database":
        return self._store.keys if self._store else KeyTable()

    def _new(self, key: str | None, presence: Presence) -> KeyState:
        return KeyState(self._factory.new(key), self._timeline.new_key(), presence)

    def _fetch(self, key: str | None) -> KeyState | None:
        state = self.loaded.get(key)
        if state is None and self._store and (entry := self._store.keys.get(key)):
            try:
                state = self.loaded[key] = self._restored(key, entry)
            except CpdstreamError as error:
                path = self._store.path
                raise (damaged_key(path, key, error) if key else damaged(path, error)) from error
        if state:
            self._unsaved[key] = state
        return state

    def _restored(self, key: str | None, entry: Entry) -> KeyState:
        with snapshot.parsing():
            state = self._new(key, Presence.from_dict(entry))
            state.stream.load_state(entry)
            state.timeline.load_state(entry["timeline"])
            # Format 1 saved no timeline, so --skip-seen needs the time of the key's last cell.
            if "last_time" not in entry and (cell := state.stream.last_time):
                state.timeline.resume_after(self._factory.filters.cell_reader.instant(cell))
            state.gaps = Gaps.from_list(entry["gaps"], self.columns) or None
        return state

    def _expect_next(self) -> None:
        for presence in self._arrived.values():
            presence.expect_next(self.rows, self._count)
        self._arrived.clear()

    def _idle_in_memory(self, since: int) -> list[Place]:
        return [
            (state.presence.first_row, key)
            for key, state in self.loaded.items()
            if state.presence.last_row < since
        ]

    def _in_order(self, in_memory: list[Place], saved: list[Place]) -> list[str | None]:
        places = in_memory + [place for place in saved if place[1] not in self.loaded]
        return [key for _, key in sorted(places)]


def _peak_memory() -> int:
    """In bytes, which is macOS's unit; Linux counts kilobytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak << 10
