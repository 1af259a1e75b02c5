from collections.abc import Sequence
from enum import IntEnum

from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.snapshot import Fields

LOG_UNIT_SHARE: float

class ColumnType(IntEnum):
    GAUSSIAN = 0
    LOG = 1
    BERNOULLI = 2

# The arrays are typed memoryviews: index them, or wrap them in np.asarray.
class LatentClasses:
    capacity: int
    width: int
    opened: int
    usual_distance: float
    dispersion: float
    rows_seen: float
    types: Ints
    declared: Ints
    units: Floats
    weights: Floats
    pooled_variances: Floats
    pooled_counts: Floats
    counts: Floats
    means: Floats
    variances: Floats
    def __init__(
        self, types: Sequence[ColumnType | None], capacity: int, memory: float, novelty: float = 1
    ) -> None: ...
    def seed(self, counts: Floats, means: Floats, variances: Floats) -> None: ...
    def learn(self, rows: Floats) -> Floats: ...
    def saved_fields(self) -> Fields: ...
    def after_load(self) -> None: ...

def log_scale(values: Floats) -> Floats: ...
