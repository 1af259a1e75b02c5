"""Regular expressions that find a time among other text, made from the patterns that read it."""

import re
from functools import cache

from cpdstream.io.times.patterns import (
    CLOCK,
    ORDERS,
    THEN_CLOCK,
    UNAMBIGUOUS,
    WEEKDAY,
    ZONE,
    translate,
)

EPOCH = r"[12]\d{9}(?:\.\d+|(?:\d{3}){0,3})"

_DIRECTIVES = {
    "%Y": r"[12]\d{3}",
    "%m": r"[01]?\d",
    "%d": r"[0-3]?\d",
    "%q": "[1-4]",
    "%H": r"\d\d?",
    **dict.fromkeys(("%y", "%M", "%S"), r"\d\d"),
    **dict.fromkeys(("%j", "%J"), r"[0-3]\d\d"),
    "%f": r"\d+",
    "%b": "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}",
    "%a": "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6}",
    "%p": "(?:\u202f)?[AP]M\\b",
    "%z": r"(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)",
    "%Z": "[A-Z]{3,5}",
    "%/": "[-/.]",
    "%_": "(?:[T_:]|,? +)",
    " ": " *+",
    "[": "(?:",
    "]": ")?",
}
# Words and numbers follow a time in a log, so the built-in patterns take only what cannot be one.
_STRICT = {
    "%.": r"(?:\.|,(?=\d{3}[ \]]))",
    "%z": r"(?:(?<! )Z|(?<!  )[+-](?:0\d|1[0-4]):?(?:00|30|45)|(?<! )[+-]\d\d)\b",
    "%Z": r"(?:UTC|GMT)\b",
}
_THEN_YEAR = r"(?: [A-Z]{3,5}| [+-]\d\d(?:\d\d)?)? (?:19|20)\d\d\b(?!\.\d)"


def _regex(pattern: str, directives: dict[str, str] = _DIRECTIVES | _STRICT) -> str:
    tokens = re.findall("%?.", pattern, re.DOTALL)
    return "".join(directives.get(token) or re.escape(token[-1]) for token in tokens)


@cache
def dated(worded: bool = False) -> str:
    """Any built-in date with a clock time, or only those that have the month's name."""
    patterns = [*UNAMBIGUOUS, *(pattern for order in ORDERS.values() for pattern in order)]
    patterns = [p for p in patterns if "%d" in p and "%M" in p and ("%b" in p or not worded)]
    dates = [_regex(p.removesuffix(THEN_CLOCK)) for p in patterns if p.endswith(THEN_CLOCK)]
    then_clock = _regex(THEN_CLOCK[1:-1])
    found = [] if worded else [dates.pop(0) + then_clock]  # ISO 8601 is the likeliest by far.
    for pattern in (p for p in patterns if THEN_CLOCK not in p):
        # After syslog's date, four digits may be anything. After a weekday they are the year.
        if pattern.endswith("[ %Y]"):
            start = pattern.replace(WEEKDAY, WEEKDAY[1:-1]).partition(ZONE)[0]
            found.append(_regex(start) + _THEN_YEAR)
        found.append(_regex(pattern.removesuffix("[ %Y]")))
    return "|".join([*found, f"(?:{'|'.join(dates)}){then_clock}"])


def expanded(pattern: str) -> str:
    """The pattern of a form, with its `<DATED>`, `<WORDED>` and `<EPOCH>` written out."""
    return re.sub(
        "<(DATED|WORDED|EPOCH)>",
        lambda found: f"(?:{EPOCH if found[1] == 'EPOCH' else dated(found[1] == 'WORDED')})",
        pattern,
    )


class TimeSearch:
    """Finds the times in a line: those in the user's format, or else in any built-in one.

    >>> TimeSearch(None).split("[Sat Mar 01 09:03:05 2025] down")
    ('Sat Mar 01 09:03:05 2025', '[ ] down')
    >>> TimeSearch("%d%b%y %Hh%M").split("job 01MAR25 9h03 ok")
    ('01MAR25 9h03', 'job   ok')
    """

    def __init__(self, time_format: str | None) -> None:
        self.is_given = time_format is not None and "%" in time_format.replace("%s", "")
        clock = _regex(CLOCK)
        if time_format and self.is_given:
            anywhere = rf"(?i)(?<!\d){_regex(translate(time_format), _DIRECTIVES)}(?!\d)"
        else:  # With those of Linux's audit log and of Go's glog.
            anywhere = (
                rf"(?=[\dADFJMNOSTW])(?<![^\W_])(?<!\d\.)"
                rf"(?:{dated()}|(?<=audit\(){EPOCH}|(?<=^[IWEF]\d{{4}} ){clock})"
            )
        self._anywhere = re.compile(anywhere)
        # These are common enough as something else to count only at an end of a line.
        self._at_an_end = re.compile(
            rf"^\[?({EPOCH}|\d{{4}}-\d\d-\d\d|{clock})(?=[\]\s,;])| ({EPOCH})$"
        )

    def stamps(self, line: str) -> list[str]:
        """Every date with a clock time."""
        return self._anywhere.findall(line)

    def split(self, line: str, filler: str = " ") -> tuple[str, str]:
        """The first time, if any, and the line with the filler in its place."""
        may_have_one = ":" in line or "T" in line or self.is_given  # The search is slow to fail.
        found = may_have_one and self._anywhere.search(line)
        if not (found := found or self._at_an_end.search(line)):
            return "", line
        start, end = found.span(found.lastindex or 0)
        return line[start:end], f"{line[:start]}{filler}{line[end:]}"
