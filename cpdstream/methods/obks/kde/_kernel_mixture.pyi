from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import Fields
from cpdstream.methods.obks.kde._gaussians import Gaussians

class KernelMixture:
    components: Gaussians
    details: Gaussians
    bandwidth: Floats
    count: int
    rows: int
    def __init__(
        self, dimension: int, *, limit: int, tolerance: float, every_row: bool, first_refresh: int
    ) -> None: ...
    def learn(self, rows: Floats) -> None: ...
    def log_densities(self, rows: Floats) -> Floats: ...
    def saved_fields(self) -> Fields: ...
    def after_load(self) -> None: ...
