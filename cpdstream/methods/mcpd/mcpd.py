"""MCPD: changes in the mix of latent classes, from whole class posteriors."""

from dataclasses import dataclass
from typing import Literal

from cpdstream.core.settings import setting
from cpdstream.methods.mcpd._class_counts import (
    AdaptiveCounts,
    Counting,
    ExpectedCounts,
    SampledCounts,
)
from cpdstream.methods.mcpd.class_mix import ClassMixDetector, ClassMixSettings

# Adaptive counts do not overstate the evidence of a row, so they need no extreme hazard.
ADAPTIVE_RARITY = 5
# Expected counts lack the noise of sampling, and need about half the paper's exponent.
EXPECTED_RARITY_A_SAMPLE = 0.47
# A new mix is usually near the old one. A weak prior that says so finds small changes far sooner.
CARRIED_ROWS = 3
# The most draws that a row is worth. Learned posteriors also move because the classes do, so
# their fine detail is not trusted.
MOST_DRAWS, MOST_LEARNED_DRAWS = 100, 3


@dataclass(frozen=True, kw_only=True)
class McpdSettings(ClassMixSettings):
    """The parameters of `Mcpd`."""

    counts: Literal["adaptive", "sampled", "expected"] = setting(
        "adaptive",
        "How a posterior is counted: weighted by how little the rows vary, as the paper's random "
        "draws, or as the mean of those.",
    )
    samples: int = setting(100, "Draws a row, for sampled or expected counts.", low=1, high=10_000)
    rarity: float | None = setting(
        None,
        "One row in 10 to this power is expected to start a segment; null suits it to the counts.",
        low=1,
        high=10_000,
    )
    seed: int = setting(0, "Seed of the sampled counts.", low=0, high=2**53)


class Mcpd(ClassMixDetector[McpdSettings]):
    """Changes in the mix of kinds of row: in wide rows, such as a day of hourly counts, or in
    class posteriors.

    L. Romero-Medrano, P. Moreno-Muñoz and A. Artés-Rodríguez, "Multinomial Sampling for
    Hierarchical Change-Point Detection", IEEE MLSP 2020.

    >>> import numpy as np, cpdstream
    >>> rng = np.random.default_rng(0)
    >>> days = rng.poisson(np.repeat([200, 40], 100)[:, None], size=(200, 24))
    >>> [(c.index, c.details["gained"][0]["class"]) for c in cpdstream.detect(days, "mcpd")]
    [(100, 1)]
    """

    name = "mcpd"
    settings_class = McpdSettings

    def _counting(self, classes: int, raw: bool) -> Counting:
        settings = self.settings
        if settings.counts == "sampled":
            return SampledCounts(classes, settings.samples, settings.seed)
        if settings.counts == "expected":
            return ExpectedCounts(classes, settings.samples)
        return AdaptiveCounts(classes, MOST_LEARNED_DRAWS if raw else MOST_DRAWS)

    @property
    def _rarity(self) -> float:
        settings = self.settings
        by_counts = {
            "adaptive": ADAPTIVE_RARITY,
            "sampled": settings.samples,
            "expected": EXPECTED_RARITY_A_SAMPLE * settings.samples,
        }
        return settings.rarity or by_counts[settings.counts]

    @property
    def _carry_over(self) -> float:
        return CARRIED_ROWS if self.settings.counts == "adaptive" else 0
