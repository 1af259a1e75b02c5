"""New streams from a quiet sample, spliced only where the seam does not show.

A stream copies the sample a few rows at a time, and between them may jump to a *partner*: a
distant place at the same phase of any cycle, where the forecast of the next rows is the same.
Independent rows are thus shuffled freely, dependent ones stay together as long as they must, and
every row is a real one. This is the matched-block bootstrap of Carlstein, Do, Hall, Hesterberg and
Künsch. Partners are mutual, so all rows are drawn equally often and the tails keep their weight.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints
from cpdstream.evaluation.calibrating.cycles import Cycle, find_cycle
from cpdstream.evaluation.calibrating.dependence import forecasts, standardise

PARTNERS = 16
CHOICES_AT_ONCE = 4096
# The cost of a seam is the squared jump of the forecasts across it. Costly seams are made more
# rarely, so that all seams together add about this share to the variance of one-step errors.
SEAM_BUDGET = 0.01
# A forecast that jumps by more errors than this could pass for a change.
LARGEST_JUMP = 3.0
# Partners nearer than this share of the sample would only make the stream stutter.
NEAREST_SHARE = 0.02
SMALLEST_GROUP = 2 * PARTNERS
# A random half takes half of these stretches from each sample.
STRETCHES = 16


class Resampler:
    """Draws row numbers from samples laid end to end, never splicing one sample to another.

    A *place* lies before each row and after the last row of each sample.

    Args:
        samples: The values whose dependence is to be kept, each of shape (rows, columns).
        block: The rows copied between jumps.
        rng: The source of all choices.
        times: For each sample, its `row_times` or None.

    Attributes:
        cycles: The one that each sample follows.
    """

    def __init__(
        self,
        samples: Sequence[Floats],
        block: int,
        rng: Generator,
        times: Sequence[Floats | None] = (),
    ) -> None:
        self._block, self._rng = block, rng
        series = [standardise(sample) for sample in samples]
        self.cycles = list(map(find_cycle, series, times or repeat(None)))
        batches = (rng.integers(PARTNERS, size=CHOICES_AT_ONCE).data for _ in repeat(None))
        self._choices = chain.from_iterable(batches)
        self._sizes = [len(sample) for sample in samples]
        firsts = np.cumsum([0, *(size + 1 for size in self._sizes[:-1])], dtype=np.int32)
        self._partners = np.concatenate(
            [
                first + _partners(each, cycle, block, rng)
                for first, each, cycle in zip(firsts, series, self.cycles, strict=True)
            ]
        )
        self._is_row = np.concatenate([np.arange(size + 1) < size for size in self._sizes])
        self._row_at = self._is_row.cumsum() - 1

    def streams(self, longest: int, *, half: bool = False) -> Iterator[Ints]:
        """Endless streams of about `longest` rows, from all rows or from a random half of them.

        A stream that reaches the end of its material and finds no partner stops short. The next
        one then starts where the material resumes, so that early rows get their share.
        """
        usable = self._is_row & self._random_half() if half else self._is_row
        padded = np.append(usable, np.zeros(self._block - 1, bool))
        is_open = np.asarray(sliding_window_view(padded, self._block).all(axis=1))
        open_places = np.flatnonzero(is_open)
        place = int(self._rng.choice(open_places))
        while True:
            blocks = self._walk(place, -(-longest // self._block), is_open)
            yield self._row_at[np.add.outer(blocks, np.arange(self._block)).ravel()]
            if len(blocks) * self._block < longest:
                resumes = np.searchsorted(open_places, blocks[-1] + self._block)
                place = int(open_places[resumes % len(open_places)])
            else:
                place = int(self._rng.choice(open_places))

    def _walk(self, place: int, count: int, open_places: NDArray[np.bool_]) -> list[int]:
        """The places of up to `count` blocks. Memory views index faster than arrays."""
        partners, is_open = self._partners.ravel().data, open_places.data
        blocks = []
        for choice in islice(self._choices, count):
            blocks.append(place)
            place += self._block
            partner = partners[place * PARTNERS + choice]
            if is_open[partner]:
                place = partner
            elif not is_open[place]:
                ways_on = [other for other in self._partners[place].tolist() if is_open[other]]
                if not ways_on:
                    break
                place = ways_on[choice % len(ways_on)]
        return blocks

    def _random_half(self) -> NDArray[np.bool_]:
        masks = []
        for size in self._sizes:
            chosen = self._rng.permutation(STRETCHES) < STRETCHES // 2
            masks.append(chosen[np.arange(size + 1) * STRETCHES // (size + 1)])
        return np.concatenate(masks)


def _partners(series: Floats, cycle: Cycle, block: int, rng: Generator) -> NDArray[np.int32]:
    """Shape (places, PARTNERS). Where a seam would show, a place is its own partner."""
    expected, dependent_columns = forecasts(series, cycle.phases[:-1])
    budget = SEAM_BUDGET * block * max(dependent_columns, 1)
    groups = _groups(expected, cycle.phases, budget, rng)
    partners = np.repeat(np.arange(len(groups), dtype=np.int32)[:, None], PARTNERS, axis=1)
    for pairing in partners.T:
        order = np.argsort(groups + rng.random(len(groups)))
        first, second = order[: len(order) // 2 * 2].reshape(-1, 2).T
        jumps = (expected[first] - expected[second]) ** 2
        fits = (
            (groups[first] == groups[second])
            & (np.abs(first - second) >= NEAREST_SHARE * len(series))
            & (jumps.max(axis=1, initial=0) <= LARGEST_JUMP**2)
            & (jumps.sum(axis=1) * rng.random(len(first)) <= budget)
        )
        pairing[first[fits]], pairing[second[fits]] = second[fits], first[fits]
    return partners


def _groups(expected: Floats, phases: Ints, budget: float, rng: Generator) -> Ints:
    """Number the places by phase, then halve each group until its forecasts agree well enough."""
    # A group's number is that of one of its places, so no two groups share one.
    _, firsts, phases, sizes = np.unique(
        phases, return_index=True, return_inverse=True, return_counts=True
    )
    groups = firsts[phases]
    large = np.flatnonzero(sizes >= 2 * SMALLEST_GROUP)
    pending = [rng.permutation(np.flatnonzero(phases == phase)) for phase in large]
    while pending:
        members = pending.pop()
        spread = expected[members].var(axis=0)
        if len(members) >= 2 * SMALLEST_GROUP and 2 * spread.sum() > budget:
            order = np.argsort(expected[members, spread.argmax()], kind="stable")
            pending += np.array_split(members[order], 2)
        else:
            groups[members] = members[0]
    return groups
