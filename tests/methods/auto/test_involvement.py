import numpy as np
import pytest

from cpdstream.methods.auto._involvement import Involvement
from tests.reference.segments import c, involvement


def weigh(densities):
    """Slot 1's total evidence against slot 0, and its chances by column."""
    part, evidence, total = Involvement(densities.shape[1]), np.empty(c.SLOTS), 0
    for row, table in enumerate(densities):
        part.weigh(table, 0, 2 if row else 1, evidence)
        assert evidence[0] == pytest.approx(0, abs=1e-12)
        total += evidence[1]
    return total, np.asarray(part.chances)[:, 1]


@pytest.mark.parametrize("columns", [1, 2, 5])
def test_matches_a_sum_over_every_set_of_columns(columns):
    densities = np.random.default_rng(0).uniform(0.1, 1, (20, columns, c.SLOTS))
    assert weigh(densities)[0] == pytest.approx(involvement(densities[..., 1] / densities[..., 0]))


def test_one_changed_column_does_not_pay_for_the_others():
    densities = np.ones((10, 8, c.SLOTS))
    densities[:, :, 1] = 0.3
    densities[:, 5, 1] = np.e
    total, chances = weigh(densities)
    assert total > 7
    assert np.flatnonzero(chances > 0.01).tolist() == [5]
