from typing import Literal

from cpdstream.core.arrays import Floats

def both_ways(
    name: Literal["log", "exp", "exp_coarse", "lgamma"], values: Floats
) -> tuple[Floats, Floats]: ...
