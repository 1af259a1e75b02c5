"""Small tables, and what the timeline makes of them without a detector."""

import json
import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from cpdstream.io.options import InputOptions
from cpdstream.io.reader import TableReader
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import Timeline

MONDAY = datetime(2026, 3, 2)


def at(seconds, start=MONDAY):
    return (start + timedelta(seconds=seconds)).isoformat()


def table(rows, header="time,x"):
    return "".join(f"{','.join(map(str, row))}\n" for row in [[header], *rows])


def step_rows(count=120, change=60, every=60, seed=0):
    """A time and a value that rises by ten deviations at `change`."""
    rng = random.Random(seed)
    values = (100 + rng.gauss(0, 2) + 20 * (row >= change) for row in range(count))
    return [(at(every * row), f"{value:.2f}") for row, value in enumerate(values)]


@dataclass
class Outcome:
    keys: list = field(default_factory=list)
    times: list = field(default_factory=list)
    values: list = field(default_factory=list)
    shown: list = field(default_factory=list)
    warnings: list = field(default_factory=list)

    @property
    def first_column(self):
        return [row[0] for row in self.values]

    def add(self, block):
        rows = len(block.values)
        assert rows
        keys = block.keys
        self.keys += [keys.names[code] for code in keys.codes] if keys else [None] * rows
        self.times += [None] * rows if block.times is None else block.times.to_pylist()
        self.values += [[x if x == x else None for x in row] for row in block.values.tolist()]
        for cells in (block.shown or {}).values():
            self.shown += cells.to_pylist()


def through(*runs, cuts=None, key=None, show=(), timezone=None, columns=None, **options):
    """Take each text as a run on one state, and end the streams after the last.

    With `cuts`, a random generator, blocks are cut anywhere and held rows are saved in between.
    """
    options, outcome = TimelineOptions.parse(options), Outcome()
    timeline, keys, layout = Timeline(options, outcome.warnings.append), {}, None

    def timeline_of(key):
        return keys.setdefault(key, timeline.new_key())

    def shape(blocks):
        for block in blocks:
            for shaped in timeline.shape(block, timeline_of):
                outcome.add(shaped)

    def restore():
        nonlocal timeline
        state = [timeline.dump_state(), [(key, each.dump_state()) for key, each in keys.items()]]
        head, saved = json.loads(json.dumps(state, allow_nan=False))
        timeline = Timeline(options, outcome.warnings.append)
        timeline.load_state(head)
        timeline.start(layout)
        for key, data in saved:
            keys[key] = timeline.new_key()
            keys[key].load_state(data)

    for text in runs:
        if layout:
            restore()
        reading = InputOptions(key=key, timezone=timezone, columns=columns)
        reads = options.reads("numbers")
        reader = TableReader("t", reading, layout=layout, reads=reads, clock=True, show=show)
        for block in [*reader.feed(text.encode()), *reader.end()]:
            timeline.start(layout := reader.layout)
            start = 0
            while start < len(block.values):
                stop = start + (cuts.choice([1, 2, 7, 50]) if cuts else len(block.values))
                shape(timeline.order(block.cut(slice(start, stop))))
                start = stop
                if cuts and timeline.holding and cuts.random() < 0.3:
                    restore()
        shape(timeline.release())
    for block in timeline.close(keys):
        outcome.add(block)
    timeline.finish()
    return outcome
