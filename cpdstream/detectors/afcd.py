"""Adaptive filtering based change detection, for each column by itself."""

from dataclasses import dataclass
from typing import Literal

from cpdstream.detectors._afcd import FilterBlend
from cpdstream.detectors._monitor import Monitor
from cpdstream.detectors.volatility import LONGEST_WINDOW, VolatilityDetector, VolatilitySettings
from cpdstream.errors import ConfigError
from cpdstream.settings import setting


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

    def __post_init__(self) -> None:
        for name in ("fast_window", "desired_window"):
            if getattr(self, name) >= self.slow_window:
                raise ConfigError(
                    f"{name} ({getattr(self, name)}) must be less than "
                    f"slow_window ({self.slow_window})"
                )

    @property
    def hold_off_rows(self) -> int:
        """Rows from one alarm to the earliest next: time for the slow filter to catch up."""
        return max(self.slow_window * 6 // 5, self.slow_window + self.desired_window)


class Afcd(VolatilityDetector[AfcdSettings]):
    """Changes in the spread of each column, found quickly by two competing volatility filters."""

    name = "afcd"
    settings_class = AfcdSettings
    statistic_name = "weight"
    pools_columns = False

    @property
    def warm_up(self) -> int:
        return self.settings.slow_window + self.settings.desired_window

    def _monitor(self, columns: range) -> Monitor:
        return FilterBlend(columns, self.settings)
