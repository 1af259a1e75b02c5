"""Checkpoints and the journal, when the consumer holds rows back."""

import pytest

import cpdstream
from cpdstream.io.options import InputOptions
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.store import Store
from cpdstream.pipeline.runner import run
from cpdstream.timeline.options import TimelineOptions
from tests.conftest import parse_lines
from tests.streams import stamped_lines


def test_lines_of_rows_held_to_the_end_are_not_repeated_after_a_crash(tmp_path, monkeypatch):
    header, *rows = stamped_lines()
    log = tmp_path / "log.csv"
    log.write_text(header + "".join(rows[99::-1]))
    job = Job(files=[str(log)], state=tmp_path / "s", output=tmp_path / "out")

    def detect():
        factory = StreamFactory(cpdstream.create("afcd"), trace=True)
        detection = Detection(factory, Reporter(), TimelineOptions(order="time"))
        run(detection, job, InputOptions(), Reporter())

    def crash(*_):
        raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", crash)
        with pytest.raises(SystemExit):
            detect()
    assert job.output.read_text()
    detect()
    assert [record["index"] for record in parse_lines(job.output.read_text())] == list(range(100))
    assert not (tmp_path / "s.lock").exists()
