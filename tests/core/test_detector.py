"""Copies of detectors. That each method carries on exactly is in the conformance suite."""

import copy
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import cpdstream
from cpdstream.evaluation import simulate

VALUES = simulate("steps", segment=300, segments=2, shift=10, spread=1).values


def test_a_detector_in_use_carries_on_in_another_process():
    detector = cpdstream.create("obks", confirmation=5)
    detector.update_many(VALUES[:302])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        [change] = pool.submit(detector.update_many, VALUES[302:]).result()
    assert change.index == 300
    assert detector.update_many(VALUES[302:]) == [change]


def test_a_copy_of_a_new_detector_keeps_its_settings():
    copied = copy.deepcopy(cpdstream.create("bocpd", min_gap=400))
    assert (copied.settings.min_gap, copied.columns, copied.update_many(VALUES)) == (400, (), [])


@pytest.mark.parametrize("method", ["auto", "bocpd", "afcd", "mcpd"])
def test_a_copy_of_a_finished_detector_is_finished(method):
    detector = cpdstream.create(method)
    detector.update_many(VALUES[:305])
    detector.finish()
    copied = copy.deepcopy(detector)
    assert (copied.rows, copied.finish()) == (305, [])
    with pytest.raises(cpdstream.InputError, match="the stream was finished"):
        copied.update(0)
