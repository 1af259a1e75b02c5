"""Parquet files, by name, through a pipe and with a state."""

from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cpdstream.errors import InputError
from cpdstream.io.source import Source
from tests.io.reading import read

TIMES = [datetime(2026, 3, 1) + timedelta(minutes=n) for n in range(600)]
LEVELS = np.random.default_rng(0).normal(size=600) + 8 * (np.arange(600) >= 350)
TABLE = pa.table({"time": TIMES, "level": LEVELS})


def unpacked(path):
    with Source(str(path)) as source:
        return b"".join(iter(lambda: source.read(1000), b""))


def test_every_kind_of_column_keeps_its_values(tmp_path):
    columns = {
        "at": pa.array([TIMES[0], None], pa.timestamp("ns", "UTC")),
        "site": pa.array(['Ulm, "north"\n2', "007"]).dictionary_encode(),
        "400": [0.1 + 0.2, None],
        "price": [Decimal("1.234"), Decimal("5")],
        "took": pa.array([1500, 20], pa.duration("ms")),
        "cpu": [{"load": 1}, None],
        "list": [[1], []],
    }
    pq.write_table(pa.table(columns), tmp_path / "in.parquet")
    result = read(unpacked(tmp_path / "in.parquet"), key="site")
    assert result.layout.signals == ("400", "price", "took", "cpu.load")
    assert result.values == [[0.1 + 0.2, 1.234, 1500, 1], [None, 5, 20, None]]
    assert (result.times, result.keys) == (
        ["2026-03-01 00:00:00Z", None],
        ['Ulm, "north" 2', "007"],
    )
    assert result.dialect == "Parquet"


def test_a_lone_column_keeps_its_null_rows(tmp_path):
    pq.write_table(pa.table({"x": [1.5, None, 2.5]}), tmp_path / "in.parquet")
    assert read(unpacked(tmp_path / "in.parquet")).column == [1.5, None, 2.5]


def test_a_file_a_pipe_and_a_file_rewritten_with_more_rows_agree(cli, tmp_path):
    path = tmp_path / "in.parquet"
    pq.write_table(TABLE.slice(0, 300), path, row_group_size=70)
    assert cli("detect", "--state", "state", path.name).out == ""
    pq.write_table(TABLE, path, row_group_size=250)
    whole = cli("detect", path.name)
    assert [(r["index"], r["time"]) for r in whole.records] == [(350, "2026-03-01 05:50:00")]
    assert cli("detect", "--state", "state", path.name).out == whole.out
    assert cli("detect", stdin=path.read_bytes()).out == whole.out


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = tmp_path / "in.parquet"
    pq.write_table(TABLE, path)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="the Parquet file is damaged or still being written"):
        unpacked(path)


def test_a_column_called_par1_is_no_parquet_file():
    assert read("PAR1,PAR2\n1.5,2\n").values == [[1.5, 2]]


@pytest.mark.parametrize(
    ("zone", "int96", "times"),
    [
        ("Europe/Paris", False, ["2026-03-01 01:00:00+0100", "2026-07-01 02:00:00.500+0200"]),
        ("-03:30", False, ["2026-02-28 20:30:00-0330", "2026-06-30 20:30:00.500-0330"]),
        (None, True, ["2026-03-01 00:00:00Z", "2026-07-01 00:00:00.500000000Z"]),
    ],
)
def test_times_keep_their_zone_and_those_of_spark_are_in_utc(tmp_path, zone, int96, times):
    cells = pa.array([TIMES[0], datetime(2026, 7, 1, 0, 0, 0, 500_000), None], pa.timestamp("ms"))
    table = pa.table({"at": cells.view(pa.timestamp("ms", zone)), "x": [1.5, 2.5, 0.5]})
    pq.write_table(table, tmp_path / "in.parquet", use_deprecated_int96_timestamps=int96)
    assert read(unpacked(tmp_path / "in.parquet")).times == [*times, None]


def test_types_that_polars_writes(tmp_path):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"big": pl.Series([1, 2], dtype=pl.Int128), "x": [1.5, 2], "k": [*"ab"]})
    frame.write_parquet(tmp_path / "polars.parquet")
    view = pa.table({"x": [1.5, 2], "k": pa.array([*"ab"], pa.string_view())})
    pq.write_table(view, tmp_path / "view.parquet")
    for name in ("polars.parquet", "view.parquet"):
        result = read(unpacked(tmp_path / name), key="k")
        assert (result.column, result.keys) == ([1.5, 2], ["a", "b"])


def test_unused_columns_are_not_read_beyond_the_first_rows(cli, tmp_path):
    path = tmp_path / "in.parquet"
    pq.write_table(TABLE.append_column("other", [LEVELS + 1]), path, row_group_size=200)
    chunk = pq.read_metadata(path).row_group(2).column(2)
    data = bytearray(path.read_bytes())
    data[chunk.dictionary_page_offset : chunk.data_page_offset] = bytes(
        chunk.data_page_offset - chunk.dictionary_page_offset
    )
    path.write_bytes(data)
    done = cli("detect", "--columns", "level", path.name)
    assert [(r["index"], r["time"]) for r in done.records] == [(350, "2026-03-01 05:50:00")]
    with pytest.raises(InputError, match="damaged"):
        unpacked(path)


def test_running_out_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def exhaust(*_, **__):
        raise pa.ArrowMemoryError

    pq.write_table(TABLE, tmp_path / "in.parquet")
    monkeypatch.setattr(pq.ParquetFile, "iter_batches", exhaust)
    with pytest.raises(MemoryError):
        unpacked(tmp_path / "in.parquet")
