"""The folder of sources, and a series on its way out of it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd


class Missing(Exception):
    """A source is not in the folder."""


class Sources:
    """Clones and unpacked packages, each under its own name.

    Attributes:
        last: The file that was found last, for a message about it.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = self.last = folder

    def files(self, source: str, pattern: str) -> list[Path]:
        """The matching files at any depth, of which there is at least one."""
        home = self.last = self._folder / source
        if not home.is_dir():
            raise Missing(f"{home} is missing")
        found = sorted(path for path in home.rglob(pattern) if not path.name.startswith("."))
        if not found:
            raise FileNotFoundError(f"no file matches {pattern}")
        return found

    def file(self, source: str, pattern: str) -> Path:
        self.last = self.files(source, pattern)[0]
        return self.last

    def table(self, source: str, pattern: str, **options: Any) -> pd.DataFrame:
        return pd.read_csv(self.file(source, pattern), **options)


class Converted(NamedTuple):
    """A series, and what `labels.json` says of it besides its length."""

    name: str
    table: pd.DataFrame
    entry: dict[str, Any]


def marked(name: str, table: pd.DataFrame, rows: Iterable[int], **more: object) -> Converted:
    """A series with the first row of each of its later segments."""
    truth = sorted({int(row) for row in rows if 0 < row < len(table)})
    return Converted(name, table, {"annotations": {"truth": truth}, **more})


def unmarked(name: str, times: pd.Series, values: pd.Series, *periods: int) -> Converted:
    """A dated series of one column, with the lengths of its cycles in rows."""
    table = pd.DataFrame({"time": times, "value": values})
    return Converted(name, table, {"annotations": {}, "periods": periods})
