"""One key's detector on a worker, in a batch or a streaming job alike."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cpdstream.core import snapshot
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.snapshot import STATE_FORMAT
from cpdstream.errors import StateError, quoted
from cpdstream.methods.registry import method_class
from cpdstream.pipeline.stream import Stream
from cpdstream.spark.results import Record
from cpdstream.spark.sequence import Rows, Sequence

_FED_ROWS = 4096  # A trace is hundreds of times larger than its row, so it is made in pieces.


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to do for every key. It is sent to the workers.

    Attributes:
        expire_after: Seconds without a row after which a streaming job ends a key.
    """

    method: str
    settings: MethodSettings
    columns: tuple[str, ...]
    trace: bool = False
    alarms: bool = False
    keep_repeats: bool = False
    expire_after: float | None = None

    def __post_init__(self) -> None:
        self.detector()  # One that cannot be built fails here rather than on a worker.

    def detector(self) -> Detector[Any]:
        """A new detector, started."""
        detector = method_class(self.method)(self.settings)
        detector.start(self.columns)
        return detector

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What a saved state must have been made with, as JSON gives it back."""
        return {
            "format": STATE_FORMAT,
            "method": self.method,
            "columns": list(self.columns),
            "params": json.loads(json.dumps(self.settings.as_dict())),
        }

    def check(self, saved: dict[str, Any]) -> None:
        """Refuse another plan's identity. A parameter that it lacks has its default."""
        if saved == self.identity:
            return
        snapshot.require_known_format(saved["format"], "checkpoint")
        for name in ("method", "columns"):
            require_same(name, saved[name], self.identity[name])
        earlier = type(self.settings).parse(saved["params"]).as_dict()
        for name, value in self.settings.as_dict().items():
            require_same(name, earlier[name], value)


def require_same(name: str, saved: object, now: object) -> None:
    """Refuse a checkpoint that was made with another value of a setting."""
    if saved != now:
        raise StateError(
            f"the checkpoint was made with {name} {quoted(saved)}, not {quoted(now)}; "
            "go back to that, or start a new checkpoint and output"
        )


class KeyedStream:
    """A key's stream behind the rule for late and repeated rows."""

    def __init__(self, plan: Plan, key: str, saved: bytes | None = None) -> None:
        self.detector = plan.detector()
        self._plan, self._key = plan, key
        self._stream = Stream(self.detector, key, trace=plan.trace, alarms=plan.alarms)
        self._sequence = Sequence(plan.keep_repeats)
        if saved is not None:
            with snapshot.parsing():
                state = json.loads(zlib.decompress(saved))
                plan.check(state["plan"])
                self._stream.load_state(state["stream"])
                self._sequence.load_state(state["sequence"])

    def feed(self, rows: Rows) -> Iterator[Record]:
        """Take rows sorted by instant."""
        _, values, cells = self._sequence.admit(rows)
        for start in range(0, len(values), _FED_ROWS):
            piece = slice(start, start + _FED_ROWS)
            for line in self._stream.feed(values[piece], cells[piece]).in_order():
                yield Record.of(self._key, line)

    def finish(self) -> list[Record]:
        """End the stream, and give the unconfirmed changes for which the evidence suffices."""
        return [Record.of(self._key, line) for line in self._stream.finish()]

    def warnings(self) -> list[Record]:
        """The counts of the rows dropped since this object was made."""
        return self._sequence.warnings(self._key)

    def saved(self) -> bytes:
        """The state, as deflated JSON."""
        state = {
            "plan": self._plan.identity,
            "stream": self._stream.dump_state(),
            "sequence": self._sequence.dump_state(),
        }
        return zlib.compress(json.dumps(state, separators=(",", ":")).encode(), 1)
