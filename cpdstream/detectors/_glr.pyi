from cpdstream.detectors._monitor import Monitor
from cpdstream.detectors.glr import GlrSettings

class LikelihoodRatio(Monitor):
    def __init__(self, columns: range, settings: GlrSettings) -> None: ...
