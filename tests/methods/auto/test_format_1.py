"""States that release 1 saved at awkward rows repeat no change and lose none that is plain.

`format_1_states.json` has, for each cut, the state after that many of its rows and the changes
that release 1 had reported by then. It is never rewritten.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import cpdstream

SAVED = json.loads(Path(__file__).with_name("format_1_states.json").read_text())
ROWS = np.array(SAVED["rows"], float)
STEPS = [100, 250, 400]


@pytest.mark.parametrize("cut", SAVED["cuts"])
@pytest.mark.parametrize("saves_again", [False, True])
def test_a_migrated_stream_reports_each_step_once(cut, saves_again):
    saved = SAVED["cuts"][cut]
    detector = cpdstream.restore(saved["state"])
    if saves_again:
        detector = cpdstream.restore(json.loads(json.dumps(detector.state())))
    assert detector.rows == int(cut)
    changes = detector.update_many(ROWS[int(cut) :]) + detector.finish()
    assert saved["reported"] + [change.index for change in changes] == STEPS
    assert all(change.detected_index >= int(cut) for change in changes)
