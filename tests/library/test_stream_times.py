"""Times given to `update` and `update_many`."""

import copy
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from cpdstream import InputError, create, detect, restore

VALUES = np.random.default_rng(0).normal(100, 1, 900) + 20 * (np.arange(900) >= 600)
MOMENTS = [datetime(2026, 3, 1) + timedelta(minutes=n) for n in range(900)]
TIMES = {
    "datetime": MOMENTS,
    "zoned": [moment.replace(tzinfo=UTC) for moment in MOMENTS],
    "date": [MOMENTS[0].date() + timedelta(days=n) for n in range(900)],
    "datetime64": np.array(MOMENTS, "M8[ns]"),
    "text": [moment.isoformat() for moment in MOMENTS],
    "epoch": 1.78e9 + 60 * np.arange(900),
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_a_change_has_its_time_however_the_rows_are_cut_saved_and_copied(times):
    detector = create()
    changes = detector.update_many(VALUES[:590], times[:590])
    for row in range(590, 602):
        changes += detector.update(VALUES[row], times[row])
    detector = copy.deepcopy(restore(json.loads(json.dumps(detector.state()))))
    changes += detector.update_many(VALUES[602:], times[602:]) + detector.finish()
    assert [(change.index, change.time) for change in changes] == [(600, times[600])]
    assert changes == detect(VALUES, time=times)


def test_blocks_of_a_frame_give_what_the_whole_frame_gives():
    frame = pytest.importorskip("pandas").DataFrame({"at": MOMENTS, "ms": VALUES})
    detector = create()
    changes = [c for n in range(0, 900, 301) for c in detector.update_many(frame[n : n + 301])]
    assert changes + detector.finish() == detect(frame)
    assert changes[0].time == MOMENTS[600]
    with pytest.raises(InputError, match="column 'host' must hold numbers"):
        create().update_many(frame.assign(host="a"))


def test_only_the_times_that_a_change_may_name_are_kept():
    detector, sizes = create("glr"), []
    for block in range(20):
        detector.update_many(VALUES[:600], 600 * block + np.arange(600))
        sizes.append(len(detector._row_times._held))
    assert max(sizes[10:]) <= max(sizes[:10]) < 3000


def test_a_stream_that_runs_backwards_is_warned_of_once():
    detector = create()
    with pytest.warns(UserWarning, match="newest first") as warned:
        [detector.update(1, moment) for moment in MOMENTS[50::-1]]
    assert [warning.filename for warning in warned] == [__file__]
