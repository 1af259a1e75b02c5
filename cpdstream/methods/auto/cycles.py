"""Keeping a stream's profile up to date: by the clock if it has one, or else by its rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._calendar import DAY, DAYS_KEPT, WEEK, Calendar
from cpdstream.methods.auto._fitting import TURNS_FITTED, Fit
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._row_loop import ROW, TIME, VALUES, RowLoop
from cpdstream.methods.auto._steps import KEPT
from cpdstream.methods.auto.history import History
from cpdstream.methods.auto.outliers import middle_value, ordered
from cpdstream.methods.auto.periods import find_period
from cpdstream.methods.auto.seasons import YEAR

Period = str | int
"""The `period` setting: auto, none, day, week, year, or a number of rows."""

# A stream is searched for a period in rows each time it has grown by this share, within limits.
REVIEW_GROWTH = 0.2
SOONEST_REVIEW, LATEST_REVIEW = 64, 12_000
# A profile in rows is refitted at each turn, but no more often than this.
REFIT_ROWS = 512
# A calendar is refitted when it has grown by this share, and by this many rows at least.
CALENDAR_GROWTH = 0.2
FEWEST_NEW_ROWS = 14
# Once it is known, it is still refitted this often, in days. For a cycle of rows a day apart, and
# for a day of so many slots that the refit costs little beside them, the others apply.
REFIT_DAYS, SLOW_REFIT_DAYS = WEEK, 4 * WEEK
MANY_SLOTS = 96
# People bear so many false reports a week, not a row. So under the clock a move must be more
# unusual by this power of the usual seconds between rows over the stream's, within limits.
INTERVAL_POWER = 0.2
SHORTEST_INTERVAL, USUAL_INTERVAL, LONGEST_INTERVAL = 60, 900, 3600
# A period in rows drifts, so under one it must be this many times as unusual.
ROWS_CAUTION = 5.0
# Where the tracker cannot say how the columns depend on each other, each e-fold of them adds this.
COLUMN_CAUTION = 0.7
# A calendar needs this many dated rows, to show their interval.
DATED_ROWS = 10


def cycle_name(loop: RowLoop, column: int) -> Period | None:
    """A column's cycle: "day", "week", "year", a number of rows, or None."""
    period = int(loop.tests[column].period)
    if not period or not loop.profile:
        return None
    if loop.profile.by_clock:
        return "day" if period == DAY else "week"
    return "year" if abs(period * _interval(loop.memory.last(KEPT)) / YEAR - 1) < 0.02 else period


class Cycles:
    """Refits the profile of a row loop from time to time.

    Attributes:
        due: The count of rows in memory at which to review the cycle in rows.
        restarted: The columns whose values have a new meaning. The caller clears it.
    """

    def __init__(self, loop: RowLoop, history: History, period: Period) -> None:
        self._loop, self._history, self._period = loop, history, period
        self.due = 2**53 if period == "none" else SOONEST_REVIEW
        self.restarted: set[int] = set()
        self._is_young = True

    def start_calendar(self, rows: Floats) -> bool:
        """Start one if these rows, as `RowLoop.scan` takes them, are dated a day apart or less."""
        if self._period == "none" or isinstance(self._period, int):
            return False
        if not (interval := _interval(rows)) <= 1.5 * DAY:
            return False
        turns = np.exp(rows[:, TIME] % interval * (2j * math.pi / interval))
        total = complex(turns[turns == turns].sum())
        phase = round(math.atan2(total.imag, total.real) / (2 * math.pi), 3) * interval
        self._loop.calendar = Calendar(rows.shape[1] - VALUES, interval, phase)
        return True

    def begin_day(self) -> None:
        """Refit the profile by the clock, and settle when to do so again."""
        loop, calendar = self._loop, self._loop.calendar
        assert calendar is not None
        in_use = self._in_use(by_clock=True)
        forced = {"day": 1, "week": WEEK}.get(str(self._period), 0)
        fits = []
        for column, (period, floor) in enumerate(in_use):
            days = calendar.days(column)
            fits.append(None if days is None else Fit(days, True, period, forced, floor))
        periods = {fit.period for fit in fits if fit}
        if any(periods) or any(period for period, _ in in_use):
            origin = calendar.origin + (calendar.slot // calendar.slots - DAYS_KEPT) * DAY
            self._adopt(fits, WEEK * calendar.slots, origin, calendar.width, by_clock=True)
        loop.day_due = loop.memory.count + _rows_to_refit(calendar, periods)

    def has_just_settled(self) -> bool:
        """Whether the week has come round three times, for the first time that this is asked."""
        was_young, self._is_young = self._is_young, self._history.age < 3 * WEEK * DAY
        return was_young and not self._is_young

    def review(self) -> None:
        """Start a calendar if times have begun to come, and look for a cycle in rows."""
        loop = self._loop
        count = loop.memory.count
        # Once the memory is full, a review sooner than this would see mostly the same rows.
        growth = REVIEW_GROWTH * (1 if count < loop.memory.limit else 2.5)
        self.due = count + min(max(int(growth * count), SOONEST_REVIEW), LATEST_REVIEW)
        if self._period in ("day", "week") and loop.calendar is not None:
            return
        if loop.profile and loop.profile.by_clock:
            return
        rows = loop.memory.last()
        if loop.calendar is None and self.start_calendar(rows):
            assert loop.calendar is not None
            loop.calendar.record_all(np.ascontiguousarray(rows[:, VALUES:]), rows[:, TIME])
        if self._period not in ("day", "week"):
            self._fit_rows(rows)

    def _fit_rows(self, rows: Floats) -> None:
        end = int(rows[-1, ROW]) + 1
        values = rows[:, VALUES:]
        # Rows that had no reading are put back, so that the phase is kept.
        if end - rows[0, ROW] > len(rows):
            rows = rows[rows[:, ROW] >= end - 2 * len(rows)]
            values = np.full((end - int(rows[0, ROW]), rows.shape[1] - VALUES), np.nan)
            values[rows[:, ROW].astype(np.intp) - end] = rows[:, VALUES:]
        in_use, profile = self._in_use(by_clock=False), self._loop.profile
        forced = self._period if isinstance(self._period, int) else 0
        if self._period == "year" and 1.5 * DAY < (interval := _interval(rows)) <= YEAR / 2:
            forced = round(YEAR / interval)
        period = forced or find_period(values, self._loop.memory.limit)
        # A step hides the period from the search for a while, but not from the fit.
        if period is None and profile is not None:
            period = profile.shapes.shape[1]
        if period is None or len(values) < 2 * period:
            if period:
                self.due = min(self.due, self._loop.memory.count + 2 * period - len(values))
            return
        turns = min(len(values) // period, TURNS_FITTED)
        table = np.ascontiguousarray(values[-turns * period :].T).reshape(-1, turns, period)
        fits = [
            Fit(cells, False, was, bool(forced), floor)
            for cells, (was, floor) in zip(table, in_use, strict=True)
        ]
        self._adopt(fits, period, end % period - 0.5, 1, by_clock=False)
        if self._loop.profile is not None:
            self.due = min(self.due, self._loop.memory.count + max(period, REFIT_ROWS))

    def _in_use(self, by_clock: bool) -> list[tuple[int, float]]:
        """Each column's period and floor as in `Fit`, in the profile if it is of this kind."""
        profile = self._loop.profile
        if profile is None or profile.by_clock != by_clock:
            return [(0, 0.0)] * len(self._loop.tests)
        turn = DAY if by_clock else profile.shapes.shape[1]
        return [
            (int(period / turn), floor)
            for period, floor in zip(profile.periods, profile.floors, strict=True)
        ]

    def _adopt(
        self, fits: Sequence[Fit | None], slots: int, origin: float, width: float, by_clock: bool
    ) -> None:
        loop, earlier = self._loop, self._loop.profile
        shapes, (floors, periods) = np.zeros((len(fits), slots)), np.zeros((2, len(fits)))
        for column, fit in enumerate(fits):
            if fit and fit.period:
                shapes[column], floors[column] = fit.shape, fit.floor
                periods[column] = fit.period * (DAY if by_clock else slots)
        profile = Profile(shapes, floors, periods, origin, width, by_clock)
        loop.profile = profile if any(profile.periods) else None
        recent = loop.memory.last(KEPT)
        for column, (fit, tests) in enumerate(zip(fits, loop.tests, strict=True)):
            was = tests.period, earlier.floors[column] if earlier else 0.0
            if was != (profile.periods[column], profile.floors[column]):
                self.start_tests(column, fit.turns if fit else 0)
            elif tests.period:
                when = recent[:, TIME if by_clock else ROW]
                departures = profile.departures(column, recent[:, VALUES + column], when)
                tests.steps.revise(departures, recent[:, ROW])

    def start_tests(self, column: int, turns: float) -> None:
        """Begin a column's tests afresh on the rows in memory, under a profile of so many turns."""
        loop, tests = self._loop, self._loop.tests[column]
        was_tracked = tests.is_tracked
        self.restarted.add(column)
        self._set_cycle(column)
        view = self._history.view(loop.memory.last(), column, 0)
        starts = self._history.starts(column)
        ends = view.rows.searchsorted(starts).tolist()
        for row, first, end in zip([0, *starts], [0, *ends], [*ends, len(view.rows)], strict=True):
            tests.restart(row)
            arrays = view.readings, view.values, view.rows, view.when
            tests.replay(*(array[first:end] for array in arrays))
        if tests.period:
            # The rows fit a profile that was made from them better than new ones will.
            turns = max(turns, 2)
            tests.level.inflate(math.sqrt((turns + 1) / (turns - 1)))
        if was_tracked != tests.is_tracked:
            loop.tracker.rule.excuse()

    def _set_cycle(self, column: int) -> None:
        loop = self._loop
        profile, calendar, tests = loop.profile, loop.calendar, loop.tests[column]
        if not (profile and profile.periods[column]):
            return tests.start(0, 1, True)
        caution, is_tracked = ROWS_CAUTION, True
        if profile.by_clock and calendar:
            interval = min(max(calendar.interval, SHORTEST_INTERVAL), LONGEST_INTERVAL)
            caution = (USUAL_INTERVAL / interval) ** INTERVAL_POWER
            # The tracker's lags cannot follow so long a day, and it would propose every bend.
            is_tracked = calendar.slots < MANY_SLOTS
        if not is_tracked:
            caution *= 1 + COLUMN_CAUTION * math.log(len(loop.tests))
        return tests.start(profile.periods[column], caution, is_tracked)

    def dump_state(self) -> dict[str, Any]:
        calendar, profile = self._loop.calendar, self._loop.profile
        state: dict[str, Any] = {"due": self.due, "is_young": self._is_young}
        state["calendar"] = calendar and {
            "interval": calendar.interval,
            "phase": calendar.phase,
            "days": snapshot.dump(calendar),
        }
        state["profile"] = profile and {
            "slots": profile.shapes.shape[1],
            "shapes": snapshot.encode_array(np.asarray(profile.shapes)),
            "floors": list(profile.floors),
            "periods": list(profile.periods),
            "origin": profile.origin,
            "width": profile.width,
            "by_clock": profile.by_clock,
        }
        return state

    def load_state(self, data: Any) -> None:
        loop, columns = self._loop, len(self._loop.tests)
        self.due, self._is_young = int(data["due"]), bool(data.get("is_young"))
        if saved := data["calendar"]:
            snapshot.require(0 < saved["interval"] <= 2 * DAY, "interval is out of range")
            loop.calendar = Calendar(columns, saved["interval"], saved["phase"])
            snapshot.load(loop.calendar, saved["days"])
        if saved := data["profile"]:
            snapshot.require(0 < saved["slots"] <= loop.memory.limit, "slots is out of range")
            snapshot.require(loop.calendar or not saved["by_clock"], "the calendar is missing")
            like = np.empty((columns, saved["slots"]))
            loop.profile = Profile(
                snapshot.decode_array("shapes", saved["shapes"], like).copy(),
                np.array(saved["floors"], float),
                np.array(saved["periods"], float),
                saved["origin"],
                saved["width"],
                saved["by_clock"],
            )
        for column in range(columns):
            self._set_cycle(column)


def _rows_to_refit(calendar: Calendar, periods: set[int]) -> int:
    """Counted in rows, because wild times can make every row a new day."""
    a_day = DAY / max(calendar.interval, calendar.width)
    age = calendar.history.count / calendar.slots
    if 1 in periods and calendar.slots > MANY_SLOTS:
        days = 1.0
    else:
        days = max(CALENDAR_GROWTH * age // 1, 1)
        days = min(days, SLOW_REFIT_DAYS if calendar.slots == 1 else REFIT_DAYS)
    rows = max((days - 0.5) * a_day, FEWEST_NEW_ROWS - 1)
    if not any(periods) and age > 2 * WEEK:
        rows *= 2  # What two weeks did not show is in no hurry.
    # The week can first be seen when it has come round twice.
    return int(min(rows, (2 * WEEK - age - 0.5) * a_day) if age < 2 * WEEK - 1 else rows)


def _interval(rows: Floats) -> float:
    """The usual seconds between some rows. NaN if too few are dated."""
    times = ordered(rows[:, TIME])
    gaps = times[1:] - times[:-1]
    gaps = gaps[gaps > 0]
    return middle_value(gaps) if len(gaps) + 1 >= DATED_ROWS else math.nan
