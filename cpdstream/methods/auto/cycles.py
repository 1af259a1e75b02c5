"""Keeping a stream's profile up to date: by the clock if it has one, or else by its rows."""

from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.methods.auto import profiles
from cpdstream.methods.auto._calendar import DAY, DAYS_KEPT, Calendar
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._row_loop import ROW, TIME, VALUES, RowLoop
from cpdstream.methods.auto.periods import find_period
from cpdstream.methods.auto.profiles import WEEK, Fit

Period = str | int
"""The `period` setting: auto, none, day, week, or a number of rows."""

# A stream is searched for a period in rows each time it has grown by this share, within limits.
REVIEW_GROWTH = 0.2
SOONEST_REVIEW, LATEST_REVIEW = 64, 12_000
# A profile in rows is refitted at each turn, but no more often than this.
REFIT_ROWS = 512
# It is the median of this many turns.
TURNS_FITTED = 7
# A calendar needs this many dated rows, to show their interval.
DATED_ROWS = 10


def cycle_name(profile: Profile | None, column: int) -> Period | None:
    """A column's cycle: "day", "week", a number of rows, or None."""
    if profile is None or not profile.periods[column]:
        return None
    period = int(profile.periods[column])
    return ("day" if period == DAY else "week") if profile.by_clock else period


class Cycles:
    """Refits the profile of a row loop from time to time.

    Attributes:
        due: The count of rows in memory at which to review the cycle in rows.
        fitted: That count when the calendar was last fitted.
    """

    def __init__(self, loop: RowLoop, period: Period) -> None:
        self._loop, self._period = loop, period
        self.due = 2**53 if period == "none" else SOONEST_REVIEW
        self.fitted = 0

    def start_calendar(self, rows: Floats) -> bool:
        """Start one if these rows, as `RowLoop.scan` takes them, are dated a day apart or less."""
        if self._period not in ("auto", "day", "week"):
            return False
        times = np.sort(rows[np.isfinite(rows[:, TIME]), TIME])
        times = times[np.diff(times, prepend=-np.inf) > 0]
        if len(times) < DATED_ROWS:
            return False
        interval = float(profiles.median(np.diff(times), 0))
        if interval > 1.5 * DAY:
            return False
        angle = np.angle(np.exp(2j * np.pi * (times % interval) / interval).sum())
        phase = round(float(angle) / (2 * np.pi), 3) * interval
        self._loop.calendar = Calendar(rows.shape[1] - VALUES, interval, phase)
        return True

    def begin_day(self) -> None:
        """Refit the calendar: each day while the week is unknown or unimportant, else weekly."""
        calendar, count = self._loop.calendar, self._loop.memory.count
        assert calendar is not None
        in_use = self._in_use(by_clock=True)
        is_settled = calendar.history.count > 3 * WEEK * calendar.slots and 1 not in in_use
        days = WEEK if is_settled or calendar.slots == 1 else 1
        # Half of what the rows would be, because wild times can make every row a new day.
        if count - self.fitted < (days - 0.5) * DAY / max(calendar.interval, calendar.width):
            return
        today = int(calendar.slot // calendar.slots)
        if days > 1 and today % WEEK and count - self.fitted < 2 * WEEK * DAY / calendar.interval:
            return
        self.fitted = count
        history, size = calendar.history.last(), DAYS_KEPT * calendar.slots
        places = history[:, 0] - (today * calendar.slots - size)
        kept = (places >= 0) & (places < size)
        slots = np.full((len(in_use), size), np.nan)
        slots[:, places[kept].astype(np.intp)] = history[kept, 1:].T
        table = slots.reshape(len(in_use), DAYS_KEPT, calendar.slots)
        # A day that was hardly seen has no level of its own to speak of.
        seen = np.isfinite(table).any(axis=0).sum(axis=1)
        table[:, 3 * seen < seen.max()] = np.nan
        forced = {"day": 1, "week": WEEK}.get(str(self._period), 0)
        if np.count_nonzero(3 * seen >= max(seen.max(), 1)) < 2:
            return
        with np.errstate(all="ignore"):
            fit = profiles.fit_days(table, today - DAYS_KEPT, in_use, forced)
        if fit.periods.any() or in_use.any():
            self._adopt(fit, calendar.origin, calendar.width, DAY, by_clock=True)

    def review(self) -> None:
        """Start a calendar if times have begun to come, and look for a cycle in rows."""
        loop = self._loop
        count = loop.memory.count
        self.due = count + min(max(int(REVIEW_GROWTH * count), SOONEST_REVIEW), LATEST_REVIEW)
        if self._period in ("day", "week") and loop.calendar is not None:
            return
        if self._in_use(by_clock=True).any():
            return
        rows = loop.memory.last()
        if loop.calendar is None and self.start_calendar(rows):
            assert loop.calendar is not None
            loop.calendar.record_all(np.ascontiguousarray(rows[:, VALUES:]), rows[:, TIME])
        if self._period not in ("day", "week"):
            self._fit_rows(rows)

    def _fit_rows(self, rows: Floats) -> None:
        # Rows that had no reading are put back, so that the phase is kept.
        end = int(rows[-1, ROW]) + 1
        rows = rows[rows[:, ROW] >= end - 2 * len(rows)]
        values = np.full((end - int(rows[0, ROW]), rows.shape[1] - VALUES), np.nan)
        values[rows[:, ROW].astype(np.intp) - end] = rows[:, VALUES:]
        in_use, profile = self._in_use(by_clock=False), self._loop.profile
        forced = isinstance(self._period, int)
        period = int(self._period) if forced else find_period(values, self._loop.memory.limit)
        # A step hides the period from the search for a while, but not from the fit.
        if period is None and profile is not None:
            period = profile.shapes.shape[1]
        if period is None or len(values) < 2 * period:
            if period:
                self.due = min(self.due, self._loop.memory.count + 2 * period - len(values))
            return
        turns = min(len(values) // period, TURNS_FITTED)
        table = values[-turns * period :].T.reshape(-1, turns, period)
        with np.errstate(all="ignore"):
            fit = profiles.fit_turns(table, in_use, forced)
        self._adopt(fit, end % period - 0.5, 1, period, by_clock=False)
        if self._loop.profile is not None:
            self.due = min(self.due, self._loop.memory.count + max(period, REFIT_ROWS))

    def _in_use(self, by_clock: bool) -> Floats:
        """Each column's period in days, or 1 for a period in rows; 0 for none of that kind."""
        profile = self._loop.profile
        if profile is None or profile.by_clock != by_clock:
            return np.zeros(len(self._loop.steps))
        return np.asarray(profile.periods) / (DAY if by_clock else profile.shapes.shape[1])

    def _adopt(self, fit: Fit, origin: float, width: float, turn: float, by_clock: bool) -> None:
        loop, earlier = self._loop, self._loop.profile
        periods = fit.periods * turn * np.isfinite(fit.shapes).all(axis=1)
        shapes = np.ascontiguousarray(np.nan_to_num(fit.shapes))
        profile = Profile(shapes, fit.floors, periods, origin, width, by_clock)
        loop.profile = profile if periods.any() else None
        rows = loop.memory.last()
        when = rows[:, TIME if by_clock else ROW]
        for column, steps in enumerate(loop.steps):
            was = (earlier.periods[column], earlier.floors[column]) if earlier else (0, 0)
            values = rows[:, VALUES + column]
            if not periods[column]:
                if steps.is_cyclic:
                    steps.is_cyclic = False
                    steps.replay(values, rows[:, ROW], 1)
            elif was[0] == periods[column] and bool(was[1]) == bool(fit.floors[column]):
                steps.revise(profile.departures(column, values, when), rows[:, ROW])
            else:
                # The rows fit a profile that was made from them better than new ones will.
                turns = max(fit.turns[column], 2)
                steps.is_cyclic = True
                departures = profile.departures(column, values, when)
                steps.replay(departures, rows[:, ROW], np.sqrt((turns + 1) / (turns - 1)))

    def dump_state(self) -> dict[str, Any]:
        calendar, profile = self._loop.calendar, self._loop.profile
        state: dict[str, Any] = {"due": self.due, "fitted": self.fitted}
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
        loop, columns = self._loop, len(self._loop.steps)
        self.due, self.fitted = int(data["due"]), int(data["fitted"])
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
        cyclic = [cycle_name(loop.profile, column) is not None for column in range(columns)]
        snapshot.require(
            cyclic == [steps.is_cyclic for steps in loop.steps], "a profile is missing"
        )
