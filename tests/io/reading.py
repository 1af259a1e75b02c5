"""Drives a TableReader and gathers what it gives, in a form that compares with ==."""

import json
import math
from dataclasses import dataclass, field
from itertools import pairwise

from cpdstream.io.block import Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.reader import TableReader


@dataclass
class Read:
    """Rows of values, with None for a missing one; `bad` holds (position, line, cause)."""

    values: list = field(default_factory=list)
    times: list = field(default_factory=list)
    keys: list = field(default_factory=list)
    bad: list = field(default_factory=list)
    layout: Layout | None = None
    dialect: str = ""

    def add(self, blocks):
        for block in blocks:
            self.bad += [(len(self.values) + at, line, cause) for at, line, cause in block.bad_rows]
            self.values += [
                [None if math.isnan(v) else v for v in row] for row in block.values.tolist()
            ]
            if block.times is not None:
                self.times += block.times.to_pylist()
            if block.keys is not None:
                self.keys += [block.keys.names[code] for code in block.keys.codes]
        return self

    @property
    def column(self):
        return [value for (value,) in self.values]


def reader(layout=None, reads="numbers", needs_dates=False, **options):
    parsed = InputOptions.parse(options)
    return TableReader("in.csv", parsed, layout=layout, reads=reads, needs_dates=needs_dates)


def read(data, cuts=(), restore=False, **settings):
    """Read text or bytes in pieces, if need be with a new reader for each, and end the input."""
    data = data.encode() if isinstance(data, str) else data
    result, current = Read(), reader(**settings)
    for start, stop in pairwise([0, *cuts, len(data)]):
        result.add(current.feed(data[start:stop]))
        if restore:
            state = json.loads(json.dumps(current.dump_state(), allow_nan=False))
            current = reader(**settings)
            current.load_state(state)
    result.add(current.end())
    result.layout, result.dialect = current.layout, current.describe()
    return result
