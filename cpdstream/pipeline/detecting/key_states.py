"""What a run keeps for each key: in memory while there is room, and else on disk.

A key's stream is most of its size, and is needed only while the key is fed. So it is loaded apart
from the rest, at its first use, and in a run with a state it may be put away again at any time.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from cpdstream.core import snapshot
from cpdstream.errors import CpdstreamError, InputError, quoted
from cpdstream.pipeline.detecting.gaps import Gaps, Presence
from cpdstream.pipeline.detecting.memory import peak_memory, usable_memory
from cpdstream.pipeline.detecting.stream import Stream, StreamFactory
from cpdstream.pipeline.resume.shelf import Slot
from cpdstream.pipeline.resume.state_file import Entry, Place, damaged, damaged_key
from cpdstream.pipeline.resume.store import KeyTable, Store
from cpdstream.timeline.timeline import KeyTimeline, Timeline

if TYPE_CHECKING:
    from cpdstream.pipeline.resume.database import Database

# Once a run with a state has grown by this, it puts streams away.
MEMORY_BUDGET = 300 << 20
_LAST_SHARE_OF_MEMORY = 0.85  # A run with no state takes no more keys once it has grown by this.
_LARGEST_SHELF = 1 << 30  # Past this, a checkpoint is called for.
_IDLE_TURNS = 4  # A stream that has missed so many turns gives up its room.
# Loading a stream costs as much as feeding it hundreds of rows, so keys get theirs in batches.
_MANY_KEYS, _ROWS_IN_A_BATCH, _MOST_ROWS_GATHERED = 1000, 32, 2_000_000


class KeyState:
    """All that is kept for one key. `gaps` is None until it has had a missing cell."""

    __slots__ = ("_key", "_owner", "gaps", "presence", "timeline")

    def __init__(
        self, owner: "KeyStates", key: str | None, timeline: KeyTimeline, presence: Presence
    ) -> None:
        self._owner, self._key = owner, key
        self.timeline, self.presence = timeline, presence
        self.gaps: Gaps | None = None

    @property
    def stream(self) -> Stream:
        """Valid until the stream of another key is asked for."""
        return self._owner.stream(self._key)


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
        self._streams: dict[str | None, Stream] = {}  # In the order of their last use.
        self._shelved: dict[str | None, Slot] = {}
        self._capacity = sys.maxsize
        self._first_peak = self._last_peak = peak_memory()

    def use_store(self, store: Store) -> None:
        self._store, self._count = store, len(store.keys)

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

    def stream(self, key: str | None) -> Stream:
        """The stream of a loaded key."""
        stream = self._streams.pop(key, None)
        # Streams also grow as they are fed, so room is made even for one that is in memory.
        if self._streams and self._store:
            self._make_room(self._store)
        elif self._streams and stream is None:
            self._require_room(key)
        if stream is None:
            stream = self._factory.new(key)
            if entry := self._stream_entry(key):
                with self._loading(key):
                    stream.load_state(entry)
            self._shelved.pop(key, None)
        self._streams[key] = stream
        return stream

    def rows_wanted(self) -> int:
        """How many rows of input are worth waiting for, before any key is fed."""
        if self._count < _MANY_KEYS or not self._store:
            return 0
        return min(self._count * _ROWS_IN_A_BATCH, _MOST_ROWS_GATHERED)

    def remove(self, key: str | None) -> None:
        for table in (self.loaded, self._unsaved, self._arrived, self._streams, self._shelved):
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
        """Whether a checkpoint would free much of memory or disk."""
        self._measure()
        outgrown = len(self._streams) > self._capacity
        return outgrown or bool(self._store and self._store.shelf.size > _LARGEST_SHELF)

    def changed_entries(self) -> Iterator[Entry]:
        """The keys that the store must be given. Afterwards some may be dropped from memory."""
        self._expect_next()
        for key, state in self._unsaved.items():
            put_away = None if key in self._streams else self._stream_entry(key)
            yield {
                **(put_away or state.stream.dump_state()),
                "key": key,
                **state.presence.as_dict(),
                "gaps": state.gaps.as_list() if state.gaps else [],
                "timeline": state.timeline.dump_state(),
            }
        self._unsaved.clear()
        self._shelved.clear()
        if self._store:
            self._store.shelf.clear()
        if len(self._streams) >= self._capacity:
            since = self.rows - _IDLE_TURNS * self._count
            busy = [key for key in self._streams if self.loaded[key].presence.last_row >= since]
            self._streams = {key: self._streams[key] for key in busy[: self._capacity]}
            self.loaded = {key: self.loaded[key] for key in self._streams}

    @property
    def _saved(self) -> "KeyTable | Database":
        return self._store.keys if self._store else KeyTable()

    @cached_property
    def _usable_memory(self) -> int:
        return usable_memory()

    def _measure(self) -> None:
        """The peak never falls, so it cannot show that room has been made. A count of keys does."""
        peak, budget = peak_memory(), min(MEMORY_BUDGET, self._usable_memory // 2)
        if peak - self._first_peak > budget and peak - self._last_peak > budget // 64:
            self._capacity, self._last_peak = max(len(self._streams) * 7 // 8, 1), peak

    def _make_room(self, store: Store) -> None:
        self._measure()
        while len(self._streams) >= self._capacity:
            # Keys usually take turns, so the one that was used last is needed last.
            last, stream = self._streams.popitem()
            if last in self._unsaved:
                self._shelved[last] = store.shelf.put(stream.dump_state())

    def _require_room(self, key: str | None) -> None:
        if peak_memory() - self._first_peak > _LAST_SHARE_OF_MEMORY * self._usable_memory:
            raise InputError(
                f"key {quoted(key)} does not fit in memory beside {len(self._streams):,} others; "
                "choose fewer --columns, or give --state, which keeps keys on disk"
            )

    def _stream_entry(self, key: str | None) -> Entry | None:
        """What was last put away or saved of a stream; None if it is new."""
        if not self._store:
            return None
        slot = self._shelved.get(key)
        return self._store.shelf.get(slot) if slot else self._store.keys.get(key)

    def _new(self, key: str | None, presence: Presence) -> KeyState:
        return KeyState(self, key, self._timeline.new_key(), presence)

    def _fetch(self, key: str | None) -> KeyState | None:
        state = self.loaded.get(key)
        if state is None and self._store and (entry := self._store.keys.get(key)):
            with self._loading(key):
                state = self.loaded[key] = self._new(key, Presence.from_dict(entry))
                state.timeline.load_state(entry["timeline"])
                state.gaps = Gaps.from_list(entry["gaps"], self.columns) or None
            # Format 1 saved no timeline, so --skip-seen needs the time of the key's last cell.
            if "last_time" not in entry and (cell := state.stream.last_time):
                state.timeline.resume_after(self._factory.cell_reader.instant(cell))
        if state:
            self._unsaved[key] = state
        return state

    @contextmanager
    def _loading(self, key: str | None) -> Iterator[None]:
        """Report a failure to take up a key's entry as damage to that key."""
        try:
            with snapshot.parsing():
                yield
        except CpdstreamError as error:
            assert self._store
            path = self._store.path
            raise (damaged_key(path, key, error) if key else damaged(path, error)) from error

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
