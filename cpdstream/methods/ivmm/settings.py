"""The parameters of the incremental mixture."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal

from cpdstream.core.settings import Settings, setting
from cpdstream.errors import ConfigError
from cpdstream.methods.ivmm.period import Period, parse_duration, parse_period

MOST_COMPONENTS = 64
_WEEK_FACTOR = 3  # A weekly habit repeats its peaks on several days.


@dataclass(frozen=True, kw_only=True)
class MixtureSettings(Settings):
    """What `VonMisesMixture`, `fit-ivmm` and the ivmm detector share."""

    period: str | float = setting(
        "day",
        "The cycle that times wrap around.",
        parse=parse_period,
        expects="hour, day, week, year or a positive number",
    )
    half_life: float | None = setting(
        None,
        "The age at which an event counts half. Null forgets nothing.",
        parse=parse_duration,
        expects="a duration such as 12h, 30d, 8w or 1y, a number of seconds, or null",
    )
    merge: Literal["least_loss", "ftest"] = setting(
        "least_loss", "How components are joined; ftest is the paper's test of equal means."
    )
    alpha: float = setting(0.1, "The level of the F-test.", low=1e-6, high=0.999)
    batch_size: int | None = setting(
        None,
        "Events in each fit. Null takes whole periods, and more of them as the model grows.",
        low=10,
        high=1e9,
    )
    batch_fit: bool = setting(False, "Fit all events at once: the paper's baseline, VMM.")
    batch_components: int | None = setting(
        None,
        "The most components in one fit. Null is max_components, or the paper's 7 (21 for a week) "
        "with ftest or batch_fit.",
        low=1,
        high=MOST_COMPONENTS,
    )
    max_components: int | Literal["unlimited"] | None = setting(
        None,
        "The most components kept. Null is 12, or 36 for a week; unlimited needs ftest.",
        low=1,
        high=MOST_COMPONENTS,
    )
    seed: int = setting(0, "Seed for the starting points of EM.", low=0, high=2**53)

    def __post_init__(self) -> None:
        if self.max_components == "unlimited" and self.merge != "ftest":
            raise ConfigError(
                "max_components=unlimited needs merge=ftest, since least_loss joins components "
                "only at the limit"
            )

    @property
    def needs_dates(self) -> bool:
        """Whether a time of day alone is not enough."""
        return self.half_life is not None or Period.of(self.period).needs_dates

    @property
    def published(self) -> bool:
        """Whether batches are fitted as in the paper, which tries every size up to 7."""
        return self.merge == "ftest" or self.batch_fit

    @property
    def budget(self) -> float:
        """`max_components` as a number, with its default filled in."""
        return math.inf if self.max_components == "unlimited" else self._usual_components

    @property
    def fit_limit(self) -> int:
        """`batch_components`, with its default filled in."""
        default = self._for_period(7) if self.published else self._usual_components
        return self.batch_components or default

    @property
    def cells(self) -> int:
        """The size of the histogram that EM runs on: five minutes a cell for a day."""
        return 24 * max(self._usual_components, self._for_period(12))

    @property
    def _usual_components(self) -> int:
        return self.max_components if isinstance(self.max_components, int) else self._for_period(12)

    def check_mergeable(self, other: "MixtureSettings") -> None:
        """Refuse a model whose events were placed or weighted in another way."""
        for name in ("period", "half_life"):
            ours, theirs = getattr(self, name) or "unset", getattr(other, name) or "unset"
            if ours != theirs:
                raise ConfigError(f"cannot merge a model with {name} {theirs} into one with {ours}")

    def mixture_params(self) -> dict[str, Any]:
        """The keywords for `VonMisesMixture`, without those that a subclass adds."""
        return {field.name: getattr(self, field.name) for field in fields(MixtureSettings)}

    def _for_period(self, components: int) -> int:
        return components * _WEEK_FACTOR if self.period == "week" else components
