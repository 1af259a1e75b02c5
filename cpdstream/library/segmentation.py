"""`cpdstream.segments`: the periods of a whole series or data frame, and how high each was."""

from typing import Any

from cpdstream.errors import ConfigError
from cpdstream.library.detection import FrameRun
from cpdstream.library.results import Segment
from cpdstream.methods.registry import DEFAULT_METHOD, method_class
from cpdstream.pipeline.detecting.segmenting import OPTIONS, Segmenting, require_rows
from cpdstream.report.options import ReportOptions


def segments(
    data: Any,
    method: str = DEFAULT_METHOD,
    *,
    time: Any = None,
    key: Any = None,
    columns: Any = None,
    **params: Any,
) -> list[Segment]:
    """The segments of each key, in order. The arguments are those of `detect`.

    >>> first, second = segments([3, 4, 3, 5, 4] * 4 + [13, 14, 12, 13, 15] * 4)
    >>> second.start, second.end, second.start_range, second.columns["1"]["median"]
    (20, 40, (20, 20), 13.0)
    """
    for name in sorted(params.keys() & ReportOptions.parameters().keys() - set(OPTIONS)):
        raise ConfigError(f"{name} does not apply to segments")
    require_rows(method_class(method))
    held = Segmenting()
    run = FrameRun(data, method, time=time, key=key, columns=columns, recorder=held, **params)
    run.results()
    return [
        Segment(
            start=record["start"],
            end=record["end"],
            start_range=(record["start_range"][0], record["start_range"][1]),
            columns=record["columns"],
            time=run.time(record.get("time")),
            end_time=run.time(record.get("end_time")),
            key=run.key(record.get("key")),
            column=record.get("column"),
            cells=record.get("cells", {}),
        )
        for record in held.records(run.factory)
    ]
