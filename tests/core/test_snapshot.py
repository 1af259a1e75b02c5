import json
from collections import deque

import numpy as np
import pytest

from cpdstream.core import snapshot
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Findings


class Box:
    def __init__(self, content):
        self.content = content

    def saved_fields(self):
        return {"content": None}


class Boxed(Detector):
    name = "boxed"

    def _start(self):
        self.box = Box(self.content)

    def _process(self, block, trace):
        return Findings()


@pytest.mark.parametrize(
    ("content", "what"),
    [
        ([0.5, 1.5], "a list of float"),
        ([], "an empty list"),
        (deque([0.5]), "of type deque"),
        ((1, 2), "of type tuple"),
        ({"a": 1}, "of type dict"),
        ("text", "of type str"),
        (b"bytes", "of type bytes"),
        (None, "of type NoneType"),
        (np.float32(1), "of type float32"),
        (np.array(["a"]), "of type ndarray"),
        (np.array([None]), "of type ndarray"),
        (np.ma.array([1.0]), "of type MaskedArray"),
        ([Box(deque())], "of type deque"),
    ],
)
def test_a_field_that_could_not_be_restored_is_refused_at_the_first_row(content, what):
    method = type("Method", (Boxed,), {"content": content})
    for _ in range(2):
        with pytest.raises(TypeError, match=f"Box.content cannot be saved: it is {what}\\."):
            method(MethodSettings()).update(1)


def test_a_field_that_later_takes_such_a_type_is_refused_when_saved():
    with pytest.raises(TypeError, match="of type deque"):
        snapshot.dump(Box(deque([1.0])))


@pytest.mark.parametrize(
    ("fresh", "content"),
    [
        (0.0, 0.1 + 0.2),
        (0.0, -np.inf),
        (0, np.int64(7)),
        (np.int64(0), 7),
        (False, np.True_),
        (np.zeros(2, bool), np.array([True, False])),
        (np.zeros((2, 2)), np.array([[np.nan, 1], [5e-324, -0.0]])),
        (np.zeros(100, np.int64), np.arange(200)[::2]),
    ],
)
def test_values_come_back_exactly(fresh, content):
    box = Box(fresh)
    snapshot.load(box, json.loads(json.dumps(snapshot.dump(Box(content)), allow_nan=False)))
    np.testing.assert_array_equal(box.content, content, strict=True)
