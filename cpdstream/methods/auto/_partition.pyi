from cpdstream.core.arrays import Floats

def partition(
    values: Floats, has_slopes: bool, penalty: float
) -> tuple[list[int], float, float]: ...
