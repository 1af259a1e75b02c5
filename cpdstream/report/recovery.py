"""Whether a column that changed is back near its earlier level, by its later changes or rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from cpdstream.report.records import Record

# Near means within this share of the furthest move; or within the noise, up to the second share.
NEAR, NEAR_IF_NOISY = 0.25, 0.5
# A slow return may give no change, so a level is also back once the means of two stretches in a row
# are near. They are so long that a step is found first, and that noise cannot pass for a return.
SHORTEST_STRETCH, STANDARD_ERRORS = 20, 8


@dataclass(slots=True)
class Departure:
    """One column of one change: the quantity that moved, where it was, and where it is.

    Attributes:
        quantity: Its name among a record's statistics. Empty for a change that has no size.
        value: For the share of a value in a text column, that value.
        noise: The standard deviation of the rows before, if the quantity is their level.
        furthest: The greatest distance from `origin` so far.
        in_rows: Whether the rows can be compared with `origin`, as a level with no cycle can.
        count, total, was_near: The values of the present stretch, and the verdict on the last.
    """

    key: str | None
    column: str
    quantity: str = ""
    value: str | None = None
    origin: float = 0.0
    level: float = 0.0
    noise: float = 0.0
    furthest: float = 0.0
    back: bool = False
    in_rows: bool = False
    count: int = 0
    total: float = 0.0
    was_near: bool = False

    @classmethod
    def of(cls, record: Record, column: str | None) -> Self:
        departure = cls(record.get("key"), column or "")
        if size := record.get("size", {}).get(column):
            before, after = record["before"][column], record["after"][column]
            departure.quantity, start, end = _quantity(size), size["from"], size["to"]
            is_pattern = record.get("moved", {}).get(column) == ["pattern"]
            if is_pattern and before.get("autocorrelation") is not None:
                departure.quantity = "autocorrelation"
                start, end = before["autocorrelation"], after["autocorrelation"] or 0.0
            elif departure.quantity == "mean":
                departure.noise = before.get("std") or 0.0
                departure.in_rows = "cycle" not in record and start != end
            departure.value = size.get("value")
            departure.origin, departure.level, departure.furthest = start, end, abs(end - start)
        return departure

    @classmethod
    def of_saved(cls, data: Any) -> Self:
        numbers = {name: float(data[name]) for name in ("origin", "level", "noise", "furthest")}
        return cls(**{**data, **numbers})

    def move(self, record: Record) -> bool:
        """Take a later change of the column, and say whether it led back, wholly or in part."""
        level = self._level_after(record)
        if level is None:
            return False
        was, now = self.level - self.origin, level - self.origin
        was_back, self.level, self.furthest = self.back, level, max(self.furthest, abs(now))
        self.back, self.count, self.total, self.was_near = self._is_near(level), 0, 0.0, False
        return not was_back and (self.back or (now * was > 0 and abs(now) < (1 - NEAR) * abs(was)))

    def see(self, value: float) -> bool:
        """Take the column's next value, and say whether that shows it to be back."""
        if self.back or not self.in_rows or math.isnan(value):
            return False
        self.count, self.total = self.count + 1, self.total + value
        needed = (STANDARD_ERRORS * self.noise / self.furthest) ** 2
        if self.count >= max(SHORTEST_STRETCH, needed):
            is_near = self._is_near(self.total / self.count)
            self.back, self.was_near = is_near and self.was_near, is_near
            self.count, self.total = 0, 0.0
        return self.back

    def _is_near(self, level: float) -> bool:
        near = max(NEAR * self.furthest, min(self.noise, NEAR_IF_NOISY * self.furthest))
        return abs(level - self.origin) <= near

    def _level_after(self, record: Record) -> float | None:
        size, after = record["size"][self.column], record["after"][self.column]
        if self.quantity == "share" and size.get("value") != self.value:
            shares = (*record.get("gained", ()), *record.get("lost", ()))
            return next((each["after"] for each in shares if each["class"] == self.value), None)
        if self.quantity != _quantity(size):
            # Under a cycle, a mean that did not move is that of another time of day.
            return (
                None if "cycle" in record and self.quantity == "mean" else after.get(self.quantity)
            )
        start, end = size["from"], size["to"]
        if "cycle" not in record:
            return float(end)
        # The sizes are those of another time of day, so only their difference or ratio holds.
        levels = [self.level + end - start, *([self.level * end / start] if start else [])]
        return float(min(levels, key=lambda level: abs(level - self.origin)))


def follow(departures: Sequence[Departure], record: Record) -> bool:
    """Show a change to the departures of one of its columns. Returns whether it is a way back.

    A column that is back from an earlier departure is back from the later ones too.
    """
    is_way_back = False
    returned: set[str] = set()
    for departure in departures:
        was_back = departure.back
        is_way_back |= departure.move(record)
        departure.back |= departure.quantity in returned
        if departure.back and not was_back:
            returned.add(departure.quantity)
    return is_way_back


def _quantity(size: dict[str, Any]) -> str:
    return {"spread": "std", "share": "share"}.get(size.get("of", ""), "mean")
