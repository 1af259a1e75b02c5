"""What every registered method must do, with its defaults and with its paper's settings."""

import json
from contextlib import suppress
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest

import cpdstream
from cpdstream.core.arrays import mark_missing
from cpdstream.core.findings import Ragged
from cpdstream.methods.registry import METHODS
from cpdstream.pipeline.config import Config
from tests.conftest import ROOT
from tests.mutation import mutated
from tests.streams import kind_of, plain_changes

WEEK = 7 * 86400
OTHER_UNITS = {
    "numbers": [lambda x: x * 1e-6, lambda x: x * -1e6, lambda x: x + 1e5, lambda x: x * [1, 1e3]],
    "classes": [lambda x: x[:, ::-1]],
    "times": [lambda x: x + 52 * WEEK],
}
CONFIGS = sorted((ROOT / "configs").rglob("*.yaml"))
VARIANTS = [*METHODS, *(f"paper/{path.stem}" for path in CONFIGS if path.parent.name == "paper")]

each_method = pytest.mark.parametrize("method", METHODS)
each_variant = pytest.mark.parametrize("variant", VARIANTS)


def from_config(path):
    return Config.gather(path, method=None, params={}, input={}, seed=None).detector()


def started(variant):
    """A detector that is ready for rows, and a stream for it."""
    paper = "/" in variant
    detector = from_config(ROOT / f"configs/{variant}.yaml") if paper else cpdstream.create(variant)
    stream = plain_changes(detector.name)
    detector.start(stream.columns)
    return detector, with_holes(stream.values)


def with_holes(values):
    values = values.copy()
    values[5::37, 0] = values[11::101] = np.nan
    return values


def through_json(detector):
    return cpdstream.restore(json.loads(json.dumps(detector.state(), allow_nan=False)))


def history(detector, values, cuts=(), between=lambda detector: detector, trace=True):
    """Everything that a detector says, exactly, when its rows are cut in the given places."""
    said = {"changes": [], "alarms": [], "trace": []}
    for start, stop in pairwise([0, *cuts, len(values)]):
        found = detector.feed(mark_missing(values[start:stop]), trace)
        assert all(start <= row < stop for row, _ in found.changes)
        said["changes"] += [(row, repr(change)) for row, change in found.changes]
        said["alarms"] += found.alarms
        if trace:
            said["trace"] += [trace_row(found.trace, row) for row in range(stop - start)]
        detector = between(detector)
    return {**said, "finish": repr(detector.finish())}


def trace_row(trace, row):
    def entry(column):
        ragged = isinstance(column, Ragged)
        return column.values[row, : column.lengths[row]] if ragged else column[row]

    return repr({name: entry(column).tolist() for name, column in trace.items()})


def random_cuts(rows, count, seed=0):
    return sorted(np.random.default_rng(seed).choice(np.arange(1, rows), count, replace=False))


def assert_finds(changes, truth, extras):
    found = np.array([0, *sorted({change.index for change in changes})])
    assert all(np.abs(found - row).min() <= 40 for row in truth), found
    assert sum(np.abs(np.array(truth) - row).min() > 40 for row in found[1:]) <= extras, found


def assert_finite(changes):
    json.dumps([asdict(change) for change in changes], allow_nan=False)


@each_method
def test_finds_plain_changes(method):
    stream = plain_changes(method)
    changes = cpdstream.detect(stream.values, method)
    assert_finds(changes, stream.changes, extras=0)
    assert all(0 < change.index <= change.detected_index for change in changes)
    assert all(change.before and change.after for change in changes)
    assert_finite(changes)


@each_variant
def test_blocks_may_be_cut_anywhere(variant):
    detector, values = started(variant)
    whole = history(detector, values)
    assert history(started(variant)[0], values, range(1, len(values))) == whole
    assert history(started(variant)[0], values, random_cuts(len(values), 25)) == whole


@each_variant
def test_resumes_from_any_row(variant):
    detector, values = started(variant)
    whole = history(detector, values)
    around_alarms = [
        alarm.detected_index + step for alarm in whole["alarms"][:2] for step in (0, 1)
    ]
    cuts = sorted({1, 2, 9, *around_alarms, *random_cuts(len(values), 30)} - {len(values)})
    assert history(started(variant)[0], values, cuts, through_json) == whole


@each_variant
def test_tracing_changes_nothing(variant):
    detector, values = started(variant)
    assert history(started(variant)[0], values, trace=False) == {
        **history(detector, values),
        "trace": [],
    }


@each_method
def test_every_row_is_traced_and_every_change_has_its_alarm(method):
    detector, values = started(method)
    found = detector.feed(values, trace=True)
    run_length = found.trace["run_length"]
    assert next(iter(found.trace)) == "run_length"
    assert run_length.shape == (len(values),)
    assert ((run_length >= 0) & (run_length <= np.arange(1, len(values) + 1))).all()
    assert 100 < run_length[-1] < len(values) / 2
    alarms = {(alarm.detected_index, alarm.column) for alarm in found.alarms}
    assert found.changes
    assert all((change.detected_index, change.column) in alarms for _, change in found.changes)


@each_method
def test_future_rows_are_not_used(method):
    detector, values = started(method)
    half = len(values) // 2
    whole = history(detector, values)
    other = history(started(method)[0], np.concatenate([values[:half], values[:half][::-1]]))
    assert other["trace"][:half] == whole["trace"][:half]
    early = [[(row, text) for row, text in h["changes"] if row < half] for h in (whole, other)]
    assert early[0] == early[1] != []


@each_variant
def test_rows_to_be_named_are_announced(variant):
    detector, values = started(variant)
    for start in range(0, len(values), 7):
        needed = detector.open_rows()
        found = detector.feed(values[start : start + 7])
        named = [row for _, c in found.changes for row in (c.index, c.detected_index)]
        assert all(row >= min(needed.since, start) or row in needed.earlier for row in named)
    needed = detector.open_rows()
    assert all(c.index >= needed.since or c.index in needed.earlier for c in detector.finish())


@each_method
@pytest.mark.parametrize("tail", ["steady", "missing"])
def test_state_is_bounded(method, tail):
    """Also in an outage that begins while a change is being confirmed."""
    stream = plain_changes(method)
    rows = np.random.default_rng(0).integers(stream.changes[0], size=20_000)
    steady = stream.values[rows] if tail == "steady" else stream.values[rows] * np.nan
    detector = cpdstream.create(method)
    first = cpdstream.detect(stream.values, method)[0]
    detector.update_many(stream.values[: first.detected_index + 1])

    def sizes():
        detector.update_many(steady)
        needed = detector.open_rows()
        return len(json.dumps(detector.state())), detector.rows - needed.since + len(needed.earlier)

    (early_bytes, _), _, (late_bytes, open_rows) = sizes(), sizes(), sizes()
    assert late_bytes < 1.5 * early_bytes
    assert open_rows < len(steady)


@each_method
@pytest.mark.parametrize("value", [0.0, 0.05, 1e99, np.nan, np.inf])
def test_a_constant_has_no_change(method, value):
    constant = np.full_like(plain_changes(method).values, value)
    assert cpdstream.detect(constant, method) == []


@each_method
def test_missing_values_do_not_blind(method):
    stream = plain_changes(method)
    values = with_holes(stream.values)
    values[:20] = values[100:150] = np.nan
    values[60], values[170] = np.inf, -1e300
    changes = cpdstream.detect(values, method)
    assert_finds(changes, stream.changes, extras=1)
    assert_finite(changes)


@each_variant
def test_extreme_values_give_finite_output(variant):
    detector, values = started(variant)
    rng = np.random.default_rng(0)
    wild = values[:600] * 10.0 ** np.repeat([0, 80, -300, 0], 150)[:, None]
    wild[rng.integers(600, size=20)] = rng.choice([0, 9e99, -9e99, 5e-324], (20, 1))
    changes = detector.update_many(np.concatenate([values[:400], wild, values]))
    assert_finite(changes + through_json(detector).finish())


@each_method
def test_units_and_offset_do_not_matter(method):
    detector, values = started(method)

    def places(rows):
        return [(c.index, c.detected_index) for c in cpdstream.detect(rows, method)]

    for convert in OTHER_UNITS[kind_of(method)]:
        assert places(convert(values)) == places(values) != []


@each_method
def test_higher_sensitivity_alarms_sooner(method):
    stream = plain_changes(method)

    def first_alarm(sensitivity):
        changes = cpdstream.detect(stream.values, method, sensitivity=sensitivity)
        return changes[0].detected_index if changes else len(stream.values)

    assert first_alarm(100) < first_alarm(0.01)


@each_method
def test_says_whether_it_is_past_its_warm_up(method):
    detector, _ = started(method)
    values = plain_changes(method).values
    detector.update(values[0])
    assert not detector.ready
    detector.update_many(values[1 : detector.warm_up + 1])
    assert detector.ready


@each_method
def test_a_damaged_state_is_refused_or_runs(method):
    detector, values = started(method)
    alarm = cpdstream.detect(values, method)[0].detected_index
    detector.update_many(values[: alarm + 1])
    state, rng, refused = detector.state(), np.random.default_rng(0), 0
    for _ in range(150):
        try:
            survivor = cpdstream.restore({**state, "detector": mutated(state["detector"], rng)})
        except cpdstream.StateError:
            refused += 1
            continue
        with suppress(cpdstream.StateError), np.errstate(all="ignore"):
            survivor.feed(values[alarm + 1 : alarm + 200], trace=True)
            survivor.open_rows()
            survivor.finish()
    assert refused > 30


@each_method
def test_has_a_config_that_shows_its_defaults(method):
    detector = from_config(ROOT / "configs" / f"{method}.yaml")
    assert (detector.name, detector.settings) == (method, cpdstream.create(method).settings)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_config_is_valid(path):
    assert path.stem.startswith(from_config(path).name)
