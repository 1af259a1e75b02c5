"""The work of `state show` and `state forget`: the keys of a saved state or model."""

from collections.abc import Container, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpdstream.errors import StateError, listed, quoted
from cpdstream.io.block import Layout
from cpdstream.pipeline.detecting.stream import overview
from cpdstream.pipeline.habits.models import read_habits
from cpdstream.pipeline.resume.state_file import DETECTOR, Saved, explained, locked
from cpdstream.pipeline.resume.store import Store


def stream_records(path: Path) -> Iterator[dict[str, Any]]:
    """A record for each key, oldest first. It takes no lock, so a job may be running."""
    with closing(Store(path)) as store:
        head = store.open()
        store.verify()
        with explained(path):
            saved_layout = head.reading and head.reading["layout"]
            layout = Layout.from_dict(saved_layout) if saved_layout else None
        if head.kind != DETECTOR:
            for key, model in read_habits(path).models.items():
                yield _labels(head, layout, key) | {"rows": model.n}
        for entry in store.keys:
            with explained(path):
                record = _labels(head, layout, entry["key"]) | overview(entry)
            yield record


def forget(path: Path, keys: Sequence[str]) -> None:
    """Remove keys, so that each starts afresh at its next row. If one is unknown, none goes."""
    path.stat()  # A mistyped name should be called that, before anything is made beside it.
    with locked(path), closing(Store(path)) as store:
        head = store.open()
        if head.kind == DETECTOR:
            _require_known(path, keys, store.keys)
            for key in keys:
                store.keys.remove(key)
        else:
            habits = read_habits(path)
            _require_known(path, keys, habits.models)
            for key in set(keys):
                del habits.models[key]
            with explained(path):
                timeline = head.content.get("timeline")
                if timeline:
                    timeline["seen"] = [pair for pair in timeline["seen"] if pair[0] not in keys]
            head = replace(head, content=habits.dump_state() | {"timeline": timeline})
        store.save(head)


def _labels(head: Saved, layout: Layout | None, key: str | None) -> dict[str, Any]:
    record: dict[str, Any] = {"type": "stream", "method": head.method}
    if key is not None:
        record["key"] = key
        if layout and len(layout.keys) > 1:
            record["keys"] = layout.key_cells(key)
    return record


def _require_known(path: Path, keys: Sequence[str], known: Container[str | None]) -> None:
    if None in known:
        raise StateError(f"{path}: was saved without --key; remove the file to start afresh")
    if unknown := [quoted(key) for key in keys if key not in known]:
        raise StateError(
            f"{path}: has no key {listed(unknown)}; 'cpdstream state show' lists its keys"
        )
