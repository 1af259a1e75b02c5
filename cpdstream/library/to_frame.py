"""`cpdstream.to_frame`: changes as a pandas table."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cpdstream.core.findings import Change
from cpdstream.errors import CpdstreamError
from cpdstream.report.table import COLUMNS, change_rows

if TYPE_CHECKING:
    import pandas as pd

# These keep their types even when there is no change, or no size.
_NUMBERS = {"index": "int64", "from": "float64", "to": "float64", "percent": "float64"}


def to_frame(changes: Iterable[Change]) -> "pd.DataFrame":
    """The table of `detect --format csv`: a row for each change and each column that moved."""
    try:
        import pandas as pd
    except ImportError as error:
        raise CpdstreamError("to_frame needs pandas: pip install pandas") from error
    rows = [row for change in changes for row in change_rows(change)]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(_NUMBERS)
