"""The cells in one line of a log, or of what a sensor or a script prints.

The first timestamp in a line is its time, `name=value` and `name: 5` are cells, and the logs in
`FORMS` have their fixed fields as well.
"""

import re
from collections.abc import Container
from functools import cache

from cpdstream.io.cells.column_words import is_code_name, is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.cells.units import bare_number, is_unit
from cpdstream.io.decoding import BOM
from cpdstream.io.forms import FORMS, INFLUX_PAIR, SECOND_TIME, TIME
from cpdstream.io.times.search import EPOCH, TimeSearch, expanded

Fields = dict[str, str]

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?(?:,\d+(?:\.\d+)?)*|\.\d+)(?:[eE][-+]?\d+)?"
# A name, then `=` or `:` and a number with any unit; `:` and several numbers; `=` and any text; or
# a string of JSON that names no cells of its own.
NAMED_CELL = re.compile(
    rf"(?<![\w./?&%-])(?P<name>[^\W\d][\w.-]*+)(?:[\"']| ?\([^()\s]{{1,12}}\))?"
    rf"(?:\s*(?:=|(?P<colon>:))\s*(?P<number>{_NUMBER}|nan|NaN)(?:[iu]|(?P<unit>[^\s\d,;:|&()\[\]}}.-][^\s,;|)\]}}]*?))?"
    rf"(?=[,.]?(?:\s|$)|[;|)\]}}]|,\D)(?(colon)(?P<more>(?:(?:,|,?\s++){_NUMBER}(?=[,\s]|$))*+))"
    r"(?: (?P<word>[^\s\d,;:=|)\]]++)(?!\s*[:=]))?"
    r'|(?:=|(?<="): ?(?="[^"\\:=]*+"))"(?P<quoted>(?:[^"\\]|\\.)*+)"|=(?P<text>[^\s,;]*+))'
)
_LAST_NUMBER = re.compile(rf"(?:^| ){_NUMBER}$")
_NUMBERED = re.compile(r"#\d+[ :,]")  # `#12 took=5` is no comment.
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_INFLUX_PAIRS = re.compile(INFLUX_PAIR).findall
_ESCAPE = re.compile(r'\\([,= "\\])')


@cache
def form_pattern(form: str) -> re.Pattern[str]:
    """The pattern of a form's lines. That of free text matches none."""
    return re.compile(expanded(FORMS[form].pattern) or "(?!)")


def decoded(line: bytes, is_matched: bool) -> str:
    """A line as the rules see it. Only a pattern sees comments and journald's remarks."""
    text = line.removeprefix(BOM).decode().removesuffix("\n")
    if is_matched:
        return text
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    return "" if text.startswith(("#", "-- ")) and not _NUMBERED.match(text) else text.strip()


class LineReader:
    """Gives the fields of a line: none, if it is not of the form.

    Args:
        pattern: The user's regular expression, for the form "pattern".
        wanted: The fields that are read, if that is settled. The search for others may be spared.
        known: The stream's columns.
    """

    def __init__(
        self,
        form: str,
        pattern: str | None,
        time_format: str | None,
        wanted: list[str] | None = None,
        known: Container[str] = (),
    ) -> None:
        self._form, self._known = form, known
        self._pattern = re.compile(pattern or "") if form == "pattern" else form_pattern(form)
        self._times = TimeSearch(time_format)
        self._has_time = any(map(is_time_name, self._pattern.groupindex))
        self._wants_cells = wanted != [TIME]
        self._wants_second_time = wanted is None or SECOND_TIME in wanted
        self.read = self._match if FORMS[form].kind == "matched" else self._log

    def _match(self, line: str) -> Fields:
        found = self._pattern.search(line)
        if found is None:
            return {}
        fields = {name: cell.strip() for name, cell in found.groupdict("").items()}
        time = not self._has_time and self._times.split(line)[0]
        if time and time not in fields.values():
            fields[TIME] = time
        return fields

    def _log(self, line: str) -> Fields:
        if found := self._has_time and self._pattern.match(line):
            fields = found.groupdict("")
            if self._form == "influx":
                return _influx_fields(fields)
            if "message" in fields:
                rest = fields["message"] = fields["message"].strip()
                rest = f"{fields.pop('data')} {rest}" if "data" in fields else rest
            elif (rest := fields.pop("rest")) and (last := _LAST_NUMBER.search(rest)):
                fields["last"] = last[0].strip()  # Where servers put the time a request took.
        else:
            time, rest = self._times.split(line)
            fields = {TIME: time} if time else {}
            if time and self._wants_second_time and (later := self._times.stamps(rest)):
                fields[SECOND_TIME] = later[0]
        if rest and (self._wants_cells or not fields):
            for name, cell in named_cells(rest, self._known).items():
                if cell:
                    fields.setdefault(f"{name}.2" if name in fields else name, cell)
        return fields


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
    for name, colon, number, unit, more, word, quoted, plain in NAMED_CELL.findall(text):
        if not (unit or more or word or name in counts or "," in number):  # The usual cell.
            fields[name], counts[name] = number or quoted.strip() or plain, 1
            continue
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


def is_measure(name: str, cell: str) -> bool:
    """Whether a field is a number that measures something, and is no code or epoch time."""
    if (bare_number(cell) is None and cell.lower() != "nan") or is_code_name(name):
        return False
    return not (is_time_name(name) and re.fullmatch(EPOCH, cell))


def influx_tags(tags: str) -> Fields:
    r"""The `name=value` pairs of one part of a line of InfluxDB's protocol.

    >>> influx_tags(r',city=New\ York,note="a, \"b\""')
    {'city': 'New York', 'note': 'a, "b"'}
    """
    pairs = [(name, quoted or plain) for name, quoted, plain in _INFLUX_PAIRS(tags)]
    if "\\" in tags:
        return {_ESCAPE.sub(r"\1", name): _ESCAPE.sub(r"\1", cell) for name, cell in pairs}
    return dict(pairs)


def _influx_fields(parts: Fields) -> Fields:
    fields = {TIME: parts[TIME]} if parts[TIME] else {}
    name = parts["measurement"]
    fields["measurement"] = _ESCAPE.sub(r"\1", name) if "\\" in name else name
    fields |= influx_tags(parts["tags"])
    for name, cell in influx_tags(parts["fields"]).items():
        is_whole = cell.endswith(("i", "u")) and cell[:-1].lstrip("-").isdigit()
        fields[f"{name}.2" if name in fields else name] = cell[:-1] if is_whole else cell.strip()
    return fields


def _listed_numbers(text: str) -> list[str]:
    """The numbers of a list, in which a comma may also be a part of one: `0,5, 1,234.5`."""
    found = re.findall(f"{_NUMBER}|nan|NaN", text)
    return [n for each in found for n in (each.split(",") if any_number(each) is None else [each])]
