"""Other change detectors, each as a function from one column to the rows it reports.

They run with their own defaults, or with the settings of their own examples. Those assume unit
noise, so `accuracy` gives them standardised series, a look at the future that ours don't get.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from cpdstream.core.arrays import Floats

FOCUS_THRESHOLD = 20.0
PELT_CANDIDATES = 500  # Its time grows with the square of this.


def adwin(values: Floats) -> list[int]:
    from river.drift import ADWIN

    detector, found = ADWIN(), []
    for row, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.drift_detected:
            found.append(row + 1 - int(detector.width))
    return found


def new_fast_bocpd() -> object:
    from fast_bocpd import BOCPD, ConstantHazard, GaussianNIG

    return BOCPD(GaussianNIG(0.0, 1.0, 1.0, 1.0), ConstantHazard(100), max_run_length=200)


def fast_bocpd(values: Floats) -> list[int]:
    from fast_bocpd import OnlineChangeDetector

    detector = OnlineChangeDetector(new_fast_bocpd())
    found = filter(None, map(detector.update, values.tolist()))
    return [change.index - change.map_run_length for change in found]


def focus(values: Floats) -> list[int]:
    """Restarted after each alarm."""
    from focus_cpt import Detector

    detector, start, found = Detector(type="univariate"), 0, []
    for row, value in enumerate(values.tolist()):
        detector.update(value)
        result = detector.get_statistics(family="gaussian")
        if result["stat"] > FOCUS_THRESHOLD:
            found.append(start + int(result["changepoint"]))
            detector, start = Detector(type="univariate"), row + 1
    return found


def pelt(table: Floats) -> list[int]:
    """Offline, on all columns at once: changes of mean, with the BIC penalty."""
    from ruptures import Pelt

    rows, columns = table.shape
    search = Pelt("l2", jump=max(1, rows // PELT_CANDIDATES)).fit(table)
    return search.predict(pen=(columns + 1) * np.log(rows))[:-1]


def online_peers() -> dict[str, Callable[[Floats], list[int]]]:
    peers = {"river ADWIN": adwin, "fast-bocpd": fast_bocpd}
    return {**peers, "focus-cpt": focus} if find_spec("focus_cpt") else peers
