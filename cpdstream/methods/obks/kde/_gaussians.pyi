from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import Fields

LARGEST_DIMENSION: int

class Gaussians:
    capacity: int
    dimension: int
    weights: Floats
    means: Floats
    covariances: Floats
    def __init__(self, capacity: int, dimension: int) -> None: ...
    def saved_fields(self) -> Fields: ...
