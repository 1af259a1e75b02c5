"""MCPD and HCPD. The conformance suite feeds them posteriors, so raw rows get their turn here."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammaln

import cpdstream
from benchmarks.common import score_streams
from cpdstream.errors import ConfigError, InputError, StateError
from cpdstream.evaluation import simulate
from cpdstream.methods.mcpd._class_counts import SampledCounts
from cpdstream.methods.mcpd._dirichlet import log_gamma
from tests.mutation import mutated
from tests.reference import mcpd as reference
from tests.streams import csv_lines

ROOT = Path(__file__).parents[3]
PHONE_COLUMNS = [
    f"{name}_{slot:02}" for name in ("distance", "home", "steps") for slot in range(48)
]


def starts(values, method="mcpd", **params):
    return [change.index for change in cpdstream.detect(values, method, **params)]


def traced(values, method="mcpd", **params):
    detector = cpdstream.create(method, **params)
    detector.start([str(column) for column in range(values.shape[1])])
    return detector.feed(values, trace=True)


def rows_of(ragged):
    return [row[:length].tolist() for row, length in zip(*ragged, strict=True)]


def phone_days(seed=0):
    """150 days of office hours, then 100 of evenings out, with a tenth of the cells missing."""
    rng = np.random.default_rng(seed)
    hour, shape = np.arange(48) / 2, (250, 48)
    leaves = np.repeat([8, 16], [150, 100])[:, None] + rng.normal(0, 0.5, (250, 1))
    out = (hour > leaves) & (hour < leaves + 7)
    steps = rng.poisson(np.where(out, 400, 20), shape)
    days = np.hstack([out * rng.lognormal(5, 1, shape), ~out, steps])
    return np.where(rng.random(days.shape) < 0.1, np.nan, days)


def shifted(columns=6):
    return simulate("steps", segment=300, segments=2, columns=columns, spread=1).values.copy()


def assert_posteriors_match(trace, expected, since=0):
    for actual, posterior in list(zip(rows_of(trace["posterior"]), expected, strict=True))[since:]:
        assert actual == pytest.approx(posterior, abs=1e-8)


@pytest.mark.parametrize("counts", ["adaptive", "sampled", "expected", "top"])
def test_the_recursion_matches_the_reference(counts):
    p = simulate("posteriors", segment=60, segments=3, eta=10).values
    weights = np.array(list(reference.adaptive_weights(p)))[:, None]
    method, params, rows, rarity, carried = {
        "adaptive": ("mcpd", {}, weights * p, 5, 3),
        "sampled": ("mcpd", {"counts": counts}, SampledCounts(20, 100, 0).count_all(p), 100, 0),
        "expected": ("mcpd", {"counts": counts}, 100 * p, 47, 0),
        "top": ("hcpd", {"persistence": False}, np.eye(20)[p.argmax(axis=1)], 4, 0),
    }[counts]
    expected = list(reference.run_length_posteriors(rows, rarity, p, carried))
    found = traced(p, method, rows="posteriors", hypotheses=200, **params)
    assert_posteriors_match(found.trace, expected)
    changes = reference.changes([posterior.argmax() + 1 for posterior in expected])
    assert len(changes) == 2
    for findings in (found, traced(p, method, hypotheses=64, **params)):
        assert [(c.index, c.detected_index) for _, c in findings.changes] == changes


def test_counts_of_learned_classes_fade_as_in_the_reference():
    values = np.zeros((120, 3))
    values[:60], values[60:] = -1, 50
    trace = traced(values, counts="expected", samples=1, rarity=3, hypotheses=200, memory=40).trace
    counts = np.eye(20)[np.repeat([0, 1], 60)]
    assert trace["classes"].values == pytest.approx(counts)
    expected = reference.run_length_posteriors(counts, 3, prior=0.1, memory=40)
    assert_posteriors_match(trace, expected, since=27)


@pytest.mark.parametrize(("eta", "rate", "delay"), [(2, 0.8, 45), (3, 0.98, 12), (10, 1, 3)])
def test_beats_the_papers_table(eta, rate, delay):
    scores = score_streams((simulate("posteriors", n, eta=eta) for n in range(20)), "mcpd", 100)
    assert scores.hit_rate >= rate
    assert scores.mean_delay + 1 <= delay
    assert scores.false_alarms_a_run <= 0.2


@pytest.mark.parametrize("method", ["mcpd", "hcpd"])
def test_persistent_classes_are_no_change_but_a_new_mix_of_them_is(method):
    values = simulate("persistent", stay=5, classes=5, segment=10_000, segments=1).values
    assert len(starts(values, method)) <= 2
    values[5000:] = np.eye(5)[values[5000:].argmax(axis=1) % 2]
    assert min(abs(start - 5000) for start in starts(values, method)) < 50


def test_one_odd_row_is_no_change():
    values = np.random.default_rng(0).dirichlet(np.full(20, 3), 1000)
    values[200::200] = np.eye(20)[:4]
    assert starts(values) == []


def test_a_change_in_posteriors_names_the_columns_as_classes():
    [change] = cpdstream.detect([[0.6, 0.3, 0.1]] * 50 + [[0.1, 0.3, 0.6]] * 50, "mcpd")
    low, high = pytest.approx(0.1), pytest.approx(0.6)
    assert change.index == 50
    assert change.details == {
        "gained": [{"class": "3", "before": low, "after": high}],
        "lost": [{"class": "1", "before": high, "after": low}],
    }
    assert change.before == {"1": {"level": high}, "3": {"level": low}}
    assert change.after == {"1": {"level": low}, "3": {"level": high}}


def test_a_change_in_wide_rows_names_only_the_columns_that_moved_most():
    rates = np.full((300, 144), 100)
    rates[200:, 10:15], rates[200:, 50:60] = 1000, 150
    [change] = cpdstream.detect(np.random.default_rng(0).poisson(rates), "mcpd")
    assert change.index == 200
    assert sorted(change.after) == ["11", "12", "13", "14", "15"]
    assert change.before["11"]["level"] == pytest.approx(100, rel=0.05)
    assert change.after["11"]["level"] == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize("method", ["mcpd", "hcpd"])
def test_sees_a_new_mix_of_known_kinds(method):
    rng = np.random.default_rng(0)
    kinds = (rng.random(600) < np.repeat([0.15, 0.85], 300)).astype(int)
    [start] = starts(rng.normal(rng.normal(size=(2, 24))[kinds]), method)
    assert abs(start - 300) <= 10


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        (np.s_[[10, 150]], 1e9),
        (np.s_[[0, 150], 2], 1e99),
        (np.s_[:100, :4], np.nan),
        (np.s_[200:, 0], np.nan),
        (np.s_[5::7], np.nan),
    ],
    ids=["spiked rows", "spiked cells", "late columns", "a dead column", "empty rows"],
)
def test_nuisances_neither_alarm_nor_blind(cells, value):
    values = shifted()
    values[cells] = value
    assert starts(values) == [300]


def test_declared_flags_may_hold_other_values_from_the_first_row():
    values = shifted()
    values[:, 0] = np.tile([0, 5, -1], 200)
    assert starts(values, column_types="1:bernoulli") == [300]


def test_columns_without_noise_are_named_too():
    values = np.array([[3, 7, 2.5], [9, 7, 0.5]])[np.r_[np.tile([0, 0, 1], 30), [1] * 90]]
    [change] = cpdstream.detect(values, "mcpd")
    levels = {column: after["level"] for column, after in change.after.items()}
    assert levels == pytest.approx({"1": 9, "3": 0.5}, rel=0.01)


def test_a_flat_start_does_not_blind():
    values = np.vstack([np.zeros((100, 6)), shifted()])
    assert starts(values) == pytest.approx([100, 400], abs=2)


def test_gaussian_columns_may_have_any_unit():
    for values in (shifted() * 1e-6, shifted() * -1e60, shifted() + 1e6):
        assert starts(values) == [300]


@pytest.mark.parametrize("method", ["mcpd", "hcpd"])
@pytest.mark.parametrize("source", ["sample", "phone", "late columns"])
def test_raw_columns_may_have_any_unit(method, source):
    if source == "sample":
        path = ROOT / "sample_data" / "days.csv"
        values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 25))
    else:
        values = phone_days()
        values[:60, 100:] *= source == "phone"
    changes = cpdstream.detect(values, method)
    assert changes
    for scale in (0.001, 1 / 3, 1e6, np.geomspace(1e-4, 1e4, values.shape[1])):
        scales = np.broadcast_to(scale, values.shape[1])
        for ours, scaled in zip(changes, cpdstream.detect(values * scale, method), strict=True):
            assert (scaled.index, scaled.detected_index) == (ours.index, ours.detected_index)
            for column in scaled.after.keys() & ours.after.keys():
                level = ours.after[column]["level"] * scales[int(column) - 1]
                assert scaled.after[column]["level"] == pytest.approx(level)


def test_raw_rows_saved_without_units_carry_on_in_the_unit_1():
    values = shifted()
    detector = cpdstream.create("mcpd")
    detector.update_many(values[:200])
    state = detector.state()
    assert state["detector"]["stage"]["raw"]["latent"].pop("units") == [1] * 6
    assert [change.index for change in cpdstream.restore(state).update_many(values[200:])] == [300]


def test_the_log_gamma_agrees_with_scipy():
    values = np.concatenate([np.geomspace(1e-9, 1e20, 5000), np.linspace(0.01, 50, 5000)])
    assert log_gamma(values) == pytest.approx(gammaln(values), rel=1e-13, abs=1e-10)


def test_tells_posteriors_from_raw_rows_unless_told():
    def stage(values, **params):
        detector = cpdstream.create("mcpd", **params)
        detector.update_many(values)
        return next(iter(detector.state()["detector"]["stage"]))

    posteriors = simulate("posteriors", segments=1).values.round(2)
    posteriors[0], posteriors[1::2, 3] = 7, np.nan
    assert stage(posteriors[:27]) == "opening"
    assert stage(posteriors) == stage(posteriors * 100, rows="posteriors") == "posteriors"
    assert stage(posteriors * 100) == stage(posteriors, rows="raw") == "raw"
    assert stage(posteriors, column_types="*:gaussian") == stage(np.ones(50)) == "raw"


def test_given_posteriors_are_completed_or_passed_over():
    nan = np.nan
    rows = np.array([[20, 30, 50], [0.5, nan, nan], [-1e-9, 0, 1], [0, 0, 0], [20, nan, 50]])
    classes = rows_of(traced(rows, rows="posteriors").trace["classes"])
    assert classes == [[0.2, 0.3, 0.5], [0.5, 0.25, 0.25], [0, 0, 1], [], []]


def test_a_change_among_the_opening_rows_is_reported_when_they_end():
    [change] = cpdstream.detect([[0.9, 0.1]] * 15 + [[0.1, 0.9]] * 25, "mcpd", drop=5, rarity=1)
    assert (change.index, change.detected_index) == (15, 27)


@pytest.mark.parametrize("params", [{}, {"counts": "sampled", "samples": 2, "rarity": 8}])
def test_raw_rows_give_the_same_however_they_are_cut_and_resumed(params):
    values = phone_days()
    values[[3, 27, 28, 151]] = np.nan
    whole = traced(values, **params)
    detector, changes, classes = cpdstream.create("mcpd", **params), [], []
    detector.start([str(column) for column in range(144)])
    for block in np.split(values, [1, 7, 29, 30, 31, 100, 151, 153]):
        detector = cpdstream.restore(json.loads(json.dumps(detector.state(), allow_nan=False)))
        findings = detector.feed(block, trace=True)
        changes += findings.changes
        classes += rows_of(findings.trace["classes"])
    assert changes == whole.changes
    assert changes[0][1].index == 150
    assert classes == rows_of(whole.trace["classes"])


@pytest.mark.parametrize("rows", [10, 100])
def test_a_damaged_state_of_raw_rows_is_refused_or_runs(rows):
    values, rng = phone_days()[100:, 10::24], np.random.default_rng(0)
    detector = cpdstream.create("mcpd", classes=4, hypotheses=16)
    detector.update_many(values[:rows])
    state, refused = detector.state(), 0
    for _ in range(150):
        try:
            survivor = cpdstream.restore({**state, "detector": mutated(state["detector"], rng)})
        except StateError:
            refused += 1
            continue
        classes = survivor.feed(np.ascontiguousarray(values), trace=True).trace["classes"]
        assert np.isfinite(classes.values).all()
    assert refused > 30


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"column_types": {"x*": "log"}}, ConfigError, r"'x\*' matches none of '1'"),
        ({"column_types": "1:poisson"}, ConfigError, "gaussian, log or bernoulli"),
        ({"column_types": "1:log", "rows": "posteriors"}, ConfigError, "applies to raw rows"),
        ({"rows": "posteriors"}, InputError, "two or more classes"),
    ],
)
def test_explains_settings_that_do_not_fit(params, error, message):
    with pytest.raises(error, match=message):
        cpdstream.detect(np.ones(5), "mcpd", **params)


def test_finds_the_lockdowns_in_the_sample(cli):
    records = cli("detect", "-m", "mcpd", ROOT / "sample_data" / "days.csv").records
    # Christmas empties the street too, and people stayed away before the first lockdown began.
    dates = ["2019-12-25", "2020-03-21", "2020-05-14", "2020-08-12", "2020-08-31"]
    assert [record["time"] for record in records] == dates


def test_the_phone_config_reads_its_144_columns(cli):
    dates = ["date", *(np.datetime64("2026-01-01") + np.arange(250))]
    lines = csv_lines(phone_days(), PHONE_COLUMNS)
    text = "".join(f"{d},{line}".replace("nan", "") for d, line in zip(dates, lines, strict=True))
    result = cli("detect", "-c", ROOT / "configs" / "mcpd-phone.yaml", "--trace", stdin=text)
    [change] = [record for record in result.records if record["type"] == "change"]
    assert (change["time"], len(change["after"]), result.err) == ("2026-05-31", 5, "")
    last = result.records[-1]
    assert last["run_length"] == 100
    assert last["classes"][change["gained"][0]["class"]] > 0.9
