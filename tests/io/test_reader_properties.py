"""Seeded properties of the reader, on ordinary files with random damage.

To fuzz for longer: `CPDSTREAM_FUZZ_SEEDS=20000 pytest tests/io/test_reader_properties.py`.
"""

import json
import math
import os
import random
from contextlib import suppress
from decimal import Decimal, localcontext

import numpy as np
import pytest

from cpdstream.errors import CpdstreamError, StateError
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.times.patterns import UNAMBIGUOUS, Cells
from tests.io.forms import FORMS, OTHERS
from tests.io.reading import Read, read, reader
from tests.mutation import mutated

SEEDS = range(int(os.environ.get("CPDSTREAM_FUZZ_SEEDS", 60)))
SPLINTERS = [
    *(bytes([byte]) for byte in b',,;;\t|  """\n\n\r#.-+eE0719:/\\{}[]\0\xe9\xff'),
    *(text.encode() for text in ("NA", "null", "1,234", "1e999", '""', "\ufeff", "\u00a0", "東")),
    *(
        b"\nTotal",
        b"time",
        b"x",
        b"\n\n",
        b"true",
        b"\\ud800",
        b"9" * 25,
        b"---",
        b"=",
        b" ms",
        b"K",
        b"***",
    ),
]
SETTINGS = [
    *[{}] * 4,
    {"key": "1"},
    {"key": "2", "columns": "3"},
    {"reads": "times", "needs_dates": True},
    {"reads": "text", "time_column": "x"},
    {"header": False},
    *[{"clock": True}] * 3,
    {"clock": True, "reads": "events", "timezone": "+01:00"},
    {"clock": True, "show": ["2", "1"], "grow": True},
    {"key": "3,1", "missing": "e,0.5"},
    {"header_line": 2},
    {"pattern": r":(?P<second>\d+)\D+(?P<x>[^, ]*)", "clock": True},
    {"header": True, "decimal": ","},
    {"delimiter": "spaces"},
    {"encoding": "shift_jis"},
]


def damaged_file(rng):
    data = bytearray(rng.choice(list(rng.choice([FORMS, FORMS, OTHERS]).values())))
    del data[rng.choice([30, 90, 300, *[len(data)] * 5]) :]
    for _ in range(rng.choice([1, 3, 30, 100])):
        at = rng.randrange(min(len(data), rng.choice([60, 9999, 9999])) + 1)
        data[at : at + rng.choice([0, 0, 1, 4, 20])] = rng.choice([b"", *SPLINTERS])
    return bytes(data), rng.choice(SETTINGS)


def outcome(*args, **settings):
    try:
        return read(*args, **settings)
    except CpdstreamError as error:
        assert str(error).isprintable()  # noqa: PT017
        return str(error)


def test_any_cuts_and_restores_give_the_same_rows():
    for seed in SEEDS:
        rng = random.Random(seed)
        data, settings = damaged_file(rng)
        cuts = sorted(rng.randrange(len(data) + 1) for _ in range(rng.choice([2, 40])))
        restore = len(cuts) == 2
        assert outcome(data, cuts, restore, **settings) == outcome(data, **settings), seed


def test_the_fast_and_the_fallback_parser_agree(monkeypatch):
    for seed in SEEDS:
        data, settings = damaged_file(random.Random(-seed))
        fast = outcome(data, **settings)
        with monkeypatch.context() as patch:
            patch.setattr(RowBuffer, "add_plain", lambda self, text, start, line: (start, 0))
            assert outcome(data, **settings) == fast, seed


def test_a_mutated_state_is_refused_or_runs():
    refused = 0
    for seed in SEEDS:
        data, settings = damaged_file(random.Random(seed))
        first = reader(**settings)
        with suppress(CpdstreamError):
            list(first.feed(data[:-9]))
        state = json.loads(json.dumps(first.dump_state()))
        rng = np.random.default_rng(seed)
        for _ in range(5):
            second = reader(**settings)
            try:
                second.load_state(mutated(state, rng))
            except StateError:
                refused += 1
                continue
            with suppress(CpdstreamError):
                Read().add(second.feed(data[-9:])).add(second.end())
    assert refused > len(SEEDS)


def test_the_shortcut_for_iso_times_agrees_with_the_patterns():
    rng = random.Random(0)
    cells = []
    for _ in range(50 * len(SEEDS)):
        cell = list(
            rng.choice(["2024-02-29T23:59:59.25+01:30", "1999-12-31 00:00", "2026-03-01T19:30:05Z"])
        )
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(cell))
            cell[at : at + rng.choice([1, 1, 1, 9])] = rng.choice("0123469:-+TZ. ")
        cells.append("".join(cell))
    text = Cells.of_strings(cells)
    # A space in front changes nothing but that the shortcut is not taken.
    slow = text.read([f" {pattern}" for pattern in UNAMBIGUOUS])
    for ours, theirs in zip(text.read(UNAMBIGUOUS), slow, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def hard_number(rng):
    value = rng.gauss(0, 1) * 10.0 ** rng.choice([0, 0, 3, -5, rng.randrange(-320, 300)])
    if rng.random() < 0.5:
        return format(value, rng.choice(["", ".6g", ".18e", ".3E", "+.16g", ".25g"]))
    with localcontext(prec=800):  # Just beside halfway between two floats, rounding is hardest.
        halfway = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
    return format(halfway, rng.choice([".17e", ".18e", ".18e", ".30e"]))


@pytest.mark.parametrize("mark", ".,")
def test_the_fast_parser_rounds_as_float_does(monkeypatch, mark):
    monkeypatch.delattr(Fallback, "numbers")
    rng = random.Random(mark)
    cells = [hard_number(rng) for _ in range(200 * len(SEEDS))]
    cells += ["9007199254740993", "18446744073709551617", "0.000000000000000000001234", "5e-324"]
    text = "x\n" + "\n".join(cells).replace(".", mark)
    assert read(text, decimal=mark).column == [float(cell) for cell in cells]
