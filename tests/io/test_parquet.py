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
