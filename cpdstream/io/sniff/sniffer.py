"""Settles how a file is read from the shortest start of it that leaves no doubt.

Only starts of fixed lengths are ever tried, so the answer cannot depend on how much of the file
had arrived.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from cpdstream.errors import CpdstreamError, InputError, quoted
from cpdstream.io import limits
from cpdstream.io.cells.decimals import AmbiguousNumber
from cpdstream.io.decoding import PARQUET_LINE, refuse_binary
from cpdstream.io.dialect import JSON_LINES, PATTERN, TEXT_LINES
from cpdstream.io.layout import Layout
from cpdstream.io.parse.json_lines import is_json, sample_objects
from cpdstream.io.parse.splitting import split_record, unclosed_quote
from cpdstream.io.request import Request
from cpdstream.io.sniff import json_documents
from cpdstream.io.sniff.delimiters import CHARACTERS, best_table
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.sniff.lone_times import lone_time_warnings
from cpdstream.io.sniff.proposal import FEWEST_ROWS, Proposal, Proposer
from cpdstream.io.sniff.survey import Hints, Table

_WIDE_SAMPLE_BYTES = 1 << 17  # Thousands of columns are slow to study, so a few rows must do.


class Flow(Enum):
    """Whether more lines may come."""

    FLOWING = auto()
    PAUSED = auto()
    ENDED = auto()


class Sniffer:
    """Holds and studies the start of one file.

    Args:
        layout: That of the stream, if an earlier file has settled it.

    Attributes:
        text: The whole lines so far, from `first_line` on. Those before it are known to be no
            rows: they stand above `--header-line`, or do not match `--pattern`.
    """

    def __init__(self, request: Request, layout: Layout | None) -> None:
        self.text = b""
        self.first_line = 1
        self._request, self._layout = request, layout
        self._kinds = CellKinds(request.options)
        self._pattern = request.options.pattern or (layout.pattern if layout else None)
        self._matches: list[dict[str, str]] = []
        self._lines_tried = 0

    @property
    def has_pattern(self) -> bool:
        return self._pattern is not None

    def add(self, lines: bytes) -> None:
        """Append some whole lines."""
        if self._pattern is not None:
            lines = self._with_matches_only(lines)
        elif (above := (self._request.options.header_line or 1) - self.first_line) > 0:
            *dropped, lines = lines.split(b"\n", above)
            self.first_line += len(dropped)
        self.text += lines

    def take_from(self, line: int) -> bytes:
        """Hand over the lines from this one on."""
        text, self.text = self.text, b""
        return text.split(b"\n", line - self.first_line)[-1]

    def settle(self, flow: Flow, partial_line: bytes) -> Proposal | None:
        """How to read the file; None while that must wait, or if it has no rows."""
        if self.first_line == 1 and not (self.text or self.has_pattern):
            refuse_binary(partial_line)
        proposal = self._by_pattern(flow) if self.has_pattern else self._by_lines(flow)
        if proposal:
            what = "no match" if self.has_pattern else "above the header"
            proposal.passed_over.insert(0, (range(1, self.first_line), what))
        elif len(partial_line) >= limits.ROW_BYTES and not self.has_pattern:
            self._refuse_long_line(self.text + partial_line)
        return proposal

    def _refuse_long_line(self, text: bytes) -> None:
        for line, typed in enumerate(text.split(b"\n"), self.first_line):
            if len(typed) >= limits.ROW_BYTES:
                is_document = line == 1 and json_documents.may_be_json(typed)
                raise json_documents.document_error() if is_document else limits.too_long(line)

    def _with_matches_only(self, lines: bytes) -> bytes:
        """Until there are enough matches, which may take long, other lines are only counted."""
        from cpdstream.io.parse.free_text import line_reader
        from cpdstream.io.parse.text_lines import decoded

        read, kept = line_reader(PATTERN, self._pattern), []
        *each, _ = lines.split(b"\n")
        for at, line in enumerate(each):
            if len(self._matches) == limits.SAMPLE_ROWS:
                kept += each[at:]
                break
            typed = decoded(line, is_matched=True) if len(line) < limits.ROW_BYTES else ""
            fields = read(typed) if typed else {}
            if fields:
                self._matches.append(fields)
            if self._matches:
                kept.append(line if fields else b"")
            else:
                self.first_line += 1
        return b"\n".join([*kept, b""])

    def _by_pattern(self, flow: Flow) -> Proposal | None:
        propose = partial(self._proposer().of_fields, PATTERN, first_line=self.first_line)
        if not self._matches:
            if flow is Flow.ENDED and self.first_line > 1 and self._layout is None:
                raise InputError(f"no line matches --pattern {quoted(self._pattern)}")
            return None
        if proposal := _if_sure(partial(propose, self._matches[:1]), 1, None):
            return proposal
        rows = len(self._matches)
        enough = {Flow.FLOWING: limits.SAMPLE_ROWS, Flow.PAUSED: FEWEST_ROWS, Flow.ENDED: 0}[flow]
        return propose(self._matches) if rows >= enough else None

    def _by_lines(self, flow: Flow) -> Proposal | None:
        text, options = self.text, self._request.options
        if not options.delimiter and json_documents.opens_document(text):
            self._refuse_document(flow)
            return None
        for lines, end in _starts(text):
            if lines > self._lines_tried:
                self._lines_tried = lines
                is_last = lines >= limits.SAMPLE_LINES or end >= limits.SAMPLE_BYTES
                enough = 0 if is_last else FEWEST_ROWS if end >= _WIDE_SAMPLE_BYTES else None
                if proposal := self._judge(text[:end], enough):
                    return proposal
                if is_last:
                    raise _no_data(text[:end], self.first_line)
        if flow is Flow.FLOWING:
            return None
        if self._layout is None and not (options.delimiter or options.columns):
            json_documents.refuse_document(text)
        if flow is Flow.PAUSED:
            with suppress(CpdstreamError):
                if self._layout and (early := self._judge(text, 1)) and early.is_familiar:
                    return early
            return self._judge(text, 1 if self._request.reads == "times" else FEWEST_ROWS)
        if self.first_line > 1 and not text:
            raise InputError(f"ends before --header-line {options.header_line}")
        proposal = self._judge(text, enough=0)
        # A header alone is an empty table.
        if proposal is None and len(set(re.findall(rb"(?m)^ *[^#\s].*", text))) > 1:
            raise _no_data(text, self.first_line)
        return proposal

    def _refuse_document(self, flow: Flow) -> None:
        """Wait for the end of a small document, so as to say how to get its rows."""
        if len(self.text) >= limits.SAMPLE_BYTES:
            raise json_documents.document_error()
        if flow is not Flow.FLOWING:
            json_documents.refuse_document(self.text)
            raise json_documents.document_error()

    def _judge(self, text: bytes, enough: int | None) -> Proposal | None:
        """The reading of one start, if it is sure or there are `enough` rows."""
        proposal = self._propose(text, enough)
        if proposal and self._layout is None and self._request.reads == "numbers":
            proposal.warnings[:0] = lone_time_warnings(text, self._kinds)
        return proposal

    def _propose(self, text: bytes, enough: int | None) -> Proposal | None:
        refuse_binary(text)
        self._refuse_long_line(text)
        request, layout, proposer = self._request, self._layout, self._proposer()
        if not (request.options.delimiter or request.options.header_line) and is_json(text):
            objects = sample_objects(text)
            return _if_sure(partial(proposer.of_fields, JSON_LINES, objects), len(objects), enough)
        expected = layout.columns if layout else [n for n in request.named if not n.isdigit()]
        usual = layout.delimiter if layout else None
        hints = Hints(proposer.request, self._kinds, expected, usual, self.first_line)
        table, error = None, None
        try:
            table = best_table(text, hints)
        except limits.LineError as refusal:
            error = refusal
        if not self._is_surely_table(table):
            from cpdstream.io.sniff.text_forms import TextSample, no_signals

            sample = TextSample(text, proposer.request, layout)
            if form := sample.form(table):
                rows = sample.fields(form)
                propose = partial(proposer.of_fields, form, rows, no_signals=no_signals(form, rows))
                return _if_sure(propose, len(rows), enough, is_log=True)
        if error:
            raise error
        if table is None:
            return None
        return _if_sure(partial(proposer.of_table, table), len(table.rows), enough)

    def _is_surely_table(self, table: Table | None) -> bool:
        """Whether this is no log, so that the slow search for one can be spared."""
        if self._layout:
            return self._layout.delimiter not in TEXT_LINES
        return table is not None and Kind.TEXT not in table.columns and not table.other_rows

    def _proposer(self) -> Proposer:
        request, is_parquet = self._request, self.text.startswith(PARQUET_LINE)
        if is_parquet:
            options = replace(
                request.options, delimiter=",", decimal=".", header=True, header_line=2
            )
            request = replace(request, options=options)
        return Proposer(request, self._layout, self._kinds, is_parquet)


def _if_sure(
    propose: "partial[Proposal]", rows: int, enough: int | None, is_log: bool = False
) -> Proposal | None:
    """The proposal, if it has the rows it wants or `enough`. An error needs as much proof."""
    if not rows:
        return None
    try:
        proposal = propose()
    except CpdstreamError as error:
        # A log's numbers may come late, and so may one that shows the decimal mark.
        may_mend = is_log or isinstance(error.__cause__, AmbiguousNumber)
        wanted = limits.SAMPLE_LINES if may_mend else limits.SAMPLE_ROWS
        if rows >= wanted or (enough is not None and rows >= enough):
            raise
        return None
    return proposal if rows >= (proposal.rows_wanted if enough is None else enough) else None


def _starts(text: bytes) -> Iterator[tuple[int, int]]:
    """The lines and bytes of each start to try: 2, 3, 4, 6, 8, 12, 16... lines."""
    end = lines = 0
    while end := text.find(b"\n", end) + 1:
        lines += 1
        odd_part = lines // (lines & -lines)
        if (lines > 1 and odd_part in (1, 3)) or end >= limits.SAMPLE_BYTES:
            yield lines, end


def _no_data(text: bytes, first_line: int) -> InputError:
    for separator in CHARACTERS:
        start, line = 0, first_line
        while start < len(text):
            record = split_record(text, start, separator, line)
            if record is None:
                return unclosed_quote(line)
            start, line = record.end, line + record.lines
    lines, last = line - first_line, text.rstrip().rpartition(b"\n")[2].decode()
    advice = "--pattern picks numbers out of any text, as in --pattern 'took (?P<ms>[0-9.]+)'"
    if lines >= limits.SAMPLE_LINES:
        advice = f"if the table starts further down, give --header-line; {advice}"
    elif re.search(r"\d\D\d", last):
        advice += "; an unusual table needs --delimiter or --time-format"
    return InputError(
        f"no column of numbers or times in {lines:,} lines such as {quoted(last)}; {advice}"
    )
