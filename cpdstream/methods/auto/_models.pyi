from cpdstream.core.arrays import Floats

class SegmentModels:
    table: Floats
