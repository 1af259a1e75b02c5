from cpdstream.methods.obks._gaussian_runs import GaussianRuns

class KernelRuns(GaussianRuns):
    def __init__(self, columns: int, slots: int, tolerance: float, every_row: bool) -> None: ...
