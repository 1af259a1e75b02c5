import numpy as np
import pytest

from cpdstream.methods.auto._shapes import Shapes
from tests.reference.segments import c, shape_distances


def evidence(values, starts):
    """The total evidence for each start, and the part after the last value."""
    shapes, total = Shapes(), np.zeros(len(starts))
    for row, move in enumerate(np.diff(values, prepend=values[0])):
        shapes.observe(move)
        shapes.weigh(row - np.array(starts, float), row, total)
    return total, shapes


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=1500)


@pytest.mark.parametrize("rows", [40, c.SHAPE_REACH, c.SHAPE_REACH + 1, 1500])
def test_distances_match_the_reference(noise, rows):
    expected = shape_distances(noise[:rows])
    distances = np.asarray(evidence(noise[:rows], [0])[1].distances)
    assert distances[: len(expected)] == pytest.approx(expected, rel=1e-4)


def test_a_reversed_shape_is_evidence_for_its_start(noise):
    saw = np.arange(600) % 30.0
    total, _ = evidence(np.r_[saw, saw[::-1]] + 0.1 * noise[:1200], [300, 600, 900])
    assert total[1] > 15
    assert total[1] > max(total[0], total[2]) + 10


def test_streams_without_a_change_give_no_evidence(noise):
    rows = np.arange(len(noise))
    streams = noise, np.cumsum(noise), rows * 0.1, np.sin(rows / 5), 1.0 * (noise > 2.3), rows * 0.0
    for values in streams:
        assert evidence(values, [200, 500, 800, 1100])[0].max() < 2
