"""One run: inputs to a consumer to the output, with checkpoints along the way."""

import time
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from cpdstream import snapshot
from cpdstream.errors import ConfigError, Interrupted
from cpdstream.io.block import Block
from cpdstream.io.options import InputOptions
from cpdstream.io.output import Output
from cpdstream.io.source import STDIN
from cpdstream.pipeline.consumer import Consumer, Resumable
from cpdstream.pipeline.inputs import Inputs, Pause
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.journal import Journal
from cpdstream.pipeline.shutdown import Shutdown
from cpdstream.pipeline.state_file import Saved, explained, locked, read_state, write_state

_LARGEST_SHARE_FOR_SAVING = 0.1  # A large state is saved less often than asked.
_BYTES_BETWEEN_CHECKPOINTS = 32 << 20  # Bounds what the journal has to remember after a crash.


def run(consumer: Consumer, job: Job, options: InputOptions, reporter: Reporter) -> None:
    """Stream the job's files through the consumer.

    After an error the state stays at its last checkpoint. After a signal it is saved, and
    Interrupted is raised.
    """
    _check_distinct(job)
    with ExitStack() as stack:
        shutdown = Shutdown()
        inputs = Inputs(job, options, reporter, shutdown, consumer.reads, consumer.needs_dates)
        saver = None
        if job.state:
            assert isinstance(consumer, Resumable)
            lock = stack.enter_context(locked(job.state))
            _resume(job.state, consumer, inputs)
        output = stack.enter_context(Output(job.output))
        if job.state and isinstance(consumer, Resumable):
            saver = _Saver(job.state, job, consumer, inputs, output, Journal(lock, output))
            stack.enter_context(shutdown)  # With nothing to save, a signal may end the run at once.

        def write(pieces: Iterable[bytes]) -> None:
            for lines in filter(None, pieces):
                if not output.path:
                    reporter.make_way()
                with shutdown.impatiently():
                    (saver or output).write(lines)

        started = False
        for event in inputs:
            if isinstance(event, Block):
                if not started and inputs.layout:
                    consumer.start(inputs.layout)
                    started = True
                write(consumer.consume(event))
            elif saver:
                saver.pause(event)
        if saver:
            saver.save()
        if shutdown.requested:
            raise Interrupted(shutdown.requested)
        reporter.summary(inputs.describe())
        write(consumer.finish(resumable=saver is not None))
        if saver:
            saver.save()


class _Saver:
    """Keeps the state file and the output in step."""

    def __init__(
        self,
        path: Path,
        job: Job,
        consumer: Resumable,
        inputs: Inputs,
        output: Output,
        journal: Journal,
    ) -> None:
        self._path, self._interval = path, job.checkpoint_every
        self._consumer, self._inputs = consumer, inputs
        self._output, self._journal = output, journal
        self._due = time.monotonic() + self._interval
        self._unsaved_bytes = 0

    def write(self, lines: bytes) -> None:
        self._unsaved_bytes += len(lines)
        self._journal.write(lines)

    def pause(self, pause: Pause) -> None:
        if pause is Pause.CAUGHT_UP:
            self._journal.caught_up()
        due = time.monotonic() >= self._due or self._unsaved_bytes > _BYTES_BETWEEN_CHECKPOINTS
        if due and self._inputs.advanced:
            self.save()

    def save(self) -> None:
        began = time.monotonic()
        if self._unsaved_bytes:
            self._output.sync()  # A state must never claim lines that a power cut could undo.
        if self._inputs.advanced or not self._path.exists():
            saved = Saved(
                kind=self._consumer.kind,
                method=self._consumer.method,
                params=self._consumer.settings.as_dict(),
                reading=self._inputs.dump_state(),
                content=self._consumer.dump_state(),
            )
            write_state(self._path, saved)
        self._journal.checkpointed()
        self._inputs.advanced, self._unsaved_bytes = False, 0
        now = time.monotonic()
        self._due = now + max(self._interval, (now - began) / _LARGEST_SHARE_FOR_SAVING)


def _resume(path: Path, consumer: Resumable, inputs: Inputs) -> None:
    if path.exists():
        saved = read_state(path)
        saved.check(path, consumer.kind, consumer.method, consumer.settings)
        if saved.reading is not None:
            inputs.resume(saved.reading)
        with explained(path):
            snapshot.load(consumer, saved.content)


def _check_distinct(job: Job) -> None:
    """Refuse to write over, or into, a file that the run also uses for something else."""
    uses = {Path(name).resolve(): "an input" for name in job.files if name != STDIN}
    for flag, path in (("--state", job.state), ("--output", job.output)):
        if path and (path.is_file() or not path.exists()):
            if path.resolve() in uses:
                raise ConfigError(f"{flag} {path} is also {uses[path.resolve()]}")
            uses[path.resolve()] = f"the {flag} file"
