"""`cpdstream plot`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.cli.help import GroupedCommand
from cpdstream.cli.terminal import Terminal
from cpdstream.cli.truth import ResultFiles, with_result_files
from cpdstream.core.reads import Reads
from cpdstream.errors import ConfigError, listed, quoted
from cpdstream.io.output import Output
from cpdstream.io.records.files import read_records
from cpdstream.io.source import STDIN
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.habits.models import read_habits
from cpdstream.pipeline.loading import load_rows, reads_of
from cpdstream.plot.model_scene import ModelScene, compose_models
from cpdstream.plot.picture import FORMATS, check_destination, default_title, write_picture
from cpdstream.plot.results import ALL_ROWS, Results
from cpdstream.plot.scene import Scene, compose
from cpdstream.plot.series import series_by_key

_STATE_START = b'{"cpdstream":'


@click.command(cls=GroupedCommand)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    metavar="FILE",
    help=f"Write a picture: {listed(FORMATS)}.  [default: a chart in the terminal]",
)
@click.option("--rows", metavar="FROM:TO", help="Show only these rows, such as 1000:2000 or 500:.")
@click.option("--only", multiple=True, metavar="KEY", help="Show only this key. Repeatable.")
@click.option("--title", metavar="TEXT", help="The heading.  [default: the file's name]")
@click.option(
    "--period",
    metavar="PERIOD",
    help="For ivmm, or with no records: draw the rows as events within this period, such as week."
    "  [default for ivmm: day]",
)
@with_result_files
def command(
    files: ResultFiles,
    config: Config,
    output: Path | None,
    rows: str | None,
    only: Sequence[str],
    title: str | None,
    period: str | None,
) -> None:
    """Draw data with its changes, or a model of times.

    RECORDS is the output of detect, segments or fit-ivmm, or a model saved with --state. With none,
    or with -, reads stdin. Give the input options that detect had. The data is held in memory.

    \b
    Examples:
      cpdstream detect data.csv | cpdstream plot --data data.csv
      cpdstream plot --data data.csv --labels labels.json out.jsonl -o out.png
      cpdstream plot --data times.csv habits.json -o habits.svg
    """
    shown = _row_range(rows)
    if output:
        check_destination("--output", output)
    if title is None:
        title = default_title(files.data or files.records)
    saved = {name: read_habits(Path(name)) for name in files.records if _is_state(name)}
    records = read_records([name for name in files.records if name not in saved])
    results = Results(chain(records, *(model.records() for model in saved.values())), shown, only)
    zone = config.input.timezone or next((model.timezone for model in saved.values()), None)
    config = replace(config, input=replace(config.input, timezone=zone))
    cycle = _period(results, config, period)
    reads: Reads = "times" if cycle else "numbers"

    subject: Scene | list[ModelScene]
    with Terminal() as reporter:
        data = {}
        if files.data:
            loaded = load_rows(
                files.data, config, reporter, reads, bool(cycle and cycle.needs_dates)
            )
            without = [] if config.input.columns else files.not_signals
            data = series_by_key(loaded, cycle, without)
        if results.models:
            events = {key: rows.values[shown.start : shown.stop, 0] for key, rows in data.items()}
            subject = compose_models(results.models, events, title, only)
        else:
            keyed = bool(config.input.key or set(results.keys) - {None})
            labels, _ = files.read_labels(config, reporter, keyed, reads)
            subject = compose(data, results, labels, title=title, keys=only, rows=shown)

    if output:
        write_picture(subject, output)
    else:
        from cpdstream.plot.terminal import render

        with Output() as screen:
            screen.write(render(subject).encode())


def _row_range(text: str | None) -> range:
    match = re.fullmatch(r"(\d{0,15}):(\d{0,15})", text or ":")
    if match and (rows := range(int(match[1] or 0), int(match[2] or ALL_ROWS.stop))):
        return rows
    raise ConfigError(f"--rows takes FROM:TO, with FROM below TO, not {quoted(text)}")


def _is_state(name: str) -> bool:
    if name == STDIN or not Path(name).is_file():
        return False
    with Path(name).open("rb") as file:
        return file.read(len(_STATE_START)) == _STATE_START


def _period(results: Results, config: Config, given: str | None) -> Period | None:
    """The period of the rows, if they are events."""
    if results.models:
        return VonMisesMixture.from_record(results.models[0]).period
    # With the records of auto, --period names its cycle, which does not make events of the rows.
    if (given and not results.method) or reads_of(results.method or config.method) == "times":
        return VonMisesMixture(period=given or config.file_params.get("period", "day")).period
    return None
