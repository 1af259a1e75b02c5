from cpdstream.detectors._monitor import Monitor
from cpdstream.detectors.afcd import AfcdSettings

class FilterBlend(Monitor):
    def __init__(self, columns: range, settings: AfcdSettings) -> None: ...
