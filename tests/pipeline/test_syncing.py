"""A power cut can undo whatever has not been synced, so the order of the syncs matters."""

import fcntl
import os
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

from cpdstream.io.disk import sync_to_disk
from cpdstream.io.options import InputOptions
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.resume.database import Database
from cpdstream.pipeline.resume.state_file import Saved
from cpdstream.pipeline.runner import run
from cpdstream.report.delivery import QueuedDelivery
from tests.pipeline.rotating import Echo


def test_the_note_comes_before_the_records_and_they_before_the_state(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("jobs", "records"):
        Path(folder).mkdir()
    Path("log.csv").write_text("level\n" + "1.5\n2.5\n" * 20)
    output, state, synced = Path("records/out"), Path("jobs/state"), []

    def fsync(descriptor):
        [path] = [p for p in Path().rglob("*") if os.path.samestat(p.stat(), os.fstat(descriptor))]
        synced.append((str(path), bool(output.read_text()), state.exists()))

    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    monkeypatch.setattr(os, "fsync", fsync)
    run(Echo(), Job(files=["log.csv"], state=state, output=output), InputOptions(), Echo())
    assert synced[:6] == [
        ("jobs/state.lock", False, False),
        ("jobs", False, False),
        ("records/out", True, False),
        ("records", True, False),
        ("jobs/state.tmp", True, False),
        ("jobs", True, True),
    ]


def test_the_full_sync_of_macos_is_used_where_it_works(tmp_path, monkeypatch):
    calls = []

    def full_sync(_, command):
        calls.append(command)
        if len(calls) > 1:
            raise OSError

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    sync_to_disk(tmp_path)
    sync_to_disk(tmp_path)
    assert calls == ["full", "full", "plain"]


def test_the_queue_is_synced_before_and_after_it_takes_its_name(tmp_path, monkeypatch):
    queue, synced = tmp_path / "s.queue", []

    def fsync(descriptor):
        paths = [tmp_path, *tmp_path.iterdir()]
        [path] = [path for path in paths if os.path.samestat(path.stat(), os.fstat(descriptor))]
        synced.append((path.name, path.is_file() and path.read_text(), queue.exists()))

    monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
    monkeypatch.setattr(os, "fsync", fsync)
    QueuedDelivery("true", 1, print, tmp_path / "s", 10).add([b"{}\n"])
    assert synced == [("s.queue.tmp", "{}\n", False), (tmp_path.name, False, True)]


def test_sqlite_commits_with_its_strongest_syncs(tmp_path, monkeypatch):
    """SQLite syncs in its own library, so its settings are read at the moment of the commit."""
    settings = []

    class Watched(sqlite3.Connection):
        def commit(self):
            names = ("synchronous", "fullfsync", "journal_mode")
            settings.append([self.execute(f"PRAGMA {name}").fetchone()[0] for name in names])
            super().commit()

    head = Saved(kind="detector", method="auto", params={}, content={})
    Database.create(tmp_path / "s", head, []).close()
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Watched))
    with closing(Database(tmp_path / "s")) as database:
        database.commit(head)
    assert settings == [[3, 1, "delete"]]  # 3 is EXTRA.
