"""Whether a column that changed is back near its earlier level, judged by its later changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from cpdstream.report.records import Record

# Near means within this share of the furthest move; or within the noise, up to the second share.
NEAR, NEAR_IF_NOISY = 0.25, 0.5


@dataclass(slots=True)
class Departure:
    """One column of one change: the quantity that moved, where it was, and where it is.

    Attributes:
        quantity: Its name among a record's statistics. Empty for a change that has no size.
        value: For the share of a value in a text column, that value.
        noise: The standard deviation of the rows before, if the quantity is their level.
        furthest: The greatest distance from `origin` so far.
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
        near = max(NEAR * self.furthest, min(self.noise, NEAR_IF_NOISY * self.furthest))
        self.back = abs(now) <= near
        return not was_back and (self.back or (now * was > 0 and abs(now) < (1 - NEAR) * abs(was)))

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
