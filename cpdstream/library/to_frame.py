"""`cpdstream.to_frame`: results as a pandas table."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cpdstream.core.findings import Change
from cpdstream.errors import CpdstreamError
from cpdstream.library.results import Incident, Segment, Silence, as_record
from cpdstream.report import segments
from cpdstream.report.table import COLUMNS, STATUS_COLUMNS, flattened, record_rows

if TYPE_CHECKING:
    import pandas as pd

# These keep their types even when there is no change, or no size.
_NUMBERS = {"index": "int64", "from": "float64", "to": "float64", "percent": "float64"}


def to_frame(changes: Iterable[Change | Incident | Silence | Segment]) -> "pd.DataFrame":
    """The table of `--format csv`: a row for each change or segment, and each of its columns."""
    try:
        import pandas as pd
    except ImportError as error:
        raise CpdstreamError("to_frame needs pandas: pip install pandas") from error
    records = [part for result in changes for part in flattened(as_record(result))]
    if records and records[0]["type"] == "segment":
        rows = [row for record in records for row in segments.segment_rows(record)]
        numbers = dict.fromkeys(segments.STATISTICS, "float64")
        return pd.DataFrame(rows, columns=list(segments.COLUMNS)).astype(numbers)
    rows = [row for record in records for row in record_rows(record)]
    if all(record["type"] == "change" for record in records):
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(_NUMBERS)
    with_gaps = _NUMBERS | {"index": "Int64", "id": "Int64"}
    return pd.DataFrame(rows, columns=list(STATUS_COLUMNS)).astype(with_gaps)
