from cpdstream.methods.obks._gaussian_runs import GaussianRuns
from cpdstream.methods.obks.kde._kernel_mixture import KernelMixture

class KernelRuns(GaussianRuns):
    def __init__(self, columns: int, estimates: list[KernelMixture], blended: bool) -> None: ...
