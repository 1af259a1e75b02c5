"""`cpdstream evaluate`."""

from collections import defaultdict
from dataclasses import asdict

import click

from cpdstream.cli.help import GroupedCommand
from cpdstream.cli.terminal import Terminal
from cpdstream.cli.truth import ResultFiles, with_result_files
from cpdstream.errors import ConfigError, InputError, quoted
from cpdstream.evaluation.metrics import DEFAULT_MARGIN, evaluate
from cpdstream.io.output import Output
from cpdstream.io.records.files import read_records
from cpdstream.io.records.jsonl import json_line
from cpdstream.io.records.reading import Record
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.job import counted
from cpdstream.pipeline.loading import load_rows, reads_of


@click.command(cls=GroupedCommand)
@click.option(
    "--length",
    metavar="ROWS",
    type=click.IntRange(min=1),
    help="Rows in the stream.  [default: those of --data, or of a table of labels]",
)
@click.option(
    "--margin",
    metavar="ROWS",
    type=click.IntRange(min=0),
    default=DEFAULT_MARGIN,
    show_default=True,
    help="A change this near a true one is a hit.",
)
@click.option(
    "--window",
    metavar="ROWS",
    type=click.IntRange(min=1),
    help="For delay, location error and false alarms, a hit is instead the first alarm within "
    "this many rows after a true change.",
)
@with_result_files
def command(
    files: ResultFiles, config: Config, length: int | None, margin: int, window: int | None
) -> None:
    """Score the changes that detect wrote against the true ones.

    With no RECORDS, or with -, reads stdin. Writes one record, or one for each labelled key.

    \b
    Examples:
      cpdstream evaluate --labels labels.json --length 200 out.jsonl
      cpdstream evaluate --data walk.csv --label-column activity out.jsonl
    """
    if not (files.labels or files.label_column):
        raise ConfigError("name the true changes with --labels or --label-column")
    if not files.records:
        raise ConfigError("name a file of records, or pipe them in")
    changes: dict[str | None, list[Record]] = defaultdict(list)
    method = config.method
    for record in read_records(files.records, traces=False):
        if record.get("type") == "change":
            changes[record.get("key")].append(record)
            method = method or record.get("method")
    keyed = bool(config.input.key or changes.keys() - {None})
    if keyed and None in changes:
        raise InputError("some records have no key; leave out --key, or score those on their own")

    with Terminal() as reporter, Output() as output:
        labels, lengths = files.read_labels(config, reporter, keyed, reads_of(method))
        if not (length or lengths):
            if not files.data:
                raise ConfigError("give the number of rows with --length, or the rows with --data")
            if keyed and not config.input.key:
                raise ConfigError("the records have keys; name their column with --key")
            lengths = load_rows(files.data, config, reporter, reads_of(method)).lengths()
        if unlabelled := [key for key in changes if key not in labels]:
            reporter.warn(
                f"left out {counted(len(unlabelled), 'key')} without labels, such as "
                f"{quoted(unlabelled[0])}; an empty list says that a key has no change"
            )
        for key, truth in labels.items():
            named = {} if key is None else {"key": key}
            try:
                if not (rows := length or lengths.get(key)):
                    raise InputError("it has labels, but is not in the data")
                scores = evaluate(changes[key], truth, rows, margin=margin, window=window)
            except InputError as error:
                raise InputError(f"key {quoted(key)}: {error}" if named else error) from error
            output.write(json_line({"type": "evaluation", **named, **asdict(scores)}))
