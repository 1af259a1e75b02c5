"""What every key's stream is made from, and what a checkpoint fixes of that."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from cpdstream.core import snapshot
from cpdstream.core.detector import MethodSettings
from cpdstream.core.snapshot import STATE_FORMAT
from cpdstream.errors import ConfigError, StateError, quoted
from cpdstream.io.block import Layout
from cpdstream.io.options import InputOptions
from cpdstream.methods.registry import method_class
from cpdstream.pipeline.detecting.driver import Driver
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Reporter
from cpdstream.report.filters import Filters
from cpdstream.report.options import ReportOptions
from cpdstream.timeline.options import TimelineOptions

ONLY_SIGNALS = "only the key, time and signals of a row reach its detector"
_DELIVERY = "its workers only write records; run your command on the output"
UNSUPPORTED = {
    "show": ONLY_SIGNALS,
    "check_last": "it judges all keys together, and no worker sees them all",
    "incidents": "it groups the changes of all keys, and no worker sees them all",
    "silent_after": "a key's silence shows in the other keys' rows, and no worker sees them all",
    "format": "it writes JSON lines only",
    "exec": _DELIVERY,
    "exec_timeout": _DELIVERY,
    "exec_queue": _DELIVERY,
    "plot": "no one process sees all the rows; use 'cpdstream plot' on a part of them",
}
# The options beside the method's that decide what a saved key's rows mean, with their defaults.
_FIXED = {"rate": None, "every": None, "aggregate": "mean", "each_column": False}


def refuse_unsupported(timeline: TimelineOptions, report: ReportOptions, streaming: bool) -> None:
    """Refuse the options of `detect` that cannot give the same records on Spark."""
    if timeline.order == "input":
        raise ConfigError("Spark has no --order input: it always sorts each key's rows by time")
    if timeline.skip_seen and timeline.every:
        raise ConfigError(
            "Spark has no --skip-seen with --every: once the rows are sorted, an event that was "
            "sent twice looks like two events"
        )
    for name, reason in UNSUPPORTED.items():
        if getattr(report, name) != getattr(ReportOptions, name):
            raise ConfigError(f"Spark has no --{name.replace('_', '-')}: {reason}")
    for bound in Filters(report).bounds:
        if bound.from_end and streaming:
            raise ConfigError(f"{bound} counts from the end, and a streaming job has none")
        if bound.from_end and bound.row is None:
            raise ConfigError(f"Spark has no {bound}: no worker sees the last row; give a time")


@dataclass(frozen=True, kw_only=True)
class StreamSetup:
    """The method, columns and options of a job. It is sent to the workers.

    Attributes:
        expire_after: Seconds without a row after which a streaming job ends a key.
    """

    method: str
    settings: MethodSettings
    layout: Layout
    reading: InputOptions = field(default_factory=InputOptions)
    timeline: TimelineOptions = field(default_factory=TimelineOptions)
    report: ReportOptions = field(default_factory=ReportOptions)
    trace: bool = False
    alarms: bool = False
    keep_repeats: bool = False
    expire_after: float | None = None

    def rehearse(self, reporter: Reporter) -> None:
        """Make one stream, so that mistakes show on the driver and not on a worker."""
        copy = replace(self)  # A setup that has made its factory can no longer be sent.
        copy.new_driver(reporter)
        copy.factory.new("")

    @cached_property
    def factory(self) -> StreamFactory:
        """What the keys on one worker share."""
        template = method_class(self.method)(self.settings)
        return StreamFactory(
            template,
            options=self.report,
            trace=self.trace,
            alarms=self.alarms,
            reading=self.reading,
        )

    def new_driver(self, reporter: Reporter) -> Driver:
        """For one key's rows, which are sorted already."""
        driver = Driver(self.factory, reporter, replace(self.timeline, order="input"))
        driver.start(self.layout)
        return driver

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What a saved state must have been made with, as JSON gives it back."""
        options = self.timeline.as_dict() | self.report.as_dict()
        return {
            "format": STATE_FORMAT,
            "method": self.method,
            "columns": list(self.layout.signals),
            "params": json.loads(json.dumps(self.settings.as_dict())),
            **{name: options[name] for name, usual in _FIXED.items() if options[name] != usual},
        }

    def check(self, saved: dict[str, Any]) -> None:
        """Refuse the identity of another setup. A parameter that it lacks has its default."""
        if saved == self.identity:
            return
        snapshot.require_known_format(saved["format"], "checkpoint")
        for name in ("method", *_FIXED, "columns"):
            usual = _FIXED.get(name)
            require_same(name, saved.get(name, usual), self.identity.get(name, usual))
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
