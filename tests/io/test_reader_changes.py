"""Columns that come and go on an established stream."""

import pytest

from tests.io.reading import Read, read, reader

START = "time,x,y\n" + "07:30,1.5,2.5\n" * 30
FIRST = read(START).layout
NEW = "column 'z' is new since the stream began, and left out; --each-column takes up new columns"
GONE = "column 'x' is gone, and missing from here on"


@pytest.mark.parametrize(
    ("later", "values", "grown", "warning"),
    [
        ("time,z,x,y\n07:31,9,3.5,4\n", [3.5, 4], [3.5, 4, 9], NEW),
        ("time,y\n07:31,4\n", [None, 4], [None, 4], GONE),
    ],
)
def test_a_later_header_is_read_by_name_and_warned_of_once(later, values, grown, warning):
    in_mid_file, next_file = read(START + later), read(later, layout=FIRST)
    assert in_mid_file.warnings == [f"in.csv: line 32: {warning}"]
    assert next_file.warnings == [f"in.csv: {warning}"]
    for result in (in_mid_file, next_file):
        assert (result.values[-1], result.bad) == (values, [])
        assert read(later, layout=result.layout).warnings == []
        assert read(later.split("\n")[1], layout=result.layout).values == [values]
    assert read(START + later, grow=True).values[-1] == grown
    assert read(later, layout=FIRST, grow=True).values == [grown]


@pytest.mark.parametrize(
    ("start", "values"), [("07:31,3.5,4\n", [[3.5, 4]]), ("Serial,1,2\n", []), ("time,x,y\n", [])]
)
def test_one_row_of_a_later_file_need_not_wait_for_more(start, values):
    live = reader(layout=FIRST)
    assert Read().add(live.feed(start.encode())).add(live.pause()).values == values


def test_a_column_that_comes_back_is_read_again():
    result = read(START + "time,y\n07:31,4\n" + START)
    assert (result.values[-1], result.layout.absent) == ([1.5, 2.5], ())


def test_a_new_column_is_no_news_if_the_columns_were_chosen():
    assert read(START + "time,z,x,y\n07:31,9,3.5,4\n", columns="x").warnings == []


@pytest.mark.parametrize(("grow", "values"), [(False, [3.5, 4]), (True, [3.5, 4, 9])])
def test_rows_that_keep_having_a_cell_more_are_read_on(grow, values):
    text = START + "07:31,3.5,4,9\n" * 9
    result = read(text, cuts=range(len(START), len(text), 14), restore=True, grow=grow)
    assert result.values[32:] == [values] * 7
    assert [line for _, line, _ in result.bad] == [32, 33]
    assert result.warnings == [
        "in.csv: line 34: the rows have 4 cells now, and no header says why; "
        "the first 3 are read as before"
    ]


@pytest.mark.parametrize(
    ("before", "after"), [('{"x": 1.5}\n', '{"x": 2.5, "z": 9}\n'), ("x=1.5\n", "x=2.5 z=9\n")]
)
def test_a_new_field_can_be_taken_up(before, after):
    result = read(before.replace("1", "0") + before * 39 + after * 2, grow=True)
    assert (result.layout.signals, result.values[39:41]) == (("x", "z"), [[1.5], [2.5, 9]])


def test_rows_whose_key_has_gone_belong_to_no_stream():
    result = read("k,x,y\n" + "a,1.5,2\n" * 30 + "x,y\n3,4\n", key="k")
    assert (len(result.values), result.bad) == (30, [(30, 33, "the key is empty")])
