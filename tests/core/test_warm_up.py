from itertools import pairwise

import numpy as np
import pytest

from cpdstream.core import snapshot
from cpdstream.core.warm_up import WarmUp
from cpdstream.errors import StateError

NAN = np.nan
ROWS = np.array([[NAN, NAN], [1, NAN], [NAN, NAN], [NAN, NAN], [2, 3], [NAN, 4], [5, 6], [7, 8]])


@pytest.mark.parametrize("cuts", [[], [1], [3, 4], [6], range(1, 8)])
def test_holds_the_first_rows_with_a_value_however_they_are_cut(cuts):
    warm_up = WarmUp(3, 2)
    taken = sum(warm_up.hold(ROWS[a:b], 100 + a) for a, b in pairwise([0, *cuts, len(ROWS)]))
    assert (taken, warm_up.full, warm_up.open_starts()) == (6, True, [101, 104, 105])
    np.testing.assert_array_equal(np.vstack([row for _, row in warm_up.replay()]), ROWS[[1, 4, 5]])


def test_can_be_cleared_and_filled_again():
    warm_up = WarmUp(3, 2)
    warm_up.hold(ROWS, 0)
    warm_up.clear()
    assert (warm_up.hold(ROWS[6:], 6), warm_up.full) == (2, False)
    assert warm_up.rows.tolist() == [[5, 6], [7, 8]]


@pytest.mark.parametrize(
    ("damage", "problem"),
    [({"indexes": [1, 0]}, "unordered"), ({"values": [[0], [1e200]]}, "too large")],
)
def test_refuses_rows_that_it_could_not_have_held(damage, problem):
    with pytest.raises(StateError, match=problem):
        snapshot.load(WarmUp(2, 1), {"values": [[0], [1]], "indexes": [0, 1], "count": 2, **damage})
