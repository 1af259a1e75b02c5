"""`--categories`: MCPD on columns of text, whose values are its classes."""

import math
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import MethodSettings
from cpdstream.core.findings import Alarm, Change, Findings, OpenRows
from cpdstream.methods.mcpd._class_counts import TopCounts
from cpdstream.methods.mcpd._class_mix import MixScan
from cpdstream.methods.mcpd.class_mix import EVIDENCE_POWER, ODDS_POWER, PAPER_DROP, class_moves
from cpdstream.methods.mcpd.clumping import BATCH_ROWS, Clumping
from cpdstream.methods.mcpd.mcpd import ADAPTIVE_RARITY, McpdSettings
from cpdstream.methods.mcpd.value_classes import CLASSES, POOL, RECENT_ROWS, ValueClasses

# The likeliest start is looked at, and the classes are reviewed, once in so many rows.
LOOK_ROWS, REVIEW_ROWS = 16, 256
# Most classes are unused, so each has little prior weight. A new mix is expected near the old.
CONCENTRATION, CARRIED_ROWS = 0.1, 20
# At the end of input a change needs only this share of the rows that it otherwise waits for.
FINAL_SHARE = 0.25
_ONE_HOT = np.eye(CLASSES + 1, CLASSES)  # The last row, of zeros, is a missing cell.


class Categories:
    """A detector for each text column of one stream, used like a single one.

    Args:
        settings: Those of `mcpd`. Of another method's, only the sensitivity counts.

    >>> cells = np.array([b"ok"] * 300 + [b"ok", b"error", b"ok"] * 100)
    >>> [(_, change)] = Categories(["status"], McpdSettings()).feed({"status": cells}).changes
    >>> change.index, change.before["status"]
    (301, {'value': 'error', 'share': 0.0})
    """

    def __init__(self, names: Sequence[str], settings: MethodSettings) -> None:
        if not isinstance(settings, McpdSettings):
            settings = McpdSettings(sensitivity=settings.sensitivity)
        self.columns = tuple(names)
        self._mixes = [ValueMix(name, settings) for name in names]

    @property
    def rows(self) -> int:
        return self._mixes[0].rows

    @property
    def ready(self) -> bool:
        """Whether a change could have been reported by now, counting what `finish` does."""
        return any(mix.ready for mix in self._mixes)

    def feed(self, cells: Mapping[str, NDArray[np.bytes_]]) -> Findings:
        """Take the next cells of every column, in UTF-8. An empty one is missing."""
        found = [(c.detected_index, c) for m in self._mixes for c in m.feed(cells[m.column])]
        found.sort(key=itemgetter(0))
        return Findings(found, [Alarm(row, change.score, change.column) for row, change in found])

    def finish(self) -> list[Change]:
        """The changes that were waiting for more rows, if their evidence suffices."""
        return [change for mix in self._mixes for change in mix.look(FINAL_SHARE)]

    def open_rows(self) -> OpenRows:
        """The past rows that a change may still name."""
        since = max(self.rows - RECENT_ROWS, 0)
        starts = {row for mix in self._mixes for row in mix.scan.runs.open_starts()}
        return OpenRows(since, sorted(row for row in starts if row < since))

    def dump_state(self) -> dict[str, Any]:
        return {mix.column: snapshot.dump(mix) for mix in self._mixes}

    def load_state(self, data: Any) -> None:
        snapshot.require(data.keys() == set(self.columns), "the saved categories do not match")
        for mix in self._mixes:
            snapshot.load(mix, data[mix.column])
        snapshot.require(all(m.rows == self.rows for m in self._mixes), "a column is out of step")


class ValueMix:
    """The mix of one column's values.

    One row says little, and a first sight of a value would pass for a change by the paper's alarm.
    So the likeliest start is reported only once a value has gained or lost `drop` rows since.

    Attributes:
        start: The first row of the current segment, as reported.
        totals_at_start: The rows of each class that the scan had counted by then.
    """

    scan: MixScan
    clumping: Clumping
    totals_at_start: Floats

    def __init__(self, column: str, settings: McpdSettings) -> None:
        self.column, self._settings = column, settings
        rarity = settings.rarity or ADAPTIVE_RARITY
        self._doubt = rarity * math.log(10) / settings.sensitivity**ODDS_POWER
        self._drop = settings.drop or PAPER_DROP
        self.classes = ValueClasses()
        self.rows = self.start = 0
        self._begin_scan()

    @property
    def ready(self) -> bool:
        return self.start > 0 or self.scan.runs.steps >= self._drop

    def feed(self, cells: NDArray[np.bytes_]) -> list[Change]:
        """Take the next cells, and give the changes that they complete."""
        changes, taken = [], 0
        while taken < len(cells):
            piece = cells[taken : taken + LOOK_ROWS - self.rows % LOOK_ROWS].tolist()
            self._advance(self.classes.take(piece), self.rows)
            self.rows += len(piece)
            taken += len(piece)
            if self.rows % REVIEW_ROWS == 0:
                self._review()
            if self.rows % LOOK_ROWS == 0:
                changes += self.look()
        return changes

    def look(self, patience: float = 1) -> list[Change]:
        """Report the likeliest start, if it is news and its segment has shown enough."""
        runs = self.scan.runs
        start = runs.starts[runs.leader]
        if start <= self.start:
            return []
        marks = np.array([self.totals_at_start, self.scan.totals_at_birth[runs.leader]])
        counts = np.array([marks[1] - marks[0], self.scan.totals - marks[1]])
        rows = counts.sum(axis=1)
        if rows.min() < self._drop * patience:
            return []
        shares = counts / rows[:, None]
        # While classes were free, rare values opened them. Later such rows go to the pool.
        fair = counts.copy()
        fair[0, POOL] += np.clip(shares[1, POOL] * rows[0] - counts[0, POOL], 0, POOL)
        gains = shares[1] - fair[0] / rows[0]
        # As in a chi-squared test: of two values that trade rows, the rarer has moved more.
        moved = int(np.argmax(gains**2 / np.maximum(shares.sum(axis=0), 1e-12)))
        if abs(gains[moved]) * rows[1] < self._drop * patience:
            return []
        score = _evidence(fair[:, moved], rows)
        if score >= self._doubt:
            clumping = self.clumping.factor(moved, self.rows, (self.start, start))
            score *= min(self._row_worth(rows[1]), 1 / clumping)
        if score < self._doubt:
            return []
        if self._review():  # What moved may be one value of the pool.
            return self.look(patience)
        self.start, counts = self._placed(start, counts)
        self.totals_at_start = self.totals_at_start + counts[0]
        shares = counts / counts.sum(axis=1, keepdims=True)
        value = self.classes.name(moved)
        before, after = ({self.column: {"value": value, "share": float(s[moved])}} for s in shares)
        change = Change(
            index=self.start,
            detected_index=self.rows - 1,
            score=score,
            before=before,
            after=after,
            column=self.column,
            details=class_moves(shares, self.classes.name),
        )
        return [change]

    def saved_fields(self) -> snapshot.Fields:
        fields = dict.fromkeys(("rows", "start", "classes", "scan", "clumping"))
        return {**fields, "totals_at_start": snapshot.COUNT}

    def after_load(self) -> None:
        """Refuse a state that names rows or classes which have not come."""
        latest = max(self.start, len(self.classes.recent), *self.scan.runs.open_starts())
        snapshot.require(latest <= self.rows, "a segment starts in the future")
        marks = np.vstack([self.totals_at_start, self.scan.totals_at_birth, self.scan.totals])
        snapshot.require(not marks[:, len(self.classes.values) : -1].any(), "a class has no value")

    def _placed(self, start: int, counts: Floats) -> tuple[int, Floats]:
        """The likeliest start among the kept rows, with the counts on either side of it.

        The scan holds few old starts, so its own may be some rows off.
        """
        kept = min(len(self.classes.recent), self.rows - self.start)
        classes = np.array(self.classes.classes(self.classes.recent)[-kept:])
        rows = np.flatnonzero(classes < CLASSES)[1:]  # One is left for the old segment.
        if start <= self.rows - kept or not len(rows):
            return start, counts
        old, new = np.log((counts + CONCENTRATION) / counts.sum(axis=1, keepdims=True))
        first = rows[np.argmax((new - old)[classes[rows]][::-1].cumsum()[::-1])]
        after = _ONE_HOT[classes[first:]].sum(axis=0)
        return self.rows - kept + int(first), np.array([counts.sum(axis=0) - after, after])

    def _row_worth(self, rows: float) -> float:
        """What a row of the new segment counts for: less than one, if values come in runs."""
        counted = self.scan.dirichlet[CLASSES, self.scan.runs.leader]
        return float(min(counted / (rows + CARRIED_ROWS + CLASSES * CONCENTRATION), 1))

    def _begin_scan(self) -> None:
        self.totals_at_start = np.zeros(CLASSES)
        self.clumping = Clumping(CLASSES)
        self.scan = MixScan(
            None,
            TopCounts(CLASSES, True),
            hypotheses=self._settings.hypotheses,
            concentration=self._settings.concentration or CONCENTRATION,
            carry_over=CARRIED_ROWS,
            log_odds=-self._doubt,
            temper=self._settings.sensitivity**EVIDENCE_POWER,
            drop=self._drop,
            horizon=math.inf,
            spaced=True,
        )

    def _advance(self, classes: list[int], first_row: int) -> None:
        block, position = _ONE_HOT.take(classes, axis=0), 0
        while position < len(block):
            stop = position + BATCH_ROWS - (first_row + position) % BATCH_ROWS
            position = self.scan.advance(block[:stop], position, first_row, None)
            if position == stop:
                self.clumping.mark(self.scan.totals)

    def _review(self) -> bool:
        """If classes change hands, the old counts mean nothing: count the recent rows again."""
        if not self.classes.review():
            return False
        cells = list(self.classes.recent)[self.start - self.rows :]
        self._begin_scan()
        self._advance(self.classes.classes(cells), self.rows - len(cells))
        return True


def _evidence(hits: Floats, rows: Floats) -> float:
    """The log likelihood ratio of two shares against one, for a value on two sides."""
    table = np.array([hits, rows - hits])
    expected = np.outer(table.sum(axis=1), rows / rows.sum())
    seen = table > 0
    return float(table[seen] @ np.log(table[seen] / expected[seen]))
