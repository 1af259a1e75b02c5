"""The cells in one line of a log, or of what a sensor or a script prints.

Three rules cover them all: the first timestamp in a line is its time, `name=value` and `name: 5`
are cells, and the two log formats that everybody writes have their fixed fields as well.
"""

import re
from collections.abc import Callable, Container

from cpdstream.io.cells.column_words import is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.cells.units import is_unit
from cpdstream.io.dialect import ACCESS_LOG, SHELL_HISTORY, SYSLOG
from cpdstream.io.parse import timestamps

Fields = dict[str, str]
TIME = "time"

_TIMESTAMP = re.compile(timestamps.ANYWHERE)
_BARE_TIME = re.compile(timestamps.AT_AN_END)
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?(?:,\d+(?:\.\d+)?)*|\.\d+)(?:[eE][-+]?\d+)?"
# A name, then `=` or `:` and a number with any unit; `:` and several numbers; or `=` and any text.
_NAMED_CELL = re.compile(
    rf"(?<![\w./?&%-])(?P<name>[^\W\d][\w.-]*+)(?:[\"']| ?\([^()\s]{{1,12}}\))?"
    rf"(?:\s*(?:=|(?P<colon>:))\s*(?P<number>{_NUMBER}|nan|NaN)(?:[iu]|(?P<unit>[^\s\d,;:|&()\[\]}}.-][^\s,;|)\]}}]*?))?"
    rf"(?=[,.]?(?:\s|$)|[;|)\]}}]|,\D)(?(colon)(?P<more>(?:(?:,|,?\s++){_NUMBER}(?=[,\s]|$))*+))"
    r"(?: (?P<word>[^\s\d,;:=|)\]]++)(?!\s*[:=]))?"
    r'|=(?:"(?P<quoted>(?:[^"\\]|\\.)*+)"|(?P<text>[^\s,;]*+)))'
)
_QUOTED = r'(?:[^"\\]++|\\.)*+'
_FIXED_FIELDS = {
    ACCESS_LOG: re.compile(
        r"(?:\S+ )??(?P<client>\S+) \S+ (?P<user>\S+) \[(?P<time>\d\d/\w{3}/\d{4}:[^\]]+)\] "
        rf'"(?:(?P<method>[A-Z]+) (?P<path>[^ "\\]*+))?{_QUOTED}" (?P<status>\d{{3}}) '
        rf'(?P<bytes>\d+|-)(?: "(?P<referrer>{_QUOTED})" "(?P<agent>{_QUOTED})")?(?P<rest>.*)'
    ),
    SYSLOG: re.compile(
        rf"(?:<\d+>)?(?P<time>(?>{timestamps.DATED}|{timestamps.EPOCH})) "
        r"(?P<host>(?![A-Z]{4,8} )\w[\w.-]*) (?P<program>[^\s\[:]+)(?:\[\d+\])?: (?P<message>.*)"
    ),
}
# Only the shell's own mark counts: a command may hold any numbers and times.
_HISTORY_MARK = re.compile(rf"^(?:#\+?(?=\d+$)|: (?=\d+: *\d+;))(?P<time>{timestamps.EPOCH})\b")
_LAST_NUMBER = re.compile(rf"(?:^| ){_NUMBER}$")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def is_fixed_text(form: str, name: str) -> bool:
    """Whether a field is one that every line of this form has, and never a measurement."""
    return form in _FIXED_FIELDS and name in _FIXED_FIELDS[form].groupindex.keys() - {"bytes"}


def has_fixed_fields(line: str, form: str) -> bool:
    """Whether a line is one of an access log, or of a system log."""
    return _FIXED_FIELDS[form].match(line) is not None


def is_history_mark(line: str) -> bool:
    """Whether a line gives the time of a command in a shell's history."""
    return _HISTORY_MARK.match(line) is not None


def has_timestamp(line: str) -> bool:
    """Whether a date with a clock time stands anywhere in a line."""
    return _TIMESTAMP.search(line) is not None


def split_time(line: str) -> tuple[str, str]:
    """The time in a line, if any, and the line without it.

    >>> split_time("[Sat Mar 01 09:03:05 2025] down")
    ('Sat Mar 01 09:03:05 2025', '[ ] down')
    """
    found = _TIMESTAMP.search(line) or _BARE_TIME.search(line)
    if found is None:
        return "", line
    start, end = found.span(found.lastindex or 0)
    return line[start:end], f"{line[:start]} {line[end:]}"


def named_cells(text: str, known: Container[str] = ()) -> Fields:
    """The cells that some text names. A name that comes again gets a number.

    `x:203,100,485` is three numbers if `x.3` is among the `known` columns, and else one.

    >>> named_cells('temp:21,hum: 44 % took=1.5 s msg="all well" see: below')
    {'temp': '21', 'hum': '44', 'took': '1.5 s', 'msg': 'all well'}
    >>> named_cells("load average: 0.52, 0.41")
    {'average': '0.52', 'average.2': '0.41'}
    """
    fields: Fields = {}
    counts: dict[str, int] = {}
    for name, colon, number, unit, more, word, quoted, plain in _NAMED_CELL.findall(text):
        if not unit and word and is_unit(word):
            unit = f" {word}"
        elif "." in number and unit.isalpha() and not is_unit(unit):
            unit = ""  # An unknown unit. After a whole number it may be part of a name: `3rd`.
        run = number + more
        commas = run.count(",") if len(run.split()) == 1 else 0
        if commas > 1 and (f"{name}.{commas + 1}" in known or (colon and any_number(run) is None)):
            cells = [each + unit for each in run.split(",")]
        elif more or number.count(".") > 1:
            cells = [each + unit for each in _listed_numbers(run)]
        else:
            cells = [number + unit if number else quoted.strip() or plain]
        for cell in cells:
            counts[name] = count = counts.get(name, 0) + 1
            fields[name if count == 1 else f"{name}.{count}"] = cell
    return fields


def _listed_numbers(text: str) -> list[str]:
    """The numbers of a list, in which a comma may also be a part of one: `0,5, 1,234.5`."""
    found = re.findall(f"{_NUMBER}|nan|NaN", text)
    return [n for each in found for n in (each.split(",") if any_number(each) is None else [each])]


def unnamed_part(line: str) -> str:
    """A line without its time and its named cells."""
    return _NAMED_CELL.sub(" ", split_time(line)[1])


def line_reader(
    form: str, pattern: str | None, cells: bool = True, known: Container[str] = ()
) -> Callable[[str], Fields]:
    """The function that gives the fields of a line: none, if the line is not of this form.

    Args:
        pattern: The user's regular expression, which takes the place of the built-in rules.
        cells: False spares the search for named cells in a line whose time has been found.
        known: The stream's columns.
    """
    if form == SHELL_HISTORY:
        return _pattern_reader(_HISTORY_MARK)
    if pattern is not None:
        return _pattern_reader(re.compile(pattern))
    fixed = _FIXED_FIELDS.get(form)

    def read(line: str) -> Fields:
        line = _COLOUR.sub("", line) if "\x1b" in line else line
        if found := fixed and fixed.match(line):
            fields = {name: cell.strip() for name, cell in found.groupdict("").items()}
            rest = fields.pop("rest", "")
            if rest and (last := _LAST_NUMBER.search(rest)):
                fields["last"] = last[0].strip()  # Where servers put the time a request took.
            rest = rest or fields.get("message", "")
        else:
            time, rest = split_time(line)
            fields = {TIME: time} if time else {}
        if rest and (cells or not fields):
            for name, cell in named_cells(rest, known).items():
                if cell:
                    fields.setdefault(f"{name}.2" if name in fields else name, cell)
        return fields

    return read


def _pattern_reader(pattern: re.Pattern[str]) -> Callable[[str], Fields]:
    finds_time = not any(map(is_time_name, pattern.groupindex))

    def read(line: str) -> Fields:
        found = pattern.search(line)
        if found is None:
            return {}
        fields = {name: cell.strip() for name, cell in found.groupdict("").items()}
        if finds_time and (time := split_time(line)[0]) and time not in fields.values():
            fields[TIME] = time
        return fields

    return read
