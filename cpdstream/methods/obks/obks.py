"""Online Bayesian kernel segmentation."""

from dataclasses import dataclass
from typing import Literal

from cpdstream.core.settings import setting
from cpdstream.methods.obks._kernel_runs import KernelRuns
from cpdstream.methods.obks.kde._gaussians import LARGEST_DIMENSION
from cpdstream.methods.obks.kde._kernel_mixture import KernelMixture
from cpdstream.methods.obks.segmenter import SegmenterSettings, SegmentingDetector


@dataclass(frozen=True, kw_only=True)
class ObksSettings(SegmenterSettings):
    """The parameters of obks."""

    predictive: Literal["blend", "kernel"] = setting(
        "blend",
        "Predict from the kernel estimate blended with a Student density and guarded against "
        "outliers, or from the kernel estimate alone, as published.",
    )
    tolerance: float = setting(
        0.02, "The Hellinger error that compressing a density may cause.", low=0, high=1
    )
    max_components: int = setting(
        12,
        "The most components in a compressed density, even if that exceeds the tolerance.",
        low=1,
        high=256,
    )
    first_estimate: int = setting(
        24,
        "Rows that a hypothesis needs for a kernel estimate, or twice max_components if fewer.",
        low=1,
        high=512,
    )
    refresh: Literal["scheduled", "every_row"] = setting(
        "scheduled", "Refit each density when its rows have doubled, or always, as published."
    )


class Obks(SegmentingDetector[ObksSettings]):
    """Any change in the joint distribution of a few columns, even of its shape alone.

    Each hypothesis about the start of the segment learns a compressed kernel density estimate
    from its own rows, and is weighed by how well that predicts the next one.

    The method is Online Bayesian Kernel Segmentation; see S. Na, "Time Series Online Empirical
    Bayesian Kernel Density Segmentation", University of South Florida, 2017.

    One mode turns into two, at the same mean and variance:

    >>> import cpdstream, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> one, two = rng.normal(size=500), rng.normal(rng.choice([-0.95, 0.95], 500), 0.31)
    >>> [round(change.index, -2) for change in cpdstream.detect(np.append(one, two), "obks")]
    [500]
    """

    name = "obks"
    settings_class = ObksSettings
    max_columns = LARGEST_DIMENSION

    def _model(self) -> KernelRuns:
        settings = self.settings
        estimates = [
            KernelMixture(
                len(self.columns),
                limit=settings.max_components,
                tolerance=settings.tolerance,
                every_row=settings.refresh == "every_row",
                first_refresh=settings.first_estimate,
            )
            for _ in range(settings.hypotheses)
        ]
        return KernelRuns(len(self.columns), estimates, blended=settings.predictive == "blend")
