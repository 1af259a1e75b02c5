"""A saved reader, taken up under other options."""

import pytest

from cpdstream.io.forms import Splitting
from cpdstream.io.layout import Layout
from tests.io.reading import Read, read, reader

WHOLE = b"t;x\n" + b"".join(b"%d;%d\n" % (n - 30, n % 7) for n in range(35))


def saved(data, **settings):
    first = reader(**settings)
    Read().add(first.feed(data)).add(first.pause())
    return first.dump_state()


def resumed(state, data, **settings):
    second = reader(**settings)
    assert second.conflict(state) is None
    second.load_state(state)
    return Read().add(second.feed(data)).add(second.end())


@pytest.mark.parametrize(("mark", "value"), [("point", 1.051), ("comma", 1051)])
def test_an_option_settles_an_open_decimal_mark(mark, value):
    assert resumed(saved(WHOLE), b"5;1.051\n", decimal=mark).column == [value]


@pytest.mark.parametrize(("order", "day"), [("day-first", 31), ("month-first", 1)])
def test_an_option_settles_an_open_order_of_day_and_month(order, day):
    settings = {"reads": "times", "needs_dates": True}
    state = saved(b"time\n01/01/1970 00:00\n", **settings)
    result = resumed(state, b"01/02/1970 00:00\n", time_format=order, **settings)
    assert result.column == [day * 86400]


def test_a_stream_from_format_1_keeps_its_reading():
    layout = {
        "signals": ["id", "x"], "time": "time", "date": "day", "key": "k", "unproven": [],
        "left_out": [["month", "calendar part"]], "delimiter": ",", "decimal": ".",
        "columns": ["day", "time", "month", "k", "id", "x"],
    }  # fmt: skip
    dialect = {
        "delimiter": ",", "decimal": ".", "names": layout["columns"], "header_line": 1,
        "preamble": [], "wordless": [0, 1, 2, 4, 5], "units": {"x": "ms"},
    }  # fmt: skip
    state = {key: saved(WHOLE)[key] for key in ("decoder", "times", "line", "text")}
    row = "2026-03-01,07:30,3,a\u00a0b,7,1.5 s\n".encode()
    result = resumed({**state, "layout": layout, "dialect": dialect}, row, clock=True)
    assert (result.values, result.times) == ([[7, 1500]], ["2026-03-01 07:30"])
    assert result.keys == ["a\u00a0b"]


@pytest.mark.parametrize(
    ("columns", "signals", "text", "values"),
    [
        (3, [2, 3], "00:00:00 %user %idle\n00:10:00 6.25 93.75\n", [6.25, 93.75]),
        (4, [2, 4], "Temp: 21.5 Hum: 44\n", [21.5, 44]),
        (6, [3, 6], "Sun Mar 1 07:30:00 2026 1.5\n", [1, 1.5]),
    ],
)
def test_a_stream_that_was_read_by_position_stays_so(columns, signals, text, values):
    names = [f"column{n}" for n in range(1, columns + 1)]
    layout = Layout(
        tuple(names[n - 1] for n in signals),
        columns=tuple(names),
        splitting=Splitting("spaced-words"),
    )
    assert read(text, layout=layout).values == [values]


def test_a_named_encoding_need_not_be_named_again():
    state = saved(b"k,x\na,1.5\nb,2.5\na,0.5\n", key="k", encoding="cp1250")
    assert resumed(state, "Łódź,1\n".encode("cp1250"), key="k").keys == ["Łódź"]


@pytest.mark.parametrize(
    ("data", "options", "conflict"),
    [
        (WHOLE, {"delimiter": ";", "header": True, "encoding": "utf-8"}, None),
        (WHOLE, {"delimiter": ","}, ("delimiter", ";", ",")),
        (WHOLE, {"header": False}, ("header", True, False)),
        (WHOLE, {"encoding": "cp1250"}, ("encoding", "utf-8 or else cp1252", "cp1250")),
        (WHOLE + b"5;1,5\n", {"decimal": "."}, ("decimal", ",", ".")),
        (b"x\n" + b"1,5\n2,25\n0,5\n" * 9, {"delimiter": ","}, ("delimiter", "one column", ",")),
        (b"t;x\n", {"delimiter": ",", "header": False}, None),
    ],
)
def test_only_a_contradiction_is_a_conflict(data, options, conflict):
    assert reader(**options).conflict(saved(data)) == conflict


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (b"\xef\xbb\xbf" + WHOLE, {"encoding": "cp1250"}),
        (WHOLE.decode().encode("utf-16-be"), {"encoding": "utf-16"}),
        (WHOLE.replace(b";", b"  "), {"delimiter": "spaces"}),
        (b"x\n1.5\n2.5\n0.5\n", {"delimiter": ";"}),
        (b'{"x": 1.5}\n' * 3, {"decimal": ",", "header": True}),
    ],
)
def test_the_same_options_never_conflict(data, options):
    assert reader(**options).conflict(saved(data, **options)) is None


@pytest.mark.parametrize(
    ("title", "line"),
    [
        (";", "07:30;1.5"),
        ("spaces, but not within a time", "07:30  1.5"),
        ("two or more spaces", "07:30  1.5"),
        ("spaces after the time, and then commas", "07:30 1.5"),
        ("JSON lines", '{"time": "07:30", "x": 1.5}'),
        ("lines of free text", "07:30 x=1.5"),
        ("a system log", "07:30 x=1.5"),
    ],
)
def test_a_reading_of_format_2_goes_on(title, line):
    layout = Layout(("x",), "time", columns=("time", "x")).as_dict()
    del layout["splitting"], layout["categories"]
    dialect = {
        "delimiter": title, "decimal": ".", "names": ["time", "x"], "header_line": 1,
        "preamble": [], "wordless": [0, 1], "wider_rows": [0, 0, 0], "has_warned": False,
    }  # fmt: skip
    state = {key: saved(WHOLE)[key] for key in ("decoder", "times", "line", "text")}
    state |= {"layout": layout | {"delimiter": title}, "dialect": dialect}
    result = resumed(state, f"{line}\n".encode())
    assert (result.values, result.times) == ([[1.5]], ["07:30"])
    assert read(f"{line}\n", layout=Layout.from_dict(state["layout"])).values == [[1.5]]
