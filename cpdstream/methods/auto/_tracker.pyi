from cpdstream.core._run_length import RunLengths
from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._column import Column
from cpdstream.methods.auto._discount import Discount
from cpdstream.methods.auto._involvement import Involvement
from cpdstream.methods.auto._reporting import ReportingRule
from cpdstream.methods.auto._shapes import Shapes

class Tracker:
    columns: list[Column]
    runs: RunLengths
    involvement: Involvement
    discount: Discount
    shapes: Shapes | None
    rule: ReportingRule
    def __init__(self, columns: int, sensitivity: float) -> None: ...
    def begin(self, row: int) -> None: ...
    def take(self, row: Floats, number: int) -> bool: ...
