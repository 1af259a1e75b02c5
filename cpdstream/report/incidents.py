"""`--incidents`: changes that begin together as one record, and another when they are over."""

import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

from cpdstream.core.lengths import parse_length
from cpdstream.errors import printable
from cpdstream.io.records.jsonl import json_line
from cpdstream.report.records import Finding, Record
from cpdstream.report.recovery import Departure, follow
from cpdstream.timeline.packing import plain_json

SETTLING_ROWS = 12  # Within so many, a plain step has been found.
MOST_KEPT = 1000
WINDOWS_FOLLOWED = 1000  # A week, for a window of ten minutes.
_OTHERS_NAMED = 5


class Window(NamedTuple):
    """How far apart the changes of one incident may begin: in rows, or else in seconds."""

    length: float
    in_rows: bool

    @classmethod
    def of(cls, value: object) -> Self:
        """Read the option, or raise ValueError.

        >>> Window.of("10m"), Window.of(3)
        (Window(length=600.0, in_rows=False), Window(length=3, in_rows=True))
        """
        text = str(value).strip()
        return cls(int(text), True) if text.isdecimal() else cls(parse_length(value), False)


def parse_window(value: object) -> str:
    """The option as text, or ValueError."""
    window = Window.of(value)
    return f"{window.length}{'' if window.in_rows else 's'}"


@dataclass(slots=True)
class _Incident:
    """Its times are rows or instants, as the window's are.

    Attributes:
        members: Each change's onset and record, earliest first.
        departures: Those of the members. They are followed until all are back at one time.
        due: When it is to fire; None if every member has been told of.
        expires: When it is forgotten.
        recovery: The change, or else the row, that showed the last member to be back.
    """

    id: int
    expires: float
    members: list[tuple[float, Record]] = field(default_factory=list)
    departures: list[Departure] = field(default_factory=list)
    due: float | None = None
    recovery: Record | None = None

    @property
    def changes(self) -> list[Record]:
        return [record for _, record in self.members]

    def as_saved(self) -> dict[str, Any]:
        """Records are kept as they would be written, and so come out the same afterwards."""
        return {
            "id": self.id,
            "expires": self.expires,
            "due": self.due,
            "members": [[onset, json.loads(json_line(record))] for onset, record in self.members],
            "departures": [plain_json(asdict(each)) for each in self.departures],
            "recovery": self.recovery and json.loads(json_line(self.recovery)),
        }

    def record(self, status: str) -> Record:
        change = self.recovery if status == "resolved" and self.recovery else self.changes[0]
        times: Record = {name: change[name] for name in ("time", "iso_time") if name in change}
        record = {"type": "incident", "id": self.id, "status": status, **times}
        record |= {"index": change["index"], "changes": self.changes}
        return record | {"summary": incident_summary(record)}


class Incidents:
    """Takes every change, reported or not, and says when incidents fire and resolve.

    Attributes:
        deadline: No call of `advance` with an earlier time has anything to do.
    """

    def __init__(self, window: Window, warn: Callable[[str], None]) -> None:
        self.window, self.deadline = window, math.inf
        self._warn = warn
        self._kept: dict[int, _Incident] = {}
        self._count = 0
        self._seen_back: dict[tuple[str | None, str], int] = {}  # The row that showed it.
        self._followed: dict[tuple[str | None, str], list[tuple[_Incident, Departure]]] = {}

    def onset(self, finding: Finding) -> float:
        """When a change began, in the window's unit. NaN if that is unknown."""
        return float(finding.record["index"]) if self.window.in_rows else finding.moment.instant

    def take(self, finding: Finding, passing: Sequence[str | None], now: float) -> list[Record]:
        """Take a change that became known at `now`, with those of its columns that are reported."""
        record, key = finding.record, finding.record.get("key")
        touched: list[int] = []
        news = list(passing)
        for column in record.get("size", ()):
            followed = self._followed.get((key, column), ())
            touched += (incident.id for incident, _ in followed)
            # The way back is no incident of its own, even if the rows showed it first.
            is_old = record["index"] <= self._seen_back.get((key, column), -1)
            if (is_old or follow([each for _, each in followed], record)) and column in news:
                news.remove(column)
        return (self._join(finding, news, now) if news else []) + self.resolve(touched, record)

    @property
    def followed(self) -> Collection[tuple[str | None, str]]:
        """The keys and columns whose values `see` has a use for."""
        return self._followed.keys()

    def see(self, key: str | None, column: str, row: int, value: float) -> list[int]:
        """Take a value, and give the incidents that have a member back by it."""
        back: list[int] = []
        for incident, departure in self._followed.get((key, column), ()):
            # As in `follow`, the way back from an earlier departure ends the later ones.
            if departure.see(value) or (back and departure.in_rows):
                departure.back, self._seen_back[key, column] = True, row
                back.append(incident.id)
        return back

    def resolve(self, ids: Iterable[int], recovery: Record) -> list[Record]:
        """Resolve those of these incidents whose members are all back."""
        records = []
        for incident in filter(None, map(self._kept.get, ids)):
            if not incident.recovery and all(each.back for each in incident.departures):
                incident.recovery = recovery
                self._unfollow(incident)
                records += [incident.record("resolved")] if incident.due is None else []
        return records

    def advance(self, now: float, expire: bool = True) -> list[Record]:
        """Fire the incidents that were due before this time, and forget those that are too old."""
        records = []
        for incident in list(self._kept.values()):
            if incident.due is not None and incident.due < now:
                records += self._fire(incident)
            if expire and incident.due is None and incident.expires < now:
                self._forget(incident, "the change seems to last")
        self._set_deadline()
        return records

    def dump_state(self) -> dict[str, Any]:
        kept = [incident.as_saved() for incident in self._kept.values()]
        return {"count": self._count, "kept": kept, "seen_back": list(self._seen_back.items())}

    def load_state(self, data: Any) -> None:
        self._count = int(data["count"])
        self._seen_back = {(key, name): int(row) for (key, name), row in data["seen_back"]}
        for saved in data["kept"]:
            incident = _Incident(int(saved["id"]), float(saved["expires"]))
            incident.members = [(float(onset), dict(record)) for onset, record in saved["members"]]
            incident.due = None if saved["due"] is None else float(saved["due"])
            incident.recovery = saved["recovery"]
            incident.record("firing")  # A damaged one fails here, and not when it is due.
            self._kept[incident.id] = incident
            self._add_departures(incident, [Departure.of_saved(d) for d in saved["departures"]])
        self._set_deadline()

    def _join(self, finding: Finding, columns: list[str | None], now: float) -> list[Record]:
        length, onset = self.window.length, self.onset(finding)
        onset = next((time for time in (onset, now) if not math.isnan(time)), 0.0)
        step = 1 if self.window.in_rows else finding.step or length / SETTLING_ROWS
        for incident in self._kept.values():
            if incident.members[-1][0] - length <= onset <= incident.members[0][0] + length:
                break
        else:
            self._count += 1
            incident = _Incident(self._count, onset + WINDOWS_FOLLOWED * max(length, step))
            self._kept[incident.id] = incident
        incident.members.append((onset, finding.record))
        incident.members.sort(key=lambda member: member[0])
        incident.recovery = None
        self._add_departures(incident, [Departure.of(finding.record, name) for name in columns])
        if incident.due is None:
            # A change that begins a window later takes about as long to find as this one did.
            settled = incident.members[0][0] + SETTLING_ROWS * step
            incident.due = length + (now if now > settled else settled)
        records = []
        if len(self._kept) > MOST_KEPT:
            oldest = min(self._kept.values(), key=lambda each: each.recovery is None)
            records = self._fire(oldest) if oldest.due is not None else []
            self._forget(oldest, f"{MOST_KEPT:,} newer ones are open")
        self._set_deadline()
        return records

    def _fire(self, incident: _Incident) -> list[Record]:
        incident.due = None
        statuses = ("firing", "resolved") if incident.recovery else ("firing",)
        return list(map(incident.record, statuses))

    def _add_departures(self, incident: _Incident, departures: list[Departure]) -> None:
        incident.departures += departures
        for each in departures:
            self._followed.setdefault((each.key, each.column), []).append((incident, each))

    def _unfollow(self, incident: _Incident) -> None:
        for series in {(each.key, each.column) for each in incident.departures}:
            others = [pair for pair in self._followed.pop(series) if pair[0] is not incident]
            if others:
                self._followed[series] = others
        incident.departures = []

    def _forget(self, incident: _Incident, reason: str) -> None:
        if not incident.recovery:
            self._warn(f"incident {incident.id} is given up and will not resolve: {reason}")
        self._unfollow(incident)
        del self._kept[incident.id]
        for change in incident.changes:
            for column in change.get("size", ()):
                self._seen_back.pop((change.get("key"), column), None)

    def _set_deadline(self) -> None:
        times = (each.expires if each.due is None else each.due for each in self._kept.values())
        self.deadline = min(times, default=math.inf)


def incident_summary(record: Mapping[str, Any]) -> str:
    """What moved first, what moved most and who else did; or that they are back."""
    changes = record["changes"]
    names = list(dict.fromkeys(map(_name, changes)))
    if record["status"] == "resolved":
        when = f"row {record['index']}" if record.get("time") is None else record["time"]
        verb = "is back near its" if len(names) == 1 else "are back near their"
        return printable(f"incident {record['id']} resolved at {when}: {_some(names)} {verb} level")
    first, most = changes[0], max(changes, key=_relative_move)
    if len(changes) == 1:
        return f"incident {record['id']}: {first['summary']}"
    told = [f"first {first['summary']}", f"most {most['summary']}"]
    if most is first:
        told = [f"first and most {first['summary']}"]
    if others := [name for name in names if name not in (_name(first), _name(most))]:
        told.append(f"also {_some(others)}")
    return printable(f"incident {record['id']}, {len(changes):,} changes: {'; '.join(told)}")


def _name(change: Record) -> str:
    key, columns = change.get("key"), list(change.get("size", ()))
    return str(key) if key is not None else _some(columns) or change.get("column", "the stream")


def _some(names: Sequence[str]) -> str:
    rest = len(names) - _OTHERS_NAMED
    return ", ".join(names[:_OTHERS_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def _relative_move(change: Record) -> float:
    """From 0 to 1. A level counts before any spread, whose ratios run far larger."""
    moves = (
        abs(size["to"] - size["from"]) / (abs(size["to"]) + abs(size["from"]) or 1)
        - (size.get("of") == "spread")
        for size in change.get("size", {}).values()
    )
    return max(moves, default=-1)
