import numpy as np

from cpdstream.core.robust import clip_to_deciles, without_spikes


def test_values_are_clipped_at_twice_the_width_of_their_middle():
    values = np.array([-500, *range(1, 9), 500], float)
    assert clip_to_deciles(values).tolist() == [-13, *range(1, 9), 22]


def test_a_few_departures_from_a_constant_are_spikes_and_more_are_counts():
    values = np.zeros(100)
    values[:3] = 9
    assert without_spikes(values).sum() == 0
    values[3] = 9
    assert (without_spikes(values).sum(), clip_to_deciles(values).sum()) == (36, 0)
