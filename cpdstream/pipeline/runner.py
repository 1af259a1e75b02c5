"""One run: inputs to a consumer to the output."""

import math
import time
from collections.abc import Iterable
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

from cpdstream.errors import ConfigError, Interrupted
from cpdstream.io.block import Block
from cpdstream.io.options import InputOptions
from cpdstream.io.output import Output
from cpdstream.io.source import STDIN
from cpdstream.pipeline.checkpoints import Checkpoints, checkpointing
from cpdstream.pipeline.consumer import Consumer, Resumable
from cpdstream.pipeline.gathering import gathered
from cpdstream.pipeline.inputs import Inputs, Pause
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.outlet import Outlet
from cpdstream.pipeline.shutdown import Shutdown

_PATIENCE_SECONDS = 2.0


def run(
    consumer: Consumer,
    job: Job,
    options: InputOptions,
    reporter: Reporter,
    outlet: Outlet | None = None,
) -> None:
    """Stream the job's files through the consumer.

    After an error the state stays at its last checkpoint. After a signal it is saved, and
    Interrupted is raised.
    """
    outlet = outlet or Outlet()
    _check_distinct(job, outlet)
    shutdown = Shutdown()

    inputs = Inputs(
        job,
        options,
        reporter,
        shutdown,
        consumer.reads,
        consumer.needs_dates,
        clock=consumer.wants_clock,
        show=consumer.show,
        grow=consumer.grows,
    )

    with (
        Output(job.output) as output,
        checkpointing(job.state, job.checkpoint_every, consumer, inputs, output)
        if job.state and isinstance(consumer, Resumable)
        else nullcontext() as checkpoints,
        closing(outlet),
    ):
        outlet.open(output.path)
        _Run(consumer, inputs, outlet, output, checkpoints, shutdown, reporter, job.follow).go()


@dataclass
class _Run:
    """The open parts of a run, and the loop over them."""

    consumer: Consumer
    inputs: Inputs
    outlet: Outlet
    output: Output
    checkpoints: Checkpoints | None
    shutdown: Shutdown
    reporter: Reporter
    follow: bool
    signals: tuple[str, ...] | None = None
    give_up_at: float = math.inf

    def go(self) -> None:
        with self.shutdown:
            self._deliver()  # What an earlier run left undelivered.
            for event in gathered(self.inputs, self.consumer.rows_wanted):
                if isinstance(event, Block):
                    self._start()
                    self._write(self.consumer.consume(event))
                else:
                    self._pause(event)
            if not self.shutdown.requested:
                self._drain()
                if self.checkpoints and self.consumer.uses_wall_clock:
                    self._look_at_clock()
                    self.checkpoints.pause(Pause.CAUGHT_UP)
            self._save()
        if self.shutdown.requested:
            raise Interrupted(self.shutdown.requested)
        self.reporter.summary(self.inputs.describe())
        self._write(self.consumer.finish(resumable=self.checkpoints is not None))
        # An empty table still has a header, but a repeated run with no news stays silent.
        if self.output.path or not self.checkpoints:
            self._write_opening()
        self._save()

    def _start(self) -> None:
        """Tell the consumer the columns, if they are news to it."""
        if (layout := self.inputs.layout) and layout.signals != self.signals:
            self.consumer.start(layout)
            self.signals = layout.signals

    def _drain(self) -> None:
        """Have the consumer take the rows that it held back, perhaps since an earlier run."""
        if self.consumer.holding:
            self._start()
            self._write(self.consumer.drain())

    def _look_at_clock(self) -> None:
        if self.consumer.uses_wall_clock:
            self._start()
            self._write(self.consumer.by_wall_clock())

    def _pause(self, pause: Pause) -> None:
        if pause is Pause.CAUGHT_UP:
            if self.follow:
                self._drain()
                self._look_at_clock()
            elif self.consumer.uses_wall_clock:
                pause = Pause.BUSY  # The end of the run may yet give lines that a killed run wrote.
            self.consumer.caught_up()
        if self.checkpoints:
            self.checkpoints.pause(pause)
        self._deliver()
        if self.follow:  # An idle file would never show that `head` has had enough.
            self.output.check_reader()

    def _write(self, pieces: Iterable[bytes]) -> None:
        for lines in pieces:
            self._limit_patience()
            if not lines:
                continue
            rendered = self.outlet.render(lines)
            if not self.output.path:
                self.reporter.make_way()
            with self.shutdown.impatiently():
                self._write_opening()
                (self.checkpoints or self.output).write(rendered)
            self._deliver()

    def _limit_patience(self) -> None:
        """After a signal, give up on a block that takes long, as one of very many intervals may.

        The state is whole only between blocks, so it stays at its last checkpoint.
        """
        if self.shutdown.requested:
            self.give_up_at = min(self.give_up_at, time.monotonic() + _PATIENCE_SECONDS)
            if time.monotonic() > self.give_up_at:
                raise Interrupted(self.shutdown.requested)

    def _write_opening(self) -> None:
        if opening := self.outlet.opening(self.output.path):
            self.output.write(opening)

    def _deliver(self) -> None:
        try:
            with self.shutdown.impatiently():
                self.outlet.deliver(lambda: self.shutdown.requested)
        except Interrupted:
            # A slow command was cut short after a signal. The state can still be saved.
            if not self.shutdown.requested:
                raise

    def _save(self) -> None:
        if self.checkpoints:
            self.checkpoints.save()


def _check_distinct(job: Job, outlet: Outlet) -> None:
    """Refuse to write over, or into, a file that the run also uses for something else."""
    uses = {Path(name).resolve(): "an input" for name in job.files if name != STDIN}
    for flag, path in {"--state": job.state, "--output": job.output, **outlet.files()}.items():
        if path and (path.is_file() or not path.exists()):
            if path.resolve() in uses:
                raise ConfigError(f"{flag} {path} is also {uses[path.resolve()]}")
            uses[path.resolve()] = f"the {flag} file"
