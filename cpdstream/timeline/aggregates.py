"""What an interval's row may hold: the table behind `--aggregate`."""

from typing import Literal, NamedTuple


class Aggregate(NamedTuple):
    """How the values of an interval become one.

    Attributes:
        keeps: What is kept of each column as the rows pass. For "rows", only their number.
        averaged: Whether that is divided by the number of values.
        share: For "ranks", the share of the values that lie below the result.
        adds_up: Whether the rows are events, so that an empty interval is 0 and not missing.
    """

    keeps: Literal["total", "least", "greatest", "last", "ranks", "rows"]
    averaged: bool = False
    share: float = 0.0
    adds_up: bool = False


AGGREGATES = {
    "mean": Aggregate("total", averaged=True),
    "sum": Aggregate("total", adds_up=True),
    "count": Aggregate("rows", adds_up=True),
    "min": Aggregate("least"),
    "max": Aggregate("greatest"),
    "last": Aggregate("last"),
    "p50": Aggregate("ranks", share=0.5),
    "p95": Aggregate("ranks", share=0.95),
    "p99": Aggregate("ranks", share=0.99),
}
