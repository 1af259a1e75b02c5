from cpdstream.methods.auto._ring import Ring

class Blocks:
    means: Ring
    moves: Ring
    own: int
    def __init__(self, scale: int) -> None: ...
