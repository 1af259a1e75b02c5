"""Missing cells, malformed rows, limits, and when rows come out."""

import pytest

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.cells.numbers import read_number
from cpdstream.io.parse.fallback import Fallback
from tests.io.reading import Read, read, reader


@pytest.mark.parametrize(
    "cell",
    [
        "",
        '""',
        "unavailable",
        "Unknown",
        "MM",
        "***",
        "NA",
        " nA ",
        "NaN",
        "null",
        "None",
        "inf",
        "-Infinity",
        "1e999",
        "#DIV/0!",
    ],
)
def test_a_missing_cell_keeps_its_row_and_its_neighbours(cell):
    result = read(f"x,y\n{cell},1.5\n2.5,3\n{cell},{cell}\n4,{cell}\n")
    assert (result.values, result.bad) == ([[None, 1.5], [2.5, 3], [None, None], [4, None]], [])


def test_further_missing_cells_are_words_or_numbers_by_value():
    result = read(
        "x,y\n-999,n.d.\n-999.00,N.D.\n1.5,-999 ms\n2.5,7 ms\n3,8 ms\n", missing="-999,n.d."
    )
    assert result.values == [[None, None], [None, None], [1.5, None], [2.5, 7], [3, 8]]
    assert result.bad == []


def test_a_bad_cell_costs_its_row_nothing_else():
    live = reader()
    (block,) = live.feed(b"x,y\n1.5,2\nE4,3\nE4,E5\n" + b"1.5,2\n" * 30)
    assert block.values[1, 1] == 3
    assert [(bad.line, bad.kept) for bad in block.bad_rows] == [(3, True), (4, False)]


def test_in_one_column_a_blank_line_is_no_row_but_empty_quotes_are():
    assert read('x\nNA\n1.5\n\n""\n2.5\n').column == [None, 1.5, None, 2.5]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *[(cell, 1234.5) for cell in ("1,234.5", "1'234.5", "$1,234.50", "1.2345D3", "1234.5 €")],
        *[(cell, -5) for cell in ("−5", "(5)", "5-", "-$5", "$-5", "-5.", "-5%", "\uff0d\uff15")],
        ("12,34,567", 1234567),
        *[(cell, None) for cell in ("1,23", "0,123", "1_000", "0x10", "1e", "--5", "10²", "1.2.3")],
    ],
)
def test_numbers_as_people_write_them(cell, number):
    assert read_number(cell, ".") == number


def test_malformed_rows_keep_their_place_and_name_their_line():
    text = 'time,x\n07:30,1.5\n\n07:31,high\n07:3\n07:33,1,2\n"07:3\n"07:35",2.5\n"07:36'
    result = read(text)
    assert result.column == [1.5, None, None, None, None, 2.5, None]
    assert result.times == ["07:30", "07:31", None, "07:33", None, "07:35", None]
    assert result.bad == [
        (1, 4, "'high' in column 'x' is not a number"),
        (2, 5, "expected 2 cells, found 1"),
        (3, 6, "expected 2 cells, found 3"),
        (4, 7, "a quote is not closed"),
        (6, 9, "a quote is not closed"),
    ]


@pytest.mark.parametrize("place", [0, 1, 5, 30])
@pytest.mark.parametrize(
    "stray", ['"07:30,a,1.5,2', '07:30,"a,1.5,2', '07:30,a,"1.5,2', '07:30,a,1.5,"2', '07:30,a,"']
)
def test_a_stray_quote_spoils_only_its_line(stray, place):
    lines = ["07:30,a,1.5,2"] * 1100
    lines[place] = stray
    text = "time,k,x,unused\n" + "\n".join(lines) + "\n"
    live = reader(key="k", columns="x")
    result = Read().add(live.feed(text.encode()))
    assert result.column.count(1.5) == 1099
    assert result.bad == [(place, place + 2, "a quote is not closed")]
    cut = read(text, cuts=range(0, 600, 50), restore=True, key="k", columns="x")
    assert (cut.values, cut.bad) == (result.values, result.bad)


@pytest.mark.parametrize("between", ["", "\n", "half a li\n"])
def test_a_stray_quote_in_unread_text_holds_no_row_back(between):
    live = reader()
    text = "time,x,note\n" + "07:30,1.5,ok\n" * 30 + f'07:31,2,"oh\n{between}07:32,3,ok\n'
    result = Read().add(live.feed(text.encode()))
    assert result.column[-1] == 3
    assert result.bad[0] == (30, 32, "a quote is not closed")


def test_two_stray_quotes_do_not_pair_up():
    result = read('x,y\n1.5,2\n2.5,"3\n3.5,4\n4.5,5"\n5.5,6\n')
    assert result.values == [[1.5, 2], [None, None], [3.5, 4], [4.5, None], [5.5, 6]]


def test_a_header_may_span_lines_each_time_it_comes():
    result = read('time,"level \n(m)"\n07:30,1.5\n07:31,2.5\n' * 2)
    assert (result.layout.signals, result.column) == (("level (m)",), [1.5, 2.5] * 2)


def test_a_stray_comma_in_one_column_is_no_decimal_mark():
    assert read("x\n1\n2\n3,4\n5\n6\n").column == [1, 2, None, 5, 6]


def test_lines_are_counted_through_quoted_line_breaks():
    assert read('x,note\r\n1.5,"a\r\nb"\r\n2.5,c\r\noops\r\n').bad[0][:2] == (2, 5)


def test_a_row_with_no_readable_key_has_no_place():
    result = read(f"k,x\na,1.5\nb,oops\npum\n,2\n{'k' * 2000},3\nc,4\n", key="k")
    assert (result.keys, result.column) == (["a", "b", "c"], [1.5, None, 4])
    assert [bad[:2] for bad in result.bad] == [(1, 3), (2, 4), (2, 5), (2, 6)]


def test_malformed_json_lines():
    result = read('{"x": 1}\n{"x": 2}\n{"x": \n\n{"x": "high"}\n{"x": null}\n{}\n{"x": 3}\n')
    assert result.column == [1, 2, None, None, None, None, 3]
    assert result.bad == [
        (2, 3, "not valid JSON"),
        (3, 5, "'high' in column 'x' is not a number"),
    ]


@pytest.mark.parametrize(
    "row", ["{n}.5,a", "{n}.5 ms,a", "NA, b", '"1.5","a,b"', '{{"x": {n}.5, "k": "a"}}']
)
def test_only_odd_rows_meet_python(monkeypatch, row):
    lines = [row.format(n=n) for n in range(1000)]
    lines[500] = "oops"
    seen = []
    place = Fallback.add
    monkeypatch.setattr(Fallback, "add", lambda *a, **k: (seen.append(a[2]), place(*a, **k)))
    assert len(read("x,k\n" * ("x" not in row) + "\n".join(lines), columns="x").values) == 1000
    assert len(seen) <= 2


@pytest.mark.parametrize("start", ["x\n1.5\n", "time,x,y\n07:30,1.5,2.5\n", "time;x\n07:30;7,5\n"])
def test_a_row_comes_out_as_soon_as_its_line_ends(start):
    live, row = reader(), start.splitlines()[1].encode()
    assert len(Read().add(live.feed(start.encode())).values) == 1
    assert not list(live.feed(row))
    assert len(Read().add(live.feed(b"\r")).values) == 1


def test_a_doubt_holds_rows_back_only_briefly():
    live, result = reader(), Read()
    result.add(live.feed(b"site,x\n"))
    for _ in range(23):
        result.add(live.feed(b"Leeds,1.5\n"))
    assert len(result.values) == 23


def test_a_pause_gives_whole_lines_and_keeps_the_rest():
    live = reader(reads="times")
    result = Read().add(live.feed(b"what,at\ntea,07:30\nnap,08:00\ntea,09:0")).add(live.pause())
    assert (result.column, live.holds_partial_line) == ([27000, 28800], True)
    assert result.add(live.feed(b"1\n")).column[2:] == [32460]
    assert not live.holds_partial_line


def test_a_partial_last_line_can_be_dropped():
    live = reader()
    assert Read().add(live.feed(b"x\n1.5\n2.")).add(live.end(drop_partial=True)).column == [1.5]


def test_a_state_saved_within_the_first_bytes_keeps_a_named_encoding():
    assert read(b"x\n1.5\n", cuts=[1], restore=True, encoding="cp1250").column == [1.5]


@pytest.mark.parametrize("text", ["", "\n\n", "time,x\n", "\ufeff", "# nothing yet\ntime,x"])
def test_no_rows(text):
    assert read(text).layout is None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04....", "binary input, not text: it is a zip archive or an Excel workbook"),
        (bytes(range(256)) * 8, "binary input"),
        ('x,"y\n1,2\n3,4\n', "line 1: a quote opens here and is not closed"),
        ("time,x\n07:30,1,5\n07:31,2,5\n", "line 1: 2 names head rows of 3 cells"),
        ("x,y,z\n1,2\n3,4\n", "line 1: 3 names head rows of 2 cells"),
        ("21,5\n20,8\n" * 20, "line 1: '21,5' may be one number or two"),
        ("x;y\n1.234;5\n", "line 2: '1.234' may have decimals or thousands"),
        ("x\ty\n987\t5\n1.234\t9\n", "line 3: '1.234' may have decimals or thousands"),
        ('[\n  {\n    "x": 1\n  }\n]\n', "this is one JSON document"),
        ('[{"x": 1}, {"x": 2}]\n', "this is one JSON document"),
        ("1," * limits.COLUMNS + "1\n", "line 1: more columns than the limit of 10,000"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=f"^in.csv: {message}"):
        read(data)


@pytest.mark.parametrize(
    ("start", "filler", "message"),
    [
        (b"", b"\0", "binary input"),
        (b"", b"7", "line 1: the row is longer than the limit of 1 MiB"),
        (b"", b"words\n", "in 1,024 lines such as 'words'; .* further down, give --header-line"),
    ],
)
def test_endless_nonsense_is_refused_early(start, filler, message):
    live = reader()
    list(live.feed(start))
    with pytest.raises(InputError, match=message):
        list(live.feed(filler * limits.ROW_BYTES))


@pytest.mark.parametrize("row", ["{}.5", '{{"x": {}.5}}', "x={}.5"])
def test_a_line_that_is_too_long_is_one_malformed_row(row):
    start = "".join(row.format(n % 7) + "\n" for n in range(30))
    text = start + "é" * limits.ROW_BYTES + "\n" + row.format(9)
    result = read(text)
    assert (result.column[-3:], result.bad) == ([1.5, None, 9.5], [(30, 31, limits.TOO_LONG)])
    assert read(text, cuts=range(1, len(text) * 2, 700_001), restore=True) == result


@pytest.mark.parametrize("rows", [1, 2000])
def test_a_quote_that_never_closes_spoils_only_its_line(rows):
    result = read("x,y\n" + "1.5,a\n" * 30 + '3,"b\n' + "5,c\n" * rows)
    assert result.column == [1.5] * 30 + [None] + [5] * rows
    assert result.bad == [(30, 32, "a quote is not closed")]


def test_short_bad_lines_in_a_wide_table_do_not_fill_memory():
    row = ",".join(["1.5"] * 2000) + "\n"
    blocks = list(reader().feed((row * 3 + "x\n" * 400).encode()))
    assert sum(len(block.values) for block in blocks) == 403
    assert max(block.values.nbytes for block in blocks) < 5e6
