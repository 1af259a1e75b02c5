"""Logs, the lines of sensors and scripts, patterns, stamps and JSON documents."""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from time import sleep

import pytest

from cpdstream.errors import ConfigError, InputError
from cpdstream.io.times import arrivals
from tests.io.reading import Read, read, reader

START = datetime(2026, 3, 1, 21, 3, 5, tzinfo=UTC)
NOISE = [20.5, 19.25, 21.75, 18.5] * 10


def lines(pattern):
    moments = (START + timedelta(minutes=n) for n in range(len(NOISE)))
    return "".join(
        pattern.format(t=t, epoch=int(t.timestamp()), n=n, x=x, words="word " * (n % 5)) + "\n"
        for n, (t, x) in enumerate(zip(moments, NOISE, strict=True))
    )


@pytest.mark.parametrize(
    "pattern",
    [
        "{t:%b %e %T} box sshd[{n}]: {words}",
        "{t:%FT%T}+01:00 box sshd[{n}]: {words}",
        "{t:%a %F %T} CET box systemd[1]: {words}\n-- Boot 12ab at 2020-01-01 00:00:00 --",
        "{epoch}.000000 box kernel: {words}",
        "<34>1 {t:%FT%T}Z box su - ID47 - {words}",
        '10.0.0.{n} - - [{t:%d/%b/%Y:%T} +0000] "GET /?a=1 HTTP/1.1" 200 5 "-" "a, b; c"',
        "[{t:%a %b %d %T %Y}] [core:error] [pid {n}] {words}",
        "{t:%Y/%m/%d %T} [error] {n}#0: {words}",
        "{t:%F %T},000 - root - INFO - a, {words}\n  at Pump.java:12\n  ... 3 more",
        "{t:%a, %d %b %Y %T} -0500 {words}",
        "{t:%a %b %e %T} UTC {t:%Y}: backup {words}",
        "{t:%a %b %e %I:%M:%S %p} EST {t:%Y} {words}",
        "{t:%a %d %b %Y %I:%M:%S %p} EST {words}",
        "{t:%a %e %b %T} GMT {t:%Y} {words}",
        "type=LOGIN msg=audit({epoch}.000:{n}): pid=7",
        "level=info ts={epoch} msg=hello",
        "{t:%d/%m/%Y, %T} - Ada: hello",
        "{t:%y%m%d,%H%M%S}",
        "{t:%Y%m%d,%H%M%S}",
        "\x1b[32m{t:%F %T}\x1b[0m {words}done",
    ],
)
def test_the_time_is_found_in_every_line_of_a_log(pattern):
    result = read(lines(pattern), reads="times")
    assert [seconds % 86400 for seconds in result.column] == [75785 + 60 * n for n in range(40)]
    assert (result.bad, result.warnings) == ([], [])


@pytest.mark.parametrize(
    ("banner", "pattern", "signal"),
    [
        ("", "temp={x}", "temp"),
        ("Sensor ready\n", "Temp (C): {x}", "Temp"),
        ("", "{t:%T}.123 -> Temp = {x} *C", "Temp"),
        ("", "Epoch {n} loss={x} run=7f3a", "loss"),
        ("", "{{'loss': {x}}}", "loss"),
        ("", "{t:%F %T},temp={x}\nwifi is up", "temp"),
        ("", "room,site=a temp={x} {epoch}000000000", "temp"),
        ("", "{t:%b %e %T} box pump[{n}]: flow={x} uid=0", "flow"),
        ("", "{t:%b %e %T} box pump: {x}", "message"),
        ("", "{t:%a %b %e %T} UTC {t:%Y} {x}", "column2"),
        ("", "{t:%T} {x} mode=2", "column2"),
        (
            "PING a (::1) 56(84) bytes of data.\n",
            "64 bytes from ::1: icmp_seq={n} ttl=64 time={x} ms",
            "time",
        ),
    ],
)
def test_what_sensors_and_scripts_print_needs_no_flag(banner, pattern, signal):
    result = read(banner + lines(pattern))
    assert (result.layout.signals, result.column) == ((signal,), NOISE)
    assert (result.bad, result.warnings) == ([], [])


def test_a_name_that_comes_twice_keeps_both_values():
    result = read(lines("Air temp: {x}, Water temp: 4") + "Air temp: nan, Water temp: 5\n")
    assert (result.layout.signals, result.values[-1]) == (("temp", "temp.2"), [None, 5])


def test_the_half_of_the_day_belongs_to_the_clock_time():
    assert read(lines("{t:%I:%M:%S %p} {x}"), reads="times").column[0] == 75785


def test_the_fields_of_an_access_log():
    text = lines('::1 - - [{t:%d/%b/%Y:%T} +0000] "PUT /a HTTP/2" 404 {n}1 "-" "curl" {x}')
    assert read(text).layout.signals == ("bytes", "last")
    counted = read(text, reads="events", key="method,status", show=["path"])
    assert (counted.values[0], counted.keys[0], counted.cells["path"][0]) == ([], "PUT,404", "/a")


def test_a_number_in_few_lines_is_read_when_it_is_named():
    text = lines("{t:%F %T} idle {words}\n" * 40 + "{t:%F %T} done in: {x} s")
    with pytest.raises(InputError, match=r"in \(in few lines\); --columns reads one all the same"):
        read(text)
    assert read(text, columns="in").column == NOISE


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("gain: {x}") + "1,2\n3,4\n", {}),
        (lines("{t:%b %e %T} box a: b") + "Mär  2 07:30:00 box a: b\n" * 2, {"reads": "times"}),
    ],
)
def test_lines_like_data_are_passed_over_with_one_warning(text, options):
    (warning,) = read(text, cuts=[len(text) - 4], restore=True, **options).warnings
    assert warning.startswith("in.csv: line 41 looks like data")
    assert "--header-line" in warning


def test_a_pattern_reads_any_text_however_rarely_it_matches():
    text = "noise\n" * 5000 + lines("{t:%F %T} job {words}took {x} ms\nnoise")
    options = {"pattern": r"took (?P<took>[\d.]+ m?s)"}
    result = read(text + "took 1.5 s\n", cuts=[9, 30_050], restore=True, **options)
    assert (result.column, result.times[0]) == ([*NOISE, 1500], "2026-03-01 21:03:05")
    live = reader(**options)
    Read().add(live.feed(text.encode()))
    assert "5,040 in all (no match)" in live.summary()[1]


def test_a_pattern_that_can_give_nothing_is_refused():
    with pytest.raises(InputError, match="no line matches --pattern"):
        read("a\nb\n", pattern=r"(?P<x>\d)")
    for pattern in (r"\d+", "(?P<x>"):
        with pytest.raises(ConfigError, match="a regular expression with a named group"):
            reader(pattern=pattern)


@pytest.mark.parametrize(
    ("row", "reads"), [("1.5", "numbers"), ("x=1.5", "numbers"), ("door opened", "events")]
)
def test_rows_that_were_held_back_keep_the_time_of_their_arrival(monkeypatch, row, reads):
    class Ticking(datetime):
        @classmethod
        def now(cls):
            return START + timedelta(seconds=second)

    monkeypatch.setattr(arrivals, "datetime", Ticking)
    live, result = reader(stamp=True, clock=True, reads=reads), Read()
    for second in range(40):
        result.add(live.feed(f"{row}{second % 3}\n".encode()))
    assert result.instants == [START.timestamp() + n for n in range(40)]


def test_a_stamp_replaces_no_time():
    assert read("time,x\n07:30,1.5\n", stamp=True).times == ["07:30"]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("document", "advice"),
    [
        ({"data": {"result": [{"values": [[1, "2"]] * 5}]}}, "'.data.result[0].values[]'"),
        ({"the rows": [{"x": 1}] * 5}, """'."the rows"[]'"""),
        ([[1, 2]] * 5, "'.[]'"),
        (list(range(50)), "'.[]'"),
        ({"hourly": {"time": [1] * 30, "x": [2] * 30}}, "'.hourly | . as $c | range("),
        ({f"day {n}": {"x": 1} for n in range(30)}, "'. | to_entries[] | {time: .key} + .value'"),
    ],
)
def test_a_json_document_is_refused_with_the_filter_that_gives_its_rows(document, advice, indent):
    with pytest.raises(InputError) as refusal:
        read(json.dumps(document, indent=indent))
    assert f"pipe it through jq -c {advice}" in str(refusal.value)


def test_one_object_with_its_own_time_is_a_row_and_no_document():
    line = json.dumps({"time": "07:30", "cores": [{"load": 0.5}] * 8})
    assert read(line).values == [[0.5] * 8]


@pytest.mark.parametrize(
    "pattern",
    [
        "{t:%T}.123 -> {x},{n}.5",
        "{t:%T}.123 -> {x}\t{n}.5",
        "{t:%b %e %T} {x},,{n}.5",
        "[{t:%F %T}] {x}",
        "[{t:%F %T}] {x}, {n}.5",
        "{t:%F %T}: {x}",
        "{t:%a %b %e %T} UTC {t:%Y}: {x},{n}.5",
        " {t:%T} up 12 days,  2 users,  load average: {x}, 0.{n}, 0.{n}",
        "{t:%T} Accel:{x},-0.{n},9.81",
        "{t:%T} Temp: {x}°C {x}°F",
        "{t:%T} Core 0:  +{x}°C  (high = +80.0°C)",
    ],
)
def test_the_first_value_after_a_time_or_a_name_is_read(pattern):
    result = read(lines(pattern), clock=True)
    assert [row[0] for row in result.values] == NOISE
    assert (result.bad, result.warnings) == ([], [])
    assert "21:04:05" in result.times[1]


def test_every_number_after_a_name_and_colon_is_a_column():
    result = read(lines("      total  used\nMem:  15876  {x}"))
    assert (result.layout.signals, result.values[1]) == (("Mem", "Mem.2"), [15876, NOISE[1]])


@pytest.mark.parametrize(
    ("cell", "warns"),
    [("{x}MiB / 2GiB", True), ("{x} furlongs", True), ("v1.{x}", False), ("/item/{x}", False)],
)
def test_a_measurement_within_text_is_not_left_out_in_silence(cell, warns):
    result = read("time,a,b\n" + lines("{t:%T},{x}," + cell))
    assert ["--pattern" in warning for warning in result.warnings] == [True] * warns


@pytest.mark.parametrize(
    "rows",
    [
        [(200 + n % 5, 100 + n % 7, 485) for n in range(40)],
        [(203, 99 if n == 9 else 100, 485) for n in range(40)],
        [(203, 100, -n) for n in range(1, 40)],
    ],
)
def test_commas_after_a_name_separate_numbers_where_the_lines_show_it(rows):
    rows = [*rows, (203, 100, 485)]
    text = "".join(f"Accel:{x},{y},{z}\n" for x, y, z in rows)
    for result in read(text), read(text, cuts=range(7, len(text), 50), restore=True):
        assert (result.values, result.bad, result.warnings) == (list(map(list, rows)), [], [])
    assert read(text, columns="Accel").column == [x for x, _, _ in rows]


def test_commas_that_may_mark_thousands_get_advice_that_works():
    text = "Accel:203,100,485\n" * 40
    (warning,) = read(text).warnings
    assert read(text, pattern=warning.split("'")[-2]).values[0] == [203, 100, 485]
    settled = read(text, decimal="point")
    assert (settled.column[0], settled.warnings) == (203_100_485, [])
    totals = [1_234_567 + 700_301 * n for n in range(40)]
    plain = read("".join(f"Total: {total:,}\n" for total in totals))
    assert (plain.column, plain.warnings) == (totals, [])


@pytest.mark.parametrize("name", ["temp", 'temp{{room="a"}}', "temp_sum"])
@pytest.mark.parametrize("comment", ["# TYPE temp gauge", "# HELP temp Heat.", "# UNIT temp C"])
def test_a_comment_about_the_rows_is_no_header(comment, name):
    result = read(f"{comment}\n" + lines(name + " {x} {epoch}000"))
    assert (result.column, result.layout.time, result.warnings) == (NOISE, "column3", [])
    assert read("# NAME value\n" + lines(name + " {x}")).layout.signals == ("value",)


@pytest.mark.parametrize("mark", ["#{epoch}\n", "#+{epoch}\n", ": {epoch}:{n};"])
@pytest.mark.parametrize(
    "command", ["sleep {n}", "ls {words}", "at '2020-01-01 10:00:00'", "date \\\n -d 1600000000"]
)
def test_a_shell_history_is_read_by_its_marks_alone(mark, command):
    text = lines(mark + command)
    result = read(text, reads="times", cuts=range(5, len(text), 40), restore=True)
    assert [seconds % 86400 for seconds in result.column] == [75785 + 60 * n for n in range(40)]
    assert (result.bad, result.warnings) == ([], [])


def test_values_under_dated_comments_are_no_history():
    assert read(lines("#{epoch}\npump {x}")).column == NOISE


@pytest.mark.parametrize("time", ["{epoch}", "{t:%FT%T}", "{t:%a %b %e %T} UTC {t:%Y}"])
@pytest.mark.parametrize("row", ["{x}", "temp={x}"])
def test_times_on_lines_of_their_own_get_advice_that_works(time, row):
    text = lines(f"{time}\n{row}")
    program = read(text).warnings[0].partition(" awk ")[2].strip("'")
    joined = subprocess.check_output(["awk", program], input=text.encode())
    result = read(joined, clock=True)
    assert (result.column, result.warnings) == (NOISE, [])
    assert result.instants[1] == START.timestamp() + 60


def test_sigterm_stops_a_pattern_that_never_ends():
    command = [
        sys.executable,
        "-m",
        "cpdstream",
        "detect",
        "--trace",
        "--pattern",
        r"^(?P<x>(\d+)+)$",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            process.stdin.write(b"1\n" * 30)
            process.stdin.flush()
            process.stdout.readline()
            process.stdin.write(b"1" * 99 + b"x\n")
            process.stdin.flush()
            sleep(0.5)
            process.terminate()
            assert process.wait(30) == 143
        finally:
            process.kill()
