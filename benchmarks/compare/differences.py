"""The reports on one series that were kept, gained and lost."""

from typing import NamedTuple

from benchmarks.common import Series
from benchmarks.compare.runs import Outcome, Record


class Difference(NamedTuple):
    series: Series
    old: Outcome
    new: Outcome
    kept: list[Record]
    gained: list[Record]
    lost: list[Record]

    @classmethod
    def between(cls, series: Series, old: Outcome, new: Outcome) -> "Difference":
        """Reports within the series' margin of each other are the same; the nearest pair first."""
        pairs = sorted(
            (distance, i, j)
            for i, before in enumerate(old.changes)
            for j, after in enumerate(new.changes)
            if (distance := abs(before["index"] - after["index"])) <= series.margin
        )
        lost, gained, kept = dict(enumerate(old.changes)), dict(enumerate(new.changes)), []
        for _, i, j in pairs:
            if i in lost and j in gained:
                del lost[i]
                kept.append(gained.pop(j))
        return cls(series, old, new, kept, [*gained.values()], [*lost.values()])

    @property
    def size(self) -> int:
        return len(self.gained) + len(self.lost)

    def is_marked(self, record: Record) -> bool:
        """Whether any annotator marked a change near a report."""
        marks = (row for rows in self.series.labels.values() for row in rows)
        return any(abs(record["index"] - row) <= self.series.margin for row in marks)

    def lines(self) -> list[str]:
        """Each report gained or lost, in its own words."""
        signed = [("+", each) for each in self.gained] + [("-", each) for each in self.lost]
        return [
            f"{self.series.name} {sign} row {record['index']}"
            f"{' (marked)' if self.is_marked(record) else ''}: {record.get('summary', '')}\n"
            for sign, record in sorted(signed, key=lambda each: each[1]["index"])
        ]
