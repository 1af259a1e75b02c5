"""The trace of the methods that keep a run-length posterior."""

import numpy as np

from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.findings import Ragged, Trace


def posterior_trace(recorded: PosteriorTrace) -> Trace:
    """The most probable run length, the kept run lengths and their probabilities."""
    counts = np.asarray(recorded.counts)
    return {
        "run_length": np.asarray(recorded.run_length),
        "run_lengths": Ragged(np.asarray(recorded.run_lengths), counts),
        "posterior": Ragged(np.asarray(recorded.posterior), counts),
    }
