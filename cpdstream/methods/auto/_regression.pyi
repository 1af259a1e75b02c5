from cpdstream.core.arrays import Floats

class Regression:
    coefficients: Floats
    covariance: Floats
    counts: Floats
    squares: Floats
    def __init__(self, size: int) -> None: ...
