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
from cpdstream.io.sniff.first_cells import FirstCells, runs_one_way
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.sniff.survey import Survey
from cpdstream.io.times.inference import inferred_format

_LIKE_A_TIME = re.compile(r"(?=.{6,80}$)(?=.*(?:\d[:h]\d\d|(?:19|20)\d\d))(?:\D*+\d++){2,9}\D*")
_LEADING_TIME = re.compile(r"\[?(\d[-\d/.:_T ]{8,24}\d)[\]:,]? ")
_YEAR = re.compile(r"[XY]?((?:18|19|20)\d\d)(?:\.0| \[\w+\])?")
_PERIOD = re.compile(
    r"(?:[A-Z][a-z]{2}[- ]'?|(?:[QH][1-4]|FY|W\d\d?)[- ]?(?:20)?)\d\d"
)  # Jan-26, Q1 2026
_HASH = re.compile(r"[0-9a-f]{6,}")
_MEASUREMENT = re.compile(r"(?<![\w./:-])-?[0-9]+\.[0-9]++(?!\.)|^-?[0-9]+(?= \D)")
_RUN = re.compile(r"[-+]?[0-9]{1,3}(?:,[1-9][0-9]{1,2}){2,}")
_EPOCH, _CLOCK = r"[12][0-9]{9}(?:\.[0-9]+|[0-9]{3})?", "[0-9]:[0-9][0-9]"
_FEWEST_DATES, _FEWEST_VALUES = 6, 3


def doubts(
    lines: list[str], sample: FirstCells, layout: Layout, request: Request, kinds: CellKinds
) -> Iterator[str]:
    """The doubts about a stream that starts with these lines, and is read by this layout."""
    if request.reads == "numbers" and (lone := _lone_times(lines, kinds)):
        yield lone
    elif request.reads in ("numbers", "events") and request.options.time_column != NO_TIME:
        yield from _unread_time(lines, sample, layout, request)
    yield from (advise_categories(sample, n) for n in layout.numbers if sample.has_only_words(n))
    if request.chooses_signals:
        yield from _unread_numbers(lines, sample, layout, request)
        yield from () if request.options.time_column else _unsorted_time(sample, layout)
    if layout.splitting and layout.splitting.kind == "log" and not request.options.decimal:
        yield from _comma_runs(sample, layout)


def advise_categories(sample: FirstCells, name: str) -> str:
    """What to say of a column of words that was named as a signal."""
    return (
        f"column {quoted(name)} holds text, such as {quoted(sample.cells[name][0])}; "
        f"to watch the mix of its values, give --categories {as_argument([name])}"
    )


def refuse_sideways(table: Survey) -> None:
    """Refuse a table whose times run along a line, with the command that transposes it."""
    for row in (*table.preamble, table.rows[0]):
        places = [
            at
            for at, kind in enumerate(table.columns[: row.filled])
            if kind in (Kind.NUMBER, Kind.MISSING)
        ]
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


def _unread_time(
    lines: list[str], sample: FirstCells, layout: Layout, request: Request
) -> Iterator[str]:
    """Cells that look like the time, where no time can be read."""
    names = [layout.time] if layout.time in sample.names else [] if layout.time else sample.names
    columns = {name: sample.cells[name] for name in names if sample.kinds[name] is Kind.TEXT}
    if layout.time is None and layout.splitting and not layout.splitting.is_table:
        starts = [found[1] for found in map(_LEADING_TIME.match, lines) if found]
        columns[""] = starts * (2 * len(starts) > len(lines))
    for name, cells in columns.items():
        if name in layout.keys or name in layout.categories:
            continue
        if cells and all(map(_LIKE_A_TIME.fullmatch, cells)):
            found = inferred_format(cells)
            if found or name == layout.time or all(re.search(_CLOCK, cell) for cell in cells):
                way_out = shlex.quote(found) if found else "FORMAT, or --time-column none"
                yield (
                    f"times such as {quoted(cells[0])} cannot be read, so the rows are taken as "
                    f"they come, even if the newest is first; give --time-format {way_out}"
                )
                return


def _unread_numbers(
    lines: list[str], sample: FirstCells, layout: Layout, request: Request
) -> Iterator[str]:
    """Numbers that are left out with the text around them."""
    assert layout.splitting is not None
    form, kind = layout.splitting.form, layout.splitting.kind
    texts = [name for name, why in layout.left_out if why == "text"]
    wrapped = [name for name in texts if _wrap_a_measurement(sample.cells[name])]
    is_prose = kind == "log" or (kind == "spaced" and texts and not sample.has_header)
    if (is_prose or (wrapped and kind != "matched")) and form not in ("access-log", "influx"):
        from cpdstream.io.parse.loose_numbers import loose_numbers, vary

        time_format = request.options.time_format
        used = sum(vary(sample.numbers(name)) for name in layout.signals)
        is_system_log = form in ("syslog", "rfc5424") and "message" in sample.names
        loose = loose_numbers(sample.typed["message"] if is_system_log else lines, time_format)
        # After a name, one number often repeats another in a second unit.
        is_doubt = loose and len(loose.cells) - used > (used if kind == "log" else 0)
        if is_doubt and (loose := loose_numbers(lines, time_format) if is_system_log else loose):
            yield (
                f"the text around {shown(layout.signals)} has numbers that vary and are not read, "
                f"among {loose.advice()}{request.afresh}; or, if that is right, "
                f"--columns {as_argument(layout.signals)}"
            )
            return
    for name in texts:
        first = sample.cells[name][0] if sample.cells[name] else ""
        if name in wrapped and not is_prose:
            cause = f"cells like {quoted(first)} hold a number; --pattern can pick it out"
        elif sample.has_numbers(name) and not _are_hashes(sample.typed[name]):
            wanted = as_argument([*layout.signals, name])
            cause = f"some of its cells are numbers; to read it, give --columns {wanted}"
        else:
            continue
        if Names(request.show).find(name) is None:
            yield f"column {quoted(name)} is left out as text, though {cause}{request.afresh}"


def _unsorted_time(sample: FirstCells, layout: Layout) -> Iterator[str]:
    """A table's first column is called `time` and is a signal, as shuffled times would be too."""
    first, is_table = sample.names[0], layout.splitting and layout.splitting.is_table
    is_chosen = layout.signals[0] == first and len(layout.signals) > 1 and layout.time is None
    if is_table and is_chosen and is_time_name(first) and first not in sample.with_units:
        yield (
            f"column {quoted(first)} goes up and down, so it is read as a signal; if it is the "
            f"time, give --time-column {as_argument([first])}; if not, --time-column none"
        )


def _comma_runs(sample: FirstCells, layout: Layout) -> Iterator[str]:
    """`203,100,485` after a name, where nothing shows whether it is one number or three."""
    for name in layout.numbers:
        if name not in sample.with_units and may_be_lists(sample.typed[name]):
            cell = next(filter(None, sample.typed[name]))
            groups = ",".join(f"(?P<x{at}>[-0-9.]+)" for at in range(1, cell.count(",") + 2))
            yield (
                f"'{cell}' after '{name}' is read as one number; give --decimal point if it is "
                f"one, or else --pattern '{re.escape(name)}\\D*?{groups}'"
            )
            return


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
