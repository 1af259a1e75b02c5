"""The work of `fit-ivmm`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cpdstream.errors import quoted
from cpdstream.io.block import Block, Layout
from cpdstream.models.circular.settings import MixtureSettings
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.habits import KIND, METHOD, Habits, times_by_key
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.keys import KEY_LIMIT, too_many_keys
from cpdstream.pipeline.state_file import mismatch

# A half-life that leaves so little of so many events points to a wrong date or a wrong unit.
_LITTLE, _MANY = 2, 50


class Fitting(Resumable):
    """Updates a model for each key, and writes the models when the input ends.

    Args:
        timezone, state: The run's options. A merged model remembers no input, so it is checked
            against them here.
    """

    kind, method, reads = KIND, METHOD, "times"

    def __init__(
        self,
        settings: MixtureSettings,
        reporter: Reporter,
        *,
        timezone: str | None = None,
        state: Path | None = None,
        max_keys: int = KEY_LIMIT,
    ) -> None:
        self.settings, self.needs_dates = settings, settings.needs_dates
        self.habits = Habits(settings, timezone)
        self._reporter, self._max_keys = reporter, max_keys
        self._timezone, self._state = timezone, state

    def start(self, layout: Layout) -> None:
        habits = self.habits
        if self._state and habits.models:
            if habits.keyed != (layout.key is not None):
                raise mismatch(self._state, "key", "set" if habits.keyed else None, layout.key)
            if habits.timezone not in (None, self._timezone):
                raise mismatch(self._state, "timezone", habits.timezone, self._timezone)
        else:
            habits.timezone = self._timezone

    def consume(self, block: Block) -> list[bytes]:
        models = self.habits.models
        for key, _, times in times_by_key(block):
            if key is not None and key not in models and len(models) >= self._max_keys:
                raise too_many_keys(key, self._max_keys)
            self.habits.model(key).update(times)
        return []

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
        return self.habits.dump_state()

    def load_state(self, data: Any) -> None:
        self.habits.load_state(data)
