import pyarrow as pa
import pytest

from cpdstream.core import snapshot
from cpdstream.core.findings import OpenRows
from cpdstream.pipeline.detecting.time_cells import KeptCells, StreamCells, as_cells


@pytest.mark.parametrize(
    "texts", [["10:00", "10:01", "10:02"], ["9", None, "März", ""], [None, None], ["a", "b" * 500]]
)
@pytest.mark.parametrize("skip", [0, 1])
def test_cells_are_the_text_as_typed(texts, skip):
    cells = as_cells(pa.array(texts, pa.string()).slice(skip))
    assert [cell.decode() for cell in cells] == [(text or "")[:128] for text in texts[skip:]]


def test_only_open_rows_are_kept():
    times = KeptCells()
    times.extend(0, as_cells(pa.array([f"t{row}" for row in range(1000)])))
    times.trim(OpenRows(900, [5, 70]))
    times.trim(OpenRows(998, [5, 950]))
    copy = KeptCells()
    snapshot.load(copy, snapshot.dump(times))
    kept = {row: copy[row] for row in range(1001) if copy[row]}
    assert kept == {5: "t5", 950: "t950", 998: "t998", 999: "t999"}


@pytest.mark.parametrize("needed", [OpenRows(1), OpenRows(3, [0, 1, 2])])
def test_the_last_time_of_format_1_is_its_last_kept_cell(needed):
    times = KeptCells()
    times.extend(0, as_cells(pa.array(["t0", "t1", "t2"])))
    times.trim(needed)
    cells = StreamCells()
    cells.load_state({"times": times.dump_state()})
    assert cells.last_time == "t2"
