"""Which column plays which part, in the first file of a stream and in later ones."""

from datetime import UTC, datetime, timedelta

import pytest

from cpdstream.errors import ConfigError, InputError
from tests.io.reading import Read, read, reader

NOISE = [1.5, 0.25, 7.5, 3.25] * 10


def table(header, pattern):
    lines = (pattern.format(n=n, x=x, half=n // 2, odd=n % 2) for n, x in enumerate(NOISE))
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("header", "pattern", "signals", "time", "left_out"),
    [
        ("when,x", "07:{n:02},{x}", ["x"], "when", {}),
        ("x,Timestamp (s)", "{x},{half}", ["x"], "Timestamp (s)", {}),
        ("time,x", "week {n},{x}", ["x"], "time", {}),
        ("t,x", "{n}.5,{x}", ["x"], "t", {}),
        ("T,x", "2{x},{x}", ["T", "x"], None, {}),
        ("time", "{x}", ["time"], None, {}),
        ("date,time", "2026-03-01,{x}", ["time"], "date", {}),
        ("response_time,x", "{x},{x}", ["response_time", "x"], None, {}),
        ("created_at,x", "17723232{half:02},{x}", ["x"], "created_at", {}),
        ("bytes,x", "17723232{half:02},{x}", ["bytes", "x"], None, {}),
        ("day,ts,x", "2026-03-01,17723232{half:02},{x}", ["x"], "ts", {"day": "times"}),
        ("born,time,x", "1 May 1990,2026-03-01 07:30,{x}", ["x"], "time", {"born": "times"}),
        ("", "17723232{half:02},{x}", ["column2"], "column1", {}),
        ("", "0.{n:02},{x}", ["column2"], "column1", {}),
        ("", "{n},{x}", ["column2"], None, {"column1": "row counter"}),
        ("n", "{n}", ["n"], None, {}),
        ("id,x", "{n}7,{x}", ["x"], None, {"id": "row counter"}),
        ("x,id", "{x},9{odd}", ["x", "id"], None, {}),
        ("x,id", "{x},100", ["x", "id"], None, {}),
        ("id,x", "4{odd},{x}", ["x"], None, {"id": "identifier"}),
        ("", "1234567890,{x}", ["column1", "column2"], None, {}),
        ("start,t,x", "2026-03-01 09:00,{n}.5,{x}", ["x"], "t", {"start": "times"}),
        ("x,y,Comment", "{x},{x}", ["x", "y"], None, {}),
        ("T,x", "20,{x}", ["T", "x"], None, {}),
        ("site,year,x", "s{n},1990,{x}", ["x"], "year", {"site": "text"}),
        ("time,when,x", "2026-03-01 09:00,07:{n:02},{x}", ["x"], "when", {"time": "times"}),
        ("", "19{n:02},{x}", ["column2"], "column1", {}),
        ("", "200{odd},{x}", ["column1", "column2"], None, {}),
        ("station,MESS,x", "44,20{n:02}030109,{x}", ["station", "x"], "MESS", {}),
        ("step,x", "{n}00,{x}", ["x"], None, {"step": "row counter"}),
        ("total,x", "{half},{x}", ["total", "x"], None, {}),
        ("site,x,ok", "Leeds,{x},true", ["x"], None, {"site": "text", "ok": "text"}),
        ("unix,date,x", "1772{n:02}0000,20{n:02}-03-01,{x}", ["x"], "date", {"unix": "times"}),
        ("unix,x", "17723232{half:02},{x}", ["x"], "unix", {}),
        ("year,month,Day,dow,x", "2026,3,1{odd},1,{x}", ["x"], "year", {"dow": "calendar part"}),
        ("hour,second,x", "9{odd},{x},{x}", ["hour", "second", "x"], None, {}),
        ("date,hour", "2026-03-01,{odd}", ["hour"], "date", {}),
        ("seat,place,x", "1{odd}B,{n}th,{x}", ["x"], None, {"seat": "text", "place": "text"}),
        ("x,comment", "{x},", ["x"], None, {"comment": "empty"}),
    ],
)
def test_default_choice(header, pattern, signals, time, left_out):
    layout = read(table(header, pattern)).layout
    assert (list(layout.signals), layout.time, dict(layout.left_out)) == (signals, time, left_out)


@pytest.mark.parametrize(
    ("header", "pattern", "time"),
    [
        ("Year,Month,x", "{t:%Y,%B},{x}", "2026-March"),
        ("x,day,month,year", "{x},{t.day},{t.month},{t.year}", "2026-03-01"),
        ("#YY MM DD hh mm x\n#yr mo dy hr mn m/s", "{t:%Y %m %d %H %M} {x}", "2026-03-01 09:05"),
        ("year,doy,hhmm,x", "{t:%Y},60,905,{x}", "2026-060 09:05"),
        ("year,quarter,x", "2026,1,{x}", "2026-Q1"),
        ("date,hour,x", "{t:%F},{t.hour},{x}", "2026-03-01 09:00"),
        ("year,month,day,time,x", "{t:%Y,%m,%d,%H:%M},{x}", "2026-03-01 09:05"),
        ("Date,Time,x", "{t:%y%m%d,%H%M%S},{x}", "26/03/01 09:05:00"),
        ("", "{t:%y%m%d,%H%M%S},{x}", "26/03/01 09:05:00"),
        ("", "{t.year} {t.month} {t.day} {t.hour} {x}", "2026-03-01 09:00"),
        ("a,b,c,d,x", "{t:%Y,%m,%d,%H},{x}", "2026-03-01 09:00"),
        ("YY MM DD hh x", "{t:%y %m %d %H} {x}", "26-03-01 09:00"),
        ("", "{t:%Y %j %m %d %H} {t.hour}.08 {x}", "2026-03-01 09:00"),
        ("", "{t:%Y,%j,%H%M},{x}", "2026-060 09:05"),
        ("", "{t:%Y%m%d %H%M} {x}", "2026-03-01 09:05"),
    ],
)
def test_a_calendar_in_columns_is_the_time_and_no_signal(header, pattern, time):
    start = datetime(2026, 3, 1, 9, 5)
    lines = [pattern.format(t=start + timedelta(hours=n), x=x) for n, x in enumerate(NOISE)]
    result = read("\n".join([header, *lines]), clock=True)
    assert (result.column, result.times[0], result.bad) == (NOISE, time, [])
    assert datetime.fromtimestamp(result.clock[0], UTC).year == 2026


def test_a_month_with_no_header_is_followed_by_no_day_that_it_does_not_need():
    lines = (
        f"{1990 + n // 12} {n % 12 + 1} {1990 + n / 12:.3f} {n * 7 % 5 + 1}" for n in range(40)
    )
    result = read("\n".join(lines))
    assert (result.layout.signals, result.times[12]) == (("column4",), "1991-01")


def test_a_counter_within_each_key_is_left_out():
    assert read(table("k,n,x", "{odd},{half},{x}"), key="k").layout.signals == ("x",)


def test_one_bad_first_cell_does_not_lose_a_column():
    result = read("x,y\n1.5,ERR\n2.5,1\n0.5,7\n")
    assert result.values == [[1.5, None], [2.5, 1], [0.5, 7]]


def test_a_second_time_column_may_run_backwards():
    lines = [f"{1772323200 - 60 * n},2026-03-01,{x}\n" for n, x in enumerate(NOISE)]
    assert read("unix,date,x\n" + "".join(lines)).layout.signals == ("x",)


@pytest.mark.parametrize(
    ("cells", "options", "warns"),
    [
        (["ERR"] * 15 + ["2.5"] * 25, {}, True),
        (["980 ms", "1.2 kg"] * 20, {}, True),
        (["ERR"] * 15 + ["2.5"] * 25, {"columns": "a"}, False),
        (["9f2c1e7", "12e4567", "a0b1c2d", "fe01234"] * 10, {}, False),
        (["pump 4"] * 40, {}, False),
    ],
)
def test_numbers_that_are_left_out_as_text_get_a_warning(cells, options, warns):
    live = reader(**options)
    Read().add(live.feed(("time,a,b\n" + "".join(f"07:30,1.5,{c}\n" for c in cells)).encode()))
    assert live.layout.signals == ("a",)
    warning = (
        "in.csv: column 'b' is left out as text, though some of its cells are numbers; "
        "to read it, give --columns a,b"
    )
    assert live.warnings == [warning] * warns


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ('"Time","p95"', "2026-03-01 07:30:00,{x} ms"),
        ("Time;p95", "07:30;{x}°C"),
        ("Time\tp95", "07:30\t{x} MiB/s"),
        ("", '{{"p95": "{x} ms"}}'),
    ],
)
def test_a_constant_unit_is_dropped(header, pattern):
    text = table(header, pattern)
    text = text.replace(".", ",") if ";" in header else text
    result = read(text, cuts=range(0, len(text), 70), restore=True)
    assert (result.layout.signals, result.column, result.bad) == (("p95",), NOISE, [])


def test_another_unit_is_not_taken_for_the_same():
    result = read(table("time,x", "07:30,{x} ms") + "\n07:31,1.2 kg\n")
    assert result.bad == [(40, 42, "'1.2 kg' in column 'x' is not a number in 'ms'")]


@pytest.mark.parametrize(
    ("levels", "signals"),
    [
        ("Price,Close\nTicker,AAPL", ("Close",)),
        ("Price,Close,High\nTicker,AAPL,AAPL", ("Close", "High")),
        ("Ticker,AAPL,AAPL\nPrice,Close,High", ("Close", "High")),
        ("Price,Low,Low,High\nTicker,A,B,A", ("Low A", "Low B", "High A")),
    ],
)
def test_a_header_in_levels(levels, signals):
    width = len(signals)
    text = table(f"{levels}\nDate{',' * width}", "2026-03-01" + ",{x}" * width) + "\n"
    result = read(text * 2)
    assert (result.layout.signals, result.layout.time) == (signals, "Date")
    assert (result.values, result.bad) == ([[x] * width for x in NOISE * 2], [])


def test_distinct_names_are_preferred_to_one_label_repeated():
    text = table("Price,Close,High\nTicker,AAPL,AAPL", "2026-03-01,{x},{x}")
    assert read(text).layout.signals == ("Close", "High")


def test_a_column_that_is_empty_at_first_is_read_once_it_fills():
    result = read("x,y\n" + "1.5,\n" * 500 + "2.5,7\n3.5,valve replaced\n")
    assert (result.values[-3:], result.bad) == ([[1.5, None], [2.5, 7], [3.5, None]], [])


def test_chosen_columns_by_name_in_any_case_or_by_position():
    result = read(" Oil  Level ,b,ON,2nd\n1,2,true,4\n", columns="on, oil level,4")
    assert (result.layout.signals, result.values) == (("ON", "Oil Level", "2nd"), [[1, 1, 4]])


def test_keys_are_text():
    result = read('k,x\n007,1\n7,2\n 7 ,3\nNA,4\n"a,""b""",5\n#1,6\ntotal,7\n', key="k")
    assert result.keys == ["007", "7", "7", "NA", 'a,"b"', "#1", "total"]
    assert result.column == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("key", ["site,what", ["site", "what"], "3, 1"])
def test_a_key_of_several_columns(key):
    result = read('what,x,site\nms,1,a\n,2,a\nms,3,"Ulm, ""n"""\n,4,\n', key=key)
    assert result.keys == ["a,ms", "a,", '"Ulm, ""n""",ms']
    assert result.layout.key_cells(result.keys[2]) == {"site": 'Ulm, "n"', "what": "ms"}
    assert result.bad == [(3, 5, "the key is empty")]


def test_a_key_column_may_have_a_comma_in_its_name():
    assert read('"site, town",x\n"a, b",1\n', key="site, town").keys == ["a, b"]


def test_a_no_break_space_makes_no_second_key():
    assert read("k,x\nNew York,1\nNew\u00a0York,2\n", key="k").keys == ["New York"] * 2


@pytest.mark.parametrize(
    "text",
    [
        'k,x,who\na,1.50,"say ""hi"""\na,2,\nb,3,\u00a0Åsa\n',
        '{"k":"a","x":1.50,"who":"say \\"hi\\""}\n{"k":"a","x":2}\n{"k":"b","x":3,"who":"Åsa"}\n',
    ],
)
def test_shown_cells_are_as_typed_whatever_their_role(text):
    result = read(text, key="k", show=["WHO", "2", "k"])
    who, x = ['say "hi"', None, "Åsa"], ["1.50", "2", "3"]
    assert (result.cells, result.column) == ({"who": who, "x": x, "k": [*"aab"]}, [1.5, 2, 3])


def test_repeated_flags_add_up(cli):
    rows = "a,b,x,y,z\n" + "p,q,1.5,2.5,3.5\n"
    flags = ["--key", "a", "--key", "b", "--columns", "z", "--columns", "x", "-m", "cafcd"]
    done = cli("detect", "--trace", "--verbose", *flags, stdin=rows)
    assert done.records[0]["key"] == "p,q"
    assert "read 1 row of z, x" in done.err


def test_json_keys_and_times_stay_as_typed():
    result = read('{"k": 7.0, "ts": 1.50, "x": 1}\n' * 2 + '{"k": "\\u00e9", "x": 2}\n', key="k")
    assert (result.keys, result.times) == (["7.0", "7.0", "é"], ["1.50", "1.50", None])


def test_labels_are_read_as_text():
    result = read("activity\nwalk\nNone\ntotal\n3\n", reads="text", time_column="activity")
    assert result.times == ["walk", "None", "total", "3"]


@pytest.mark.parametrize(
    ("text", "options", "error", "message"),
    [
        ("a,b\n1,2\n", {"columns": "c"}, ConfigError, "unknown column 'c'; choose from a, b"),
        ("a,b\n1,2\n", {"key": "3"}, ConfigError, "unknown column '3'; choose from a, b"),
        ("a,b\n1,2\n", {"key": "a", "columns": "1"}, ConfigError, "'a' is named twice"),
        ("\x1b[31m,b\n1,2\n", {"key": "c"}, ConfigError, r"choose from '\\x1b\[31m', b"),
        ("time,s\n07:30,on\n", {}, InputError, r"found time \(the time\), s \(text\)"),
        ("a,b\nc,d\ne,f\n", {}, InputError, "no column of numbers or times in 3 lines"),
        ("a,b\n1,5\n7,2\n", {"reads": "times"}, InputError, "which of a, b holds times"),
    ],
)
def test_refusals(text, options, error, message):
    with pytest.raises(error, match=message):
        read(text, **options)


FIRST = read("time,x,y,site\n07:30,1.5,2.5,a\n").layout


@pytest.mark.parametrize(
    "later",
    [
        "Y;X;Time\n4;3,5;07:31\n",
        "07:31,3.5,4,b\n",
        "time,x,y,who\n07:31,3.5,4,b\n",
        '{"time": "07:31", "y": 4, "X": 3.5}\n',
    ],
)
def test_a_later_file_is_matched_by_name_or_else_by_position(later):
    result = read(later, layout=FIRST)
    assert (result.values, result.times) == ([[3.5, 4]], ["07:31"])
    assert (result.layout.signals, result.warnings) == (FIRST.signals, [])


@pytest.mark.parametrize(
    ("later", "message"),
    [
        ("time,z\n07:31,1\n", "lacks x, y, which the stream started with; it has time, z"),
        ("07:31,1\n", "line 1: rows of 2 cells with no header do not fit .* time, x, y, site"),
        ('{"a": "b"}\n', "lacks x, y"),
    ],
)
def test_a_later_file_with_other_columns_is_refused(later, message):
    with pytest.raises(InputError, match=message):
        read(later, layout=FIRST)


@pytest.mark.parametrize(
    ("first", "later", "values"),
    [("x\n0,5\n", "1,5\n", [[1.5]]), ("x\ty\n0,5\t1\n", "1.234\t2,345\n", [[1234, 2.345]])],
)
def test_the_first_file_settles_what_a_later_one_leaves_open(first, later, values):
    assert read(later, layout=read(first).layout).values == values


def test_joined_files_with_swapped_columns_are_read_by_name():
    result = read("x,y\n1.5,2.5\ny,x\n2.5,1.5\nx,y\n1.5,2.5\n")
    assert (result.values, result.bad, result.warnings) == ([[1.5, 2.5]] * 3, [], [])


@pytest.mark.parametrize(
    ("text", "options", "seconds"),
    [
        ("07:30\n08:00\n", {}, [27000, 28800]),
        ("event time\n1970-01-02 07:30:00\n", {}, [113400]),
        ("what,n,at\ntea,1,7:30 PM\n", {}, [70200]),
        ("day,clock\n1970-01-02,07:30\n", {"needs_dates": True}, [113400]),
        ("date,at\n1970-01-02,1970-01-02 07:30\n", {}, [113400]),
        ("Date,Time\n19700102,073000\n", {"needs_dates": True}, [113400]),
        ("Date,Time\n700102,73000\n", {"time_format": "%y%m%d %H%M%S"}, [113400]),
        ("Date,Time\n700102,073000\n", {"time_format": "year-first"}, [113400]),
        ("date,hour\n1970-01-02,7\n", {"time_column": "hour"}, [7]),
        ("angle\n0,5\n1,25\n", {}, [0.5, 1.25]),
        ("at\n07h30\n", {"time_format": "%Hh%M"}, [27000]),
        ("at\n1970-01-01T07:30Z\n", {"timezone": "+02:00"}, [34200]),
    ],
)
def test_times_as_values(text, options, seconds):
    assert read(text, reads="times", **options).column == seconds


def test_an_unreadable_time_is_a_bad_row():
    result = read("time\n07:30\n\nNA\n25:99\n08:00\n", reads="times")
    assert result.column == [27000, None, None, 28800]
    assert [(position, line) for position, line, _ in result.bad] == [(2, 5)]


def test_a_later_date_tells_the_day_from_the_month():
    text = "time\n" + "".join(f"{day:02}/02/1970 00:00\n" for day in range(1, 15))
    settings = {"reads": "times", "needs_dates": True}
    result = read(text, cuts=range(0, len(text), 9), restore=True, **settings)
    assert result.column == [(31 + day) * 86400 for day in range(14)]
    with pytest.raises(InputError, match=r"in.csv: line 2: .* give --time-format day-first"):
        read(text[:90], **settings)


@pytest.mark.parametrize(
    "date", ["{d} 3 2026", "3 {d} 2026", "26 03 {d}", "20260301 {d}00 20260228 {d}30"]
)
def test_no_part_of_a_calendar_without_names_is_a_signal(date):
    text = "".join(f"{date.format(d=day)} {day % 3}.5\n" for day in range(10, 24))
    assert read(text).column == [day % 3 + 0.5 for day in range(10, 24)]


@pytest.mark.parametrize("cell", ["00:02:{:02}", "2 min {} sec", "0 days 00:02:{:02}.0"])
def test_a_column_of_durations_is_a_signal(cell):
    text = "date,duration\n" + "".join(f"2026-03-01,{cell.format(n % 7)}\n" for n in range(30))
    assert read(text).column == [120 + n % 7 for n in range(30)]


def test_a_duration_that_only_grows_is_the_time():
    layout = read("duration,x\n" + "".join(f"00:02:{n:02},{n % 3}\n" for n in range(30))).layout
    assert (layout.time, layout.signals) == ("duration", ("x",))


def test_a_column_that_starts_with_dashes_is_a_signal():
    result = read("x sun\n" + "1.5 ---\n" * 30 + "2.5 7\n")
    assert (result.values[0], result.values[-1]) == ([1.5, None], [2.5, 7])


@pytest.mark.parametrize("century", ["", "20"])
@pytest.mark.parametrize("seconds", ["", "00"])
def test_a_date_and_a_morning_time_in_digits_are_one_time(century, seconds):
    text = "".join(f"{century}2503{day:02},09{day:02}{seconds}\n" for day in range(1, 25))
    assert [at % 86400 / 60 for at in read(text, reads="times").column] == list(range(541, 565))


def test_a_commented_header_does_not_upset_a_stream_that_is_read_by_position():
    rows = "".join(f"2026-03-01 09:05:{n:02} {n % 3}.5\n" for n in range(30))
    first = read(rows)
    assert read("# date time x\n" + rows, layout=first.layout).values == first.values


@pytest.mark.parametrize(
    "text",
    [
        "status\n" + "200\n404\n" * 20,
        table("time,status,ms", "07:{n:02},{odd}0{odd},{x}")
        .replace(",000", ",200")
        .replace(",101", ",404"),
        '{"status": 200, "ms": 1}\n{"status": "404"}\n' * 20,
        "07:30:00 status=200 ms=1\nstarting\n07:30:01 status=404\n" * 20,
        "".join(
            f'::1 - - [01/Mar/2026:09:00:00 +0000] "GET / HTTP/2" {status} 5\n'
            for status in [200, 404] * 20
        ),
    ],
)
def test_categories_are_text_and_need_no_signal(text):
    result = read(text, categories="status", cuts=range(0, len(text), 77), restore=True)
    assert (result.cells["status"], result.values) == (["200", "404"] * 20, [[]] * 40)
    assert (result.layout.categories, result.bad, result.warnings) == (("status",), [], [])


def test_categories_beside_signals():
    result = read("land,x,y\nNA,1.5,2\n,2.5,3\nDE,,4\n", categories="land", columns="x")
    assert (result.cells["land"], result.column) == (["NA", None, "DE"], [1.5, 2.5, None])
    assert read("land\nDE\nFR\n", categories="land").cells == {"land": ["DE", "FR"]}


def test_a_text_column_among_the_signals_advises_categories():
    with pytest.raises(InputError, match=r"holds text, such as 'DE'.* give --categories 'a land'$"):
        read(table("a land,x", "DE,{x}"), columns="a land")
    beside = read(table("land,x", "DE,{x}"), columns="land,x")
    assert (len(beside.values), beside.warnings[0][-17:]) == (40, "--categories land")
    assert read("x\n" + "ERR\n" * 99 + "1.5\n" * 99, columns="x").column[-1] == 1.5
