"""Keys that do not fit in memory."""

from contextlib import closing
from itertools import chain, count

import numpy as np
import pytest

import cpdstream
from cpdstream.io.block import Block
from cpdstream.io.options import InputOptions
from cpdstream.pipeline.detecting import key_states
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.gathering import gathered
from cpdstream.pipeline.inputs import Pause
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.shelf import Shelf
from cpdstream.pipeline.runner import run
from cpdstream.timeline.options import TimelineOptions


def rows(keys, start, stop):
    """Keys in turns, each with a step at its row 60, and with some gaps."""
    noise = np.random.default_rng(start).normal(size=(stop, keys))
    return "".join(
        f"k{key},{1_700_000_000 + at},{'' if at == key else noise[at, key] + 30 * (at >= 60)}\n"
        for at in range(start, stop)
        for key in range(keys)
    )


def detect(log, state=None, timeline=None, expire_keys=None, **job):
    factory = StreamFactory(cpdstream.create(), alarms=True)
    detection = Detection(factory, Reporter(), timeline, expire_keys=expire_keys)
    output = log.with_name(f"{state}.out")
    job = Job(files=[str(log)], state=state and log.with_name(state), output=output, **job)
    run(detection, job, InputOptions(key="id"), Reporter())
    return output.read_text(), detection._states


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        (7, {}),
        (7, {"checkpoint_every": 0}),
        (7, {"timeline": TimelineOptions(every=2.0, skip_seen=True)}),
        (7, {"expire_keys": 50}),
        (110, {}),
    ],
)
def test_streams_that_are_put_away_give_the_same_lines(tmp_path, monkeypatch, keys, options):
    log = tmp_path / "log.csv"
    monkeypatch.setattr("cpdstream.pipeline.chunks._FIRST_READ", 2000)

    def in_two_runs(state):
        log.write_text("id,time,x\n" + rows(keys, 0, 63))
        detect(log, state, **options)
        log.write_text(log.read_text() + rows(keys, 63, 100) + rows(3, 100, 140))
        return detect(log, state, **options)

    expected, roomy = in_two_runs("roomy")
    monkeypatch.setattr(key_states, "MEMORY_BUDGET", -64)
    lines, tight = in_two_runs("tight")
    assert lines == expected
    assert lines.count('"type":"change"') >= keys
    assert len(tight.loaded) <= 1 < len(roomy.loaded)
    assert {path.name for path in tmp_path.glob("tight*")} == {"tight", "tight.out"}


def test_with_no_state_keys_are_refused_only_when_memory_runs_out(tmp_path, monkeypatch):
    log = tmp_path / "log.csv"
    log.write_text("id,time,x\n" + rows(20, 0, 30))
    peaks = iter(range(0, 10_000, 100))
    monkeypatch.setattr(key_states, "peak_memory", lambda: next(peaks))
    monkeypatch.setattr(key_states, "usable_memory", lambda: 1000)
    with pytest.raises(cpdstream.InputError, match=r"'k9' does not fit .* 9 others; .*--state"):
        detect(log)


def test_a_shelf_that_cannot_be_written_names_the_state(tmp_path):
    with pytest.raises(cpdstream.StateError, match="gone/s: cannot write beside it"):
        Shelf(tmp_path / "gone/s").put({})


def test_blocks_are_gathered_until_the_input_is_caught_up_or_fails(monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 0)

    def events():
        for row in range(6):
            yield Block(np.array([[float(row)]]))
            yield Pause.CAUGHT_UP if row == 3 else Pause.BUSY
        raise cpdstream.InputError("bad")

    found = []
    with closing(gathered(events(), lambda: 3)) as joined, pytest.raises(cpdstream.InputError):
        found.extend(e.values.ravel().tolist() if isinstance(e, Block) else e for e in joined)
    assert found == [[0, 1, 2], Pause.BUSY, [3], Pause.CAUGHT_UP, [4, 5]]


def test_the_rows_of_a_busy_pipe_are_not_held_for_long(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    def events():
        for now[0] in np.arange(10) / 2:
            yield Block(np.zeros((1, 1)))

    assert [len(block.values) for block in gathered(events(), lambda: 1000)] == [5, 5]


def test_streams_that_grow_in_memory_are_put_away_too(tmp_path, monkeypatch):
    """Memory passes the budget only after every key has been loaded."""
    log = tmp_path / "log.csv"
    log.write_text("id,time,x\n" + rows(20, 0, 100))
    monkeypatch.setattr("cpdstream.pipeline.chunks._FIRST_READ", 2000)
    peaks, shelved = chain([0] * 60, count(1 << 40, 1 << 30)), []
    monkeypatch.setattr(key_states, "peak_memory", lambda: next(peaks))
    monkeypatch.setattr(Shelf, "put", lambda *args, put=Shelf.put: shelved.append(1) or put(*args))
    monkeypatch.setattr(key_states.KeyStates, "crowded", False)  # No checkpoint makes room.
    lines, _ = detect(log, "s")
    assert shelved
    assert lines.count('"type":"change"') == 20
