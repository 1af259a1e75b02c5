"""What MCPD and HCPD share: they differ only in how a class posterior is counted."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, TypeVar, cast

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core._run_length import RunLengths
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Change, Findings, OpenRows, Ragged, Trace
from cpdstream.core.posterior_trace import posterior_trace
from cpdstream.core.settings import setting
from cpdstream.core.warm_up import WarmUp
from cpdstream.errors import ConfigError, InputError
from cpdstream.methods.mcpd import column_types
from cpdstream.methods.mcpd._class_counts import Counting
from cpdstream.methods.mcpd._class_mix import ClassTrace, MixScan
from cpdstream.methods.mcpd._latent_classes import LatentClasses
from cpdstream.methods.mcpd.latent_classes import column_levels, initialise
from cpdstream.methods.mcpd.stage import WARM_UP_ROWS, Stage, look_like_posteriors

# A change names at most this many columns, and this many classes that gained and that lost.
COLUMNS_SHOWN, CLASSES_SHOWN = 5, 3
# A class or column that moved by less than this part of the largest move is not named.
MINOR_MOVE = 0.1
# Most latent classes are unused or rare, so together they get a prior of only this many rows.
LATENT_PRIOR_ROWS = 2
# A new class shows within a few raw rows, so raw rows allow shorter segments than the paper does.
PAPER_DROP, RAW_DROP = 20, 10
# Sensitivity is raised to these powers. The results divide the log odds against a change, multiply
# the evidence, and divide how unusual a row must be to open a class.
ODDS_POWER, EVIDENCE_POWER, NOVELTY_POWER = 0.25, 0.15, 0.1


@dataclass(frozen=True, kw_only=True)
class ClassMixSettings(MethodSettings):
    """The parameters of both methods."""

    rows: Literal["auto", "posteriors", "raw"] = setting(
        "auto", "Whether rows are class posteriors, or raw values to learn classes from."
    )
    classes: int = setting(20, "The most latent classes to learn from raw rows.", low=2, high=200)
    column_types: dict[str, str] | None = setting(
        None,
        "Types of raw columns; those not named are inferred.",
        parse=column_types.parse,
        expects=column_types.EXPECTS,
    )
    memory: int | None = setting(
        250,
        "Rows over which latent classes and their counts fade; null forgets nothing.",
        low=20,
        high=10**9,
    )
    concentration: float | None = setting(
        None,
        "Prior count of each class in a new segment; null is 1 for posteriors, less for raw rows.",
        low=0.001,
        high=1000,
    )
    drop: int | None = setting(
        None,
        "Rows by which the run length must fall, and the least gap between changes; null is 20 "
        "for posteriors, 10 for raw rows.",
        low=1,
        high=10**6,
    )
    hypotheses: int = setting(
        32, "Run lengths kept; time and state grow in proportion.", low=16, high=1024
    )

    def __post_init__(self) -> None:
        if self.column_types and self.rows == "posteriors":
            raise ConfigError("column_types applies to raw rows, not to rows=posteriors")


SettingsT = TypeVar("SettingsT", bound=ClassMixSettings)


class ClassMixDetector(Detector[SettingsT]):
    """Holds the first rows until it knows what they are, then scans from the first of them."""

    takes_posteriors = True

    @abstractmethod
    def _counting(self, classes: int, raw: bool) -> Counting:
        """The method's rule for counting."""

    @property
    @abstractmethod
    def _rarity(self) -> float:
        """The prior odds against a change at any row, as a power of ten."""

    @property
    def _carry_over(self) -> float:
        """For posteriors: the weight, in rows, of the current mix in a new segment's prior."""
        return 0

    @property
    def warm_up(self) -> int:
        """The held rows, and enough for the run length to fall by more than `drop`."""
        held = 0 if self.settings.rows == "posteriors" else WARM_UP_ROWS
        return max(held, (self.settings.drop or PAPER_DROP) + 3)

    @property
    def ready(self) -> bool:
        """Whether that many rows with values have come."""
        scan = self.stage.current if self.columns else None
        return isinstance(scan, MixScan) and scan.runs.steps >= self.warm_up

    def open_rows(self) -> OpenRows:
        """The held rows, or the first row of each hypothesis."""
        current = self.stage.current
        holder = current.runs if isinstance(current, MixScan) else current
        return OpenRows(self.rows, holder.open_starts())

    def _start(self) -> None:
        given = self.settings.rows == "posteriors"
        if given and len(self.columns) < 2:
            raise InputError("class posteriors need a column for each of two or more classes")
        self._declared = column_types.resolve(self.settings.column_types or {}, self.columns)
        self.stage = Stage("posteriors" if given else "opening", self._build)

    def _build(self, stage: str) -> WarmUp | MixScan:
        if stage == "opening":
            return WarmUp(WARM_UP_ROWS, len(self.columns))
        settings, raw = self.settings, stage == "raw"
        latent, memory = None, settings.memory or math.inf
        if raw:
            novelty = settings.sensitivity**-NOVELTY_POWER
            latent = LatentClasses(self._declared, settings.classes, memory, novelty)
        concentration = LATENT_PRIOR_ROWS / settings.classes if raw else 1
        return MixScan(
            latent,
            self._counting(settings.classes if raw else len(self.columns), raw),
            hypotheses=settings.hypotheses,
            concentration=settings.concentration or concentration,
            carry_over=0 if raw else self._carry_over,
            log_odds=-self._rarity * math.log(10) / settings.sensitivity**ODDS_POWER,
            temper=settings.sensitivity**EVIDENCE_POWER,
            drop=settings.drop or (RAW_DROP if raw else PAPER_DROP),
            # As classes learn, the same rows get other posteriors: old counts are not comparable.
            horizon=memory if raw else math.inf,
        )

    def _process(self, block: Floats, trace: bool) -> Findings:
        record = None
        if trace:
            widest = max(self.settings.classes, len(self.columns))
            record = ClassTrace(len(block), self.settings.hypotheses, widest)
        changes: list[Change] = []
        position = 0
        if isinstance(held := self.stage.current, WarmUp):
            # The row that fills the warm-up is scanned below, so that it is traced like later ones.
            position = held.hold(block, self.rows) - held.full
            if record:
                self._trace_warm_up(block[:position], record)
            if held.full:
                changes = self._replay(held, self.rows + position)
        while isinstance(scan := self.stage.current, MixScan) and position < len(block):
            position = scan.advance(block, position, self.rows, record)
            if scan.alarmed:
                changes.append(self._describe(scan, self.rows + position - 1))
        if not (changes or record):
            return Findings()
        return Findings.immediate(changes, _as_trace(record) if record else None)

    def _replay(self, held: WarmUp, row: int) -> list[Change]:
        """Start the scan, and give it the held rows before `row`, which is the last of them."""
        self.stage.enter("raw" if self._are_raw(held.rows) else "posteriors")
        scan, changes = cast(MixScan, self.stage.current), []
        if scan.latent:
            initialise(scan.latent, held.rows)
        for index, values in islice(held.replay(), held.count - 1):
            scan.advance(values, 0, index, None)
            if scan.alarmed:
                changes.append(self._describe(scan, row))
        return changes

    def _are_raw(self, rows: Floats) -> bool:
        told = self.settings.rows == "raw" or self.settings.column_types is not None
        return told or not look_like_posteriors(rows)

    def _trace_warm_up(self, rows: Floats, record: ClassTrace) -> None:
        """Trace held rows as one run. A posterior is shown as it is; raw rows share one class."""
        no_runs = RunLengths(self.settings.hypotheses)
        for position, row in enumerate(rows):
            record.runs.record(position, no_runs, self.rows + position)
            if not np.isnan(row).all():
                shown = np.ones(1) if self._are_raw(row[None]) else np.fmax(row, 0)
                record.class_counts[position] = len(shown)
                np.asarray(record.classes)[position, : len(shown)] = shown / shown.sum()

    def _describe(self, scan: MixScan, row: int) -> Change:
        mixes = scan.mixes()
        gains = mixes[1] - mixes[0]
        levels, moved = column_levels(scan.latent, mixes) if scan.latent else (mixes, np.abs(gains))
        names = range(len(gains)) if scan.latent else self.columns
        shown = _largest(moved, COLUMNS_SHOWN)
        before, after = ({self.columns[j]: {"level": float(x[j])} for j in shown} for x in levels)
        return Change(
            index=scan.runs.starts[scan.runs.leader],
            detected_index=row,
            score=scan.evidence(),
            before=before,
            after=after,
            details=class_moves(mixes, names.__getitem__),
        )

    def _saved_fields(self) -> snapshot.Fields:
        return {"stage": None}

    def after_load(self) -> None:
        """Refuse a state that names rows which have not come."""
        past = all(row < self.rows for row in self.open_rows().earlier)
        snapshot.require(past, "a segment starts in the future")


def class_moves(mixes: Floats, name: Callable[[int], object]) -> dict[str, Any]:
    """The `gained` and `lost` fields of a record, from the old mix and the new as two rows."""
    gains = mixes[1] - mixes[0]
    return {
        field: [
            {"class": name(k), "before": float(mixes[0, k]), "after": float(mixes[1, k])}
            for k in _largest(moves, CLASSES_SHOWN)
        ]
        for field, moves in (("gained", gains), ("lost", -gains))
    }


def _largest(moves: Floats, limit: int) -> list[int]:
    least = MINOR_MOVE * np.abs(moves).max()
    return [int(i) for i in np.argsort(-moves, kind="stable")[:limit] if moves[i] > least]


def _as_trace(record: ClassTrace) -> Trace:
    classes = Ragged(np.asarray(record.classes), np.asarray(record.class_counts))
    return {**posterior_trace(record.runs), "classes": classes}
