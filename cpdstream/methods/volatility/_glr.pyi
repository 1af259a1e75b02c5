from cpdstream.methods.volatility._monitor import VolatilityMonitor
from cpdstream.methods.volatility.glr import GlrSettings

class LikelihoodRatio(VolatilityMonitor):
    def __init__(self, columns: range, settings: GlrSettings) -> None: ...
