"""Checks of a reading against the first lines, whatever produced it.

Each doubt is one warning, with a way out that works when pasted.
"""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import pairwise

from cpdstream.errors import quoted
from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.column_names import Names, as_argument, shown
from cpdstream.io.layout import Layout
from cpdstream.io.options import NO_TIME
from cpdstream.io.request import Request
from cpdstream.io.sniff.columns import Column, Sample, runs_one_way
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.sniff.survey import Hints, Survey
from cpdstream.io.times.inference import inferred_format

_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_LIKE_A_TIME = re.compile(
    r"(?=.{6,80}$)(?=.*(?:\d[:h]\d\d(?!\d)|(?:19|20)\d\d))(?:\D*+\d++){2,9}\D*"
    rf"|{_MONTH}[- ]'?\d\d"
)
_LEADING_TIME = re.compile(r"\[?(\d[-\d/.:_T ]{8,24}\d)[\]:,]? ")
_YEAR = re.compile(r"[XY]?((?:18|19|20)\d\d)(?:\.0| \[\w+\])?")
_PERIOD = re.compile(  # Jan-26, 5-Jan, Q1 2026, FY26, 2026M01, 20260105, and R's X1.5.26.
    rf"{_MONTH}[- ]'?\d\d|\d\d?[- ]{_MONTH}|(?:[QH][1-4]|W\d\d?)(?:[- ]|[- ]?20)\d\d"
    r"|FY[- ]?(?:20)?\d\d|\d{4}M\d\d|X?(?:19|20)\d\d[01]\d[0-3]\d|X\d+\.\d+\.\d+"
)
_HASH = re.compile(r"[0-9a-f]{6,}")
_MEASUREMENT = re.compile(r"(?<![\w./:-])-?[0-9]+\.[0-9]++(?!\.)|^-?[0-9]+(?= \D)")
_RUN = re.compile(r"[-+]?[0-9]{1,3}(?:,[1-9][0-9]{1,2}){2,}")
_EPOCH, _CLOCK = r"[12][0-9]{9}(?:\.[0-9]+|[0-9]{3})?", "[0-9]:[0-9][0-9]"
_FEWEST_DATES, _FEWEST_VALUES = 6, 3


def doubts(lines: list[str], sample: Sample, layout: Layout, hints: Hints) -> Iterator[str]:
    """The doubts about a stream that starts with these lines, and is read by this layout."""
    request, signals = hints.request, [sample[name] for name in layout.numbers]
    assert layout.splitting is not None
    if request.reads == "numbers" and (lone := _lone_times(lines, hints.kinds)):
        yield lone
    elif request.reads in ("numbers", "events") and request.options.time_column != NO_TIME:
        yield from _unread_time(lines, sample, layout)
    yield from (advise_categories(column) for column in signals if column.has_only_words)
    if request.chooses_signals:
        yield from [*_unread_numbers(lines, sample, layout, request)] or _only_codes(sample, layout)
        has_no_time = not (layout.time or request.options.time_column)
        first, *others = signals
        # Shuffled times would go up and down too.
        is_like_time = first.at == 0 and is_time_name(first.name) and not first.has_unit
        if is_like_time and others and has_no_time and layout.splitting.is_table:
            yield (
                f"column {quoted(first.name)} goes up and down, so it is read as a signal; "
                f"if it is the time, give --time-column {as_argument([first.name])}; "
                "if not, --time-column none"
            )
    if layout.splitting.kind == "log" and not request.options.decimal:
        runs = [column for column in signals if not column.has_unit and may_be_lists(column.typed)]
        yield from map(_comma_run, runs[:1])


def advise_categories(column: Column) -> str:
    """What to say of a column of words that was named as a signal."""
    return (
        f"column {quoted(column.name)} holds text, such as {quoted(column.cells[0])}; "
        f"to watch the mix of its values, give --categories {as_argument([column.name])}"
    )


def refuse_sideways(table: Survey) -> None:
    """Refuse a table whose times run along a line, with the command that transposes it."""
    for row in (*table.preamble, table.rows[0]):
        kinds = enumerate(table.columns[: row.filled])
        places = [at for at, kind in kinds if kind in (Kind.NUMBER, Kind.MISSING)]
        dates = [
            at for at in places if row.kinds[at] is Kind.TIME or _PERIOD.fullmatch(row.cells[at])
        ]
        years = {at: int(year[1]) for at in places if (year := _YEAR.fullmatch(row.cells[at]))}
        if len({after - before for before, after in pairwise(years.values())} - {0}) == 1:
            dates = dates or [*years] * (len(set(years.values())) == len(years))
        if len(dates) < _FEWEST_DATES or 2 * len(dates) < row.filled:
            continue
        # A row for each day may well have a column for each hour, or for each year of birth.
        if Kind.TIME in table.columns and (years or ":" in row.cells[dates[0]][:3]):
            continue
        labels = [at for at in range(dates[0]) if table.columns[at] is Kind.TEXT]
        labels.sort(key=lambda at: -len({each.cells[at] for each in table.rows}))
        lines = f"sys.stdin.readlines()[{row.line - 1}:]"
        rows = f"csv.reader({lines}, delimiter={json.dumps(table.splitting.delimiter)})"
        rows = rows if table.splitting.form == "table" else f"map(str.split, {lines})"
        names = "".join(f'[["time", *c[{at}][1:]]] + ' for at in labels[:1])
        program = (
            f"import csv, sys; c = list(zip(*(r for r in {rows} if len(r) > {dates[-1]}))); "
            f"csv.writer(sys.stdout).writerows({names}c[{dates[0]}:{dates[-1] + 1}])"
        )
        raise limits.LineError(
            row.line,
            f"dates such as {quoted(row.cells[dates[0]])} head the columns, so the table lies on "
            f"its side; to transpose it, pipe it through python3 -c {shlex.quote(program)}; "
            "--columns reads it as it is",
        )


def may_be_lists(cells: Sequence[str]) -> bool:
    """Whether no cell shows its commas to mark thousands, as `1,034,567` or `987,654` would."""
    filled = list(filter(None, cells))
    return all(map(_RUN.fullmatch, filled)) and len({cell.count(",") for cell in filled}) == 1


def _lone_times(lines: list[str], kinds: CellKinds) -> str | None:
    """Times that keep coming above lines that have none, as from `date; cat value` in a loop."""
    lines = lines[:64]
    timed = [at for at, line in enumerate(lines) if re.search(rf"^\d{{9}}|{_CLOCK}", line)]
    if len(timed) < 2 or any(after == before + 1 for before, after in pairwise(timed)):
        return None
    times = [lines[at] for at in timed]
    if all(re.fullmatch(_EPOCH, time) for time in times) and times == sorted(times):
        test = "/^[12][0-9.]+$/ && $0 >= 1e9"
    elif all(kinds[time] is Kind.TIME for time in times):
        test = f"/{_CLOCK}/"
    else:
        return None
    return (
        f"times such as {quoted(times[0])} stand on lines of their own, and are not read as the "
        f"times of the rows below; to join them, pipe the input through "
        f"awk '{test} {{ t = $0; next }} t && NF {{ print t, $0 }}'"
    )


def _unread_time(lines: list[str], sample: Sample, layout: Layout) -> Iterator[str]:
    """Cells that look like the time, where no time can be read."""
    names = (
        n for n in sample if layout.time in (None, n) and n not in layout.keys + layout.categories
    )
    columns = {name: sample[name].cells for name in names if sample[name].kind is Kind.TEXT}
    if layout.time is None and layout.splitting and not layout.splitting.is_table:
        starts = [found[1] for found in map(_LEADING_TIME.match, lines) if found]
        columns[""] = starts * (2 * len(starts) > len(lines))
    for name, cells in columns.items():
        is_like_time = bool(cells) and all(map(_LIKE_A_TIME.fullmatch, cells))
        found = is_like_time and inferred_format(cells)
        # Words alone, such as `Lunch`, are a label whatever the column is called.
        is_named = name == layout.time and all(re.search(r"\d", cell) for cell in cells)
        has_clock = is_like_time and all(re.search(rf"{_CLOCK}(?!\d)", cell) for cell in cells)
        if found or has_clock or (is_named and (is_like_time or is_time_name(name))):
            way_out = shlex.quote(found) if found else "FORMAT, or --time-column none"
            yield (
                f"times such as {quoted(cells[0])} cannot be read, so the rows are taken as "
                f"they come, even if the newest is first; give --time-format {way_out}"
            )
            return


def _unread_numbers(
    lines: list[str], sample: Sample, layout: Layout, request: Request
) -> Iterator[str]:
    """Numbers that are left out with the text around them."""
    assert layout.splitting is not None
    form, kind = layout.splitting.form, layout.splitting.kind
    texts = [sample[name] for name, why in layout.left_out if why == "text"]
    wrapped = [column for column in texts if _wrap_a_measurement(column.cells)]
    is_prose = kind == "log" or (kind == "spaced" and texts and not sample.has_header)
    if (is_prose or (wrapped and kind != "matched")) and form not in ("access-log", "influx"):
        from cpdstream.io.parse.loose_numbers import loose_numbers, vary

        time_format = request.options.time_format
        used = sum(vary(sample[name].numbers) for name in layout.signals)
        is_system_log = form in ("syslog", "rfc5424") and "message" in sample
        loose = loose_numbers(sample["message"].typed if is_system_log else lines, time_format)
        # After a name, one number often repeats another in a second unit.
        is_doubt = loose and len(loose.cells) - used > (used if kind == "log" else 0)
        if is_doubt and (loose := loose_numbers(lines, time_format) if is_system_log else loose):
            yield (
                f"the text around {shown(layout.signals)} has numbers that vary and are not read, "
                f"among {loose.advice()}{request.afresh}; or, if that is right, "
                f"--columns {as_argument(layout.signals)}"
            )
            return
    for column in texts:
        if column in wrapped and not is_prose:
            cause = f"cells like {quoted(column.cells[0])} hold a number; --pattern can pick it out"
        elif column.has_numbers and not _are_hashes(column.typed):
            wanted = as_argument([*layout.signals, column.name])
            cause = f"some of its cells are numbers; to read it, give --columns {wanted}"
        else:
            continue
        if Names(request.show).find(column.name) is None:
            name = quoted(column.name)
            yield f"column {name} is left out as text, though {cause}{request.afresh}"


def _only_codes(sample: Sample, layout: Layout) -> Iterator[str]:
    """Identifiers are signals where there are no other numbers."""
    if all(sample.is_identifier(sample[name]) for name in layout.signals):
        names = as_argument(layout.signals)
        yield (
            f"the only numbers, in {shown(layout.signals)}, look like identifiers or codes; "
            f"give --categories {names} to watch their mix, or --columns {names} if they measure"
        )


def _comma_run(column: Column) -> str:
    """`203,100,485` after a name, where nothing shows whether it is one number or three."""
    cell = next(filter(None, column.typed))
    groups = ",".join(f"(?P<x{at}>[-0-9.]+)" for at in range(1, cell.count(",") + 2))
    return (
        f"'{cell}' after '{column.name}' is read as one number; give --decimal point if it is "
        f"one, or else --pattern '{re.escape(column.name)}\\D*?{groups}'"
    )


def _are_hashes(cells: Sequence[str]) -> bool:
    """Whether cells are like commit hashes, of which some happen to be all digits."""
    words = {cell for cell in cells if any_number(cell) is None and not _MEASUREMENT.match(cell)}
    return 2 * len(words) > len(cells) or all(_HASH.fullmatch(cell) for cell in cells if cell)


def _wrap_a_measurement(cells: Sequence[str]) -> bool:
    """Whether cells differ only in a number that goes up and down, as `812.5MiB / 2GiB` do."""
    values = [float(found[0]) for found in map(_MEASUREMENT.search, cells) if found]
    wrappings = {re.sub(r"\d[\d.]*\w*", "", cell) for cell in cells}
    is_alike = len(wrappings) == 1 and len(values) == len(cells)
    return is_alike and len(set(values)) > _FEWEST_VALUES and not runs_one_way(values)
