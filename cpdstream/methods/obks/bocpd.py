"""Bayesian online change detection with a Gaussian model: the baseline of OBKS."""

from cpdstream.methods.obks._gaussian_runs import GaussianRuns
from cpdstream.methods.obks._stream_scale import LARGEST_WIDTH
from cpdstream.methods.obks.segmenter import SegmenterSettings, SegmentingDetector


class Bocpd(SegmentingDetector[SegmenterSettings]):
    """Changes in the mean, spread or correlation of roughly Gaussian columns.

    Each hypothesis about the start of the segment predicts the next row from a
    Normal-Inverse-Wishart posterior. An outlier is taken at face value, and so for a change.

    R. P. Adams and D. J. C. MacKay, "Bayesian Online Changepoint Detection", 2007.

    >>> import cpdstream, numpy as np
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 600))
    >>> y = np.repeat([1, -1], 300) * x + 0.2 * noise
    >>> [change.index for change in cpdstream.detect(np.column_stack([x, y]), "bocpd")]
    [300]
    """

    name = "bocpd"
    settings_class = SegmenterSettings
    max_columns = LARGEST_WIDTH

    def _model(self) -> GaussianRuns:
        return GaussianRuns(len(self.columns), self.settings.hypotheses)
