"""What `obks` and `bocpd` share: everything but the model that predicts the next row."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from cpdstream.core import snapshot
from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector, MethodSettings
from cpdstream.core.findings import Change, Findings, OpenRows
from cpdstream.core.posterior_trace import posterior_trace
from cpdstream.core.settings import setting
from cpdstream.methods.obks._gaussian_runs import GaussianRuns
from cpdstream.methods.obks._segmenter import WARM_UP_ROWS, FoundChange, Segmenter

# At sensitivity 1, a change is suspected while "no change" is less probable than this.
ALARM_PROBABILITY = 0.003


@dataclass(frozen=True, kw_only=True)
class SegmenterSettings(MethodSettings):
    """The parameters of bocpd, which obks has too. They count the rows left by thinning."""

    expected_length: float = setting(
        1000.0, "Rows between changes, on average, as believed beforehand.", low=200, high=1e12
    )
    hypotheses: int = setting(
        12, "Possible starts of the current segment to keep.", low=3, high=256
    )
    confirmation: int = setting(
        10, "Rows for which the evidence must hold before a report.", low=1, high=100_000
    )
    min_gap: int = setting(
        25, "A change this soon after the last one is not reported.", low=1, high=10**9
    )
    stride: Literal["auto"] | int = setting(
        "auto",
        "Use one row in this many, as independent; auto measures the dependence and allows for it.",
        low=1,
        high=100_000,
    )


SettingsT = TypeVar("SettingsT", bound=SegmenterSettings)


class SegmentingDetector(Detector[SettingsT]):
    """Bayesian online change detection over a few hypotheses, on all columns together."""

    wide_advice = "choose some with --columns, or use mcpd, which is made for wide rows"

    @property
    def warm_up(self) -> int:
        return WARM_UP_ROWS

    @property
    def ready(self) -> bool:
        return bool(self.columns) and self.segmenter.runs.count > 0

    def open_rows(self) -> OpenRows:
        # `finish` dates its change at the last row.
        return OpenRows(max(self.rows - 1, 0), self.segmenter.open_starts())

    def after_load(self) -> None:
        """Refuse a state that names rows which have not come yet."""
        starts = self.segmenter.open_starts()
        snapshot.require(all(row < self.rows for row in starts), "a hypothesis is in the future")

    @abstractmethod
    def _model(self) -> GaussianRuns:
        """The predictive model, with a slot for each hypothesis."""

    def _start(self) -> None:
        settings = self.settings
        hazard = settings.sensitivity / settings.expected_length
        self.segmenter = Segmenter(
            self._model(),
            log_odds=math.log(hazard / (1 - hazard)),
            log_threshold=math.log(ALARM_PROBABILITY * settings.sensitivity),
            confirmation=settings.confirmation,
            min_gap=settings.min_gap,
            stride=0 if settings.stride == "auto" else settings.stride,
        )

    def _process(self, block: Floats, trace: bool) -> Findings:
        recorded = PosteriorTrace(len(block), self.settings.hypotheses) if trace else None
        confirmed = self.segmenter.process(block, self.rows, recorded)
        if not (confirmed or recorded):
            return Findings()
        changes = [self._change(found) for found in confirmed]
        return Findings.immediate(changes, posterior_trace(recorded) if recorded else None)

    def _finish(self) -> list[Change]:
        return [self._change(found) for found in self.segmenter.finish(self.rows - 1)]

    def _saved_fields(self) -> snapshot.Fields:
        return {"segmenter": None}

    def _change(self, found: FoundChange) -> Change:
        return Change(
            index=found.start,
            detected_index=found.detected_index,
            score=found.score,
            before=self._describe(found.before),
            after=self._describe(found.after),
        )

    def _describe(self, moments: list[tuple[float, float]]) -> dict[str, Any]:
        return {
            column: {"mean": mean, "std": std}
            if math.isfinite(mean + std)
            else {"mean": None, "std": None}
            for column, (mean, std) in zip(self.columns, moments, strict=True)
        }
