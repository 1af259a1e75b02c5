"""Units and suffixes that scale."""

import pytest

from tests.io.reading import read


def column(cells, **options):
    return read("time;x\n" + "".join(f"07:30;{cell}\n" for cell in cells), **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["400 ms", "1.38 s", "900 µs", "2 min", "0"], [400, 1380, 0.9, 120_000, 0]),
        (["1.5s", "250ms", "1m30.5s", "2m", "1h 2m 3s"], [1.5, 0.25, 90.5, 120, 3723]),
        (["400 ms", "1,5 s"], [400, 1500]),
        (["900 MiB", "1.5 GiB", "512 KiB"], [900, 1536, 0.5]),
        (["512 B", "1.5 kB", "2 MB", "1Ki"], [512, 1500, 2e6, 1024]),
        (["900 Mbps", "1.2 Gbps"], [900, 1200]),
        (["900 W", "1.2 kW"], [900, 1200]),
        (["900 m", "1.2 km"], [900, 1200]),
        (["999.5K", "1.05M", "1.2B", "870"], [999_500, 1_050_000, 1.2e9, 870]),
        (["900M", "2B", "1.5T"], [9e8, 2e9, 1.5e12]),
        (["369B", "4M", "12B", "7M"], [369, 4e6, 12, 7e6]),
        (["12k", "512B", "1.5G", "0"], [12_000, 512, 1.5e9, 0]),
        (["900 req/s", "1.2K req/s"], [900, 1200]),
        (["293.5 K", "294 K"], [293.5, 294]),
    ],
)
def test_cells_convert_into_the_unit_of_the_first(cells, values):
    result = column(cells * 3)
    assert (result.column, result.bad, result.warnings) == (values * 3, [], [])


@pytest.mark.parametrize(
    ("usual", "late", "value"),
    [("400 ms", "1.5 s", 1500), ("950.5", "1.2K", 1200), ("1.5 K", "950", 0.95)],
)
def test_the_first_cell_on_another_scale_may_come_late(usual, late, value):
    assert column([usual] * 100 + [late]).column[-1] == pytest.approx(value)


@pytest.mark.parametrize(("usual", "late"), [("0.5", "512B"), ("0.5", "5 kg"), ("4 ms", "5 MB")])
def test_a_cell_that_may_measure_something_else_is_not_guessed(usual, late):
    result = column([usual] * 100 + [late])
    assert (result.column[-1], len(result.bad)) == (None, 1)


def test_a_column_that_was_empty_takes_the_first_unit_that_it_shows():
    result = column([""] * 50 + ["400 ms", "1.5 s"], cuts=[7 + 50 * 7 + 13], restore=True)
    assert result.column[-2:] == [400, 1500]


def test_a_stopwatch_is_read_as_seconds_when_it_is_named():
    assert column(["0:59", "1:02:03.5"], columns="x").column == [59, 3723.5]


def test_a_later_file_converts_into_the_unit_of_the_stream():
    assert column(["1.5 s", "2 s"], layout=column(["400 ms"]).layout).column == [1500, 2000]


@pytest.mark.parametrize("row", ["{}", "07:30 {}", "took={} ok=yes"])
def test_a_unit_needs_no_table_around_it(row):
    lines = [row.format(cell) for cell in ("400 ms", "1.5 s") * 5]
    assert read("\n".join(lines)).column == [400, 1500] * 5


def test_labels_that_look_like_quantities_are_text():
    result = read("1m,5m,net\n" + "0.5,0.7,4G\n0.6,0.8,5G\n" * 20)
    assert (result.layout.signals, result.warnings) == (("1m", "5m"), [])
