"""The sets whose labels are the starts of segments."""

import json
import re
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.convert.sources import Converted, Sources, marked

HAPT = "Smartphone-Based-Recognition-of-Human-Activities-and-Postural-Transitions"
TRIALS = ("wlk_7", "jog_9", "wlk_8", "jog_16", "wlk_15", "std_6", "ups_3", "dws_1")
HERTZ = 50
SITES = (
    *("1 Courthouse Lane", "183 K Road", "2 High Street", "210 Queen Street", "297 Queen Street"),
    *("45 Queen Street", "61 Federal Street", "8 Darby Street EW", "8 Darby Street NS"),
    "Te Ara Tahuhu Walkway",
)
# Model-labelled: the first day of each lockdown in Auckland, and the first day after it.
LOCKDOWNS = (
    *("2020-03-26", "2020-05-14", "2020-08-12", "2020-08-31", "2021-02-15", "2021-02-18"),
    *("2021-02-28", "2021-03-07", "2021-08-18"),
)


def rtt(sources: Sources) -> Iterator[Converted]:
    for path in sources.files("rtt", "real_trace_labelled/*.csv")[::2]:
        table = sources.table("rtt", f"real_trace_labelled/{path.name}", sep=";", dtype=str)
        times = table["rtt"].str.replace(",", ".").astype(float)
        answered = pd.DataFrame({"rtt_ms": times.where(times >= 0)})
        yield marked(f"probe{path.stem}", answered, np.flatnonzero(table["cp"].astype(float)))


def sockshop(sources: Sources) -> Iterator[Converted]:
    services = ("carts", "catalogue", "orders", "payment", "user")
    for service, fault, run in product(services, ("cpu", "mem"), (1, 3, 5)):
        column = f"{service}_{fault}"
        normal, faulty = (
            sources.table("rcd", f"{service}-{fault}/{run}/{part}.csv")[[column]]
            for part in ("normal", "anomalous")
        )
        yield marked(f"{column}_{run}", pd.concat([normal, faulty]), [len(normal)])


def ci(sources: Sources) -> Iterator[Converted]:
    """The labels are the push times that Treeherder's own test expects."""
    test = sources.file("treeherder", "perfalert/test_analyze.py").read_text()
    for name in ("a11y", "runs2", "runs4", "tp5rss"):
        expected = json.loads(re.findall(rf"{name}\.json.,\s*(\[[\d,\s]*\])", test)[0])
        runs = json.loads(sources.file("treeherder", f"graphs/{name}.json").read_text())
        pushes = pd.DataFrame([run[2:4] for run in runs["test_runs"]], columns=["time", "value"])
        pushes = pushes.sort_values("time", kind="stable")
        yield marked(f"talos_{name}", pushes[["value"]], pushes["time"].searchsorted(expected))


def skab(sources: Sources) -> Iterator[Converted]:
    runs = {
        "anomaly_free" if path.stem == "anomaly-free" else f"{path.parent.name}_{path.stem}": path
        for path in sources.files("SKAB", "data/*/*.csv")
    }
    for name, path in sorted(runs.items())[::2]:
        table = sources.table("SKAB", f"{path.parent.name}/{path.name}", sep=";")
        changes = np.flatnonzero(table.get("changepoint", []))
        table = table.drop(columns=["anomaly", "changepoint"], errors="ignore")
        yield marked(
            name, table.rename(columns=_plain).rename(columns={"datetime": "time"}), changes
        )


def tcpd(sources: Sources) -> Iterator[Converted]:
    annotations = json.loads(sources.file("TCPD", "annotations.json").read_text())
    shipped = {path.stem for path in sources.files("TCPD", "datasets/*/*.json")}
    for name in sorted(shipped & set(annotations))[::2]:
        series = json.loads(sources.file("TCPD", f"datasets/*/{name}.json").read_text())
        table = pd.DataFrame({_plain(each["label"]): each["raw"] for each in series["series"]})
        if "raw" in series["time"]:
            table.insert(0, "time", series["time"]["raw"])
        yield Converted(name, table, {"annotations": annotations[name]})


def tssb(sources: Sources) -> Iterator[Converted]:
    source = "time-series-segmentation-benchmark"
    for line in sorted(sources.file(source, "desc.txt").read_text().split())[::2]:
        name, _window, *changes = line.split(",")
        table = sources.table(source, f"{name}.txt", names=["value"])
        yield marked(name, table, map(int, filter(None, changes)))


def motionsense(sources: Sources) -> Iterator[Converted]:
    for subject in range(1, 25, 2):
        rng, parts = np.random.default_rng(subject), []
        for trial in TRIALS:
            table = sources.table("motionsense", f"{trial}/sub_{subject}.csv")
            total = {a: table[f"gravity.{a}"] + table[f"userAcceleration.{a}"] for a in "xyz"}
            steady = pd.DataFrame(total)[2 * HERTZ : -2 * HERTZ]
            parts.append(steady[: rng.integers(15 * HERTZ, 40 * HERTZ)].round(3))
        yield marked(f"sub{subject:02}", pd.concat(parts), np.cumsum([*map(len, parts)]))


def hapt(sources: Sources) -> Iterator[Converted]:
    columns = ["recording", "user", "activity", "first", "last"]
    labels = sources.table(HAPT, "RawData/labels.txt", sep=r"\s+", names=columns)
    names = sources.table(HAPT, "activity_labels.txt", sep=r"\s+", names=["activity", "name"])
    labels = labels.merge(names, how="left")
    for user, recording in labels.groupby("user")["recording"].min()[::2].items():
        name = f"exp{recording:02}_user{user:02}"
        table = sources.table(HAPT, f"acc_{name}.txt", sep=r"\s+", names=[*"xyz"]).round(3)
        own = labels[labels["recording"] == recording]
        # The source counts from 1, and includes the last row.
        intervals = [[row.first - 1, row.last, row.name.lower()] for row in own.itertuples()]
        edges = [edge for first, end, _ in intervals for edge in (first, end)]
        yield marked(name, table, edges, intervals=intervals)


def auckland_days(sources: Sources) -> Iterator[Converted]:
    counts = sources.table("akl_ped_counts", "hourly_counts.csv")
    counts = counts[counts["date"].between("2019-01-01", "2021-10-31")]
    hours = counts["hour"].str.partition(":")[0].str.zfill(2).radd("h")
    for site in SITES:
        days = counts.assign(hour=hours).pivot(index="date", columns="hour", values=site)
        days = days[hours.unique()].rename_axis("time").reset_index()
        yield marked(_plain(site), days, days["time"].searchsorted(LOCKDOWNS))


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")
