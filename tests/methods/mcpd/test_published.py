"""configs/paper/mcpd.yaml and hcpd.yaml give the published recursions."""

import numpy as np
import pytest

from benchmarks.configs import from_config
from cpdstream.evaluation import simulate
from cpdstream.methods.mcpd._class_counts import SampledCounts
from tests.reference import mcpd as reference


def assert_is_the_whole_recursion(method, values, counts):
    """Nothing is pruned, faded, weighted or carried over, and the odds are the paper's."""
    detector = from_config(f"paper/{method}")
    detector.start([str(column) for column in range(values.shape[1])])
    found = detector.feed(values, trace=True)
    expected = list(reference.run_length_posteriors(counts, {"mcpd": 50, "hcpd": 20}[method]))
    posteriors = found.trace["posterior"].values
    for row in range(27, len(values)):
        with np.errstate(divide="ignore"):
            ours, theirs = (
                np.log(p[: row + 1]).clip(-600) for p in (posteriors[row], expected[row])
            )
        assert np.abs(ours - theirs).max() < 1e-6
    changes = reference.changes([posterior.argmax() + 1 for posterior in expected])
    assert [(c.index, c.detected_index) for _, c in found.changes] == changes != []


def counted(method, posteriors):
    if method == "mcpd":
        return SampledCounts(20, 50, 0).count_all(posteriors)
    return np.eye(20)[posteriors.argmax(axis=1)]


@pytest.mark.parametrize("method", ["mcpd", "hcpd"])
def test_on_posteriors(method):
    posteriors = simulate("posteriors", segment=150, segments=3, eta=10, floor=0).values
    assert_is_the_whole_recursion(method, posteriors, counted(method, posteriors))


@pytest.mark.parametrize("method", ["mcpd", "hcpd"])
def test_on_raw_rows(method):
    kinds = np.repeat([0, 1], 100)
    values = np.array([[-1.0] * 3, [50.0] * 3])[kinds]
    assert_is_the_whole_recursion(method, values, counted(method, np.eye(20)[kinds]))
