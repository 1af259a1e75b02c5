"""The mix of a text column's values."""

import json

import numpy as np
import pytest

from cpdstream.core import snapshot
from cpdstream.errors import StateError
from cpdstream.methods.mcpd.categories import Categories
from cpdstream.methods.mcpd.mcpd import McpdSettings

CODES = np.array([b"200", b"304", b"404", b"500"])


def new():
    return Categories(["c"], McpdSettings())


def changes(cells):
    detector = new()
    return [change for _, change in detector.feed({"c": cells}).changes] + detector.finish()


def zipf(rng, values, rows):
    weights = 1 / np.arange(1, values + 1)
    return rng.choice(values, rows, p=weights / weights.sum()).astype("S8")


def surge(rng, values):
    cells = zipf(rng, values, 6000)
    cells[3000:][rng.random(3000) < 0.15] = b"new"
    return cells


def test_errors_that_come_and_go_are_named_both_times():
    rng, calm, bad = np.random.default_rng(0), [0.9, 0.06, 0.03, 0.01], [0.79, 0.06, 0.03, 0.12]
    up, down = changes(np.concatenate([rng.choice(CODES, 3000, p=p) for p in (calm, bad, calm)]))
    assert (up.index, down.index) == pytest.approx((3000, 6000), abs=60)
    assert up.before["c"] == {"value": "500", "share": pytest.approx(0.01, abs=0.005)}
    assert up.after["c"] == {"value": "500", "share": pytest.approx(0.12, abs=0.04)}
    assert down.after["c"] == {"value": "500", "share": pytest.approx(0.01, abs=0.015)}
    assert [each["class"] for each in up.details["gained"]][:1] == ["500"]


@pytest.mark.parametrize("values", [3, 19, 1000])
def test_a_new_value_is_named_however_many_came_before(values):
    [change] = changes(surge(np.random.default_rng(1), values))
    assert change.index == pytest.approx(3000, abs=50)
    assert change.before["c"] == {"value": "new", "share": 0}


def test_a_flood_of_different_values_is_found_at_its_first_row():
    [change] = changes(np.r_[np.full(1000, b"home"), np.arange(1000).astype("S8")])
    assert (change.index, change.after["c"]["share"]) == (1000, 0)
    assert change.details["lost"] == [{"class": "home", "before": 1, "after": 0}]


@pytest.mark.parametrize("kind", ["rare", "many", "even", "unique", "runs", "constant", "empty"])
def test_steady_mixes_are_quiet(kind):
    rng, rows = np.random.default_rng(2), 40_000
    cells = {
        "rare": rng.choice(CODES, rows, p=[0.999, 0.0006, 0.0003, 0.0001]),
        "many": zipf(rng, 1000, rows),
        "even": rng.integers(0, 60, rows).astype("S2"),
        "unique": np.arange(rows).astype("S8"),
        "runs": zipf(rng, 5, rows // 4).repeat(4),
        "constant": np.full(rows, b"ok"),
        "empty": np.full(rows, b""),
    }[kind]
    assert changes(cells) == []


def test_missing_cells_keep_their_rows():
    cells = np.array([b"a", b""] * 200 + [b"b", b""] * 200)
    assert [(c.index, c.after["c"]["share"]) for c in changes(cells)] == [(400, 0)]


def test_the_end_of_input_does_not_wait_for_more_rows():
    assert [c.index for c in changes(np.array([b"ok"] * 500 + [b"down"] * 8))] == [500]


@pytest.mark.parametrize("values", [4, 1000])
def test_any_cut_and_restore_gives_the_same_changes_and_state(values):
    rng = np.random.default_rng(3)
    cells, whole, detector, found = surge(rng, values), new(), new(), []
    cells[::7] = b"\xe2\x82"
    expected = list(whole.feed({"c": cells}).changes)
    for piece in np.split(cells, np.unique(rng.integers(1, len(cells), 60))):
        needed = detector.open_rows()
        fresh = detector.feed({"c": piece}).changes
        assert all(c.index >= needed.since or c.index in needed.earlier for _, c in fresh)
        found += fresh
        saved, detector = json.dumps(snapshot.dump(detector)), new()
        snapshot.load(detector, json.loads(saved))
    assert len(found) == 1
    assert found == expected
    assert snapshot.dump(detector) == snapshot.dump(whole)


def test_the_state_does_not_grow_with_the_values():
    detector, sizes = new(), []
    for first in (100_000, 120_000):
        detector.feed({"c": np.arange(first, first + 20_000).astype("S6")})
        sizes.append(len(json.dumps(snapshot.dump(detector))))
    assert sizes[1] < 1.05 * sizes[0] < 50_000


def test_a_state_that_lost_a_value_is_refused():
    detector = new()
    detector.feed({"c": CODES.repeat(10)})
    saved = snapshot.dump(detector)
    saved["c"]["classes"]["values"].pop()
    with pytest.raises(StateError, match="a class has no value"):
        snapshot.load(new(), saved)
