"""Files as people save them give the same rows as clean ones."""

import pytest

from tests.io.forms import FORMS, OTHERS, TIMES, VALUES, rows
from tests.io.reading import Read, read, reader


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_rows(form):
    result = read(FORMS[form])
    assert (result.values, result.times, result.bad, result.warnings) == (VALUES, TIMES, [], [])
    assert (result.layout.signals, result.layout.time) == (("x", "y"), "time")


@pytest.mark.parametrize("form", FORMS | OTHERS)
def test_form_is_read_alike_in_small_pieces_and_across_restores(form):
    data = (FORMS | OTHERS)[form]
    whole = read(data, clock=True)
    assert read(data, cuts=range(1, len(data), 13), clock=True) == whole
    assert (
        read(data, cuts=[1, 3, 75, len(data) - 99, len(data) - 1], restore=True, clock=True)
        == whole
    )


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " "])
def test_no_header(delimiter):
    result = read(rows().replace(",", delimiter))
    assert (result.values, result.times) == (VALUES, TIMES)
    assert result.layout.signals == ("column2", "column3")


@pytest.mark.parametrize(
    ("text", "names", "values"),
    [
        ("1.5\n2.5", ["column1"], [[1.5], [2.5]]),
        ("7", ["column1"], [[7]]),
        ("water level\n1.5\n", ["water level"], [[1.5]]),
        ("Pump 4\n\nlevel\nm\n1.5\n", ["level"], [[1.5]]),
        ("level\n20\n20,5\n21,25\n", ["level"], [[20], [20.5], [21.25]]),
        ("1,05\n-0,5\n", ["column1"], [[1.05], [-0.5]]),
        ("1,5\n7,25\n", ["column1", "column2"], [[1, 5], [7, 25]]),
        ("100 200\n300 400\n", ["column1", "column2"], [[100, 200], [300, 400]]),
        ("1,5 2,5\n3,5 1,5\n", ["column1", "column2"], [[1.5, 2.5], [3.5, 1.5]]),
        ("pump 4,5\npump 2,9\n", ["column2"], [[5], [9]]),
        ("my id,value\npump 4,5\npump 2,9\n", ["value"], [[5], [9]]),
        ("a b\t1.5\nc 4\t2.5\n", ["column2"], [[1.5], [2.5]]),
        ("flow rate   oil level\n1.5   2.5\n", ["flow rate", "oil level"], [[1.5, 2.5]]),
        ("# x y\n1.5 2.5\n", ["x", "y"], [[1.5, 2.5]]),
        ("0,1\n0.5,1.5\n2.5,0.1\n", ["0", "1"], [[0.5, 1.5], [2.5, 0.1]]),
        (",0\n0,0.5\n1,1.5\n", ["0"], [[0.5], [1.5]]),
        ("time,400,410\n07:30,1.5,2\n07:31,3,4\n", ["400", "410"], [[1.5, 2], [3, 4]]),
        ("n,v\n0,24\n1,-2\n2,55\n", ["v"], [[24], [-2], [55]]),
        ("a,NA\nb,\nc,1.5\n", ["column2"], [[None], [None], [1.5]]),
        ("a,1\npump 4,-5\npump 4,6\n", ["column2"], [[1], [-5], [6]]),
        ("x\nNA\n# off, on\n1,5\n", ["x"], [[None], [1.5]]),
        ("site;x\n# off;\na;1.5\n# on;two\n", ["x"], [[1.5]]),
        ("Site, Leeds\n\n,x\n0,1.5\n", ["x"], [[1.5]]),
        ("x,n\n1.5,5\n0.5,6\n2.5,7\n", ["x", "n"], [[1.5, 5], [0.5, 6], [2.5, 7]]),
        ("5,NA\n3,-7\n9,41\n", ["column1", "column2"], [[5, None], [3, -7], [9, 41]]),
        ("# off, on\n1 May 2026\t64,9\n", ["column2"], [[64.9]]),
        ("time x\n1.3.2026 07:30 6\n1.3.2026 07:31 -0200\n", ["x"], [[6], [-200]]),
        ("t\tx\n0,5\t1,234\n", ["x"], [[1.234]]),
        ("x,x\n1.5,2.5\n", ["x", "x.2"], [[1.5, 2.5]]),
        ('"oil\nlevel",y\n1.5,2.5\n', ["oil level", "y"], [[1.5, 2.5]]),
        ("Zeit;Temp, C\n07:30;1,5\n", ["Temp, C"], [[1.5]]),
        ("x,y\n1.5,2\n3,4\nend of\nfile 3\n", ["x", "y"], [[1.5, 2], [3, 4], [None, None]]),
        ('{"cpu": {"load": [1.5, 2]}}\n', ["cpu.load.1", "cpu.load.2"], [[1.5, 2]]),
        ("[1.5, 2]\n[3, 9]\n", ["column1", "column2"], [[1.5, 2], [3, 9]]),
    ],
)
def test_small_files(text, names, values):
    result = read(text)
    assert (list(result.layout.signals), result.values) == (names, values)


@pytest.mark.parametrize(
    ("text", "options", "names", "values"),
    [
        ("400,410\n1.5,2\n", {"header": True}, ["400", "410"], [[1.5, 2]]),
        ("ERR\n1.5\n", {"header": False}, ["column1"], [[None], [1.5]]),
        ("a:b\n1.5:2\n", {"delimiter": ":"}, ["a", "b"], [[1.5, 2]]),
        ("a  b\n1.5  2\n", {"delimiter": "spaces"}, ["a", "b"], [[1.5, 2]]),
        ("a\n1.5\n", {"delimiter": ";"}, ["a"], [[1.5]]),
        ("1,5\n7,25\n", {"decimal": "comma"}, ["column1"], [[1.5], [7.25]]),
        ("a;b\n1.234;5\n", {"decimal": ","}, ["a", "b"], [[1234, 5]]),
        ("a;b\n1.234;5\n", {"decimal": "."}, ["a", "b"], [[1.234, 5]]),
        ("поток\n1.5\n".encode("cp1251"), {"encoding": "cp1251"}, ["поток"], [[1.5]]),
        ("流量\n1.5\n".encode("utf-16-le"), {"encoding": "utf-16"}, ["流量"], [[1.5]]),
        ("é\n1.5\n".encode("utf-8-sig"), {"encoding": "cp1252"}, ["é"], [[1.5]]),
    ],
)
def test_options_override_what_is_detected(text, options, names, values):
    result = read(text, **options)
    assert (list(result.layout.signals), result.values) == (names, values)


def test_whole_numbers_leave_the_decimal_mark_to_the_first_that_shows_one():
    result = read(
        "time;x\n" + "07:30;5\n" * 30 + "07:31;1.234\n07:31;1,5\n07:32;1.234\n07:33;2.5\n"
    )
    assert result.column[30:] == [None, 1.5, 1234, None]
    assert [(line, cause) for _, line, cause in result.bad] == [
        (32, "'1.234' may have decimals or thousands; give --decimal point or --decimal comma"),
        (35, "'2.5' in column 'x' is not a number with a decimal comma"),
    ]


def test_a_late_telling_number_explains_the_ambiguous_ones():
    result = read("time;x\n" + "07:30;21.345\n" * 200 + "07:31;0.125\n")
    assert result.column == [21.345] * 200 + [0.125]


@pytest.mark.parametrize(
    ("top", "warning"),
    [
        ("07:28,1.5\n07:29,1.5\n", "lines 1 to 2 look like data, but are passed over"),
        ("07:28,1.5\ntime,x,y\n", "line 1 looks like data, but is passed over"),
        ("ERR,1.5,2.5\n", "line 1 looks like data, but is taken for the header"),
    ],
)
def test_what_looks_like_data_is_not_dropped_in_silence(top, warning):
    text = top + "07:30,1.5,2.5\n" * 30
    (said,) = read(text).warnings
    assert said.startswith(f"in.csv: {warning}; give --")
    skipping = read(text, header=False, header_line=top.count("\n"))
    assert (len(skipping.values), skipping.warnings) == (30, [])
    every_line = read(text, header_line=0)
    assert (len(every_line.values), every_line.warnings) == (30 + top.count("\n"), [])


def test_a_row_whose_label_cell_empties_later_is_no_header():
    labelled = [f"Norte,NO,{n % 9}.5\n" for n in range(60)]
    result = read("".join(labelled) + "Sur,,7.5\n" * 90)
    assert result.column == [n % 9 + 0.5 for n in range(60)] + [7.5] * 90


def test_the_header_line_may_lie_past_the_limit_on_titles():
    text = "Serial,1\n" * 3000 + "400,410\nnm,nm\n1.5,2\n3,oops\n"
    result = read(text, cuts=[5, 20_000], restore=True, header_line=3001)
    assert (result.layout.signals, result.values) == (("400", "410"), [[1.5, 2], [3, None]])
    assert result.bad[0][1] == 3004


def test_the_summary_names_every_assumption():
    live = reader(clock=True, key="site")
    text = "Pump 4\nid,time,site,ms,note\n,,,ms,\n1,07:30,a,1.5,\n# off\n2,07:31,a,NA,\nTotal\n"
    Read().add(live.feed(text.encode())).add(live.end())
    assert [line.removeprefix("in.csv: ") for line in live.summary()] == [
        "columns: id (left out: row counter), time (time), site (key), ms (signal), "
        "note (left out: empty)",
        "passed over line 1 (above the header)",
        "passed over line 3 (units)",
        "passed over line 5 (comment)",
        "passed over line 7 (footer or ruled line)",
        "missing cells in 2 rows: ms 1",
        "the times are clock times with no date, so the run goes on without the clock",
    ]


def test_describe():
    assert read(FORMS["decimal commas"].decode().encode("utf-16")).dialect == (
        "utf-16-le, separated by semicolon, decimal comma, header on line 1"
    )


@pytest.mark.parametrize("form", ["UTF-16", "JSON lines"])
def test_the_command_reads_a_file_and_a_pipe_alike(cli, tmp_path, form):
    data = FORMS[form]
    (tmp_path / "in.csv").write_bytes(data)
    from_file = cli("detect", "-m", "cafcd", "--trace", "in.csv")
    assert [record["time"] for record in from_file.records] == TIMES
    assert cli("detect", "-m", "cafcd", "--trace", stdin=data).out == from_file.out
