"""Adaptive filtering based change detection, for each column by itself."""

import math
from dataclasses import dataclass
from typing import Literal

from cpdstream.core.findings import Change
from cpdstream.core.settings import setting
from cpdstream.errors import ConfigError
from cpdstream.methods.volatility import locators
from cpdstream.methods.volatility._afcd import FilterBlend
from cpdstream.methods.volatility.base import LONGEST_WINDOW, VolatilityDetector, VolatilitySettings

# The evidence, in nats, that confirms an alarm on one column at sensitivity 1.
LEAST_EVIDENCE = 2.5


@dataclass(frozen=True, kw_only=True)
class AfcdSettings(VolatilitySettings):
    """The parameters of afcd and cafcd."""

    slow_window: int = setting(
        250, "Rows in the slow filter, which holds the old volatility.", low=20, high=LONGEST_WINDOW
    )
    fast_window: int = setting(
        20, "Rows in the fast filter, which follows a change.", low=2, high=LONGEST_WINDOW
    )
    desired_window: int = setting(
        10, "The newest rows, whose volatility the filters predict.", low=1, high=LONGEST_WINDOW
    )
    weights: Literal["triangular", "square"] = setting(
        "triangular", "The shape of the fast and slow windows."
    )
    threshold: float = setting(
        0.8, "The weight of the fast filter that raises an alarm.", low=0.4, high=1
    )
    locator: Literal["split", "vce"] = setting(
        "split", "Place a change by the likelihood split, or by the paper's estimator."
    )
    confirm: bool = setting(True, "Report only the alarms that the rows after them bear out.")

    def __post_init__(self) -> None:
        for name in ("fast_window", "desired_window"):
            if getattr(self, name) >= self.slow_window:
                raise ConfigError(
                    f"{name} ({getattr(self, name)}) must be less than "
                    f"slow_window ({self.slow_window})"
                )

    @property
    def warm_up(self) -> int:
        """Rows that fill the filters."""
        return self.slow_window + self.desired_window

    @property
    def hold_off(self) -> int:
        """Rows from one alarm to the earliest next: time for the slow filter to catch up."""
        return max(self.slow_window * 6 // 5, self.warm_up)

    @property
    def locator_window(self) -> int:
        """Rows from an alarm to its change record, both included."""
        return self.hold_off // 2


class Afcd(VolatilityDetector[AfcdSettings, FilterBlend]):
    """Changes in the spread of each column, found quickly by two competing volatility filters.

    A fast and a slow estimate of volatility are blended to predict the newest rows, and an
    alarm fires when the fast one has gained most of the weight. The change is then located and
    checked on the rows around the alarm.

    A. Ahrabian, N. Farajidavar, C. Cheong-Took and P. Barnaghi, "Detecting Changes in Time
    Series Data using Volatility Filters".

    >>> import cpdstream, numpy as np
    >>> noise = np.random.default_rng(1).normal(size=1000)
    >>> [change.index for change in cpdstream.detect(noise * np.repeat([1, 3], 500), "afcd")]
    [500]
    """

    name = "afcd"
    settings_class = AfcdSettings
    statistic_name = "weight"

    @property
    def _pools_columns(self) -> bool:
        return False

    @property
    def warm_up(self) -> int:
        return self.settings.warm_up

    def _monitor(self, columns: range) -> FilterBlend:
        return FilterBlend(columns, self.settings)

    def _conclude(self, monitor: FilterBlend) -> Change | None:
        settings, alarm = self.settings, monitor.alarm_place
        stretch, signal = self._stretch(monitor)
        locate = (
            locators.whitened_split if settings.prefilter == "whiten" else locators.likelihood_split
        )
        # At the end of the stream the wait is not over, and no alarm can be renewed.
        split = locate(signal, alarm, look_later=settings.confirm and not monitor.wait)
        needed = LEAST_EVIDENCE * math.sqrt(monitor.width / settings.sensitivity)
        if settings.confirm and not split.evidence >= needed:
            monitor.restart(stretch, 0)
            monitor.end_hold_off()
            return None
        if split.place > alarm:  # A false alarm, but a real change came during its wait.
            monitor.renew_alarm()
            return None
        place = split.place
        if settings.locator == "vce":
            place = locators.volatility_change_estimate(signal, alarm, settings.locator_window)
        return self._change(monitor, stretch, place, split.evidence)
