"""The last stage of a run: JSON lines to the chosen format, and changes to `--exec`."""

import json
from collections import deque
from collections.abc import Callable
from pathlib import Path

from cpdstream.errors import ConfigError, CpdstreamError
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job, Reporter, counted
from cpdstream.report.delivery import Delivery, QueuedDelivery, queue_path, waiting_lines
from cpdstream.report.formats import FORMATS
from cpdstream.report.options import ReportOptions

_REPORTED = (b'{"type":"change"', b'{"type":"incident"', b'{"type":"silence"')


class Outlet:
    """Passes JSON lines on as they are. The runner calls its methods in the order given here."""

    def files(self) -> dict[str, Path]:
        """The further files that the run writes, by option."""
        return {}

    def open(self, output: Path | None) -> None:
        """Get ready for an output file, or for stdout. The state, if any, is locked by now."""

    def render(self, lines: bytes) -> bytes:
        """Take JSON lines, and give what to write for them."""
        return lines

    def opening(self, output: Path | None) -> bytes:
        """What must be written before the next lines, such as a table's header."""
        return b""

    def deliver(self, stopping: Callable[[], object]) -> None:
        """Act on the lines that were written. Also called while the input is idle."""

    def close(self) -> None:
        """The run is over, whether or not it succeeded."""


class ChangeOutlet(Outlet):
    """The outlet of `detect`.

    Attributes:
        recent: The JSON lines of the last `keep` changes, incidents and silences.
        written: How many of those there were in all, if any are kept.
    """

    def __init__(
        self,
        options: ReportOptions,
        factory: StreamFactory,
        job: Job,
        reporter: Reporter,
        keep: int,
    ) -> None:
        _refuse_clashes(options, factory, job)
        self.recent: deque[bytes] = deque(maxlen=keep)
        self._options, self._state, self._reporter = options, job.state, reporter
        chosen = FORMATS[options.format]
        self._format = chosen(factory.contents) if chosen else None
        self._delivery: Delivery | None = None
        self._opened = False
        self.written = 0

    def files(self) -> dict[str, Path]:
        files = {"--plot": Path(self._options.plot)} if self._options.plot else {}
        if self._options.exec and self._state:
            files["--exec queue"] = queue_path(self._state)
        return files

    def open(self, output: Path | None) -> None:
        if self._format:
            self._format.opening(output)  # Refuses a file with another table, before any work.
        options, warn = self._options, self._reporter.warn
        if options.exec and self._state:
            self._delivery = QueuedDelivery(
                options.exec, options.exec_timeout, warn, self._state, options.exec_queue
            )
        elif options.exec:
            self._delivery = Delivery(options.exec, options.exec_timeout, warn)
        elif self._state and (waiting := waiting_lines(self._state)):
            warn(
                f"{queue_path(self._state)} keeps {counted(len(waiting), 'undelivered change')}; "
                "run with --exec, or remove the file"
            )

    def render(self, lines: bytes) -> bytes:
        if not (self._format or self._delivery or self.recent.maxlen):
            return lines
        changes = [line for line in lines.splitlines(True) if line.startswith(_REPORTED)]
        self.recent.extend(changes)
        self.written += len(changes)
        if self._delivery:
            self._delivery.add(changes)
        if not self._format:
            return lines
        rows = (row for line in changes for row in self._format.lines(json.loads(line)))
        return "".join(f"{row}\n" for row in rows).encode()

    def opening(self, output: Path | None) -> bytes:
        # A file is looked at every time, since it may have been rotated.
        if not self._format or (self._opened and not output):
            return b""
        self._opened = True
        return self._format.opening(output).encode()

    def deliver(self, stopping: Callable[[], object]) -> None:
        if self._delivery:
            self._delivery.deliver(stopping)

    def close(self) -> None:
        if self._delivery:
            self._delivery.close()

    def require_delivered(self) -> None:
        """Fail if a change was lost on the way to `--exec`."""
        if self._delivery and self._delivery.lost:
            raise CpdstreamError(self._delivery.describe_loss())


def _refuse_clashes(options: ReportOptions, factory: StreamFactory, job: Job) -> None:
    if options.format != "jsonl" and (factory.trace or factory.alarms):
        flag = "--trace" if factory.trace else "--alarms"
        raise ConfigError(f"--format {options.format} lists only changes; {flag} needs jsonl")
    if job.state or job.follow:
        factory.require_end(f"a stream with {'--state' if job.state else '--follow'}")
    if options.plot and job.follow:
        raise ConfigError("--plot draws when the input ends, and with --follow it never does")
