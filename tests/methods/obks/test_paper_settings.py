"""Each line of configs/paper/obks.yaml and bocpd.yaml, pinned by what it does.

test_kernels.py also checks the paper's predictive against the textbook kernel estimate.
"""

import numpy as np
import pytest

import cpdstream
from benchmarks.common import accuracy
from benchmarks.configs import from_config, paper_params
from cpdstream.evaluation import simulate

both = pytest.mark.parametrize("method", ["obks", "bocpd"])


def starts(values, method, **params):
    return [change.index for change in cpdstream.detect(values, method, **params)]


def estimates_after(detector, values):
    """The kernel estimate of each hypothesis, oldest first."""
    detector.update_many(values)
    runs = detector.segmenter.runs
    return [detector.segmenter.model.estimates[slot] for slot in runs.order[: runs.count]]


@both
@pytest.mark.parametrize("case", [1, 2, 4])
def test_segments_the_papers_series(method, case):
    stream = simulate("binormal", case=case)
    assert accuracy(starts(stream.values, method, **paper_params(method)), [300, 600], 900) > 0.99


def test_the_kernel_estimate_alone_sees_one_mode_become_two():
    values = simulate("shape").values
    assert starts(values, "obks", **paper_params("obks")) == pytest.approx([500], abs=10)
    assert starts(values, "bocpd", **paper_params("bocpd")) == []


def test_the_kernel_estimate_alone_takes_an_outlier_for_a_change():
    values = simulate("noise", rows=400).values
    values[200] = 20
    assert starts(values, "obks", **paper_params("obks")) == pytest.approx([200], abs=1)
    assert starts(values, "obks", **{**paper_params("obks"), "predictive": "blend"}) == []


def test_every_estimate_is_refitted_at_every_row_from_its_first():
    values = simulate("noise", rows=100).values
    published = estimates_after(from_config("paper/obks"), values)
    assert all(estimate.refreshed_at == estimate.rows for estimate in published)
    assert (published[0].rows, published[-1].rows) == (100, 1)
    default = estimates_after(cpdstream.create("obks"), values)
    assert all(bool(estimate.refreshed_at) == (estimate.rows >= 24) for estimate in default)


def test_the_tolerance_alone_decides_the_number_of_components():
    values = simulate("noise", rows=100, columns=3).values

    def components(**params):
        detector = cpdstream.create("obks", **{**paper_params("obks"), **params})
        return estimates_after(detector, values)[0].count

    assert components(max_components=12) == 12 < components() == components(max_components=256)


@both
def test_every_row_is_used_and_many_hypotheses_are_kept(method):
    values = np.sin(np.arange(300) / 200)[:, None] + simulate("noise", rows=300).values / 1e4
    published, default = from_config(f"paper/{method}"), cpdstream.create(method)
    for detector in (published, default):
        detector.update_many(values)
    assert default.segmenter.runs.steps < 150 < published.segmenter.runs.steps == 300
    steady = from_config(f"paper/{method}")
    steady.update_many(simulate("noise", rows=100).values)
    assert len(steady.open_rows().earlier) == 32
