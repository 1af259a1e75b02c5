"""Regular expressions that find a time among other text. The time scanner then reads it.

They are plain strings, compiled by those who need them, so that a plain table starts quickly.
"""

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? +"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+|,\d{3}(?=[ \]]))?)?(?:(?: |" "\u202f" r")[AP]M\b)?"
_OFFSET = r"(?:Z\b| ?[+-](?:0\d|1[0-4]):?(?:00|30|45)\b|[+-]\d\d\b| (?:UTC|GMT)\b)?"
_ZONE = r"(?: [A-Z]{3,5}| [+-]\d\d(?:\d\d)?)?"
_DAY_AND_MONTH = rf"(?:{_MONTH} +\d\d?|\d\d? {_MONTH})"

EPOCH = r"[12]\d{9}(?:\.\d+|(?:\d{3}){0,3})"
WORDED = (
    rf"{_WEEKDAY}{_DAY_AND_MONTH} {_CLOCK}{_ZONE} (?:19|20)\d\d\b(?!\.\d)"
    rf"|(?:{_WEEKDAY})?{_DAY_AND_MONTH}(?:,? \d{{4}},?)? {_CLOCK}{_OFFSET}"
)
"""A date with spaces in it and a clock time, as `date`, syslog and mail write them."""

DATED = (
    rf"(?:{_WEEKDAY})?\d{{4}}[-/.]\d\d[-/.]\d\d[T _]{_CLOCK}{_OFFSET}"
    rf"|\d\d?[-/]{_MONTH}[-/]\d{{4}}[: ]{_CLOCK}{_OFFSET}"
    rf"|{WORDED}"
    rf"|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?,? {_CLOCK}{_OFFSET}"
)
"""Any date with a clock time."""

ANYWHERE = (
    rf"(?<![^\W_])(?=[\dADFJMNOSTW])"
    rf"(?:{DATED}|(?<=audit\(){EPOCH}|(?<=^[IWEF]\d{{4}} ){_CLOCK})"
)
"""What is a timestamp wherever it stands, with those of Linux's audit log and of Go's glog."""

AT_AN_END = rf"^\[?({EPOCH}|\d{{4}}-\d\d-\d\d|{_CLOCK})(?=[\]\s,;])| ({EPOCH})$"
"""What is common enough as something else to count only at an end of a line."""
