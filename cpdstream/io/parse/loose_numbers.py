"""The numbers that vary from one line of text to the next, and a `--pattern` that reads them."""

import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cpdstream.errors import listed, printable, quoted
from cpdstream.io.cells.column_words import is_code_name, is_time_name
from cpdstream.io.cells.numbers import are_statuses
from cpdstream.io.cells.units import is_unit
from cpdstream.io.times.search import TimeSearch

# A number that is no part of a name, an address, a version, a path or a process's `[123]`.
_NUMBER = re.compile(
    r"(?<![\w.#])(?<!\w[-\[])(?<![^\W\d]/)(?<!\d:)"
    r"(-?(?:(?<= )\d{1,3}(?:,\d{3})+(?![\d,])|\d{1,9})(?:\.\d+)?+(?:e[-+]\d+)?+)(?!\d|[-.:]\w)"
    r"( ?[a-zA-Zµ°]++)?"
)
_WORD = re.compile(r"(?<![\w.])[^\W\d]++")
_TIME = "\0"
_LONGEST_LINE, _MOST_LINES, _MOST_GROUPS, _FEWEST_VALUES = 500, 64, 8, 3


class LooseNumbers(NamedTuple):
    """The varying numbers as they stand in one line, and a pattern with a group for each."""

    line: str
    cells: list[str]
    pattern: str

    def advice(self) -> str:
        """The end of a message."""
        return (
            f"{listed(self.cells)} in {quoted(self.line, 200)}; to read such numbers, "
            f"give --pattern {printable(shlex.quote(self.pattern))}"
        )


def loose_numbers(lines: Sequence[str], time_format: str | None) -> LooseNumbers | None:
    """The numbers that most of the lines have in the same place, other than counts and codes.

    A place is known by the word before it or, if that finds more, by how many words precede it.

    >>> lines = [f"job {n} done in {40 + n * 7 % 5} ms" for n in range(9)]
    >>> print(loose_numbers(lines, None).pattern)
    \\bin\\s+(?P<in>[-.\\d]+ ?[a-zA-Zµ°]+)
    """
    lines = [line[:_LONGEST_LINE] for line in lines[-_MOST_LINES:]]
    search = TimeSearch(time_format)
    untimed = [search.split(line, _TIME)[1] for line in lines]
    found = [_by_place(lines, untimed, by_word) for by_word in (True, False)]
    return max(found, key=lambda each: each[0])[1]


def _by_place(
    lines: list[str], untimed: list[str], by_word: bool
) -> tuple[int, LooseNumbers | None]:
    """How many numbers the pattern gets out of all the lines, and the pattern."""
    rows = [{_gap(line[: n.start()], by_word): n for n in _numbers(line)} for line in untimed]
    columns = defaultdict(list)
    for row in rows:
        for place, number in row.items():
            columns[place].append(float(number[1].replace(",", "")))
    varying = {p for p, cells in columns.items() if 3 * len(cells) >= len(rows) and vary(cells)}
    if not varying:
        return 0, None
    at = max(
        range(len(rows)), key=lambda at: sum(len(columns[p]) for p in rows[at].keys() & varying)
    )
    numbers = [number for place, number in rows[at].items() if place in varying][:_MOST_GROUPS]
    pattern, end, cells, line = "", 0, {}, untimed[at]
    for count, number in enumerate(numbers, 1):
        name = _word_before(line, number) or "n"
        name += str(count) * (name == "n" or name in cells) + "_value" * is_time_name(name)
        has_unit = is_unit((number[2] or "").strip())
        digits = (
            r"[-,.\d]+" if "," in number[1] else r"[-+.\de]+" if "e" in number[1] else r"[-.\d]+"
        )
        pattern += f"{_gap(line[end : number.start()], by_word)}(?P<{name}>{digits}"
        pattern += " ?[a-zA-Zµ°]+)" if has_unit else ")"
        cells[name], end = number[0 if has_unit else 1], number.end(0 if has_unit else 1)
    pattern = pattern.removeprefix(".*?") if pattern.startswith(".*?") else f"^{pattern}"
    first = re.search(pattern, lines[at])
    if first is None or first.groupdict() != cells:
        return 0, None
    matches = sum(re.search(pattern, each) is not None for each in lines)
    return matches * len(cells), LooseNumbers(lines[at], list(cells.values()), pattern)


def _numbers(line: str) -> list[re.Match[str]]:
    return [
        number
        for number in _NUMBER.finditer(line)
        if not number[2] or number[2].startswith(" ") or is_unit(number[2])
        if not is_code_name(re.split(r"[^\w.]", line[: number.start()].rstrip(' :="'))[-1])
    ][: 3 * _MOST_GROUPS]


def _word_before(line: str, number: re.Match[str]) -> str:
    found = re.search(r"(?<!\w)([A-Za-z_]+)[ :=\"'(]*$", line[: number.start()])
    return found[1] if found else ""


def _gap(text: str, by_word: bool) -> str:
    """A pattern for the text in front of a number, from its last word or its time on."""
    _, time, text = text.rpartition(_TIME)
    start = r".*?(?:\d:\d\d|\d{6})\S*" + r"(?: [A-Z]{2,4}\b| [-+]?\d{4}\b)*?" if time else ""
    if by_word and (words := list(_WORD.finditer(text))):
        start, text = rf".*?\b{words[-1][0]}", text[words[-1].end() :]
    *tokens, last = re.split(r"\s+", text)
    if len(tokens) > 2:
        start += rf"\S*\s+(?:\S+\s+){{{len(tokens) - 1}}}"
    else:
        start += "".join(r"\S*" * bool(token) + r"\s+" for token in tokens)
    return start + re.sub(r"(?:\\-)?\d(?:\d|\\\.)*", lambda _: r"[-.\d]+", re.escape(last))


def vary(numbers: list[float]) -> bool:
    """Whether numbers take several values, and are neither a count nor status codes."""
    is_count = numbers == sorted(numbers) and all(map(float.is_integer, numbers))
    return len(set(numbers)) >= _FEWEST_VALUES and not (is_count or are_statuses(numbers))
