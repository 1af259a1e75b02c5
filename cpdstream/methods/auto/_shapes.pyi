from cpdstream.core.arrays import Floats

class Shapes:
    distances: Floats
