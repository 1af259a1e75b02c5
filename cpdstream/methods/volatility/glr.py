"""The generalised likelihood ratio test, which is the baseline of the AFCD paper."""

import math
from dataclasses import dataclass

from cpdstream.core.findings import Change
from cpdstream.core.settings import setting
from cpdstream.methods.volatility._glr import LikelihoodRatio
from cpdstream.methods.volatility.base import LONGEST_WINDOW, VolatilityDetector, VolatilitySettings


@dataclass(frozen=True, kw_only=True)
class GlrSettings(VolatilitySettings):
    """The parameters of glr."""

    window: int = setting(
        250, "The newest rows, which are tested against the rest.", low=50, high=LONGEST_WINDOW
    )
    threshold: float = setting(
        5.0, "The log-likelihood ratio that raises an alarm on one column.", low=0.5, high=1e6
    )
    pooled: bool = setting(True, "Test all columns together; false tests each one by itself.")

    @property
    def warm_up(self) -> int:
        """Rows in a segment before it is tested: the window, and a fifth as many for reference."""
        return self.window * 6 // 5

    @property
    def lookahead(self) -> int:
        """Rows awaited after an alarm, since a large rise fires too soon to be described."""
        return self.window // 10

    def threshold_for(self, columns: int) -> float:
        """The threshold that gives independent columns about the false alarms of a single one.

        Twice the ratio is chi-squared, and its root has nearly the same spread for any number of
        columns, about a mean near the root of that number.
        """
        root = math.sqrt(self.threshold) + math.sqrt(columns / 2) - math.sqrt(1 / 2)
        return root**2 / math.sqrt(self.sensitivity)


class Glr(VolatilityDetector[GlrSettings, LikelihoodRatio]):
    """Changes in spread, by a likelihood ratio test: surer than afcd of small ones, but slower.

    After A. Brandt (ICASSP 1983), with the window and threshold of the AFCD paper.

    >>> import cpdstream, numpy as np
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> [change.index for change in cpdstream.detect(noise * np.repeat([1, 3], 500), "glr")]
    [500]
    """

    name = "glr"
    settings_class = GlrSettings
    statistic_name = "log_ratio"

    @property
    def _pools_columns(self) -> bool:
        return self.settings.pooled

    @property
    def warm_up(self) -> int:
        return self.settings.warm_up

    def _monitor(self, columns: range) -> LikelihoodRatio:
        return LikelihoodRatio(columns, self.settings)

    def _conclude(self, monitor: LikelihoodRatio) -> Change:
        stretch, signal = self._stretch(monitor)
        alarm = monitor.alarm_place
        first = max(alarm - self.settings.window + 1, 1)
        place, gain = signal.best_split(first, alarm + 1)
        return self._change(monitor, stretch, place, gain)
