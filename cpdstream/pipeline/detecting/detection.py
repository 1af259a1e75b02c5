"""The driver as the command runs it: lines for records, a state, and warnings at the end."""

from collections.abc import Iterable, Iterator
from typing import Any

from cpdstream.errors import InputError, listed, quoted
from cpdstream.io.block import Block
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.detecting.driver import Batch, Driver, as_lines
from cpdstream.pipeline.detecting.gaps import saved_count
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.pipeline.resume.state_file import DETECTOR, Entry
from cpdstream.pipeline.resume.store import Store
from cpdstream.timeline.options import TimelineOptions


class Detection(Driver, Resumable):
    """The consumer of `detect`. The arguments are those of `Driver`.

    Attributes:
        alerts: How many lines of this run were changes, or incidents or silences that fired.
    """

    kind = DETECTOR
    wants_clock = True

    def __init__(
        self,
        factory: StreamFactory,
        reporter: Reporter,
        timeline: TimelineOptions | None = None,
        *,
        max_keys: int | None = None,
        expire_keys: int | None = None,
    ) -> None:
        super().__init__(factory, reporter, timeline, max_keys=max_keys, expire_keys=expire_keys)
        template, options = factory.template, factory.options
        self.alerts = 0
        self.method, self.settings = template.name, template.settings
        self.reads = self.timeline.options.reads(template.reads)
        self.needs_dates = template.needs_dates
        self.show, self.grows = factory.show, factory.each_column
        self.uses_wall_clock = bool(options.incidents or options.silent_after)

    @property
    def holding(self) -> bool:
        return self.timeline.holding

    @property
    def crowded(self) -> bool:
        return self._states.crowded

    def rows_wanted(self) -> int:
        return 0 if self.grows else self._states.rows_wanted()

    def consume(self, block: Block) -> Iterator[bytes]:
        return map(self._lines, self.take(block))

    def drain(self) -> Iterator[bytes]:
        self.unsaved |= self.holding
        return map(self._lines, self.release())

    def by_wall_clock(self) -> Iterator[bytes]:
        batch: Batch = [*self.selection.at_pause()]
        if self._silences:
            was_watching = self._silences.is_watching
            batch += self._silences.at_pause() + self._silences.by_wall_clock()
            self.unsaved |= not was_watching
        self.unsaved |= bool(batch)
        yield self._lines(batch)

    def caught_up(self) -> None:
        self.unsaved |= self._outages.review()

    def finish(self, resumable: bool) -> Iterator[bytes]:
        if resumable:
            self.unsaved |= self._outages.review(last=True)
        else:
            yield from map(self._lines, self.end())
            if self._outages.found_no_value and not self._factory.layout.categories:
                columns = listed(map(quoted, self._columns))
                raise InputError(f"no usable column: every cell of {columns} is missing")
            self._outages.review()
            self._warn_of_warm_up()
        keyed = len(self._states) and None not in self._states
        keys = f" in {counted(len(self._states), 'key')}" if keyed else ""
        changes = counted(self.selection.reported, "change")
        self._reporter.summary(f"{self.method} found {changes}{keys}")
        self.selection.conclude(ended=not resumable)

    def dump_state(self) -> dict[str, Any]:
        return {
            "columns": list(self._columns),
            "rows": self._states.rows,
            "each_column": self._factory.each_column,
            "timeline": self.timeline.dump_state(),
            "watch": self._outages.dump_state(),
            "expired": self._expired.dump_state(),
            "incidents": self.selection.dump_state(),
            "silence": self._silences and self._silences.dump_state(),
        }

    def conflict(self, data: Any) -> tuple[str, object, object] | None:
        if data["each_column"] != self._factory.each_column:
            return "each_column", data["each_column"], self._factory.each_column
        return self.timeline.conflict(data["timeline"])

    def load_state(self, data: Any) -> None:
        self._columns = tuple(map(str, data["columns"]))
        self._states.rows = saved_count(data["rows"])
        self.timeline.load_state(data["timeline"])
        self._outages.load_state(data["watch"])
        # Formats 1 and 2 have none of these.
        self._expired.load_state(data.get("expired", ()))
        self.selection.load_state(data.get("incidents"))
        if self._silences and data.get("silence"):
            self._silences.load_state(data["silence"])

    def use_store(self, store: Store) -> None:
        self._states.use_store(store)

    def changed_entries(self) -> Iterable[Entry]:
        return self._states.changed_entries()

    def _lines(self, batch: Batch) -> bytes:
        for item in batch:
            if isinstance(item, dict):
                self.alerts += item["type"] == "change" or item.get("status") == "firing"
        return as_lines(batch)

    def _warn_of_warm_up(self) -> None:
        states = self._states.loaded
        if not self._states.rows:
            self._reporter.warn("the input has no data rows")
        elif self.too_short:
            what = (
                f"the input ended after {counted(states[None].stream.rows, 'row')},"
                if None in states
                else f"{self.too_short:,} of {counted(len(states), 'key')} ended"
            )
            self._reporter.warn(
                f"{what} inside the warm-up of {self.method}, which needs "
                f"{self._factory.template.warm_up_text} before it can find a change"
            )
