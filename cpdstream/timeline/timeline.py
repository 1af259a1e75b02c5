"""The stage as a whole: `order` over whole blocks, then `shape` key by key."""

import math
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import mark_missing
from cpdstream.errors import ConfigError, InputError, listed, printable, quoted
from cpdstream.io.block import Block, Layout, TimeKind
from cpdstream.io.column_names import Names, as_argument, shown
from cpdstream.timeline._intervals import LONGEST_GAP, Binning
from cpdstream.timeline._key_timeline import KeyTimeline, Pass
from cpdstream.timeline.counters import CounterWatch
from cpdstream.timeline.disorder import DisorderWatch
from cpdstream.timeline.intervals import interval_blocks, time_cells
from cpdstream.timeline.long_format import InterleavedSeries, StackedSeries
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.ordering import Ordering

__all__ = ["KeyTimeline", "Timeline", "in_time"]

_FIXED_FOR_A_STREAM = ("rate", "every", "aggregate")
_ROWS_TO_SHOW_A_TIME = 20
_LONG_FORMAT, _DISORDER = "long format", "disorder"


class Timeline:
    """Puts the rows of a stream in time. What it gives never depends on how they are cut.

    The caller keeps a `KeyTimeline` for each key, so that it can save and forget keys one by one.

    Args:
        in_memory: As for `Ordering`.
        needing_times: The flags of later stages that cannot work without times.
    """

    def __init__(
        self,
        options: TimelineOptions,
        warn: Callable[[str], None],
        in_memory: bool = False,
        needing_times: Sequence[str] = (),
    ) -> None:
        self.options = options
        self._warn = warn
        self._needing_times = [*needing_times, *options.flags_needing_times]
        self._ordering = Ordering(options, in_memory)
        self._disorder = DisorderWatch(repeats=options.skip_seen)
        self._stacked, self._interleaved = StackedSeries(), InterleavedSeries()
        self._rising = CounterWatch()
        self._layout = Layout(signals=())
        self._counters = np.empty(0, np.int64)
        self._time_kind: TimeKind | None = None
        self._columns = 0
        self._shown: tuple[str, ...] = ()
        self._rows_before_a_time = 0
        self._warned_of_stream: set[str] = set()  # Saved, so that cron hears of these only once.
        self._warned_in_run: set[str] = set()

    @property
    def holding(self) -> bool:
        """Whether `release` has rows to give."""
        return self._ordering.holding

    @property
    def newest_first(self) -> bool:
        """Whether the rows came newest first."""
        return bool(self._ordering.was_newest_first)

    def start(self, layout: Layout) -> Layout:
        """Learn the columns, and return them as methods will see them."""
        if self._needing_times and layout.time is None:
            raise ConfigError(
                f"{self._needing_times[0]} needs times, and no time column was found; name one "
                "with --time-column, or give --stamp to use the time of arrival"
            )
        if layout.stamped and self.options.skip_seen:
            raise ConfigError("--skip-seen needs the rows' own times, and --stamp gives new ones")
        self._layout, self._columns = layout, len(layout.signals)
        self._counters = np.array(_positions(self.options.rate or (), layout), np.int64)
        return replace(layout, signals=("count",)) if self.options.aggregate == "count" else layout

    def new_key(self) -> KeyTimeline:
        return KeyTimeline()

    def order(self, block: Block) -> Iterator[Block]:
        """The rows that are ready, oldest first. Others are held until `release`."""
        self._time_kind = block.time_kind or self._time_kind
        self._shown = tuple(block.shown or ())
        if self._needing_times:
            self._check_times(block)
        if self.options.order != "input" and not self.options.adds_up:
            self._check_long_format(block)
        for ready in self._ordering.feed(block):
            self._check_order(ready)
            yield ready

    def release(self) -> Iterator[Block]:
        """The held rows, oldest first, now that no more are to come."""
        for ready in self._ordering.release():
            self._check_order(ready)
            yield ready

    def shape(
        self, block: Block, timeline_of: Callable[[str | None], KeyTimeline]
    ) -> Iterator[Block]:
        """Ordered rows without those seen before, with rates for counters, as intervals."""
        options, rows = self.options, len(block.values)
        if block.instants is None and not (block.keys or self._needing_times):
            timeline_of(None)
            yield block
            return
        if options.reshapes:
            block = replace(block, values=mark_missing(block.values).copy())
        kept = np.empty(rows, bool) if options.skip_seen else None
        binning = self._binning(block)
        this_pass = self._pass(binning)
        this_pass.run(
            timeline_of,
            block.keys.names if block.keys else [None],
            np.ascontiguousarray(block.keys.codes, np.int64) if block.keys else None,
            np.full(rows, np.nan) if block.instants is None else block.instants,
            block.clock if self._time_kind == "dates" else None,
            block.values if options.reshapes else None,
            kept,
        )
        self._check_repeats(block, this_pass)
        if binning is not None:
            yield from self._intervals(binning, block.keys.names if block.keys else None)
        elif kept is None or kept.all():
            yield block
        elif kept.any():
            yield block.take(np.flatnonzero(kept))

    def close(self, timelines: Mapping[str | None, KeyTimeline]) -> Iterator[Block]:
        """The open intervals of keys that have come to their end."""
        if timelines and (binning := self._binning(None)) is not None:
            self._pass(binning).finish(timelines.values())
            keys = [key for key in timelines if key is not None]
            yield from self._intervals(binning, keys or None)

    def finish(self) -> None:
        """Give the warning that needs the whole input, at the end of a run that saves no state."""
        if self._disorder.is_shuffled:
            self._warn_of_disorder("")
        self._advise_rate(self._rising.finish(self._layout.signals))

    def dump_state(self) -> dict[str, Any]:
        return {
            **{name: getattr(self.options, name) for name in _FIXED_FOR_A_STREAM},
            "time_kind": self._time_kind,
            "columns": self._columns,
            "warned": sorted(self._warned_of_stream),
            "ordering": self._ordering.dump_state(),
            "interleaved": self._interleaved.dump_state(),
            "rising": self._rising.dump_state(),
        }

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave, or None for a stream that release 1 saved."""
        if data is None:
            self._ordering.load_state({"newest_first": False, "held": None})
            return
        snapshot.require(data["time_kind"] in (None, "dates", "clock", "numbers"), "unknown times")
        self._time_kind, self._columns = data["time_kind"], int(data["columns"])
        self._warned_of_stream = set(map(str, data["warned"]))
        self._ordering.load_state(data["ordering"])
        self._interleaved.load_state(data["interleaved"])
        self._rising.load_state(data.get("rising"), self._columns)

    def conflict(self, data: Any) -> tuple[str, object, object] | None:
        """An option that would change what a saved stream's rows mean: name, saved and given."""
        saved = TimelineOptions().as_dict() | (data or {})
        for name in _FIXED_FOR_A_STREAM:
            if saved[name] != (given := getattr(self.options, name)):
                return name, saved[name], given
        return None

    def _pass(self, binning: Binning | None) -> Pass:
        # Events in the same second are different events, and all belong in their interval.
        keeps_ties = binning is not None or self._reads_times
        return Pass(self.options.skip_seen, keeps_ties, self._counters, binning)

    @property
    def _reads_times(self) -> bool:
        return self._layout.signals == (self._layout.time,)

    def _binning(self, block: Block | None) -> Binning | None:
        if not self.options.every:
            return None
        cells = (block and block.shown) or {}
        return Binning(
            self.options,
            self._columns if block is None else block.values.shape[1],
            self._time_kind != "numbers",
            lambda row: {name: cells[name][row].as_py() for name in cells} or None,
        )

    def _intervals(self, binning: Binning, keys: Sequence[str] | None) -> Iterator[Block]:
        if not math.isnan(binning.stray):
            when = time_cells(np.array([binning.stray]), np.zeros(1), self._time_kind, False)[0]
            self._warn_once(
                "stray", f"a row at {when} is far from the rows around it, and is in no interval"
            )
        if binning.gap:
            self._warn_once(
                "gap",
                f"a gap of {binning.gap:,.0f} intervals is left out, as it is longer than the "
                f"limit of {LONGEST_GAP:,}",
            )
        return interval_blocks(binning, self.options.every or 0, keys, self._time_kind, self._shown)

    def _check_times(self, block: Block) -> None:
        """Refuse times that the options cannot work with, and warn of single unreadable ones."""
        flag = self._needing_times[-1]
        if self._time_kind == "clock" and flag in ("--skip-seen", "--order time"):
            raise InputError(f"{flag} needs dates, and {quoted(self._layout.time)} has none")
        if block.times is None:
            return
        unknown = np.arange(len(block.values))
        if block.instants is not None:
            unknown = np.flatnonzero(np.isnan(block.instants))
        if len(unknown) <= block.times.null_count:
            return
        cell = next(filter(None, (block.times[row].as_py() for row in unknown.tolist())), None)
        problem = f"{flag} needs times, but {quoted(cell)} cannot be read as one"
        if self._time_kind is None:
            self._rows_before_a_time += len(unknown)
            if self._rows_before_a_time >= _ROWS_TO_SHOW_A_TIME:
                raise InputError(f"{problem}; give --time-format")
        fate = "have no rate" if self.options.rate else "stay behind the row before them"
        if not self.options.flags_needing_times:
            fate = "have no place in time"
        if self.options.every or self.options.skip_seen:
            fate = "are left out"
        self._warn_once("unreadable", f"{problem}; such rows {fate}, unless --time-format helps")

    def _check_long_format(self, block: Block) -> None:
        if _LONG_FORMAT in self._warned_of_stream or self._reads_times:
            return
        signals = self._layout.signals
        found = self._interleaved.find(block, signals) or self._stacked.find(block, signals)
        if found:
            self._warned_of_stream.add(_LONG_FORMAT)
            key = printable(shlex.quote(",".join([*self._layout.keys, *found])))
            self._warn(
                f"the rows look like several series, one for each value of {shown(found)}, but are "
                f"read as one; give --key {key} to split them, or --order input if this is meant"
            )

    def _advise_rate(self, rising: Sequence[str]) -> None:
        counters = [self._layout.signals[at] for at in self._counters.tolist()]
        new = [name for name in rising if name not in counters]
        if new and not self._warned_of_stream:
            self._warn(
                f"the values of {shown(new)} only rise, as those of a counter do; give --rate "
                f"{as_argument(counters + new)} to see how fast, or --order input if this is meant"
            )

    def _check_order(self, block: Block) -> None:
        if self.options.order != "input" and block.instants is not None and not self._reads_times:
            self._advise_rate(self._rising.find(block, self._layout.signals))
        is_explained = _DISORDER in self._warned_of_stream or _LONG_FORMAT in self._warned_of_stream
        if self.options.order != "auto" or is_explained or self._time_kind == "clock":
            return
        if (row := self._disorder.find(block)) is not None:
            self._warn_of_disorder(_near(block, row))

    def _warn_of_disorder(self, where: str) -> None:
        if not self._warned_of_stream:
            self._warned_of_stream.add(_DISORDER)
            repeats = "" if self.options.skip_seen else " --skip-seen if rows come twice,"
            self._warn(
                f"the rows are not in order of time{where}; give --order time to sort them,"
                f"{repeats} or --order input to take them as they come"
            )

    def _check_repeats(self, block: Block, this_pass: Pass) -> None:
        if self.options.order == "input" or self._time_kind == "clock":
            return
        if this_pass.repeated >= 0:
            self._warn_once(
                "repeated",
                f"time steps back since the last run{_near(block, this_pass.repeated)}; give "
                "--skip-seen to drop rows that were read before, or --order input if this is meant",
            )
        if this_pass.stuck >= 0:
            fate = "--every pools" if self.options.every else "--skip-seen drops"
            self._warn_once(
                "stuck",
                f"the time stands still{_near(block, this_pass.stuck)}, so {fate} the rows; mend "
                "the clock, or give --time-column if another column is the time",
            )
        if this_pass.stranded >= 0:
            self._warn_once(
                "stranded",
                f"--skip-seen drops rows that were never read{_near(block, this_pass.stranded)}, "
                "because later ones came first; if their times were wrong, start that key afresh "
                "with 'cpdstream state forget'",
            )

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned_in_run:
            self._warned_in_run.add(topic)
            self._warn(message)


def in_time(
    blocks: Iterable[tuple[Layout, Block]], options: TimelineOptions, warn: Callable[[str], None]
) -> Iterator[tuple[Layout, Block]]:
    """The rows that `detect` would give its method, in a run that saves no state."""
    timeline = Timeline(options, warn)
    timelines: dict[str | None, KeyTimeline] = {}
    read = layout = None

    def timeline_of(key: str | None) -> KeyTimeline:
        if key not in timelines:
            timelines[key] = timeline.new_key()
        return timelines[key]

    def shaped(ordered: Iterable[Block]) -> Iterator[Block]:
        return (piece for block in ordered for piece in timeline.shape(block, timeline_of))

    for given, block in blocks:
        if layout is None or given is not read:
            read, layout = given, timeline.start(given)
        yield from ((layout, piece) for piece in shaped(timeline.order(block)))
    if layout is not None:
        yield from ((layout, piece) for piece in shaped(timeline.release()))
        yield from ((layout, piece) for piece in timeline.close(timelines))
        timeline.finish()


def _positions(counters: Sequence[str], layout: Layout) -> list[int]:
    """Where the counters are among the signals."""
    names = Names(layout.columns or layout.signals)
    chosen = list(dict.fromkeys(map(names.choose, counters)))
    for name in chosen:
        if name not in layout.signals:
            raise ConfigError(
                f"--rate names {quoted(name)}, which is not among the columns read "
                f"({listed(map(quoted, layout.signals), 8)}); name it in --columns too"
            )
    return [layout.signals.index(name) for name in chosen]


def _near(block: Block, row: int) -> str:
    """Where a row is, for a message."""
    time = "" if block.times is None else f" at {quoted(block.times[row].as_py())}"
    key = f" in key {quoted(block.keys.names[block.keys.codes[row]])}" if block.keys else ""
    return f"{time}{key}"
