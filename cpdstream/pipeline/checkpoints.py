"""Resuming a run from its state file, and keeping that file in step with the output."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cpdstream.core import snapshot
from cpdstream.io.output import Output
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.inputs import Inputs, Pause
from cpdstream.pipeline.resume.journal import Journal
from cpdstream.pipeline.resume.state_file import Saved, explained, locked, mismatch
from cpdstream.pipeline.resume.store import Store

_LARGEST_SHARE_FOR_SAVING = 0.1  # A large state is saved less often than asked.
_BYTES_BETWEEN_CHECKPOINTS = 32 << 20  # Bounds what the journal has to remember after a crash.


class Checkpoints:
    """Saves the consumer and the places in its inputs, at most every `interval` seconds."""

    def __init__(
        self, store: Store, interval: float, consumer: Resumable, inputs: Inputs, journal: Journal
    ) -> None:
        self._store, self._interval = store, interval
        self._consumer, self._inputs, self._journal = consumer, inputs, journal
        self._due = time.monotonic() + interval
        self._unsaved_bytes = 0
        self._all_read = False

    @property
    def _changed(self) -> bool:
        return self._inputs.advanced or self._consumer.unsaved

    def write(self, lines: bytes) -> None:
        self._unsaved_bytes += len(lines)
        self._journal.write(lines)

    def pause(self, pause: Pause) -> None:
        self._all_read = pause is Pause.CAUGHT_UP
        self._check_caught_up()
        due = time.monotonic() >= self._due or self._unsaved_bytes > _BYTES_BETWEEN_CHECKPOINTS
        if (due or self._consumer.crowded) and self._changed:
            self.save()

    def save(self) -> None:
        began = time.monotonic()
        self._check_caught_up()
        with self._journal.checkpoint():
            if self._changed or not self._store.path.exists():
                saved = Saved(
                    kind=self._consumer.kind,
                    method=self._consumer.method,
                    params=self._consumer.settings.as_dict(),
                    reading=self._inputs.dump_state(),
                    content=self._consumer.dump_state(),
                )
                self._store.save(saved, self._consumer.changed_entries())
        self._inputs.advanced = self._consumer.unsaved = False
        self._unsaved_bytes = 0
        now = time.monotonic()
        self._due = now + max(self._interval, (now - began) / _LARGEST_SHARE_FOR_SAVING)

    def _check_caught_up(self) -> None:
        """Rows that are held back may yet give lines that a killed run has written."""
        if self._all_read and not self._consumer.holding:
            self._journal.caught_up()


@contextmanager
def checkpointing(
    path: Path, interval: float, consumer: Resumable, inputs: Inputs, output: Output
) -> Iterator[Checkpoints]:
    """Lock the state file and, if it exists, resume the consumer and the inputs from it."""
    with locked(path) as lock, closing(Store(path)) as store:
        if path.exists():
            _resume(path, store.open(), consumer, inputs)
        consumer.use_store(store)
        journal = Journal(lock, output)
        inputs.use_journal(journal)
        yield Checkpoints(store, interval, consumer, inputs, journal)


def _resume(path: Path, saved: Saved, consumer: Resumable, inputs: Inputs) -> None:
    saved.check(path, consumer.kind, consumer.method, consumer.settings)
    with explained(path):
        conflict = consumer.conflict(saved.content)
    if conflict:
        raise mismatch(path, *conflict)
    if saved.reading is not None:
        inputs.resume(path, saved.reading)
    with explained(path):
        snapshot.load(consumer, saved.content)
