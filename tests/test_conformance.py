"""What every method must do, with its defaults and its paper's settings, on each kind of row."""

import copy
import gc
import json
import pickle
import re
import sys
import tracemalloc
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import pairwise
from types import ModuleType

import numpy as np
import pytest

import cpdstream
from benchmarks.configs import CONFIGS, from_config, paper_params
from cpdstream.core.arrays import mark_missing
from cpdstream.core.findings import Findings, Ragged
from cpdstream.evaluation import simulate
from cpdstream.methods.registry import METHODS, method_class
from tests.conftest import ROOT
from tests.mutation import mutated
from tests.streams import kind_of, plain_changes

HOUR, WEEK = 3600, 7 * 86400
A_MONDAY = 1_767_571_200
EXAMPLE = "cusum"  # The method in docs/adding-a-method.md.
RESCALED = [lambda x: x * 1e-3, lambda x: x * 1e6, lambda x: x * np.resize([1, 1e3], x.shape[1])]
MOVED = [lambda x: x * 1e-6, lambda x: x * -1e6, lambda x: x + 1e5]
OTHER_UNITS = {
    "numbers": RESCALED + MOVED,
    "dated": RESCALED,  # A cycle may be in proportion to the level, so zero has a meaning.
    "raw": RESCALED + MOVED,
    "classes": [lambda x: x[:, ::-1]],
    "times": [lambda x: x + 52 * WEEK],
}


@dataclass(frozen=True)
class Case:
    """A method, its settings, and a kind of row: a key of `OTHER_UNITS`."""

    method: str
    kind: str
    paper: bool = False

    def __str__(self):
        return f"{'paper/' * self.paper}{self.method}-{self.kind}"

    @property
    def truth(self):
        return self._stream().changes

    def values(self):
        """Rows with plain changes. Dated ones are hourly, and follow the time of day too."""
        values = self._stream().values
        if self.kind == "dated":
            return values + 3 * np.sin(2 * np.pi * np.arange(len(values)) / 24)[:, None]
        return values

    def detector(self, **params):
        """A detector that is ready for rows."""
        if self.paper:
            params = {**paper_params(self.method), **params}
        detector = cpdstream.create(self.method, **params)
        detector.start(self._stream().columns)
        return detector

    def feed(self, detector, values, trace=False):
        rows = detector.rows + np.arange(len(values))
        clock = self.clock(rows) if self.kind == "dated" else None
        return detector.feed(mark_missing(values), trace, clock)

    def clock(self, rows):
        """A few times are unknown, as when a cell cannot be read."""
        return np.where(rows % 211 == 7, np.nan, A_MONDAY + HOUR * rows)

    def detect(self, values, **params):
        detector = self.detector(**params)
        return [change for _, change in self.feed(detector, values).changes] + detector.finish()

    def history(self, values, cuts=(), between=lambda detector: detector, trace=True):
        """Everything that a detector says, exactly, when its rows are cut in the given places."""
        detector, said = self.detector(), {"changes": [], "alarms": [], "trace": []}
        for start, stop in pairwise([0, *cuts, len(values)]):
            found = self.feed(detector, values[start:stop], trace)
            assert all(start <= row < stop for row, _ in found.changes)
            said["changes"] += [(row, repr(change)) for row, change in found.changes]
            said["alarms"] += found.alarms
            if trace:
                said["trace"] += [trace_row(found.trace, row) for row in range(stop - start)]
            detector = between(detector)
        return {**said, "finish": repr(detector.finish())}

    def _stream(self):
        if self.kind == "raw":
            return simulate("steps", segment=300, segments=3, columns=6, shift=6, spread=1)
        return plain_changes(self.method)


class BrokenClock(Case):
    """Times that repeat, run backwards, leap by centuries and go missing."""

    def clock(self, rows):
        faults = [0 * rows, -2 * HOUR * rows, 0 * rows + 1e10, np.nan * rows, -HOUR * (rows % 50)]
        return super().clock(rows) + np.choose(rows // 350 % 6, [0 * rows, *faults])


def cases():
    yield Case(EXAMPLE, "numbers")
    for method in METHODS:
        kinds = [kind_of(method)]
        kinds += ["raw"] * method_class(method).takes_posteriors
        kinds += ["dated"] * cpdstream.create(method).uses_clock
        for paper in (False, True) if f"paper/{method}" in CONFIGS else (False,):
            yield from (Case(method, kind, paper) for kind in kinds)


def each(chosen):
    return pytest.mark.parametrize("case", list(chosen), ids=str)


each_case = each(cases())


@pytest.fixture(scope="module", autouse=True)
def _register_the_example():
    page = (ROOT / "docs/adding-a-method.md").read_text(encoding="utf-8")
    module = ModuleType("documented_example")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, module.__name__, module)
        patch.setitem(METHODS, EXAMPLE, f"{module.__name__}:Cusum")
        exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], vars(module))
        yield


def with_holes(values):
    values = values.copy()
    values[5::37, 0] = values[11::101] = np.nan
    return values


def through_json(detector):
    return cpdstream.restore(json.loads(json.dumps(detector.state(), allow_nan=False)))


def through_pickle(detector):
    return pickle.loads(pickle.dumps(detector))


def trace_row(trace, row):
    def entry(column):
        ragged = isinstance(column, Ragged)
        return column.values[row, : column.lengths[row]] if ragged else column[row]

    return repr({name: entry(column).tolist() for name, column in trace.items()})


def random_cuts(rows, count, seed=0):
    return sorted(np.random.default_rng(seed).choice(np.arange(1, rows), count, replace=False))


def places(changes):
    return [(change.index, change.detected_index) for change in changes]


def assert_finds(changes, truth, extras):
    found = np.array([0, *sorted({change.index for change in changes})])
    assert all(np.abs(found - row).min() <= 40 for row in truth), found
    assert sum(np.abs(np.array(truth) - row).min() > 40 for row in found[1:]) <= extras, found


def assert_finite(changes):
    json.dumps([asdict(change) for change in changes], allow_nan=False)


def retained_bytes(action):
    """How much more memory is in use after a second call than after the first."""
    in_use = []
    tracemalloc.start()
    try:
        for _ in range(2):
            action()
            gc.collect()
            in_use.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return in_use[1] - in_use[0]


@each_case
def test_finds_plain_changes(case):
    changes = case.detect(case.values())
    assert_finds(changes, case.truth, extras=0)
    assert all(0 < change.index <= change.detected_index for change in changes)
    assert all(change.before and change.after for change in changes)
    assert_finite(changes)


@each_case
def test_blocks_may_be_cut_anywhere(case):
    values = with_holes(case.values())
    whole = case.history(values)
    assert case.history(values, range(1, len(values))) == whole
    assert case.history(values, random_cuts(len(values), 25)) == whole


@each_case
def test_resumes_from_any_row(case):
    values = with_holes(case.values())
    whole = case.history(values)
    around_alarms = [
        alarm.detected_index + step for alarm in whole["alarms"][:2] for step in (0, 1)
    ]
    cuts = sorted({1, 2, 9, *around_alarms, *random_cuts(len(values), 30)} - {len(values)})
    assert case.history(values, cuts, through_json) == whole


@each_case
def test_a_copy_carries_on_apart_from_its_original(case):
    values = with_holes(case.values())[: case.truth[1]]

    def copied(detector):
        copies = through_pickle(copy.deepcopy(copy.copy(detector)))
        case.feed(detector, values[:50])
        return copies

    whole = case.history(values)
    assert whole["changes"]
    assert case.history(values, [9, whole["alarms"][0].detected_index], copied) == whole


@each_case
def test_tracing_changes_nothing(case):
    values = with_holes(case.values())
    assert case.history(values, trace=False) == {**case.history(values), "trace": []}


@each_case
def test_every_row_is_traced_and_every_change_has_its_alarm(case):
    values = with_holes(case.values())
    found = case.feed(case.detector(), values, trace=True)
    run_length = found.trace["run_length"]
    assert next(iter(found.trace)) == "run_length"
    assert run_length.shape == (len(values),)
    assert ((run_length >= 0) & (run_length <= np.arange(1, len(values) + 1))).all()
    assert 100 < run_length[-1] < len(values) / 2
    alarms = {(alarm.detected_index, alarm.column) for alarm in found.alarms}
    assert found.changes
    assert all((change.detected_index, change.column) in alarms for _, change in found.changes)


@each_case
def test_future_rows_are_not_used(case):
    values = with_holes(case.values())
    half = len(values) // 2
    whole = case.history(values)
    other = case.history(np.concatenate([values[:half], values[:half][::-1]]))
    assert other["trace"][:half] == whole["trace"][:half]
    early = [[(row, text) for row, text in h["changes"] if row < half] for h in (whole, other)]
    assert early[0] == early[1] != []


@each_case
def test_rows_to_be_named_are_announced(case):
    detector, values = case.detector(), with_holes(case.values())
    for start in range(0, len(values), 7):
        needed = detector.open_rows()
        found = case.feed(detector, values[start : start + 7])
        named = [row for _, c in found.changes for row in (c.index, c.detected_index)]
        assert all(row >= min(needed.since, start) or row in needed.earlier for row in named)
    needed = detector.open_rows()
    assert all(c.index >= needed.since or c.index in needed.earlier for c in detector.finish())


@each_case
@pytest.mark.parametrize("tail", ["steady", "missing"])
def test_state_and_memory_are_bounded(case, tail):
    """Also in an outage that begins while a change is being confirmed."""
    values, detector, rng = case.values(), case.detector(), np.random.default_rng(0)
    case.feed(detector, values[: case.detect(values)[0].detected_index + 1])
    blocks, block_rows = 40, 480

    def run_on():
        for _ in range(blocks):
            # Rows of the first segment, drawn so that each keeps its hour of the day.
            hours = (detector.rows + np.arange(block_rows)) % 24
            steady = values[24 * rng.integers(case.truth[0] // 24, size=block_rows) + hours]
            case.feed(detector, steady if tail == "steady" else steady * np.nan)

    run_on()
    early_bytes = len(json.dumps(detector.state()))
    assert retained_bytes(run_on) < blocks * block_rows  # Less than a byte for each row.
    assert len(json.dumps(detector.state())) < 1.5 * early_bytes
    needed = detector.open_rows()
    assert detector.rows - needed.since + len(needed.earlier) < blocks * block_rows


def test_a_method_that_keeps_its_blocks_fails_that_test(monkeypatch):
    cusum, kept = method_class(EXAMPLE), []
    process = cusum._process

    def keeping(self, block, trace):
        kept.append(block)
        return process(self, block, trace) if len(kept) < 3 else Findings()

    monkeypatch.setattr(cusum, "_process", keeping)
    with pytest.raises(AssertionError, match="retained_bytes"):
        test_state_and_memory_are_bounded(Case(EXAMPLE, "numbers"), "steady")


@each_case
@pytest.mark.parametrize("value", [0.0, 0.05, 1e99, np.nan, np.inf])
def test_a_constant_has_no_change(case, value):
    assert case.detect(np.full_like(case.values(), value)) == []


@each_case
def test_missing_values_do_not_blind(case):
    values = with_holes(case.values())
    values[:20] = values[100:150] = np.nan
    values[60], values[170] = np.inf, -1e300
    changes = case.detect(values)
    assert_finds(changes, case.truth, extras=1)
    assert_finite(changes)


@each_case
def test_extreme_values_give_finite_output(case):
    detector, values = case.detector(), with_holes(case.values())
    rng = np.random.default_rng(0)
    wild = values[:600] * 10.0 ** np.repeat([0, 80, -300, 0], 150)[:, None]
    wild[rng.integers(600, size=20)] = rng.choice([0, 9e99, -9e99, 5e-324], (20, 1))
    found = case.feed(detector, np.concatenate([values[:400], wild, values]))
    assert_finite([change for _, change in found.changes] + through_json(detector).finish())


@each(BrokenClock(case.method, case.kind, case.paper) for case in cases() if case.kind == "dated")
def test_a_broken_clock_hides_no_change(case):
    values = plain_changes(case.method).values
    changes = case.detect(values)
    assert_finds(changes, case.truth, extras=1)
    assert_finite(changes)
    assert case.history(values, random_cuts(len(values), 25), through_json) == case.history(values)


@each_case
def test_units_and_offset_do_not_matter(case):
    values = with_holes(case.values())
    expected = places(case.detect(values))
    # Classes that are drawn at random come out differently when their order changes.
    are_drawn = case.detector().settings.as_dict().get("counts") == "sampled"
    assert expected
    for convert in OTHER_UNITS[case.kind]:
        found = places(case.detect(convert(values)))
        np.testing.assert_allclose(found, expected, rtol=0, atol=5 * are_drawn)


@each(case for case in cases() if case.kind == "raw")
def test_units_do_not_matter_in_columns_of_mixed_types(case):
    table = np.genfromtxt(ROOT / "sample_data/days.csv", delimiter=",", skip_header=1)[:, 1:]
    params = case.detector().settings.as_dict()
    expected = places(cpdstream.detect(table, case.method, **params))
    for convert in RESCALED:
        assert places(cpdstream.detect(convert(table), case.method, **params)) == expected != []


@each_case
def test_higher_sensitivity_alarms_sooner(case):
    values = case.values()

    def first_alarm(sensitivity):
        changes = case.detect(values, sensitivity=sensitivity)
        return changes[0].detected_index if changes else len(values)

    assert first_alarm(100) < first_alarm(0.01)


@each_case
def test_says_whether_it_is_past_its_warm_up(case):
    detector, values = case.detector(), case.values()
    case.feed(detector, values[:1])
    assert not detector.ready
    case.feed(detector, values[1 : detector.warm_up + 1])
    assert detector.ready


@each_case
def test_a_damaged_state_is_refused_or_runs(case):
    detector, values = case.detector(), with_holes(case.values())
    alarm = case.detect(values)[0].detected_index
    case.feed(detector, values[: alarm + 1])
    state, rng, refused = detector.state(), np.random.default_rng(0), 0
    for _ in range(150):
        try:
            survivor = cpdstream.restore({**state, "detector": mutated(state["detector"], rng)})
        except cpdstream.StateError:
            refused += 1
            continue
        with suppress(cpdstream.StateError), np.errstate(all="ignore"):
            case.feed(survivor, values[alarm + 1 : alarm + 200], trace=True)
            survivor.open_rows()
            survivor.finish()
    assert refused > 30


@pytest.mark.parametrize("method", list(METHODS))
def test_has_a_config_that_shows_its_defaults(method):
    detector = from_config(method)
    assert (detector.name, detector.settings) == (method, cpdstream.create(method).settings)


@pytest.mark.parametrize("name", CONFIGS)
def test_every_config_is_valid(name):
    assert name.removeprefix("paper/").startswith(from_config(name).name)
