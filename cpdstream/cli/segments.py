"""`cpdstream segments`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.cli.flags import declared, given
from cpdstream.cli.help import Group, GroupedCommand, grouped
from cpdstream.cli.terminal import Terminal
from cpdstream.errors import printable
from cpdstream.io.output import Output
from cpdstream.io.records.jsonl import json_line
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.segmenting import OPTIONS, Segmenting, require_rows
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.outlet import Outlet
from cpdstream.pipeline.runner import run
from cpdstream.report import segments
from cpdstream.report.formats import FORMATS, Tabular
from cpdstream.report.options import DetectorOptions, FilterOptions, OutputOptions, ReportOptions
from cpdstream.report.records import Record

_COMMON = ("--method", "--sensitivity", "--columns", "--key", "--min-change", "--format", "--plot")


class _Muted(Outlet):
    """Drops the changes. The segments are written once all of those are known."""

    def __init__(self, plot: str | None) -> None:
        self._plot = plot

    def files(self) -> dict[str, Path]:
        return {"--plot": Path(self._plot)} if self._plot else {}

    def render(self, lines: bytes) -> bytes:
        return b""


@click.command(cls=GroupedCommand, common=_COMMON)
@options.method
@grouped(Group.DETECTING, declared(DetectorOptions, "each_column"))
@grouped(Group.FILTERS, declared(FilterOptions))
@grouped(Group.OUTPUT, declared(OutputOptions, "show", "format", "plot"))
@options.configured
@options.job()
@grouped(Group.RUNNING, options.max_keys)
def command(config: Config, job: Job, reporter: Terminal, max_keys: int) -> None:
    """Cut a finished file at its changes, and describe each segment.

    Gives each column's mean, median, spread and slope, and a 95% interval for the first row. Writes
    JSON lines, or a table in a terminal. A change that the filters leave out makes no cut. The rows
    are held in memory: 5 million at most, and 50 million values.

    \b
    Examples:
      cpdstream segments sample_data/nile.csv
      cpdstream segments --each-column --show commit --format csv sample_data/history.csv
    """
    template, report = config.detector(), config.report
    require_rows(type(template))
    held, picture = Segmenting(), None
    if report.plot:
        from cpdstream.plot.recording import Recording  # It is slow to import.

        picture = Recording(Path(report.plot), template, job.files, held)
    chosen = FORMATS[report.format]
    form = chosen(segments.contents(report.show or ())) if chosen else None
    if form:
        form.opening(job.output)  # Refuses a file with another table, before any work.

    # A config may be shared with detect, and have options that only that command acts on.
    applying = ReportOptions(**{name: getattr(report, name) for name in OPTIONS})
    factory = StreamFactory(template, options=applying, reading=config.input, recorder=held)
    detection = Detection(factory, reporter, config.timeline, max_keys=max_keys)
    job = replace(job, expects_repeats=config.timeline.skip_seen)
    run(detection, job, config.input, reporter, _Muted(report.plot))
    records = list(held.records(factory))

    with Output(job.output) as output:
        if form:
            worded = ({**record, "summary": segments.summarise(record)} for record in records)
            lines = "".join(f"{line}\n" for record in worded for line in form.lines(record))
            output.write((form.opening(output.path) + lines).encode())
        elif os.isatty(1) and not job.output and "format" not in given():
            output.write(_table(records, report.show or ()).encode())
        else:
            output.write(b"".join(map(json_line, records)))
    if picture and not picture.save(records):
        reporter.summary(f"no rows were read, so {report.plot} was not drawn")


def _table(records: Sequence[Record], show: Sequence[str]) -> str:
    """For someone at a terminal. Columns that say nothing are left out."""
    from rich.console import Console
    from rich.table import Column, Table

    contents = segments.contents(show)
    table = Tabular(contents)
    rows = [segments.rounded(row) for record in records for row in table.rows(record)]
    for row in rows:
        if row["earliest"] != row["latest"]:
            row["start"] += f" ({row['earliest']}-{row['latest']})"
    left_out = ("earliest", "latest", "summary")
    names = [n for n in table.names if n not in left_out and any(row[n] for row in rows)]
    columns = (
        Column(printable(n), justify="right" if n in contents.numeric else "left", overflow="fold")
        for n in names
    )
    grid = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        grid.add_row(*(row[name] for name in names))
    console = Console(markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(grid)
    return captured.get()
