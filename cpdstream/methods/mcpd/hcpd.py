"""HCPD: the baseline of the MCPD paper, which keeps only each row's most probable class."""

from dataclasses import dataclass

from cpdstream.core.settings import setting
from cpdstream.methods.mcpd._class_counts import Counting, TopCounts
from cpdstream.methods.mcpd.class_mix import ClassMixDetector, ClassMixSettings


@dataclass(frozen=True, kw_only=True)
class HcpdSettings(ClassMixSettings):
    """The parameters of `Hcpd`."""

    rarity: float = setting(
        4.0, "One row in 10 to this power is expected to start a segment.", low=1, high=10_000
    )
    persistence: bool = setting(True, "Count rows for less when classes persist from row to row.")


class Hcpd(ClassMixDetector[HcpdSettings]):
    """Changes in how often each class is the most probable one: the baseline for mcpd.

    L. Romero-Medrano, P. Moreno-Muñoz and A. Artés-Rodríguez, "Multinomial Sampling for
    Hierarchical Change-Point Detection", IEEE MLSP 2020.

    >>> import cpdstream
    >>> posteriors = [[0.7, 0.2, 0.1]] * 100 + [[0.1, 0.3, 0.6]] * 100
    >>> [change.index for change in cpdstream.detect(posteriors, "hcpd")]
    [100]
    """

    name = "hcpd"
    settings_class = HcpdSettings

    def _counting(self, classes: int, raw: bool) -> Counting:
        return TopCounts(classes, self.settings.persistence)

    @property
    def _rarity(self) -> float:
        return self.settings.rarity
