"""`cpdstream.to_frame`: changes as a pandas table."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cpdstream.core.findings import Change
from cpdstream.errors import CpdstreamError
from cpdstream.library.results import Incident, Silence, as_record
from cpdstream.report.table import COLUMNS, STATUS_COLUMNS, flattened, record_rows

if TYPE_CHECKING:
    import pandas as pd

# These keep their types even when there is no change, or no size.
_NUMBERS = {"index": "int64", "from": "float64", "to": "float64", "percent": "float64"}


def to_frame(changes: Iterable[Change | Incident | Silence]) -> "pd.DataFrame":
    """The table of `detect --format csv`: a row for each change and each column that moved."""
    try:
        import pandas as pd
    except ImportError as error:
        raise CpdstreamError("to_frame needs pandas: pip install pandas") from error
    records = [part for result in changes for part in flattened(as_record(result))]
    rows = [row for record in records for row in record_rows(record)]
    if all(record["type"] == "change" for record in records):
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(_NUMBERS)
    with_gaps = _NUMBERS | {"index": "Int64", "id": "Int64"}
    return pd.DataFrame(rows, columns=list(STATUS_COLUMNS)).astype(with_gaps)
