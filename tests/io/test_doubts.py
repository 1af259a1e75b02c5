"""The reader reads rightly, or says what it left out with a way out that works when pasted."""

import random
import re
import shlex
import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from cpdstream.errors import InputError
from tests.io.reading import read

_RANDOM = random.Random(4)
NOISE = [round(_RANDOM.uniform(20, 30), 1) for _ in range(150)]
START = datetime(2026, 3, 2, 9, 5)


def lines(pattern, count=60, first=0):
    made = []
    for n, x in list(enumerate(NOISE))[first : first + count]:
        cells = {
            "n": n,
            "x": x,
            "i": int(10 * x),
            "j": n * n % 17,
            "word": ["red", "blue", "green"][n * n % 7 % 3],
        }
        made.append(
            pattern.format(t=START + timedelta(minutes=n), back=START - timedelta(hours=n), **cells)
        )
    return "\n".join([*made, ""])


def said(text, **options):
    """The one warning, or the error."""
    try:
        (warning,) = read(text, clock=True, **options).warnings
    except InputError as error:
        return str(error)
    assert read(
        text, cuts=range(9, len(text), 211), restore=True, clock=True, **options
    ).warnings == [warning]
    return warning


def pasted(message, flag):
    """The value that a shell would give the flag where the message last advises it."""
    words = shlex.shlex(message.rpartition(f"give {flag} ")[2], posix=True, punctuation_chars=";")
    words.whitespace_split, words.commenters = True, ""
    return words.get_token()


@pytest.mark.parametrize(
    "row",
    [
        '#{n},{x},"Mill Lane, 4"',
        '#{n},{x},"two\nlines"',
        "# {n},{x},a",
        "#A {word},{x},a",
        "//{word}/share,{x},a",
    ],
)
def test_a_line_with_the_cells_of_the_header_is_no_comment(row):
    result = read("name,x,street\n" + lines(row, 30) + "# paid, in full\n" + lines(row, 30, 30))
    assert (result.column, result.bad, result.warnings) == (NOISE[:60], [], [])


def test_many_rows_passed_over_as_comments_are_a_doubt():
    text = "time,x\n" + lines("{t},{x}", 30) + lines("#{t},{x}", 30, 30)
    warning = said(text)
    assert warning.startswith("in.csv: line 41 is passed over as a comment, like 9 lines")
    command = shlex.split(re.search("through (.*?); if not", warning)[1])
    assert read(subprocess.check_output(command, input=text.encode())).column == NOISE[:60]
    assert read(text, form="table", columns="x").warnings == []


@pytest.mark.parametrize(
    "line",
    [
        "{t:%b %e %T} lb proxy[7]: 192.0.2.9:50{i} app/{word} 0/{j}/1/{x}/{i} 200 (rv:6{j}.0)",
        "step {n}: loss {x}, lr 0.{i}e-03, speed {j}.5%",
        "I0302 {t:%T}.100000    4100 sync.go:{i}] Synced {word} pods in {x}ms",
        "{t:%F %T} INFO [main] request of {word} finished after {x} seconds, attempt=1",
        "[{t:%T}] wrote {j} rows ({x} MB) to {word}, retries=0",
        "ping took {x}ms",
        "{t:%F %T} INFO {word} done ({x}ms)",
    ],
)
def test_numbers_left_in_the_text_draw_a_pattern_that_reads_them(line):
    text = lines(line)
    try:
        result = read(text)
    except InputError:
        result = None
    if result is None or NOISE[:60] not in map(list, zip(*result.values, strict=True)):
        result = read(text, pattern=pasted(said(text), "--pattern"))
    assert NOISE[:60] in map(list, zip(*result.values, strict=True))
    assert result.bad == []


@pytest.mark.parametrize(
    "line",
    [
        "{t:%b %e %T} box app[{i}]: from 10.0.{j}.{i}:{i}1 GET /item/{i} took={x}"
        " req=7f{i}a v1.{j}.2",
        "{t:%F %T} job {n} user_id={i} port={i} status={i} took={x}",
        'web-1  | {{"level":"info","time":"{t:%FT%T}","pid":{i},"req":{{"took":{x}}}}}',
    ],
)
def test_counts_codes_and_addresses_are_neither_signals_nor_doubts(line):
    result = read(lines(line))
    assert (result.layout.signals, result.column, result.warnings) == (("took",), NOISE[:60], [])


def test_the_strings_of_json_after_a_prefix_are_cells():
    result = read(lines('{t} api | {{"route":"/{word}","ms":{x}}}'), key="route")
    assert (result.column, result.keys[:2]) == (NOISE[:60], ["/red", "/blue"])


@pytest.mark.parametrize("start_up", [2, 15, 40])
def test_numbers_of_the_start_up_lines_are_no_signals(start_up):
    text = lines("{t} pool workers=4 limit=2000", start_up) + lines("{t} ready", 30)
    result = read(text + lines("{t} served took={x}"))
    assert (result.layout.signals, result.column, result.warnings) == (("took",), NOISE[:60], [])


@pytest.mark.parametrize("later", ["{t} duration={x}", "{t} took={x} duration={j}"])
def test_a_field_that_is_renamed_or_comes_late_is_told_once(later):
    text = lines("{t} took={x}", 40) + lines(later, 110, 40)
    warning = said(text)
    assert "numbers named duration keep coming" in warning
    result = read(text, columns=pasted(warning, "--columns"))
    assert (len(result.values), result.layout.signals) == (150, ("took", "duration"))


@pytest.mark.parametrize("options", [{"columns": "took"}, {"pattern": r"took=(?P<took>[\d.]+)"}])
def test_a_chosen_field_that_stops_is_told_once(options):
    text = lines("{t} took={x}", 30) + lines("{t} spent {x} ms", 120, 30)
    warning = said(text, **options)
    assert warning.startswith("in.csv: line 130: the last 100 lines have no took")
    assert read(text, pattern=pasted(warning, "--pattern")).column == NOISE[30:]


def test_a_column_of_text_that_turns_to_numbers_is_told_once():
    text = "time,x,y\n" + lines("{t},{j},warming up", 30) + lines("{t},{j},{x}", 120, 30)
    result = read(text, columns=pasted(said(text), "--columns"))
    assert [y for _, y in result.values] == [None] * 30 + NOISE[30:]


def test_most_lines_passed_over_are_a_doubt_but_a_stack_trace_is_not():
    start = lines("{t} took={x}", 30)
    warning = said(start + lines("{t} idle\n" * 9 + "{t} took={x}", 30, 30))
    assert "most lines have no took" in warning
    assert pasted(warning, "--columns") == "took"
    assert read(start + "  at Pump.run\n" * 300 + start).warnings == []


@pytest.mark.parametrize(
    "time",
    [
        "{back:%d.%m.%Y um %Hh%M}",
        "{back:%Y_%m_%d-%H-%M-%S}",
        "{back:%H:%M on %d %b %Y}",
        "{back:%d%b%Y:%H:%M:%S}",
    ],
)
@pytest.mark.parametrize("name", ["time", "logged"])
def test_a_time_that_cannot_be_read_draws_a_format_that_reads_it(name, time):
    text = f"{name};x\n" + lines(time + ";{x}")
    if (result := read(text, clock=True)).warnings:
        result = read(text, clock=True, time_format=pasted(said(text), "--time-format"))
    assert (result.clock[0] - result.clock[59], result.warnings) == (59 * 3600, [])


@pytest.mark.parametrize("month", ["{:%m/%Y}", "{:%b-%y}", "{:%YM%m}", "Q{1} {0:%Y}"])
def test_months_and_quarters_are_read_or_draw_their_format(month):
    starts = [datetime(2024 - n // 4, 10 - n % 4 * 3, 1) for n in range(40)]
    text = "period,x\n" + "".join(f"{month.format(t, t.month // 3 + 1)},1.5\n" for t in starts)
    if (result := read(text, clock=True)).warnings:
        result = read(text, clock=True, time_format=pasted(said(text), "--time-format"))
    assert result.clock == [(start - datetime(1970, 1, 1)).total_seconds() for start in starts]


def test_a_column_called_time_that_no_format_reads_is_a_doubt():
    text = "time,x\n" + lines("{n} minutes ago,{x}")
    assert said(text).endswith("or --time-column none")
    assert read(text, time_column="none").warnings == []


def test_an_address_with_its_port_is_no_time():
    assert read("peer,x\n" + lines("10.0.0.1:20{i},{x}")).warnings == []


def test_times_that_turn_unreadable_are_told_once():
    text = "time,x\n" + lines("{t},{x}", 30) + lines("{t:%Y_%m_%d %Hh%M},{x}", 120, 30)
    assert said(text).startswith("in.csv: line 131: times such as '2026_03_02 11h14' are unlike")


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("date,seen,x\n" + lines("2026-01-1{j!s:.1},{t},{x}"), "seen"),
        (lines("app.log.2026-03-05_23:10:44 {t} x={x}"), "time2"),
        (
            lines("dump-2026-03-05T23:10:44:2026-03-02 09:05:00 x={x}", 40)
            + lines("dump-2026-03-05T23:10:44:{t} x={x}"),
            "time2",
        ),
        (lines("{t} x={x} until 2027-01-01 00:00:00"), "time"),
    ],
)
def test_of_several_times_the_one_that_moves_one_way_is_taken(text, time):
    result = read(text)
    assert (result.layout.time, result.layout.signals, result.warnings) == (time, ("x",), [])


@pytest.mark.parametrize("time_format", ["%Y%m%dT%H%M%SZ", "%d%b%y-%H.%M", "[%y%m%d %H%M%S]"])
@pytest.mark.parametrize("reads", ["numbers", "times"])
def test_the_time_format_is_honoured_in_a_log(time_format, reads):
    result = read(
        lines(f"job {{t:{time_format}}} {{word}} x={{x}}"),
        time_format=time_format,
        reads=reads,
        clock=True,
    )
    assert result.times[1] == f"{START + timedelta(minutes=1):{time_format}}"
    assert (result.clock[59] - result.clock[0], result.warnings) == (59 * 60, [])


@pytest.mark.parametrize(
    ("header", "row", "signals", "time"),
    [
        ("size,time", "7,{x}", ["size", "time"], None),
        ("run,Time (ms)", "{word},{i}", ["Time (ms)"], None),
        ("x,time", "{x},{n}.5", ["x"], "time"),
        ("date,index,x", "{t},{i},{x}", ["index", "x"], "date"),
        ("date,index,x", "{t},{n},{x}", ["x"], "date"),
        ("index,x", "{i}{n:02},{x}", ["x"], None),
        ("Server ID,serverId,dst_port,pid,x", "4068,{j},44{j},{i},{x}", ["x"], None),
        ("http_status,exit code,x", "{i},{j},{x}", ["x"], None),
        ("status,code,humid,x", "{j},{i}00,{i},{x}", ["status", "code", "humid", "x"], None),
        ("x,ID,Build No", "{x},4068,{j}", ["x"], None),
        ("", "GET /a HTTP 200 {x}", ["column5"], None),
        ("SPT,id.resp_p,errno,x", "{i},443,{j},{x}", ["x"], None),
        ("", "from {word} port {i} in {x}", ["column6"], None),
        ("date,idx", "{t},{i}", ["idx"], "date"),
        ("time,x", "{word},{x}", ["x"], "time"),
        ("n,a,b,c,x", "{i},1,1,1,{x}", ["n", "a", "b", "c", "x"], None),
    ],
)
def test_roles_go_by_name_and_behaviour(header, row, signals, time):
    result = read(f"{header}\n{lines(row)}")
    assert (list(result.layout.signals), result.layout.time, result.warnings) == (signals, time, [])


@pytest.mark.parametrize(("codes", "signals"), [((200, 404), ("x",)), ((200, 500), ("reply", "x"))])
def test_status_codes_are_known_by_their_values(codes, signals):
    rows = "".join(f"{codes[n % 5 == 0]},{x}\n" for n, x in enumerate(NOISE))
    assert read("reply,x\n" + rows).layout.signals == signals


def test_an_identifier_that_is_the_only_signal_is_a_doubt():
    text = "time,user_id,action\n" + lines("{t},{i},{word}")
    assert "give --categories user_id to watch their mix, or --columns user_id" in said(text)
    assert read(text, columns="user_id").warnings == read(text, categories="user_id").warnings == []


@pytest.mark.parametrize("name", ["Fan-{:02}", "Q1{:02}", "W1{:02}", "{} Min"])
def test_numbered_columns_are_no_dates(name):
    header = ",".join(map(name.format, range(1, 9)))
    assert len(read(f"{header}\n" + lines(",".join(["{x}"] * 8))).layout.signals) == 8


def test_counters_within_counters_are_no_date():
    rows = (f"{n // 40 + 10},{n // 4 % 10 + 1},{n % 4 + 1},{x}\n" for n, x in enumerate(NOISE))
    assert read("generation,island,trial,x\n" + "".join(rows)).layout.time is None


def test_counters_that_step_together_are_no_date():
    rows = "".join(f"{n // 3 + 1},{n // 3 + 1},{n // 3 + 2},{x}\n" for n, x in enumerate(NOISE))
    assert read("a,b,c,x\n" + rows).layout.time is None


def test_a_first_column_called_time_that_goes_up_and_down_is_a_doubt():
    text = "time,x\n" + lines("{x},{j}")
    assert pasted(said(text), "--time-column") == "time"
    assert read(text, time_column="time").layout.signals == ("x",)
    settled = read(text, time_column="none")
    assert (settled.layout.signals, settled.warnings) == (("time", "x"), [])


@pytest.mark.parametrize(
    ("top", "dates", "mark"),
    [
        ("", [f"{START + timedelta(n):%m/%d/%y}" for n in range(30)], ","),
        ("Source: us\n\n", [str(1990 + n) for n in range(30)], ";"),
        ("", [f"2026-{month:02}" for month in range(1, 13)], "\t"),
        ("", [f"Q{n % 4 + 1} {2020 + n // 4}" for n in range(12)], ","),
        *(
            ("", [f"{START + timedelta(n):{form}}" for n in range(30)], ",")
            for form in ("%Y%m%d", "X%m.%d.%y", "%d-%b")
        ),
        ("", [f"2026M{month:02}" for month in range(1, 13)], ","),
    ],
)
def test_a_table_on_its_side_is_refused_with_the_command_that_turns_it(top, dates, mark):
    rows = [["land", "lat", *dates]]
    rows += [[f'"{n}, land"', "5.5", *map(str, NOISE[n : n + len(dates)])] for n in range(5)]
    text = top + "".join(mark.join(row) + "\n" for row in rows)
    command = shlex.split(re.search("through python3 (.*); --columns", said(text))[1])
    result = read(subprocess.check_output([sys.executable, *command], input=text.encode()))
    assert (result.times, [row[2] for row in result.values]) == (dates, NOISE[2 : 2 + len(dates)])


@pytest.mark.parametrize("values", [["1"], ["Off", "1", "23/02/2026"], ["Off"]])
def test_padded_settings_are_not_taken_for_the_table(values):
    settings = "".join(f"Setting {n}:,{values[n % len(values)]},,\n" for n in range(110))
    result = read(f"Export,,,\n{settings},,,\nLine,Date,Time,x\n" + lines("{n},{t:%F,%T},{x}", 150))
    assert (result.column, result.warnings) == (NOISE, [])


@pytest.mark.parametrize(
    "first", ["kind,start,end,x\n" + lines("rest,{t},{t},{j}"), "Date,z\n" + lines("{t:%F},{j}")]
)
def test_a_second_table_draws_the_header_line_that_reads_it(first):
    text = first + "\nLine,Date,Time,y\n" + lines("{n},{t:%F,%T},{x}")
    (warning,) = [each for each in read(text).warnings if "--header-line" in each]
    assert read(text, header_line=pasted(warning, "--header-line")).column == NOISE[:60]


def test_a_near_tie_of_delimiters_is_owned_up_to():
    text = "a;b,c\n" + lines("{i};{word},{i}")
    assert said(text).endswith("give --delimiter semicolon or --delimiter comma")
    assert not [w for w in read(text, delimiter="comma").warnings if "--delimiter" in w]


def test_the_line_protocol_of_influxdb():
    line = r"my\ room,city=New\ {word},floor=3,a\,b=c\=d "
    line += r'x={x},n={i}i,ok=t,note="a, b=\"7\"" 17723232{n:02}000000000'
    result = read("# DML\n" + lines(line), key="measurement,city", show=["a,b", "note"])
    assert (result.layout.signals, result.values[1]) == (("x", "n"), [NOISE[1], int(10 * NOISE[1])])
    assert (result.keys[1], result.times[1]) == ("my room,New blue", "1772323201000000000")
    assert (result.cells["a,b"][0], result.cells["note"][0]) == ("c=d", 'a, b="7"')


def test_two_measurements_of_influxdb_are_not_pooled_in_silence(cli):
    text = lines("cpu v={x} 17723232{n:02}000000000\nmem v={i}00 17723232{n:02}000000000")
    assert "give --key measurement" in cli("detect", stdin=text).err


@pytest.mark.parametrize(
    "line",
    [
        "<165>1 {t:%FT%T}.003Z BOX app {i} - - took={x}",
        '<165>1 {t:%FT%T}+01:00 BOX app - ID{j} [a@1 took="{x}" s="\\]"][b@2] \ufeffdone',
        "<165>1 {t:%FT%T}Z BOX app {i} {j} - {x}",
        "{t:%a %F %T} CET BOX app[{i}]: took={x}",
        "{t:%a %F %T} UTC BOX app[{i}]: took={x}",
        "{t:%a %F %T} +04 BOX app: took={x}",
        "{t:%b %e %T} BOX app[{i}]: took={x}",
        "{t:%FT%T}+01:00 BOX app: took={x}",
    ],
)
@pytest.mark.parametrize("host", ["web-1", "NASBOX"])
def test_system_logs_have_their_host_and_program(line, host):
    result = read(lines(line.replace("BOX", host)), key="host,program", clock=True)
    assert (result.column, set(result.keys), result.warnings) == (NOISE[:60], {f"{host},app"}, [])
    assert result.clock[59] - result.clock[0] == 59 * 60


def test_a_level_is_no_host():
    assert "host" not in read(lines("{t} INFO app: took={x}")).layout.columns


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_column_that_only_rises_draws_advice_that_works(cli, newest_first):
    rows = [
        f"{START + timedelta(minutes=n)},{5000 + n * 2 // 7},{x}\n" for n, x in enumerate(NOISE)
    ]
    text = "time,sent bytes,x\n" + "".join(rows[:: -1 if newest_first else 1])
    advised = pasted(cli("detect", stdin=text).err, "--rate")
    assert (advised, cli("detect", "--rate", advised, stdin=text).err) == ("sent bytes", "")
