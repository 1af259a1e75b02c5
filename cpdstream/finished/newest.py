"""`--check-last`: whether the newest rows are out of line with their own segment."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, stack_padded
from cpdstream.core.findings import Change
from cpdstream.errors import listed, quoted
from cpdstream.finished.cycle import FoundCycle, find_cycle
from cpdstream.finished.stretch import Stretch, autocorrelation, inflation, robust_std

# A row is compared with this many before it, or with two turns of a cycle.
BASELINE_ROWS = 100
# With fewer earlier values than this there is no verdict.
FEWEST_ROWS = 5
# Until a new segment has this many rows, they are still judged against the one before.
SETTLED_ROWS = 10
# A departure may have begun this many rows ago. They are then kept out of the baseline.
LONGEST_RUN = 5
# A run is as high as its mean, but at most this many times its lowest row: a spike is no run.
EVENNESS = 1.5
# The share of clean inputs that may fail if the noise is Gaussian, however many series they have.
FALSE_ALARMS = 0.02
# In scales. Real noise has heavier tails than that, so no lone row passes for a departure below it.
LEAST_SCORE = 4.0
# A spike that a column has had this often is usual, and a lone row must outdo it by this factor.
USUAL_SPIKES, SPIKE_MARGIN = 2, 1.2
# It must also outdo the oddest of all series in this share of the earlier rows.
USUAL_ROWS = 0.95
# A stream keeps this many rows, which is three weeks of minutes, unless it is very wide.
KEPT_ROWS, KEPT_VALUES = 1 << 15, 1 << 21
# The scale is as well known as a standard deviation of this share of the rows would be.
EFFICIENCY = 0.7
_LARGEST_SCORE = 1e6  # That of any move in a column that was constant.


class NewestRows:
    """The recent rows of one stream, and where its segments began.

    Args:
        count: How many of the last rows are to be judged.
        period: The cycle to allow for, as `auto` takes it.
        each_column: Whether a change is about one column alone.
    """

    def __init__(self, count: int, period: str | int = "auto", each_column: bool = False) -> None:
        self.count, self.period, self.each_column = count, period, each_column
        self.columns: Sequence[str] = ()
        self.rows = self._held = 0
        self._blocks: list[Floats] = []
        self._changes: list[tuple[int, list[str]]] = []

    def feed(self, columns: Sequence[str], values: Floats, clock: Floats | None = None) -> None:
        """Take rows. Columns may have been added since the last ones."""
        self.columns = columns
        times = np.full(len(values), np.nan) if clock is None else clock
        self._blocks.append(np.column_stack([times, values]))
        self.rows += len(values)
        self._held += len(values)
        if self._held > 2 * self._kept:
            self._blocks, self._held = [self._table().copy()], self._kept
            self._changes = [each for each in self._changes if each[0] > self.rows - self._kept]

    def note(self, change: Change) -> None:
        """Take a change that the method found, whether or not it was reported."""
        moved = [change.column] if change.column else [*change.size]
        self._changes.append((change.index, moved))

    def histories(self) -> Iterator["_History"]:
        """Each column, ready to be judged."""
        table = self._table()
        first = self.rows - len(table)
        for name, values in zip(self.columns, table.T[1:], strict=True):
            own = {row - first for row, moved in self._changes if not moved or name in moved}
            starts = sorted(row for row in own if row > 0)
            cycle = find_cycle(values, table[:, 0], starts, self.period)
            yield _History(name, first, values, starts, cycle, self.count)

    @property
    def _kept(self) -> int:
        wanted = min(KEPT_ROWS, KEPT_VALUES // max(len(self.columns), 1))
        return self.count + max(wanted, 2 * BASELINE_ROWS)

    def _table(self) -> Floats:
        """The kept rows: the clock, then the values."""
        return stack_padded(self._blocks, len(self.columns) + 1)[-self._kept :]


class Judgement(NamedTuple):
    """What became of one stream's newest rows.

    Attributes:
        changes: Provisional ones, in order.
        too_short, missing: The columns that were not judged, for want of earlier or newest values.
    """

    changes: list[Change]
    too_short: list[str]
    missing: list[str]


def judge(streams: Sequence[NewestRows]) -> list[Judgement]:
    """A verdict for each stream. They are judged together: more series give more odd values.

    >>> rows = NewestRows(1)
    >>> rows.feed(["ms"], np.c_[[100, 102, 99, 101, 98, 100, 101, 99, 300.0]])
    >>> [(change.index, change.size["ms"]["to"]) for change in judge([rows])[0].changes]
    [(8, 300.0)]
    """
    histories = [list(stream.histories()) for stream in streams]
    judged = [each for own in histories for each in own if each.departures]
    chance = FALSE_ALARMS / max(sum(len(each.departures) for each in judged), 1)
    usual = _usual_scores(judged)
    verdicts = []
    for stream, own in zip(streams, histories, strict=True):
        found: dict[tuple[int, str | None], dict[str, _Departure]] = {}
        for history in own:
            for departure in history.beyond(chance, usual):
                column = history.name if stream.each_column else None
                found.setdefault((departure.row, column), {})[history.name] = departure
        order = sorted(found, key=lambda place: place[0])
        verdicts.append(
            Judgement(
                [_change(*place, found[place], stream.rows - 1) for place in order],
                [each.name for each in own if each.is_too_short],
                [each.name for each in own if each.is_missing],
            )
        )
    return verdicts


def doubts(verdicts: Mapping[str | None, Judgement]) -> Iterator[str]:
    """Warnings about what was not judged, from the verdicts by key."""
    causes = {
        "too_short": f"fewer than {FEWEST_ROWS} earlier values",
        "missing": "no value in the newest rows",
    }
    for field, cause in causes.items():
        names = [
            quoted(column) if key is None else f"{quoted(column)} of {quoted(key)}"
            for key, verdict in verdicts.items()
            for column in getattr(verdict, field)
        ]
        if names:
            yield f"--check-last did not judge {listed(names)}: {cause}"


class _Departure(NamedTuple):
    """How far one row lies from its baseline.

    Attributes:
        rows: The length of the run that ends at this row.
        score: The least departure in that run, in scales, and signed.
        evidence: That of the whole run, in standard errors.
        freedom: The degrees of freedom of the scale.
    """

    row: int
    value: float
    expected: float
    std: float
    rows: int
    score: float
    evidence: float
    freedom: float
    cycle: str | int | None


class _History:
    """One column of one stream.

    Attributes:
        departures: For each row to be judged, the runs that end there.
        past_scores: By side, below and above, the scores of the earlier rows, newest first,
            scaled down by as much as the column's usual spikes raise its bar.
    """

    def __init__(
        self,
        name: str,
        first: int,
        values: Floats,
        starts: list[int],
        cycle: FoundCycle | None,
        count: int,
    ) -> None:
        self.name, self._first, self._cycle = name, first, cycle
        # From here on a place counts only the rows that have a value.
        self._rows = np.flatnonzero(~np.isnan(values))
        self._values = values[self._rows]
        self._heights = cycle.heights[self._rows] if cycle else np.zeros(len(self._rows))
        self._starts = [0, *np.searchsorted(self._rows, starts).tolist()]
        self._length = max(BASELINE_ROWS, 2 * cycle.turn_rows if cycle else 0)
        newest = int(np.searchsorted(self._rows, len(values) - count))
        self.is_missing = newest == len(self._rows)
        self.is_too_short = not self.is_missing and len(self._rows) <= FEWEST_ROWS
        # A change that begins among the newest rows has told of its first rows already.
        told = {
            place
            for start in self._starts[1:]
            if start >= newest
            for place in range(start, start + SETTLED_ROWS)
        }
        places = [p for p in range(max(newest, FEWEST_ROWS), len(self._rows)) if p not in told]
        self.departures = [self._runs(place) for place in places]
        # The last few may be the start of a regression, so they are not yet what is usual.
        past, self._spike_rates = self._past(max(newest + 1 - LONGEST_RUN, 0) if places else 0)
        spikes = np.sort(np.c_[np.zeros((2, USUAL_SPIKES)), past])[:, -USUAL_SPIKES]
        self._spikiness = np.maximum(SPIKE_MARGIN * spikes / LEAST_SCORE, 1)
        self.past_scores = past / self._spikiness[:, None]

    def beyond(self, chance: float, usual: Floats) -> Iterator[_Departure]:
        """The first of each unbroken series of rows that are too far out to be chance."""
        from scipy.special import stdtrit

        def is_beyond(run: _Departure) -> bool:
            # Each length of run is one more try, so the longer ones share a part of the chance.
            each, side = chance / 2 / (1 if run.rows == 1 else 2 * LONGEST_RUN), int(run.score > 0)
            is_rare = run.evidence > max(-stdtrit(run.freedom, each), LEAST_SCORE)
            could_be_spikes = run.rows == 1 or self._spike_rates[side] ** run.rows > each
            bar = max(LEAST_SCORE, usual[side]) * self._spikiness[side] if could_be_spikes else 0
            return bool(is_rare and abs(run.score) > bar)

        side = 0.0
        for runs in self.departures:
            run = next(filter(is_beyond, runs), None)
            if run and np.sign(run.score) != side:
                yield run
            side = np.sign(run.score) if run else 0.0

    def _runs(self, place: int) -> list[_Departure]:
        """The row alone, and each run of rows up to it, against the rows before the run."""
        settled = [start for start in self._starts if place - start >= SETTLED_ROWS]
        start = max(settled, default=0)
        unsettled = [later for later in self._starts if start < later <= place]
        # One fit serves every run, so it leaves them all out.
        stop = max(min([place + 1 - LONGEST_RUN, *unsettled]), start + FEWEST_ROWS)
        baseline, recent = self._baseline(max(start, stop - self._length), stop), slice(stop, place)
        # A short segment cannot spare the rows, and leaves out only a run that is plain.
        if stop - start < 2 * SETTLED_ROWS and stop < place:
            errors = self._errors(baseline.fit, recent)[0]
            usual = np.flatnonzero(np.abs(errors) <= 2 * LEAST_SCORE * baseline.std)
            baseline = self._baseline(start, stop + int(usual.max(initial=-1)) + 1)
        recent = slice(stop, place + 1)
        errors, centre, widths = self._errors(baseline.fit, recent)
        side = int(errors[-1] > 0)
        sign = 2 * side - 1
        sizes = sign * errors[::-1][:LONGEST_RUN]
        runs = []
        for rows, least in enumerate(np.minimum.accumulate(sizes).tolist(), 1):
            score = evidence = least / baseline.scales[side]
            if rows > 1:
                height = min(float(sizes[:rows].mean()), EVENNESS * least) / baseline.run_scale
                evidence = height * math.sqrt(1 + (rows - 1) / baseline.inflation)
            departure = _Departure(
                row=self._first + int(self._rows[place]),
                value=float(self._values[place]),
                expected=float(centre[-1]),
                std=baseline.std * float(widths[-1]),
                rows=rows,
                score=sign * float(score),
                evidence=min(float(evidence), _LARGEST_SCORE),
                freedom=baseline.freedom,
                cycle=self._cycle and self._cycle.name,
            )
            runs.append(departure)
        return runs

    def _baseline(self, start: int, stop: int) -> "_Baseline":
        part = slice(start, stop)
        fit = Stretch.of(self._rows[part], self._values[part], self._heights[part])
        assert fit is not None
        errors = self._errors(fit, part)[0]
        std = robust_std(errors)
        if len(errors) < 2 * SETTLED_ROWS:  # The median of a few deviations is often far too low.
            std = max(std, float(np.sqrt(errors @ errors / (len(errors) - 1)).clip(0, 3 * std)))
        # Values that come in whole steps, such as ticks of a timer, may move by one at any time.
        gaps = np.diff(np.unique(self._values[part]))
        step = float(gaps.min()) if 0 < len(gaps) < len(errors) / 2 else 0.0
        step *= step <= max(1, abs(fit.level) / 4)  # A larger one is a spike.
        least = max(std, step / 2, 1e-12 * abs(fit.level), 1e-100)
        # A long tail on one side widens the scale of that side.
        ordered, spikes = np.sort(errors), max(len(errors) // 20, 1)
        reach = (-ordered[spikes], ordered[-1 - spikes])
        memory = autocorrelation(errors.clip(-3 * std, 3 * std))
        doubt = math.sqrt(1 + (4 if fit.slope else 1) * inflation(memory) / len(errors))
        worth = EFFICIENCY * len(errors)
        freedom = max(worth / inflation(memory**2), min(worth, SETTLED_ROWS))
        scales = np.maximum(least, 2 / 3 * np.array(reach)) * doubt
        return _Baseline(fit, errors, std, scales, least * doubt, inflation(memory), freedom)

    def _errors(self, fit: Stretch, part: slice) -> tuple[Floats, Floats, Floats]:
        rows, heights = self._rows[part], self._heights[part]
        centre, widths = fit.centre(rows, heights), fit.widths(rows, heights)
        return (self._values[part] - centre) / widths, centre, widths

    def _past(self, stop: int) -> tuple[Floats, Floats]:
        """By side: the scores of the rows before `stop`, and the share of them that are spikes."""
        scores, spikes = np.zeros((2, stop)), np.zeros(2)
        first = max(stop - self._length, 0)
        cuts = sorted({first, stop, *(start for start in self._starts if first < start < stop)})
        for start, end in pairwise(cuts):
            if end - start >= SETTLED_ROWS:
                baseline = self._baseline(start, end)
                sided = np.outer([-1, 1], baseline.errors)
                scores[:, start:end] = sided / baseline.scales[:, None]
                spikes += (sided > LEAST_SCORE * baseline.run_scale).sum(axis=1)
        return scores[:, ::-1][:, :BASELINE_ROWS], spikes / max(stop - first, 1)


class _Baseline(NamedTuple):
    """The rows that newer ones are judged against.

    Attributes:
        scales: For a lone row, below and above.
        run_scale: For a run of rows, which the tails do not widen.
    """

    fit: Stretch
    errors: Floats
    std: float
    scales: Floats
    run_scale: float
    inflation: float
    freedom: float


def _usual_scores(histories: Sequence[_History]) -> Floats:
    """Below and above: the score that some series or other reaches in one row of twenty."""
    rows = max((each.past_scores.shape[1] for each in histories), default=0)
    largest = np.zeros((2, max(rows, 1)))
    for each in histories:
        own = largest[:, : each.past_scores.shape[1]]
        np.maximum(own, each.past_scores, out=own)
    return np.asarray(np.quantile(largest, USUAL_ROWS, axis=1, method="higher"))


def _change(row: int, column: str | None, moved: dict[str, _Departure], last: int) -> Change:
    cycle = next((each.cycle for each in moved.values() if each.cycle), None)
    return Change(
        index=row,
        detected_index=last,
        score=max(each.evidence for each in moved.values()),
        before={name: {"mean": each.expected, "std": each.std} for name, each in moved.items()},
        after={name: {"mean": each.value, "std": 0.0} for name, each in moved.items()},
        column=column,
        details={
            "moved": {name: ["level"] for name in moved},
            **({"cycle": cycle} if cycle else {}),
            "provisional": True,
        },
    )
