"""The options that put rows in time: part of a config's `input:` section, and flags."""

from dataclasses import dataclass
from typing import Literal

from cpdstream.core import lengths
from cpdstream.core.reads import Reads
from cpdstream.core.settings import Settings, one_of, optional, setting
from cpdstream.errors import ConfigError
from cpdstream.io.options import InputOptions
from cpdstream.timeline.aggregates import AGGREGATES


@dataclass(frozen=True, kw_only=True)
class TimelineOptions(Settings):
    """What to do with rows before a method sees them.

    >>> TimelineOptions.parse({"every": "5m"}).every
    300.0
    """

    order: Literal["auto", "time", "input"] = setting(
        "auto",
        "Reverse a newest-first input, sort by time, or take rows as they come.",
        metavar="auto|time|input",
    )
    skip_seen: bool = setting(False, "Drop rows no later than their key's last time, across runs.")
    rate: list[str] | None = setting(
        None,
        "These columns are counters: watch their rise per second.",
        parse=InputOptions.parameters()["columns"].parse,
        expects="a list of columns' names or positions",
        metavar="A,B",
    )
    every: float | None = setting(
        None,
        "Make one row of each interval, such as 1m.",
        parse=optional(lengths.parse_length),
        expects=lengths.EXPECTED,
        metavar="LENGTH",
    )
    aggregate: str = setting(
        "mean", f"What an interval's row holds: {', '.join(AGGREGATES)}.", **one_of(AGGREGATES)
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
    def reshapes(self) -> bool:
        """Whether the method gets other values than those that were read."""
        return bool(self.every or self.rate)

    @property
    def drops_offsets(self) -> bool:
        """Whether intervals follow the wall clock alone, as a day does across daylight saving."""
        return (self.every or 0) > 3600

    @property
    def adds_up(self) -> bool:
        """Whether rows are events to be added up, so that many may rightly share a time."""
        return AGGREGATES[self.aggregate].adds_up

    def reads(self, method_reads: Reads) -> Reads:
        """What to read from the input, for a method that reads this."""
        if method_reads == "times" and self.reshapes:
            raise ConfigError(
                f"{self.flags_needing_times[0]} makes numbers, but this method reads the times "
                "of events; leave it out, or choose another --method"
            )
        return "events" if self.aggregate == "count" else method_reads

    def check_follow(self, follow: bool) -> None:
        """Refuse to sort an input that never ends."""
        if follow and self.order == "time":
            raise ConfigError("--order time needs the end of the input, and --follow has none")
