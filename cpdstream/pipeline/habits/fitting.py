"""The work of `fit-ivmm`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cpdstream.errors import StateError, quoted
from cpdstream.io.block import Block, Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.times.parser import looks_like_times
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.habits.events import EventConsumer
from cpdstream.pipeline.habits.models import KIND, METHOD, KeyedModels, times_by_key
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.keys import KEY_LIMIT, too_many_keys
from cpdstream.pipeline.resume.state_file import mismatch
from cpdstream.timeline.options import TimelineOptions

# If a half-life leaves a weight below 2 of 50 events or more, a date or its unit is probably wrong.
_LITTLE, _MANY = 2, 50
_LARGEST_PLAIN_PERIOD = 366  # Hours, degrees and days of the year are no larger.
_CELLS_SEEN = 20


class Fitting(EventConsumer, Resumable):
    """Updates a model for each key, and writes the models when the input ends.

    Args:
        options, state: The run's input options and state file. A merged model remembers no input,
            so it is checked against them here.
    """

    kind, method = KIND, METHOD

    def __init__(
        self,
        settings: MixtureSettings,
        options: InputOptions,
        timeline: TimelineOptions,
        reporter: Reporter,
        *,
        state: Path | None = None,
        max_keys: int = KEY_LIMIT,
    ) -> None:
        super().__init__(timeline, reporter)
        self.settings, self.needs_dates = settings, settings.needs_dates
        self.habits = KeyedModels(settings, options.timezone)
        self._skips_seen, self._max_keys = timeline.skip_seen, max_keys
        self._fitted_until: dict[str | None, float] = {}
        self._options, self._state = options, state
        self._units_checked = bool(options.columns or options.time_column or options.time_format)

    def start(self, layout: Layout) -> None:
        super().start(layout)
        if self.holding and not self.wants_clock:
            raise StateError(
                f"{self._state}: holds events that an interrupted run had yet to put in order; "
                "give --skip-seen or --order time as that run did"
            )
        habits, timezone = self.habits, self._options.timezone
        if not (self._state and habits.models):
            habits.timezone = timezone
            habits.key_columns = layout.keys if len(layout.keys) > 1 else ()
        elif habits.keyed != (layout.key is not None):
            fitted = "with" if habits.keyed else "without"
            raise StateError(f"{self._state}: was fitted {fitted} --key; run as before")
        elif habits.keyed and not habits.takes_keys_from(layout.keys):
            raise StateError(
                f"{self._state}: was fitted with {habits.describe_keys()}; run as before"
            )
        elif habits.timezone not in (None, timezone):
            raise mismatch(self._state, "timezone", habits.timezone, timezone)

    def _take_ordered(self, blocks: Iterable[Block]) -> Iterator[bytes]:
        return super()._take_ordered(filter(None, map(self._without_fitted, blocks)))

    def _without_fitted(self, block: Block) -> Block | None:
        """Drop the events that a model has from runs which did not keep track of seen ones."""
        if not self._fitted_until:
            return block
        new = np.ones(len(block.values), bool)
        for key, positions, times in times_by_key(block):
            new[positions] = ~(times <= self._fitted_until.get(key, -np.inf))
        return block.take(np.flatnonzero(new)) if new.any() else None

    def _take(self, block: Block) -> bytes:
        if not self._units_checked:
            self._check_units(block)
        models = self.habits.models
        for key, _, times in times_by_key(block):
            if key is not None and key not in models and len(models) >= self._max_keys:
                raise too_many_keys(key, self._max_keys)
            self.habits.model(key).update(times)
        return b""

    def finish(self, resumable: bool) -> Iterator[bytes]:
        models = self.habits.models
        if not any(model.n for model in models.values()):
            self._reporter.warn("the input has no events, so the model is empty")
        yield from self.habits.lines()
        for key, model in models.items():
            if model.n >= _MANY and model.fitted()[1] < _LITTLE:
                whose = "" if key is None else f" of key {quoted(key)}"
                self._reporter.warn(
                    f"the half-life has forgotten all but the latest of the {model.n:,} events"
                    f"{whose}; check its unit, and look for a date far in the future"
                )
                break

    def dump_state(self) -> Any:
        timeline = None
        if self.wants_clock:
            keys = self._key_timelines.items() if self._skips_seen else ()
            seen = [[key, state] for key, own in keys if (state := own.dump_state())]
            timeline = {"rows": self._timeline.dump_state(), "seen": seen}
        return self.habits.dump_state() | {"timeline": timeline}

    def load_state(self, data: Any) -> None:
        self.habits.load_state(data)
        if timeline := data.get("timeline"):
            self._timeline.load_state(timeline["rows"])
            for key, state in timeline["seen"]:
                self._key_timeline(key).load_state(state)
        if self._skips_seen:
            self._fitted_until = {
                key: model.latest()
                for key, model in self.habits.models.items()
                if key not in self._key_timelines
            }

    def _check_units(self, block: Block) -> None:
        """Warn if hours or bearings meet a period in seconds, or the other way round."""
        self._units_checked = True
        cells = [] if block.times is None else block.times[:_CELLS_SEEN].to_pylist()
        clock = looks_like_times([cell for cell in cells if cell])
        period = self.habits.settings.period
        if isinstance(period, str):
            if not clock and 0 < np.nan_to_num(block.values).max() <= _LARGEST_PLAIN_PERIOD:
                self._reporter.warn(
                    "plain numbers count as seconds; for hours give --period 24, for bearings "
                    "--period 360, and for seconds --time-format seconds"
                )
        elif clock and period <= _LARGEST_PLAIN_PERIOD:
            self._reporter.warn(
                f"the column holds clock times, so --period {period} counts in seconds; "
                "name the column you mean with --columns"
            )
