from cpdstream.methods.volatility._alarm_loop import Monitor
from cpdstream.methods.volatility.glr import GlrSettings

class LikelihoodRatio(Monitor):
    def __init__(self, columns: range, settings: GlrSettings) -> None: ...
