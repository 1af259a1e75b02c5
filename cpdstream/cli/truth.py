"""The options that `evaluate` and `plot` share: the records, the data and the true changes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click
import numpy as np

from cpdstream.cli import options
from cpdstream.cli.flags import Command
from cpdstream.core.reads import Reads
from cpdstream.errors import ConfigError
from cpdstream.io.records.files import read_label_file
from cpdstream.io.records.labels import Labels, labelled_changes
from cpdstream.io.source import STDIN
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.loading import load_text_column

_TABLE_SUFFIXES = {".csv", ".tsv"}
_DEFAULT_COLUMN = "label"

_FLAGS = (
    click.argument("records", nargs=-1, type=click.Path(readable=False), metavar="[RECORDS]..."),
    click.option(
        "--data",
        multiple=True,
        type=click.Path(readable=False),
        metavar="FILE",
        help="The rows that the records are about. Repeatable.",
    ),
    click.option(
        "--labels",
        type=click.Path(readable=False),
        metavar="FILE",
        help="True changes: a JSON list of rows, an object of such lists by annotator, or a table.",
    ),
    click.option(
        "--label-column",
        metavar="NAME",
        help="The column of --labels, or else of --data, that names each row's segment or marks "
        f"the changes.  [default: {_DEFAULT_COLUMN}, in a .csv or .tsv]",
    ),
    click.option(
        "-c",
        "--config",
        "config_file",
        type=options.FILE,
        metavar="FILE",
        help="The config that detect used, to read the data the same way.",
    ),
)


@dataclass(frozen=True)
class ResultFiles:
    """Each field is the option of the same name."""

    records: Sequence[str]
    data: Sequence[str]
    labels: str | None
    label_column: str | None

    def __post_init__(self) -> None:
        if self.label_column and not (self.labels or self.data):
            raise ConfigError("--label-column needs --labels or --data, to say in which file")
        twice = () if self.labels else self._label_tables()
        if [*self.records, *self.data, self.labels, *twice].count(STDIN) > 1:
            raise ConfigError(
                "stdin can be read only once; name a file for the records or the rest"
            )

    def read_labels(
        self, config: Config, reporter: Reporter, keyed: bool, reads: Reads
    ) -> tuple[dict[str | None, Labels], dict[str | None, int]]:
        """The labels by key, and the rows of each key if they came from a table.

        Args:
            keyed: Whether the records have keys.
            reads: What their method reads.
        """
        if not (tables := self._label_tables()):
            return read_label_file(self.labels, keyed) if self.labels else {}, {}
        if keyed and not config.input.key:
            raise ConfigError("the records have keys; name their column with --key, as for detect")
        loaded, column = load_text_column(tables, config, reporter, reads, self._column)
        cells = np.array(column.to_pylist(), object)
        labels = {key: labelled_changes(cells[rows].tolist()) for key, rows in loaded.rows.items()}
        return dict(labels), loaded.lengths()

    @property
    def not_signals(self) -> list[str]:
        """The label column in lower case, if it is in the data."""
        return [self._column.lower()] if {*self._label_tables()} & {*self.data} else []

    @property
    def _column(self) -> str:
        return self.label_column or _DEFAULT_COLUMN

    def _label_tables(self) -> Sequence[str]:
        if not self.labels:
            return self.data if self.label_column else ()
        is_table = self.label_column or _TABLE_SUFFIXES & {*Path(self.labels.lower()).suffixes}
        return [self.labels] if is_table else ()


def with_result_files(command: Command) -> Command:
    """Add the files and the input flags, and pass `files: ResultFiles` and `config: Config`."""

    @wraps(command)
    def gathered(
        records: Sequence[str],
        data: Sequence[str],
        labels: str | None,
        label_column: str | None,
        **flags: Any,
    ) -> Any:
        unnamed = () if data and os.isatty(0) else (STDIN,)
        return command(files=ResultFiles(records or unnamed, data, labels, label_column), **flags)

    decorated = options.reading(gathered)
    for flag in reversed(_FLAGS):
        decorated = flag(decorated)
    return decorated
