"""How much of anything the reader will hold. docs/input.md states the same figures."""

from cpdstream.errors import InputError

ROW_BYTES = 1 << 20
ROW_LINES = 1000  # Line breaks within quotes: room for a stack trace in a cell.
COLUMNS = 10_000
KEY_BYTES = 1024
WORKBOOK_BYTES, SHEET_CELLS = 512 << 20, 20_000_000  # A sheet is held whole, at 32 bytes a cell.
TOO_LONG = f"the row is longer than the limit of {ROW_BYTES >> 20} MiB"

# Rows studied when the first ones leave a doubt. It is about a method's warm-up, so that on a live
# stream the wait costs next to nothing.
SAMPLE_ROWS = 20
NOTES_ROWS = 90  # The same for lines like `Serial,1234`, of which instruments write dozens.
SETTINGS_ROWS = 380  # And for such lines in which no name comes twice.
# The dialect is settled, or the input refused, within this much text.
SAMPLE_LINES = 1024
SAMPLE_BYTES = 2 << 20
# Whether the day or the month comes first must show within this much.
DATE_ORDER_LINES = 100_000
DATE_ORDER_BYTES = 16 << 20


class LineError(InputError):
    """Reading cannot go on past this line. The reader adds the name of the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def check_width(columns: int, line: int) -> None:
    """Refuse a table of more than `COLUMNS`."""
    if columns > COLUMNS:
        raise LineError(line, f"more columns than the limit of {COLUMNS:,}")
