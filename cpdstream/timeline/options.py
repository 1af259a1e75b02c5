"""The options that put rows in time: part of a config's `input:` section, and flags."""

import re
from dataclasses import dataclass
from typing import Literal

from cpdstream.core.reads import Reads
from cpdstream.core.settings import Settings, setting
from cpdstream.errors import ConfigError
from cpdstream.io.options import InputOptions

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_SHORTEST, _LONGEST = 0.001, 1e9


def _seconds(value: object) -> float | None:
    if value is None:
        return None
    found = re.fullmatch(r"([0-9.]+) ?([a-z]*)", str(value).strip())
    if not found or (found[2] or "s") not in _UNITS:
        raise ValueError
    seconds = float(found[1]) * _UNITS[found[2] or "s"]
    if not _SHORTEST <= seconds <= _LONGEST:
        raise ValueError
    return seconds


@dataclass(frozen=True, kw_only=True)
class TimelineOptions(Settings):
    """What to do with rows before a method sees them.

    >>> TimelineOptions.parse({"every": "5m"}).every
    300.0
    """

    order: Literal["auto", "time", "input"] = setting(
        "auto", "auto reverses a newest-first input, time sorts, input takes rows as they come."
    )
    skip_seen: bool = setting(False, "Drop rows that are no later than their key's last time.")
    rate: list[str] | None = setting(
        None,
        "These columns are counters: watch their rise per second.",
        parse=InputOptions.parameters()["columns"].parse,
        expects="a list of columns' names or positions",
    )
    every: float | None = setting(
        None,
        "Make one row of each interval of this length.",
        parse=_seconds,
        expects="a length of time such as 500ms, 30s, 5m, 1h, 1d or 1w",
    )
    aggregate: Literal["mean", "sum", "count", "min", "max", "last", "p50", "p95", "p99"] = setting(
        "mean", "What an interval's row holds."
    )

    def __post_init__(self) -> None:
        if self.aggregate != "mean" and not self.every:
            raise ConfigError(f"--aggregate {self.aggregate} needs --every, such as --every 1m")
        if self.aggregate == "count" and self.rate:
            raise ConfigError("--aggregate count reads no column, so --rate has nothing to act on")

    @property
    def flags_needing_times(self) -> list[str]:
        """The flags in use that cannot work without a time for each row."""
        in_use = {
            "--every": self.every,
            "--rate": self.rate,
            "--skip-seen": self.skip_seen,
            "--order time": self.order == "time",
        }
        return [flag for flag, value in in_use.items() if value]

    @property
    def wants_clock(self) -> bool:
        """Whether the reader should parse the times."""
        return self.order == "auto" or bool(self.flags_needing_times)

    @property
    def adds_up(self) -> bool:
        """Whether rows are events to be added up, so that many may rightly share a time."""
        return self.aggregate in ("count", "sum")

    def reads(self, method_reads: Reads) -> Reads:
        """What to read from the input, for a method that reads this."""
        if method_reads == "times" and (self.every or self.rate):
            raise ConfigError(
                f"{self.flags_needing_times[0]} makes numbers, but this method reads the times "
                "of events; leave it out, or choose another --method"
            )
        return "events" if self.aggregate == "count" else method_reads

    def check_follow(self, follow: bool) -> None:
        """Refuse to sort an input that never ends."""
        if follow and self.order == "time":
            raise ConfigError("--order time needs the end of the input, and --follow has none")
