"""`--exec`: a shell command for each change, and the queue of changes that it has not taken."""

import os
import signal
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from cpdstream.errors import StateError
from cpdstream.io.disk import sync_to_disk
from cpdstream.io.ownership import copy_access

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 2.0, 300.0
_SAVE_SECONDS = (
    1.0  # While a long queue drains. A crash repeats the deliveries since the last save.
)
_FAILURES_NAMED = 3


def run_command(command: str, line: bytes, timeout: float) -> str | None:
    """Give a line to a shell command. Returns None if it succeeds, or else what went wrong."""
    import subprocess  # Most runs start no command.

    try:
        # Its stdout goes to stderr, so that ours holds only records. It gets a session of its
        # own, so that the time limit can end everything that it started.
        process = subprocess.Popen(
            command,
            shell=True,
            stdin=subprocess.PIPE,
            stdout=sys.stderr or subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError as error:
        return f"could not be started: {error.strerror}"
    with process:
        try:
            process.communicate(line, timeout)
        except subprocess.TimeoutExpired:
            return f"was stopped at the time limit of {timeout:g} s"
        finally:
            if process.returncode is None:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
    if process.returncode < 0:
        return f"was ended by signal {-process.returncode}"
    return f"exited with {process.returncode}" if process.returncode else None


class Delivery:
    """Runs the command once for each change, in a run that has no state to keep failures in.

    Attributes:
        lost: How many changes were not delivered and never will be.
    """

    def __init__(self, command: str, timeout: float, warn: Callable[[str], None]) -> None:
        self.lost = 0
        self._command, self._timeout, self._warn = command, timeout, warn
        self._waiting: deque[bytes] = deque()

    def add(self, lines: Iterable[bytes]) -> None:
        """Take the JSON lines of changes."""
        self._waiting.extend(lines)

    def deliver(self, stopping: Callable[[], object]) -> None:
        """Run the command for the changes that wait, unless the run is `stopping`."""
        while self._waiting and not stopping():
            if problem := run_command(self._command, self._waiting[0], self._timeout):
                self.lost += 1
                if self.lost <= _FAILURES_NAMED:
                    self._warn(f"the --exec command {problem}")
            self._waiting.popleft()

    def close(self) -> None:
        """Say what is left undelivered."""
        if self._waiting:
            self._warn(f"the run ended before --exec got {_changes(len(self._waiting))}")

    def describe_loss(self) -> str:
        return (
            f"--exec failed for {_changes(self.lost)}; "
            "with --state, failed deliveries are kept and tried again"
        )


class QueuedDelivery(Delivery):
    """Delivers each change at least once, and in order.

    A change is in the queue file before the command runs, and so before the state that accounts
    for it is saved. It leaves the file only after the command has succeeded. The state's lock
    guards the file.
    """

    def __init__(
        self, command: str, timeout: float, warn: Callable[[str], None], state: Path, limit: int
    ) -> None:
        super().__init__(command, timeout, warn)
        self._state, self._path, self._limit = state, queue_path(state), limit
        self._waiting.extend(waiting_lines(state))
        # A run that died before it saved its state queued changes that this one finds again.
        self._inherited = Counter(self._waiting)
        self._retry_at = 0.0
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._failing = False

    def add(self, lines: Iterable[bytes]) -> None:
        count = len(self._waiting)
        for line in lines:
            if self._inherited[line] > 0:
                self._inherited[line] -= 1
            else:
                self._waiting.append(line)
        if len(self._waiting) > count:
            self._save()

    def deliver(self, stopping: Callable[[], object]) -> None:
        count, saved_at = len(self._waiting), time.monotonic()
        try:
            while self._waiting and time.monotonic() >= self._retry_at and not stopping():
                if problem := run_command(self._command, self._waiting[0], self._timeout):
                    self._put_off(problem)
                    break
                self._waiting.popleft()
                self._failing, self._retry_seconds = False, _FIRST_RETRY_SECONDS
                if time.monotonic() > saved_at + _SAVE_SECONDS:
                    self._save()
                    saved_at = time.monotonic()
            if self._failing:
                self._drop_oldest()
        finally:
            if len(self._waiting) != count:
                self._save()

    def close(self) -> None:
        if self._waiting:
            self._warn(f"{self._path} keeps {_changes(len(self._waiting))} for the next run")

    def describe_loss(self) -> str:
        return (
            f"{self._path} was full, and lost its oldest {_changes(self.lost)}; "
            "mend the --exec command, or raise --exec-queue"
        )

    def _put_off(self, problem: str) -> None:
        if not self._failing:
            self._warn(f"the --exec command {problem}; it will be tried again")
        self._failing = True
        self._retry_at = time.monotonic() + self._retry_seconds
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _drop_oldest(self) -> None:
        while len(self._waiting) > self._limit:
            if not self.lost:
                self._warn(f"{self._path} is full at {self._limit:,}; dropping the oldest changes")
            self._waiting.popleft()
            self.lost += 1

    def _save(self) -> None:
        draft = Path(f"{self._path}.tmp")
        try:
            draft.unlink(missing_ok=True)
            if self._waiting:
                with draft.open("xb") as file:
                    copy_access(self._state, file.fileno())
                    file.writelines(self._waiting)
                    file.flush()
                    sync_to_disk(file.fileno())
                draft.replace(self._path)
                sync_to_disk(self._path.parent)
            else:
                self._path.unlink(missing_ok=True)
        except OSError as error:
            raise StateError(f"{self._path}: cannot save the queue: {error.strerror}") from error


def queue_path(state: Path) -> Path:
    """Where the undelivered changes of a state are kept."""
    return Path(f"{state.resolve()}.queue")


def waiting_lines(state: Path) -> list[bytes]:
    """The undelivered changes of a state, oldest first."""
    try:
        lines = queue_path(state).read_bytes().splitlines()
    except FileNotFoundError:
        return []
    return [line + b"\n" for line in lines if line.strip()]


def _changes(count: int) -> str:
    return f"{count:,} change{'' if count == 1 else 's'}"
