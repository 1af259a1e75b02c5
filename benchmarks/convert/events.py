"""The sets of times of events."""

import zipfile
from collections.abc import Iterator

import pandas as pd

from benchmarks.convert.sources import Converted, Sources, marked

ROUTES = ("EWR_CLT_US", "JFK_CLT_US", "JFK_LAX_VX", "LGA_BOS_US", "LGA_DCA_US", "LGA_FLL_B6")
CLOCK_CHANGES = pd.to_datetime(["2013-03-10T07:00Z", "2013-11-03T06:00Z"])


def chad(sources: Sources) -> Iterator[Converted]:
    """The diaries cut an activity at every hour, so only a change of activity is an event."""
    with zipfile.ZipFile(sources.file("AgentBasedModel", "child_young.zip")) as archive:
        name = min((name for name in archive.namelist() if name.endswith("events.csv")), key=len)
        diaries = pd.read_csv(archive.open(name), dtype={"act": str})
    earlier = diaries.groupby("PID")["act"].shift()
    onsets = diaries[earlier.notna() & (diaries["act"] != earlier)]
    times = pd.to_datetime(onsets["date"]) + pd.to_timedelta(onsets["start"], "h").dt.round("min")
    table = pd.DataFrame(
        {"time": times.dt.strftime("%Y-%m-%dT%H:%M:%S"), "activity": onsets["act"]}
    )
    for study in ("ISR", "OAB", "CIN", "NHA"):
        yield Converted(study, table[onsets["study"] == study], {"annotations": {}})


def flights_dst(sources: Sources) -> Iterator[Converted]:
    flights = sources.table("nycflights13", "flights.csv*").dropna(subset="dep_delay")
    minutes = pd.to_timedelta(flights["minute"] + flights["dep_delay"], "min")
    departures = pd.to_datetime(flights["time_hour"]) + minutes
    routes = flights["origin"] + "_" + flights["dest"] + "_" + flights["carrier"]
    for route in ROUTES:
        times = departures[routes == route].sort_values()
        table = pd.DataFrame({"time": times.map(pd.Timestamp.isoformat), "activity": "departure"})
        yield marked(route, table, times.searchsorted(CLOCK_CHANGES))
