import json

import numpy as np
import pytest

from cpdstream.io.records.jsonl import json_line, json_lines


def test_numbers_keep_six_decimals_or_six_digits():
    rng = np.random.default_rng(0)
    values = rng.normal(size=5000) * 10.0 ** rng.integers(-320, 300, 5000)
    edges = [0, -0.0, 0.1, 0.0999999999, 1e-4, 9.9999999e-5, 1e12, 5e-324, np.nan, -np.inf, 1 / 3]
    values = np.concatenate(
        [values, rng.normal(size=5000) * 10.0 ** rng.integers(-6, 9, 5000), edges]
    )
    lines = json_lines({"type": "trace"}, {"x": values}, len(values))
    written = [json.loads(line)["x"] for line in lines]
    assert json.loads(json_line({"x": values}))["x"] == written
    expected = [float(f"{x:.6f}" if abs(x) >= 0.1 else f"{x:.6g}") for x in values]
    expected = np.where(np.isfinite(expected), expected, np.nan)
    np.testing.assert_allclose(np.array(written, float), expected, rtol=1e-13)


def test_lists_and_whole_numbers():
    columns = {
        "index": np.array([0, 2**53]),
        "pair": np.array([[1.0, np.nan], [-2.5, 1e-5]]),
        "runs": (np.array([[7, 8, 9], [1, 2, 3]]), np.array([2, 0])),
    }
    assert json_lines({"k": "a"}, columns, 2) == [
        b'{"k":"a","index":0,"pair":[1.0,null],"runs":[7,8]}\n',
        b'{"k":"a","index":9007199254740992,"pair":[-2.5,1.0e-5],"runs":[]}\n',
    ]


@pytest.mark.parametrize("text", ["10:00", 'a"b\\', "\x1b[31m\x7f\n", "März \u202e", "\U0001f552"])
def test_text_stays_text(text):
    [line, empty] = json_lines({"key": text}, {"time": np.array([text.encode(), b""])}, 2)
    assert json.loads(line) == {"key": text, "time": text}
    assert json.loads(empty) == {"key": text}
    assert line[:-1].decode("ascii").isprintable()


def test_records_take_numpy_values():
    record = {"n": np.int64(3), "x": np.array([0.5, np.inf]), "ok": np.True_, "t": (1e6 + 0.25,)}
    assert json_line(record) == b'{"n":3,"x":[0.5,null],"ok":true,"t":[1000000.25]}\n'
