"""Models of when events happen, one for each key: their records, their files and their merging."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cpdstream.core import snapshot
from cpdstream.core.arrays import Floats, Ints
from cpdstream.errors import ConfigError, StateError, quoted
from cpdstream.io.block import Block, Layout, join_key
from cpdstream.io.records.jsonl import json_line
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.pipeline.keys import group_rows
from cpdstream.pipeline.resume.state_file import Saved, explained, locked, read_state, write_state

KIND = "model"
METHOD = "ivmm"
_RECORD_START = b'{"type":'


def labelled(kind: str, key: str | None, fields: dict[str, Any]) -> dict[str, Any]:
    """A whole record, from its own fields."""
    return {"type": kind, "method": METHOD, **({} if key is None else {"key": key}), **fields}


def key_fields(key: str | None, columns: tuple[str, ...]) -> dict[str, Any]:
    """The `keys` field of a record, which it has only if there are several key columns."""
    if key is None or len(columns) < 2:
        return {}
    return {"keys": Layout((), keys=columns).key_cells(key)}


def times_by_key(block: Block) -> Iterator[tuple[str | None, Ints, Floats]]:
    """Each key of a block, with the positions and the times of its rows."""
    times = block.values[:, 0]
    if block.keys is None:
        yield None, np.arange(len(times)), times
        return
    order, spans = group_rows(block.keys)
    for key, start, stop in spans:
        yield key, order[start:stop], times[order[start:stop]]


@dataclass
class KeyedModels:
    """Models with the same settings, by key. Without keys there is one, under None.

    Attributes:
        timezone: The zone to which the times were converted, if any.
        key_columns: The columns that make up a key, if there are several.
    """

    settings: MixtureSettings
    timezone: str | None = None
    models: dict[str | None, VonMisesMixture] = field(default_factory=dict)
    key_columns: tuple[str, ...] = ()

    @property
    def keyed(self) -> bool:
        """Whether there are models, and they have keys."""
        return bool(self.models) and None not in self.models

    def takes_keys_from(self, columns: tuple[str, ...]) -> bool:
        """Whether these columns give keys like the models'. They may have been renamed."""
        reordered = columns != self.key_columns and set(columns) == set(self.key_columns)
        return max(len(columns), 1) == max(len(self.key_columns), 1) and not reordered

    def describe_keys(self) -> str:
        """The key columns, for a message."""
        if not self.key_columns:
            return "one --key column"
        return f"--key {quoted(join_key(self.key_columns))}"

    def model(self, key: str | None) -> VonMisesMixture:
        """The model of a key, made if there is none."""
        if key not in self.models:
            self.models[key] = VonMisesMixture(**self.settings.as_dict())
        return self.models[key]

    def records(self) -> Iterator[dict[str, Any]]:
        """A `model` record for each key, or an empty one if there are no events at all."""
        models = self.models or {None: VonMisesMixture(**self.settings.as_dict())}
        zone = {"timezone": self.timezone} if self.timezone else {}
        for key, model in models.items():
            yield labelled("model", key, key_fields(key, self.key_columns) | zone | model.record())

    def lines(self) -> Iterator[bytes]:
        """The records as JSON lines."""
        return map(json_line, self.records())

    def merge(self, other: "KeyedModels") -> None:
        """Take in models of other events, key by key."""
        self.settings.check_mergeable(other.settings)
        if self.models and other.models and self.keyed != other.keyed:
            raise ConfigError("cannot merge models that have keys with one that has none")
        if not self.models:
            self.key_columns = other.key_columns
        elif other.models and not self.takes_keys_from(other.key_columns):
            raise ConfigError(
                f"cannot merge models fitted with {other.describe_keys()} into those fitted with "
                f"{self.describe_keys()}"
            )
        if self.timezone != other.timezone:
            self.timezone = None  # Each was fitted on its own local clock.
        for key, model in other.models.items():
            self.model(key).merge(model)

    def dump_state(self) -> dict[str, Any]:
        models = [{"key": key, "model": snapshot.dump(m)} for key, m in self.models.items()]
        return {"timezone": self.timezone, "key_columns": self.key_columns, "models": models}

    def load_state(self, data: Any) -> None:
        self.timezone = _text(data["timezone"])
        self.key_columns = tuple(map(str, data.get("key_columns", ())))  # Format 1 has none.
        for saved in data["models"]:
            snapshot.load(self.model(_text(saved["key"])), saved["model"])
        snapshot.require(self.keyed or len(self.models) <= 1, "only some models have keys")


def read_habits(path: Path) -> KeyedModels:
    """The models in a file that `--state` saved, or in one of printed `model` records."""
    with path.open("rb") as file:
        if file.peek(len(_RECORD_START)).startswith(_RECORD_START):
            return _from_records(path, file)
    saved = read_state(path)
    if saved.kind != KIND:
        raise StateError(f"{path}: holds a {saved.kind}, not a model; make one with fit-ivmm")
    with explained(path):
        habits = KeyedModels(MixtureSettings.parse(saved.params))
        snapshot.load(habits, saved.content)
    return habits


def merge_files(paths: Sequence[Path], target: Path | None = None) -> KeyedModels:
    """The models of several files as one set, which is saved in `target` if that is given."""
    places = [path.resolve() for path in paths]
    for number, path in enumerate(paths):
        if places[number] in places[:number]:
            raise ConfigError(f"{path} is named twice, so its events would count twice")
    if target is None:
        return _merged(paths)
    with locked(target):
        # A model that grows by merging still knows how far it has read its own input.
        earlier = read_state(target) if target.exists() else None
        if earlier and earlier.reading is not None and target.resolve() not in places:
            raise StateError(
                f"{target}: holds the state of another job; name it among the models to add to "
                "it, or choose another --state file"
            )
        habits = _merged(paths)
        with explained(target):
            timeline = earlier.content.get("timeline") if earlier and earlier.reading else None
        saved = Saved(
            kind=KIND,
            method=METHOD,
            params=habits.settings.as_dict(),
            reading=earlier and earlier.reading,
            content=habits.dump_state() | {"timeline": timeline},
        )
        write_state(target, saved)
    return habits


def _merged(paths: Sequence[Path]) -> KeyedModels:
    habits = read_habits(paths[0])
    for path in paths[1:]:
        try:
            habits.merge(read_habits(path))
        except ConfigError as error:
            raise StateError(f"{path}: {error}") from error
    return habits


def _from_records(path: Path, lines: Iterator[bytes]) -> KeyedModels:
    models, timezone, key_columns = {}, None, set()
    for number, line in enumerate(lines, 1):
        try:
            with snapshot.parsing():
                if line.strip() and (record := json.loads(line))["type"] == "model":
                    # Of the records that nightly runs append for a key, the last is current.
                    models[_text(record.get("key"))] = VonMisesMixture.from_record(record)
                    timezone = _text(record.get("timezone"))
                    key_columns.add(tuple(map(str, record.get("keys", ()))))
        except (StateError, RecursionError) as error:
            raise StateError(f"{path}: line {number}: not a model record: {error}") from error
    kinds = {(model.period, key is None) for key, model in models.items()}
    if len(kinds) != 1 or len(key_columns) != 1:
        raise StateError(f"{path}: must hold the model records of one fit-ivmm job")
    widest = max((model.settings for model in models.values()), key=lambda each: each.budget)
    return KeyedModels(widest, timezone, models, key_columns.pop())


def _text(value: object) -> str | None:
    return None if value is None else str(value)
