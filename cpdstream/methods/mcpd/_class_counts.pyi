from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import Fields

class Counting:
    classes: int
    def count_all(self, posteriors: Floats) -> Floats: ...
    def saved_fields(self) -> Fields: ...

class ExpectedCounts(Counting):
    def __init__(self, classes: int, samples: int) -> None: ...

class SampledCounts(Counting):
    draws: int
    def __init__(self, classes: int, samples: int, seed: int) -> None: ...

class AdaptiveCounts(Counting):
    def __init__(self, classes: int, most: float) -> None: ...

class TopCounts(Counting):
    def __init__(self, classes: int, discount: bool) -> None: ...
