from cpdstream.methods.auto._models import SegmentModels
from cpdstream.methods.auto._scale import Scale

class Column:
    scale: Scale
    models: SegmentModels
