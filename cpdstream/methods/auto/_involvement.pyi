from cpdstream.core.arrays import Floats

class Involvement:
    chances: Floats
