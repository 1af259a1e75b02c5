from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._regression import Regression
from cpdstream.methods.auto._scale import Scale

class Column:
    scale: Scale
    level: Regression
    trend: Regression
    walk: Regression
    autoregression: Regression
    shares: Floats
    regressors: Floats
    origins: Floats
    jump_size: float
    def observe(
        self, value: float, ages: Floats, newest: int, leader: int, densities: Floats
    ) -> float: ...
