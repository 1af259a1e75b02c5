"""Settles how a file is read from the shortest start of it that leaves no doubt.

Only starts of fixed lengths are tried while more lines may come, so the answer does not depend on
how much of the file had arrived, or on how young it was when a run first met it.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from cpdstream.errors import ConfigError, CpdstreamError, InputError, quoted
from cpdstream.io import limits
from cpdstream.io.cells.decimals import AmbiguousNumber
from cpdstream.io.decoding import PARQUET_LINE, refuse_binary
from cpdstream.io.forms import FORMS
from cpdstream.io.layout import Layout
from cpdstream.io.parse.audit import Audit
from cpdstream.io.parse.json_lines import is_json, sample_objects
from cpdstream.io.parse.splitting import split_record, unclosed_quote
from cpdstream.io.request import Request
from cpdstream.io.sniff.delimiters import CHARACTERS, best_table
from cpdstream.io.sniff.doubts import doubts
from cpdstream.io.sniff.guess import FEWEST_ROWS, Guess, guess_fields, guess_table
from cpdstream.io.sniff.json_documents import opens_document, refuse_document
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.sniff.roles import PATTERN_HINT, OnlyWords
from cpdstream.io.sniff.survey import Hints
from cpdstream.io.summary import PassedOver

_WIDE_SAMPLE_BYTES = 1 << 17  # Thousands of columns are slow to study, so a few rows must do.
_GROWN_ROWS = 32  # A growing file waits no longer than this, though a pipe would.


class Flow(Enum):
    """Whether more lines may come."""

    FLOWING = auto()
    PAUSED = auto()
    ENDED = auto()


class _Attempt:
    """What came of guessing at one start of a file.

    Args:
        rows: How many it had to go by.
        rows_to_refuse: How many it takes to be sure of an error, which later rows may mend.
    """

    def __init__(
        self, guess: Callable[[], Guess], rows: int, rows_to_refuse: int = limits.SAMPLE_ROWS
    ) -> None:
        self.outcome: Guess | CpdstreamError
        try:
            self.outcome = guess()
            self.rows, self.wanted = (
                self.outcome.sample.telling_rows,
                self.outcome.sample.rows_wanted,
            )
        except CpdstreamError as error:
            may_mend = isinstance(error.__cause__ or error, AmbiguousNumber | OnlyWords)
            self.outcome, self.rows = error, rows
            self.wanted = limits.SAMPLE_LINES if may_mend else rows_to_refuse


class Sniffer:
    """Holds and studies the start of one file.

    Args:
        known: The layout of the stream, if an earlier file has settled it.

    Attributes:
        unread: The whole lines so far, from `line` on. Those before it are known to be no
            rows: they stand above `--header-line`, or do not match `--pattern`.
        is_workbook: To be set before the text of a sheet is studied.
    """

    def __init__(self, request: Request, known: Layout | None) -> None:
        self.unread = b""
        self.line = 1
        self.is_workbook = False
        self._request, self._known = request, known
        self._kinds = CellKinds(request.options)
        self._pattern = request.options.pattern or (known.pattern if known else None)
        self._matches: list[dict[str, str]] = []
        self._lines_tried = 0
        self._judged = b""

    @property
    def has_pattern(self) -> bool:
        return self._pattern is not None

    def add(self, lines: bytes) -> None:
        """Append some whole lines."""
        options = self._request.options
        # Titles may come again in joined files, so a pinned reading keeps them if they are few.
        keeps_titles = 0 < (options.first_line or 0) < limits.SAMPLE_LINES // 2
        start = 1 if keeps_titles else options.header_line or options.first_line or 1
        if self._pattern is not None:
            lines = self._with_matches_only(lines)
        elif start > self.line:
            *dropped, lines = lines.split(b"\n", start - self.line)
            self.line += len(dropped)
        self.unread += lines

    def take_from(self, line: int) -> bytes:
        """Hand over the lines from this one on."""
        text, self.unread = self.unread, b""
        return text.split(b"\n", line - self.line)[-1]

    def settle(self, flow: Flow, partial_line: bytes) -> Guess | None:
        """How to read the file; None while that must wait, or if it has no rows."""
        if self.line == 1 and not (self.unread or self.has_pattern):
            refuse_binary(partial_line)
        guess = self._by_pattern(flow) if self.has_pattern else self._by_lines(flow)
        if not (guess or self.has_pattern) and len(partial_line) >= limits.ROW_BYTES:
            self._refuse_long_line(self.unread + partial_line)
        return guess

    def should_wait(self, guess: Guess) -> bool:
        """Whether a stream would get its columns from too few rows, and they can wait for more."""
        sample, options = guess.sample, self._request.options
        is_young = sample.is_weak and sample.rows < min(sample.rows_wanted, limits.SAMPLE_ROWS)
        counts_lines = options.stamp or options.header_line or self.line > 1
        return is_young and not (
            self._known or counts_lines or self.is_workbook or self._is_parquet
        )

    def check(self, guess: Guess, layout: Layout, audit: Audit) -> list[str]:
        """What speaks against the guess that was settled on. The audit takes over from here."""
        found = guess.table.doubts() if guess.table and not self._request.is_pinned else []
        if self._known is None and not self._request.is_pinned:
            found += doubts(_lines(self._judged), guess.sample, layout, self._hints())
            texts = (name for name, why in layout.left_out if why == "text")
            audit.ruled_out = [name for name in texts if guess.sample[name].has_numbers]
        return found

    def account_for_start(self, guess: Guess, passed_over: PassedOver) -> None:
        """Note the lines above the first row."""
        passed_over.add(1, "no match" if self.has_pattern else "above the header", self.line - 1)
        if (table := guess.table) and not self._is_parquet:
            header, place = (
                table.header_line or table.first_line,
                "header" if table.header else "table",
            )
            for row in table.preamble:
                what = f"above the {place}" if row.line < header else "units"
                passed_over.add(row.line, what, row.record.lines * (row.line != header))

    @property
    def _is_parquet(self) -> bool:
        return self.unread.startswith(PARQUET_LINE)

    def _refuse_long_line(self, text: bytes) -> None:
        for line, typed in enumerate(text.split(b"\n"), self.line):
            if len(typed) >= limits.ROW_BYTES:
                refuse_document(typed[:_WIDE_SAMPLE_BYTES] * (line == 1), is_sure=True)
                raise limits.LineError(line, limits.TOO_LONG)

    def _with_matches_only(self, lines: bytes) -> bytes:
        """Until there are enough matches, which may take long, other lines are only counted."""
        from cpdstream.io.parse.free_text import LineReader, decoded

        reader, kept = LineReader("pattern", self._pattern, self._request.options.time_format), []
        *each, _ = lines.split(b"\n")
        for at, line in enumerate(each):
            if len(self._matches) == limits.SAMPLE_ROWS:
                kept += each[at:]
                break
            typed = decoded(line, is_matched=True) if len(line) < limits.ROW_BYTES else ""
            fields = reader.read(typed) if typed else {}
            if fields:
                self._matches.append(fields)
            if self._matches:
                kept.append(line if fields else b"")
            else:
                self.line += 1
        return b"\n".join([*kept, b""])

    def _by_pattern(self, flow: Flow) -> Guess | None:
        if not self._matches:
            if flow is Flow.ENDED and self.line > 1 and self._known is None:
                raise InputError(f"no line matches --pattern {quoted(self._pattern)}")
            return None
        hints = self._hints()
        first = _Attempt(partial(guess_fields, "pattern", self._matches[:1], {}, hints), 1)
        if guess := self._if_sure(first, None):
            return guess
        is_enough = len(self._matches) == limits.SAMPLE_ROWS or flow is Flow.ENDED
        if is_enough or (self._known and flow is Flow.PAUSED):
            return guess_fields("pattern", self._matches, {}, hints)
        return None

    def _by_lines(self, flow: Flow) -> Guess | None:
        text, options = self.unread, self._request.options
        if not (options.delimiter or options.form) and opens_document(text):
            # Wait for the end of a small document, so as to say how to get its rows.
            if len(text) >= limits.SAMPLE_BYTES or flow is not Flow.FLOWING:
                refuse_document(text[: limits.SAMPLE_BYTES], is_sure=True)
            return None
        for lines, end in _starts(text):
            if lines > self._lines_tried:
                self._lines_tried = lines
                is_last = lines >= limits.SAMPLE_LINES or end >= limits.SAMPLE_BYTES
                enough = 0 if is_last else FEWEST_ROWS if end >= _WIDE_SAMPLE_BYTES else None
                if guess := self._if_sure(self._attempt(text[:end]), enough):
                    return guess
                if is_last:
                    raise self._no_data(text[:end])
        if flow is Flow.FLOWING:
            return None
        if self._known is None and not (options.delimiter or options.columns):
            refuse_document(text)
        if flow is Flow.PAUSED:
            return self._while_young(self._attempt(text))
        if not text and (options.header_line or 0) >= self.line > 1:
            raise InputError(f"ends before --header-line {options.header_line}")
        attempt = self._attempt(text) or self._attempt(text, is_whole=True)
        guess = self._if_sure(attempt, enough=0)
        # A header alone is an empty table.
        if guess is None and len(set(re.findall(rb"(?m)^ *[^#\s].*", text))) > 1:
            raise self._no_data(text)
        return guess

    def _while_young(self, attempt: _Attempt | None) -> Guess | None:
        """The guess at the end of a file that may grow. A first file's roles wait longest."""
        if attempt is None:
            return None
        guess, known = attempt.outcome, self._known
        enough = 1 if self._request.reads == "times" else FEWEST_ROWS if known else _GROWN_ROWS
        if isinstance(guess, ConfigError) and attempt.wanted == limits.SAMPLE_ROWS:
            enough = min(enough, FEWEST_ROWS)  # A table's columns are there from the start.
        elif isinstance(guess, Guess):
            if known and guess.is_familiar(known, self._request):
                return guess
            if attempt.wanted >= limits.SETTINGS_ROWS and guess.table and not known:
                names = [row.cells[0] for row in guess.table.rows if row.kinds[0] is Kind.TEXT]
                if any(" " in name or name.endswith(":") for name in names):
                    return None  # `Gain 3,12` is a setting. A commit and its time would not wait.
        return self._if_sure(attempt, enough)

    def _if_sure(self, attempt: _Attempt | None, enough: int | None) -> Guess | None:
        """The guess, if it has the rows it wants or `enough`. An error needs as much proof."""
        if attempt is None:
            return None
        outcome, wanted = attempt.outcome, attempt.wanted if enough is None else enough
        if isinstance(outcome, Guess):
            return outcome if attempt.rows >= wanted else None
        if attempt.rows < min(wanted, attempt.wanted):
            return None
        if str(outcome).endswith(PATTERN_HINT):
            raise self._with_pattern(str(outcome).removesuffix(PATTERN_HINT)) from outcome
        raise outcome

    def _attempt(self, text: bytes, is_whole: bool = False) -> _Attempt | None:
        """A guess at some whole lines, if they hold anything like rows."""
        refuse_binary(text)
        self._refuse_long_line(text)
        self._judged, hints = text, self._hints(is_whole)
        options = hints.request.options
        kind = options.form and FORMS[options.form].kind
        if kind == "json" or (
            not (kind or options.delimiter or options.header_line) and is_json(text)
        ):
            rows = sample_objects(text)
            return (
                _Attempt(partial(guess_fields, "json", rows, {}, hints), len(rows))
                if rows
                else None
            )
        table, error, is_log = None, None, kind in ("log", "matched")
        try:
            table = None if is_log else best_table(text, hints)
        except limits.LineError as refusal:
            error = refusal
        if hints.usual:
            may_be_log = hints.usual.kind in ("log", "matched")
        else:  # The search for a log is slow, and a table of values alone can be spared it.
            may_be_log = table is None or Kind.TEXT in table.columns or table.other_rows > 0
        if is_log or (may_be_log and not kind):
            from cpdstream.io.sniff.logs import LogSample

            log = LogSample(text, hints)
            if form := options.form or log.form(table):
                rows = log.fields(form)
                guess = partial(guess_fields, form, rows, log.no_signals(form), hints)
                return _Attempt(guess, len(rows), limits.SAMPLE_LINES) if rows else None
        if error:
            raise error
        if table is None:
            return None
        rows_to_refuse = table.rows_to_rule_out_settings or limits.SAMPLE_ROWS
        return _Attempt(partial(guess_table, table, hints), len(table.rows), rows_to_refuse)

    def _hints(self, is_whole: bool = False) -> Hints:
        request, is_parquet = self._request, self._is_parquet
        if is_parquet or self.is_workbook:
            options = replace(request.options, form=None, delimiter=",", decimal=".")
            if is_parquet:
                options = replace(options, header=True, header_line=2, first_line=None)
            request = replace(request, options=options)
        return Hints(request, self._known, self._kinds, self.line, is_whole, is_parquet)

    def _with_pattern(self, message: str, hint: str = PATTERN_HINT) -> InputError:
        """The error, ending in a `--pattern` for the lines if they have numbers that vary."""
        from cpdstream.io.parse.loose_numbers import loose_numbers

        loose = loose_numbers(_lines(self._judged), self._request.options.time_format)
        if loose is None:
            return InputError(message + hint)
        return InputError(f"{message}numbers vary within the text, such as {loose.advice()}")

    def _no_data(self, text: bytes) -> InputError:
        for separator in CHARACTERS:
            start, line = 0, self.line
            while start < len(text):
                record = split_record(text, start, separator, line)
                if record is None:
                    return unclosed_quote(line)
                start, line = record.end, line + record.lines
        lines, last = line - self.line, text.rstrip().rpartition(b"\n")[2].decode()
        hint = "--pattern picks numbers out of any text, as in --pattern 'took (?P<ms>[0-9.]+)'"
        if lines >= limits.SAMPLE_LINES:
            hint = f"if the table starts further down, give --header-line; {hint}"
        elif re.search(r"\d\D\d", last):
            hint += "; an unusual table needs --delimiter or --time-format"
        return self._with_pattern(
            f"no column of numbers or times in {lines:,} lines such as {quoted(last)}; ", hint
        )


def _starts(text: bytes) -> Iterator[tuple[int, int]]:
    """The lines and bytes of each start to try: 2, 3, 4, 6, 8, 12, 16... lines."""
    end = lines = 0
    while end := text.find(b"\n", end) + 1:
        lines += 1
        odd_part = lines // (lines & -lines)
        if (lines > 1 and odd_part in (1, 3)) or end >= limits.SAMPLE_BYTES:
            yield lines, end


def _lines(text: bytes) -> list[str]:
    """Those that are neither blank nor comments."""
    lines = map(str.strip, text.decode("utf-8-sig").split("\n"))
    return [line for line in lines if line and not line.startswith("#")]
