"""`--incidents`."""

import csv
import time
from itertools import pairwise

import numpy as np
import pytest

from cpdstream import detect, to_frame
from cpdstream.report import incidents
from cpdstream.report.recovery import Departure, follow
from tests.conftest import parse_lines, wait_until

pd = pytest.importorskip("pandas")

JOB = ("detect", "--key", "service", "--incidents", "10m", "--min-change", "25%")
HEADER = "time,service,ms\n"
CASCADE = {"db": [(300, 400, 1.8)], "api": [(302, 403, 3)], "web": [(305, 401, 1.5)], "cdn": []}


def fleet(bumps, rows=600, seed=0):
    """Rows a minute apart. Each service has a (start, stop, factor) for each departure."""
    times = pd.date_range("2026-03-02", periods=rows, freq="min").strftime("%Y-%m-%dT%H:%M:%S")
    rng, parts = np.random.default_rng(seed), []
    for service, own in bumps.items():
        ms = rng.normal(100, 2, rows)
        for start, stop, factor in own:
            ms[start:stop] *= factor
        parts.append(pd.DataFrame({"time": times, "service": service, "ms": ms.round(1)}))
    return pd.concat(parts).sort_index(kind="stable")


def text(frame):
    return frame.to_csv(index=False)


def story(records):
    return [(r["id"], r["status"], r["index"], *(c["key"] for c in r["changes"])) for r in records]


def told(frame, **options):
    found = detect(frame, key="service", **{"incidents": "10m", "min_change": "25%", **options})
    return [(i.id, i.status, i.index, *(c.key for c in i.changes)) for i in found]


def test_a_cascade_fires_once_and_resolves_once(cli):
    rows = text(fleet(CASCADE))
    firing, resolved = cli(*JOB, "--direction", "up", stdin=rows).records
    changes = cli("detect", "--key", "service", "--direction", "up", *JOB[-2:], stdin=rows).records
    assert firing["changes"] == resolved["changes"] == sorted(changes, key=lambda c: c["index"])
    assert (firing["status"], firing["time"]) == ("firing", "2026-03-02T05:00:00")
    assert (resolved["status"], resolved["iso_time"]) == ("resolved", "2026-03-02T06:43:00")
    db, api, _ = (change["summary"] for change in firing["changes"])
    assert firing["summary"] == f"incident 1, 3 changes: first {db}; most {api}; also web"
    assert resolved["summary"].endswith("06:43:00: db, api, web are back near their level")


@pytest.mark.parametrize(
    ("bumps", "expected"),
    [
        ({"a": [(200, 300, 2)]}, [(1, "firing", 200, "a"), (1, "resolved", 300, "a")]),
        ({"a": [(200, 300, 0.4)]}, [(1, "firing", 200, "a"), (1, "resolved", 300, "a")]),
        ({"a": [(200, 600, 2)], "b": [(210, 300, 2)]}, [(1, "firing", 200, "a", "b")]),
        (
            {"a": [(200, 600, 2)], "b": [(211, 600, 2)]},
            [(1, "firing", 200, "a"), (2, "firing", 211, "b")],
        ),
        (
            {"a": [(200, 400, 1.8), (200, 300, 1.8)]},
            [(1, "firing", 200, "a"), (1, "resolved", 400, "a")],
        ),
        (
            {"a": [(200, 400, 2), (300, 400, 2)]},
            [(n, *event, "a") for n, *event in [(1, "firing", 200), (2, "firing", 300)]]
            + [(n, "resolved", 400, "a") for n in (1, 2)],
        ),
        (
            {"a": [(200, 300, 2), (300, 400, 0.1)]},
            [(n, *event, "a") for n, *event in [(1, "firing", 200), (2, "firing", 300)]]
            + [(n, "resolved", 400, "a") for n in (1, 2)],
        ),
        ({"a": [(596, 600, 2)], "b": [(590, 600, 2)]}, None),
    ],
    ids=["up", "down", "one lasts", "apart", "back in two", "stairs", "overshoot", "at the end"],
)
def test_what_fires_and_what_resolves(bumps, expected):
    found = told(fleet(bumps))
    assert (
        found == expected
        if expected
        else [event[:4] for event in found] == [(1, "firing", 590, "b")]
    )


@pytest.mark.parametrize("method", ["auto", "obks"])
def test_a_slow_return_resolves_it_and_opens_no_other(method):
    frame = fleet({"a": []}, rows=1200)
    frame["ms"] *= np.interp(frame.index, [299, 300, 350, 550], [1, 1.8, 1.8, 1])
    firing, resolved = told(frame, method=method, only="level")
    assert (firing, resolved[:2]) == ((1, "firing", 300, "a"), (1, "resolved"))
    assert 450 < resolved[2] < 580


def test_noise_does_not_resolve_a_small_change_that_lasts():
    values = np.random.default_rng(0).normal(100, 2, 9000) + 3 * (np.arange(9000) >= 500)
    assert [each.status for each in detect(values, incidents=10)] == ["firing"]


def test_a_member_that_is_found_later_fires_it_again():
    frame = fleet({"a": [(200, 600, 2)], "b": [(205, 600, 2)]})
    frame = frame[(frame["service"] == "a") | ~frame.index.isin(range(207, 300))]
    assert told(frame) == [(1, "firing", 200, "a"), (1, "firing", 200, "a", "b")]


@pytest.mark.parametrize("method", ["obks", "cafcd"])
def test_it_knows_no_method(method):
    found = told(fleet(CASCADE), method=method, only="level", incidents="30m")
    assert [(event[:2], {*event[3:]}) for event in found[-2:]] == [
        ((1, status), {"db", "api", "web"}) for status in ("firing", "resolved")
    ]


def test_a_number_of_rows_groups_the_columns_that_one_commit_moved():
    ms = np.random.default_rng(0).normal(100, 1, (120, 4))
    ms[40:, :2] *= 1.3
    ms[80:, 2] *= 1.3
    found = detect(ms, each_column=True, incidents=0, min_change="5%")
    assert [(i.id, i.index, [c.column for c in i.changes]) for i in found] == [
        (1, 40, ["1", "2"]),
        (2, 80, ["3"]),
    ]


@pytest.mark.parametrize(
    "flags", [(), ("--every", "2m"), ("--incidents", "8"), ("--alarms", "--trace")], ids=" ".join
)
def test_runs_on_a_state_give_what_one_run_gives(cli, flags):
    lines = text(fleet(CASCADE, 450)).splitlines(True)[1:]
    cuts = [0, 1210, 1243, 1290, 1625, len(lines)]
    polls = (HEADER + "".join(lines[start:stop]) for start, stop in pairwise(cuts))
    parts = [cli(*JOB, *flags, "--state", "s", stdin=poll).out for poll in polls]
    assert "".join(parts) == cli(*JOB, *flags, stdin=HEADER + "".join(lines)).out
    assert "".join(parts).count('"type":"incident"') == 2


def test_polls_that_come_series_by_series(cli):
    frame, found = fleet(CASCADE, 480), []
    for end in (270, 340, 410, 480):
        poll = frame[frame.index.isin(range(end - 90, end))].sort_values("service", kind="stable")
        done = cli(*JOB, "--state", "s", "--skip-seen", "--exit-code", stdin=text(poll))
        found.append((done.code, *(record["status"] for record in done.records)))
    assert found[:2] == [(0,), (3, "firing")]
    assert sorted(found[2:]) == [(0,), (0, "resolved")]


def test_a_mix_of_values_fires_and_resolves():
    rng = np.random.default_rng(0)
    failed = rng.random(9000) < np.repeat([0.01, 0.15, 0.01], 3000)
    found = detect(
        pd.DataFrame({"code": np.where(failed, 500, 200)}), categories="code", incidents=60
    )
    assert [(each.id, each.status, round(each.index, -3)) for each in found] == [
        (1, "firing", 3000),
        (1, "resolved", 6000),
    ]
    assert to_frame(found)["of"][0] == "share of 500"


def test_bounds_that_count_from_the_end(cli):
    rows = text(fleet({**CASCADE, "cdn": [(100, 150, 2)]}))
    assert story(cli(*JOB, "--since", "6h", stdin=rows).records) == [
        (1, status, row, "db", "api", "web") for status, row in (("firing", 300), ("resolved", 403))
    ]


def test_it_fires_even_if_the_rows_stop(spawn, tmp_path):
    now = time.time()
    rows = (
        f"{now + (row - 215) / 20:.2f},{100 + row % 3 + 80 * (row >= 200)}\n" for row in range(215)
    )
    (tmp_path / "log").write_text("time,ms\n" + "".join(rows))
    spawn("detect", "--follow", "--incidents", "1s", "-o", "out", "log")
    wait_until(lambda: (tmp_path / "out").exists() and (tmp_path / "out").read_text())
    [record] = parse_lines((tmp_path / "out").read_text())
    assert (record["status"], record["index"]) == ("firing", 200)


def test_formats_and_commands(cli, tmp_path):
    frame = fleet({"=a|b\x1b": [(200, 300, 2)], "b": [(201, 300, 2)]})
    done = cli(*JOB, "--format", "csv", "--exec", "cat >> sent", "--exit-code", stdin=text(frame))
    table = list(csv.DictReader(done.out.splitlines()))
    assert [(row["key"], row["index"], row["id"], row["status"]) for row in table] == [
        ("'=a|b\\x1b", "200", "1", "firing"),
        ("b", "201", "1", "firing"),
        ("", "300", "1", "resolved"),
    ]
    sent = parse_lines((tmp_path / "sent").read_text())
    assert (done.code, sent) == (3, cli(*JOB, stdin=text(frame)).records)
    summaries = [record["summary"] for record in sent]
    assert cli(*JOB, "--format", "text", stdin=text(frame)).out.splitlines() == summaries
    assert (
        "resolved at 2026-03-02T05:00:00: =a\\|b"
        in cli(*JOB, "--format", "markdown", stdin=text(frame)).out
    )
    found = detect(frame, key="service", incidents="10m", min_change="25%")
    assert [incident.summary for incident in found] == summaries
    assert list(to_frame(found)) == list(table[0])


@pytest.mark.parametrize(
    ("limit", "reason"), [("WINDOWS_FOLLOWED", "seems to last"), ("MOST_KEPT", "newer ones")]
)
def test_open_incidents_are_bounded_and_it_is_said(monkeypatch, limit, reason):
    monkeypatch.setattr(incidents, limit, 1 if limit == "MOST_KEPT" else 15)
    with pytest.warns(UserWarning, match=f"incident 1 is given up .*{reason}"):
        found = told(fleet({"a": [(100, 500, 2)], "b": [(300, 400, 2)]}), direction="up")
    assert found == [(1, "firing", 100, "a"), (2, "firing", 300, "b"), (2, "resolved", 400, "b")]


def test_a_state_that_loses_the_option_says_what_stays_open(cli):
    cli(*JOB, "--state", "s", stdin=text(fleet(CASCADE, 350)))
    done = cli("detect", "--key", "service", "--state", "s")
    assert "giving up 1 open incident: --incidents changed" in done.err


def test_a_length_needs_times(cli):
    done = cli("detect", "--incidents", "10m", stdin="x\n1\n2\n")
    assert (done.code, "--incidents with a length needs times" in done.err) == (2, True)


def change(start, end, **fields):
    size = {"from": start, "to": end, **fields.pop("size", {})}
    after = {"x": fields.pop("after", {})}
    return {"size": {"x": size}, "before": {"x": {}}, "after": after, **fields}


SPREAD, SHARE = {"of": "spread"}, {"of": "share", "value": "500"}


@pytest.mark.parametrize(
    ("first", "later", "back"),
    [
        (change(100, 180), change(360, 200, cycle="day"), True),
        (change(100, 180), change(480, 400, cycle="day"), True),
        (change(100, 180), change(360, 200), False),
        (change(100, 180), change(2, 4, size=SPREAD, after={"mean": 100}, cycle="day"), False),
        (change(1, 5, size=SPREAD), change(100, 50, after={"std": 1.2}), True),
        (change(1, 5, size=SPREAD), change(100, 1, after={"std": 5}), False),
        (
            change(0.01, 0.12, size=SHARE),
            change(
                0.8, 0.9, size={**SHARE, "value": "200"}, lost=[{"class": "500", "after": 0.02}]
            ),
            True,
        ),
    ],
)
def test_the_way_back_is_judged_by_the_quantity_that_moved(first, later, back):
    departure = Departure.of(first, "x")
    follow([departure], later)
    assert departure.back == back
