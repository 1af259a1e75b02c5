"""Folders on any file system that Spark can reach, through its Hadoop client."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyspark.sql import SparkSession

from cpdstream.errors import InputError
from cpdstream.spark.file_reader import LOCAL

_HIDDEN = (".", "_")  # Spark passes over names that start so.


class Folder:
    """A folder, which need not exist yet.

    Attributes:
        name: As the user gave it.
        uri: In full, with its scheme.
        local: Its path, if it is on this machine's file system.
    """

    def __init__(self, spark: SparkSession, name: str) -> None:
        self.name = name
        self._spark = spark
        self._path_class = spark._jvm.org.apache.hadoop.fs.Path
        path = self._path_class(name)
        self._system = path.getFileSystem(spark._jsparkSession.sessionState().newHadoopConf())
        self._path = self._system.makeQualified(path)
        self.uri: str = self._path.toString()
        self.local = Path(self.uri.removeprefix(LOCAL)) if self.uri.startswith(LOCAL) else None
        self._readable: set[Path] = set()
        if self.local:
            self._system = self._system.getRaw()  # Or every file gains a hidden checksum file.

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self._spark, f"{self.uri}/{name}")

    @property
    def pattern(self) -> str:
        """The glob that matches only this folder. Spark reads every input path as a glob."""
        return re.sub(r"[][{}*?\\]", r"\\\g<0>", self.uri)

    def holds(self, other: "Folder") -> bool:
        """Whether the other folder is this one or lies in it."""
        return f"{other.uri}/".startswith(f"{self.uri}/")

    def exists(self, name: str = ".") -> bool:
        return bool(self._system.exists(self._child(name)))

    def is_folder(self) -> bool:
        return bool(self._system.isDirectory(self._path))

    def sizes(self) -> Iterator[tuple[str, int]]:
        """The name and size of each file that is not hidden, in and below here, in order."""
        if not self.exists():
            return
        entries = {each.getPath().getName(): each for each in self._system.listStatus(self._path)}
        for name in sorted(name for name in entries if not name.startswith(_HIDDEN)):
            if entries[name].isDirectory():
                yield from ((f"{name}/{inner}", size) for inner, size in (self / name).sizes())
            else:
                yield name, entries[name].getLen()

    def require_readable_names(self) -> None:
        """Refuse a local file whose name Java cannot decode, which Spark would pass over."""
        for parent, folders, files in os.walk(self.local) if self.local else ():
            folders[:] = [name for name in folders if not name.startswith(_HIDDEN)]
            for name in (*folders, *files):
                if not (name.isascii() or name.startswith(_HIDDEN)):
                    self._require_readable(Path(parent, name))

    def _require_readable(self, path: Path) -> None:
        if path in self._readable:
            return
        text = os.fsencode(path).decode(errors="replace")
        if self._system.exists(self._path_class(f"{LOCAL}{text}")):
            self._readable.add(path)
        elif path.exists():
            raise InputError(
                f"{text}: Spark cannot decode this name; rename it in UTF-8, "
                "and run in a UTF-8 locale such as LC_ALL=C.UTF-8"
            )

    @contextmanager
    def local_copy(self, name: str) -> Iterator[str]:
        """A path on this machine that has a file's bytes."""
        if self.local:
            yield str(self.local / name)
            return
        with TemporaryDirectory() as scratch:
            copy = self._path_class(f"{LOCAL}{scratch}/copy")
            self._system.copyToLocalFile(False, self._child(name), copy, True)
            yield f"{scratch}/copy"

    def read(self, name: str) -> bytes:
        with self.local_copy(name) as path:
            return Path(path).read_bytes()

    def write(self, name: str, content: bytes) -> None:
        """Create a file, whole or not at all."""
        draft = f".{name}.draft"
        stream = self._system.create(self._child(draft), True)
        stream.write(content)
        stream.close()
        self.move(draft, self, name)

    def move(self, name: str, target: "Folder", new_name: str) -> None:
        if not self._system.rename(self._child(name), target._child(new_name)):
            raise InputError(f"{target.name}: cannot create {new_name}")

    def remove(self) -> None:
        self._system.delete(self._path, True)

    def _child(self, name: str) -> Any:
        return self._path_class(f"{self.uri}/{name}")
