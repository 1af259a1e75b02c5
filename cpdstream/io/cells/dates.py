"""What a time cell leaves out and its neighbours supply: the order of its date, its year or day."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import require

DAY = 86400
ORDERS = ("day-first", "month-first", "year-first")
_LEAP_YEAR = 366 * DAY
_FIRST_OF_MARCH = 60 * DAY  # A date without a year is read as one of a leap year.
_TELLING_DATES = 14  # More than there are months, so the right order has to carry over.
_NIGHT = DAY / 2
_LARGEST_STEP_BACK = 2 * 3600  # Late rows and the end of summer time go back less than this.

Readings = tuple[float | None, ...]
"""One cell's seconds under each of `ORDERS`; None where it does not fit."""


class DateMemory(NamedTuple):
    """What a stream's times have shown so far. It passes from file to file, and from run to run.

    Attributes:
        order: One of `ORDERS`, once it is known.
        doubtful: Until then, the latest cell of each of the last few dates.
        period: For cells that lack it, the year or the count of days of the latest one.
        latest: That cell's seconds within the year or the day.
    """

    order: str | None = None
    doubtful: tuple[Readings, ...] = ()
    period: int | None = None
    latest: float = 0.0

    def check(self) -> None:
        """Refuse a saved memory that no stream could have."""
        require(self.order in (None, *ORDERS), "unknown order of day and month")
        require(all(len(date) == len(ORDERS) for date in self.doubtful), "a date is malformed")
        require(abs(self.period or 0) < 2**31, "a date is out of range")

    def with_date(self, cell: Readings) -> "DateMemory":
        """Take in one more cell whose order is in doubt, and settle the order if that shows it."""
        dates = [*self.doubtful[1 - _TELLING_DATES :], cell]
        if not _fitting_orders(dates):
            dates = [cell]
        elif len(dates) > 1 and _days(dates[-2]) == _days(cell):
            return self._replace(doubtful=(*self.doubtful[:-1], cell))
        if order := _order_shown(dates):
            return self._replace(order=order, doubtful=())
        return self._replace(doubtful=tuple(dates))

    def with_years(self, seconds: Floats) -> tuple["DateMemory", Floats]:
        """Put each date without a year in the year nearest to the date before it.

        The very first is taken to lie within the past twelve months.
        """
        period, latest = self.period, self.latest
        if period is None:
            today, latest = time.gmtime(), seconds[0]
            period = today.tm_year - int(latest > (today.tm_yday + 2) * DAY)
        turns = np.rint(np.diff(seconds, prepend=latest) / _LEAP_YEAR).astype(np.int64)
        years = period - np.cumsum(turns)
        start, end = (
            (years - 1970 + later).astype("M8[Y]").astype("M8[s]").astype(np.int64)
            for later in (0, 1)
        )
        lost_day = (seconds >= _FIRST_OF_MARCH) * (_LEAP_YEAR - (end - start))
        memory = self._replace(period=int(years[-1]), latest=float(seconds[-1]))
        return memory, start + seconds - lost_day

    def with_days(self, seconds: Floats) -> tuple["DateMemory", Floats]:
        """Let clock times without a date run on past midnight."""
        steps = np.diff(seconds, prepend=self.latest)
        days = (self.period or 0) + np.cumsum(steps < -_LARGEST_STEP_BACK)
        memory = self._replace(period=int(days[-1]), latest=float(seconds[-1]))
        return memory, seconds + days * DAY


def _days(cell: Readings) -> list[float | None]:
    return [None if seconds is None else seconds // DAY for seconds in cell]


def _fitting_orders(dates: Sequence[Readings]) -> dict[str, Floats]:
    readings = np.array(dates, float).T
    return {o: r for o, r in zip(ORDERS, readings, strict=True) if not np.isnan(r).any()}


def _order_shown(dates: Sequence[Readings]) -> str | None:
    """The only order that fits, or the only one under which the dates follow each other closely.

    A wrong order makes a month or a year of the step from one day to the next.
    """
    fitting = _fitting_orders(dates)
    if len(fitting) == 1:
        return next(iter(fitting))
    if len(dates) < 2:
        return None
    steps = {order: np.abs(np.diff(seconds)) for order, seconds in fitting.items()}
    overnight = [order for order in steps if steps[order][-1] < _NIGHT]
    if len(overnight) == 1:
        return overnight[0]
    best, second, *_ = sorted(steps, key=lambda order: steps[order].max())
    is_clear = len(dates) == _TELLING_DATES and 2 * steps[best].max() < steps[second].max()
    return best if is_clear else None
