import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats

def offsets(times: Floats, length: float) -> Floats: ...
def cycle_starts(times: Floats, unwound: Floats, length: float) -> NDArray[np.bool_]: ...
