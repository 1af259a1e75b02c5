"""The work of `score-ivmm`: one verdict for each key, or one for each event."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cpdstream.errors import ConfigError, InputError, listed, quoted
from cpdstream.io.block import Block, Layout
from cpdstream.io.parse.key_codes import KeyCodes
from cpdstream.io.records.jsonl import json_line
from cpdstream.methods.ivmm.period import Period
from cpdstream.methods.ivmm.scoring import Sample, Score, Scorer
from cpdstream.pipeline.habits.events import EventConsumer
from cpdstream.pipeline.habits.models import KeyedModels, key_fields, labelled, times_by_key
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.pipeline.keys import KEY_LIMIT, too_many_keys
from cpdstream.timeline.options import TimelineOptions


class Scoring(EventConsumer):
    """Scores events against the model of their key, or against a model that has no keys.

    Attributes:
        atypical: How many of the records so far say `typical: false`.
    """

    def __init__(
        self,
        habits: KeyedModels,
        timeline: TimelineOptions,
        reporter: Reporter,
        *,
        each: bool = False,
        alpha: float | None = None,
        max_keys: int = KEY_LIMIT,
    ) -> None:
        super().__init__(timeline, reporter)
        self._models = {key: model for key, model in habits.models.items() if model.n}
        # A model begun by release 1 may have no-break spaces in keys, which are now read as spaces.
        as_read = KeyCodes(exact=False).key
        for key, model in list(self._models.items()):
            self._models.setdefault(key and as_read([key]), model)
        if not self._models:
            raise InputError("the model has no events; fit it to some first")
        self.needs_dates = Period.of(habits.settings.period).needs_dates
        self.atypical = 0
        self._habits = habits
        self._key_columns: tuple[str, ...] = ()
        self._each, self._alpha, self._max_keys = each, alpha, max_keys
        self._scorers: dict[str | None, Scorer] = {}
        self._rows: Counter[str | None] = Counter()
        self._events: Counter[str | None] = Counter()
        self._samples: dict[str | None, Sample] = {}

    def start(self, layout: Layout) -> None:
        super().start(layout)
        self._key_columns = layout.keys
        if self._habits.keyed and layout.key is None:
            keys = listed(map(quoted, self._models), 3)
            raise ConfigError(f"the model has keys ({keys}); name their column with --key")
        if self._habits.keyed and not self._habits.takes_keys_from(layout.keys):
            raise ConfigError(
                f"the model was fitted with {self._habits.describe_keys()}; give the same here"
            )

    def _take(self, block: Block) -> bytes:
        cells = block.times.to_pylist() if self._each and block.times is not None else []
        lines = [b""] * len(block.values) if self._each else []
        for key, positions, times in times_by_key(block):
            if key is not None and key not in self._rows and len(self._rows) >= self._max_keys:
                raise too_many_keys(key, self._max_keys)
            scorer, events = self._scorer(key), np.flatnonzero(~np.isnan(times)).tolist()
            if self._each:
                scores = scorer.score_each(times) if scorer else [None] * len(times)
                for event in events:
                    position = positions[event]
                    place = {"index": self._rows[key] + event}
                    place |= {"time": cells[position]} if cells else {}
                    lines[position] = self._line(key, place, scores[event], 1)
            elif scorer:
                if key not in self._samples:
                    self._samples[key] = Sample(scorer)
                self._samples[key].add(times)
            self._rows[key] += len(times)
            self._events[key] += len(events)
        return b"".join(lines)

    def finish(self, resumable: bool) -> Iterator[bytes]:
        if not self._events.total():
            self._reporter.warn("the input has no events to score")
        if unknown := [quoted(key) for key in self._rows if not self._scorer(key)]:
            keys = f"{counted(len(unknown), 'key')} ({listed(unknown, 3)})"
            self._reporter.warn(f"the model has no events for {keys}, so their scores are null")
        for key, events in () if self._each else self._events.items():
            score = self._samples[key].score() if events and key in self._samples else None
            yield self._line(key, {}, score, events)

    def _scorer(self, key: str | None) -> Scorer | None:
        key = key if self._habits.keyed else None
        if key not in self._scorers and key in self._models:  # Most keys may never turn up.
            self._scorers[key] = self._models[key].scorer(self._alpha)
        return self._scorers.get(key)

    def _line(self, key: str | None, place: dict[str, int], score: Score | None, n: int) -> bytes:
        self.atypical += score is not None and not score.typical
        verdict = score._asdict() if score else {**dict.fromkeys(Score._fields), "n": n}
        return json_line(
            labelled("score", key, key_fields(key, self._key_columns) | place | verdict)
        )
