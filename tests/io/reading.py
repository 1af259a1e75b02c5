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
    clock: list = field(default_factory=list)
    instants: list = field(default_factory=list)
    cells: dict = field(default_factory=dict)
    warnings: list = field(default_factory=list)
    layout: Layout | None = None
    dialect: str = ""

    def add(self, blocks):
        for block in blocks:
            self.bad += [
                (len(self.values) + at, line, cause) for at, line, cause, _ in block.bad_rows
            ]
            for name, cells in {**(block.shown or {}), **block.labels}.items():
                self.cells.setdefault(name, []).extend(cells.to_pylist())
            self.values += [with_nones(row) for row in block.values.tolist()]
            unknown = [math.nan] * len(block.values)
            self.clock += with_nones(unknown if block.clock is None else block.clock.tolist())
            self.instants += with_nones(unknown if block.instants is None else block.instants)
            if block.times is not None:
                self.times += block.times.to_pylist()
            if block.keys is not None:
                self.keys += [block.keys.names[code] for code in block.keys.codes]
        return self

    @property
    def column(self):
        return [value for (value,) in self.values]


def with_nones(values):
    return [None if math.isnan(value) else float(value) for value in values]


def reader(**settings):
    names = {
        "layout",
        "reads",
        "needs_dates",
        "clock",
        "show",
        "grow",
        "has_state",
    } & settings.keys()
    arguments = {name: settings.pop(name) for name in names}
    return TableReader("in.csv", InputOptions.parse(settings), **arguments)


def read(data, cuts=(), restore=False, **settings):
    """Read text or bytes in pieces, if need be with a new reader for each, and end the input."""
    data = data.encode() if isinstance(data, str) else data
    result, current = Read(), reader(**settings)
    for start, stop in pairwise([0, *cuts, len(data)]):
        result.add(current.feed(data[start:stop]))
        if restore:
            result.warnings += current.warnings
            state = json.loads(json.dumps(current.dump_state(), allow_nan=False))
            current = reader(**settings)
            current.load_state(state)
    result.add(current.end())
    result.warnings += current.warnings
    result.layout, result.dialect = current.layout, current.describe()
    return result
