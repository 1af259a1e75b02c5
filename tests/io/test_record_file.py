"""Records and labels read back from files."""

import gzip

import pytest

from cpdstream import InputError
from cpdstream.io.records.files import read_label_file, read_records
from cpdstream.io.records.labels import as_annotations, labelled_changes

TRACE = b'{"type":"trace","key":"2026-03-01","index":0,"run_length":1}\n'
CHANGE = b'{"type":"change","index":7,"detected_index":9}\n'


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "f").write_bytes(content)
        return str(tmp_path / "f")

    return save


@pytest.mark.parametrize(
    "dress", [bytes, gzip.compress, lambda b: b"\xef\xbb\xbf" + b.replace(b"\n", b"\r\n\n").strip()]
)
def test_traces_come_as_a_table_with_keys_as_text(saved, dress):
    table, change = read_records([saved(dress(TRACE + TRACE + CHANGE))])
    assert table["key"].to_pylist() == ["2026-03-01"] * 2
    assert change["index"] == 7


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (TRACE[:30], "not a JSON record"),
        (b"[1]", "not a JSON record"),
        (b"\xff\x00", "not a JSON record"),
        (b"[" * 100_000, "not a JSON record"),
        (b'{"type":"change"}', "index must be a row number"),
        (b'{"index":1,"key":7}', "key must be text"),
    ],
    ids=range(6),
)
def test_a_bad_line_is_named(saved, line, cause):
    with pytest.raises(InputError, match=f"f: line 3: {cause}"):
        list(read_records([saved(TRACE + CHANGE + line + b"\n")]))


def test_a_label_may_be_digits_in_quotes():
    assert as_annotations({"a": ["60", 7], "b": [" 8 "]}) == [[7, 60], [8]]
    with pytest.raises(InputError, match="not '6x'"):
        as_annotations(["6x"])


def test_an_object_of_labels_is_by_key_only_for_keyed_records(saved):
    name = saved(b'{"a": [5], "b": []}')
    assert read_label_file(name, keyed=False) == {None: {"a": [5], "b": []}}
    assert read_label_file(name, keyed=True) == {"a": [5], "b": []}
    with pytest.raises(InputError, match="labels by key"):
        read_label_file(saved(b"[5]"), keyed=True)


@pytest.mark.parametrize(
    ("cells", "changes"),
    [
        (["0", "0", "1", "1", "0"], [2, 4]),
        (["1", "0", "0", "1", "0"], [3]),
        (["False", "True", "False"], [1]),
        ([None, "deploy", None, "deploy"], [1, 3]),
        (["0", "0", "1", "1", "2", "2"], [2, 4]),
        (["sit", "Sit ", "walk"], [2]),
        (["sit down", "sit\xa0down", "walk"], [2]),
        ([None, None], []),
    ],
)
def test_a_label_column_marks_rows_or_names_segments(cells, changes):
    assert labelled_changes(cells) == changes
