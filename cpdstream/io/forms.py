r"""The forms in which text holds rows. A new log format is one entry of `FORMS`.

The patterns are plain strings, compiled where they are used, so that a table starts quickly. In
them `<DATED>` stands for any date with a clock time, `<WORDED>` for one with the month's name, and
`<EPOCH>` for an epoch number.
"""

from typing import Literal, NamedTuple


class Form(NamedTuple):
    """One form.

    Attributes:
        title: For messages. States of formats 1 and 2 name the form by it.
        kind: A "table" has a delimiter. In a "spaced" one, `pattern` matches a cell. A "log" has
            the named groups of `pattern` as cells, if the line matches, and the cells that its
            `message` or `rest` names. Of "matched" text, only lines that match are read.
        measures: The groups of a log's pattern that may be signals.
        is_plain: Whether lines that match the pattern can be nothing else, not even a table.
    """

    title: str
    kind: Literal["table", "spaced", "json", "log", "matched"]
    pattern: str = ""
    measures: tuple[str, ...] = ()
    is_plain: bool = False


TIME, SECOND_TIME = "time", "time2"
"""The columns of the first two timestamps in a line of a log."""

_CELL, _WORD = r'"(?:[^"\n]|"")*+"', r"[^ \t\n]++"
_CLOCK = r" \d\d?:\d\d[^ \t\n]*+(?: [AaPp][Mm]\b)?"
SPACED_UNIT = r"(?<=\d) (?:[mnu]?s|µs|sec|min|[kKMGT]?i?B(?:ytes|/s)?|[KMG]?bits/sec)(?!\S)"
_QUOTED = r'(?:[^"\\]++|\\.)*+'
_LEVEL = "TRACE|DEBUG|INFO|NOTICE|WARN(?:ING)?|ERROR|CRIT(?:ICAL)?|FATAL|SEVERE|ALERT|FINE"
_JOURNAL_TIME = r"[A-Z][a-z]{2} [-\d]{10} [:\d]{8} (?:[A-Z]{3,5}|[+-]\d{2,4})\b"  # -o short-full
_NAME = r"(?:[^\\,= ]|\\.)++"
INFLUX_PAIR = rf'({_NAME})=(?:"({_QUOTED})"|({_NAME}))'
_FIELD = rf'{_NAME}=(?:"{_QUOTED}"|[-+.\w]++)'

FORMS = {
    "table": Form("a table", "table"),
    "column": Form("one column", "table"),
    "spaced": Form("spaces, but not within a time", "spaced", f"{_CELL}|{_WORD}(?:{_CLOCK})?"),
    "spaced-words": Form("spaces", "spaced", f"{_CELL}|{_WORD}"),
    "spaced-wide": Form("two or more spaces", "spaced", f"{_CELL}|{_WORD}(?: {_WORD})*+"),
    "spaced-values": Form(
        "spaces, but not within a date or before a unit",
        "spaced",
        rf"{_CELL}|(?=[A-Z]|\d\d?[ :])(?:<WORDED>|\d\d?:\d\d[\d:.]* [AaPp][Mm])(?=:?\s)"
        rf"|{_WORD}(?:{_CLOCK}|{SPACED_UNIT})?",
    ),
    "stamped-list": Form(
        "spaces after the time, and then commas",
        "spaced",
        r"\[?(?:<DATED>|\d\d?:\d\d(?::[\d.]+)?(?: [AP]M)?)\]?:?|[^ \t\n,]++|(?<=,)(?= *,)",
    ),
    "json": Form("JSON lines", "json"),
    "access-log": Form(
        "a web server's access log",
        "log",
        r"(?:\S+ )??(?P<client>\S+) \S+ (?P<user>\S+) \[(?P<time>\d\d/\w{3}/\d{4}:[^\]]+)\] "
        rf'"(?:(?P<method>[A-Z]+) (?P<path>[^ "\\]*+))?{_QUOTED}" (?P<status>\d{{3}}) '
        rf'(?P<bytes>\d+|-)(?: "(?P<referrer>{_QUOTED})" "(?P<agent>{_QUOTED})")?(?P<rest>.*)',
        measures=("bytes",),
        is_plain=True,
    ),
    "rfc5424": Form(
        "a system log in the form of RFC 5424",
        "log",
        r"<\d{1,3}>1 (?P<time>\d{4}-\S+|-) (?P<host>\S+) (?P<program>\S+) (?P<procid>\S+) "
        r'(?P<msgid>\S+) (?:-|(?P<data>(?:\[(?:[^"\]]++|"(?:[^"\\]|\\.)*+")*+\])+))'
        r"(?: \ufeff?(?P<message>.*)|$)",
        is_plain=True,
    ),
    "influx": Form(
        "InfluxDB's line protocol",
        "log",
        rf"(?P<measurement>(?=[^\W\d])(?:[^\\,=: ]|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+) "
        rf"(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: (?P<time>-?\d{{9,19}}))?$",
        is_plain=True,
    ),
    "syslog": Form(
        "a system log",
        "log",
        rf"(?:<\d+>)?(?P<time>(?>{_JOURNAL_TIME}|<DATED>|<EPOCH>)) "
        rf"(?P<host>(?!(?:{_LEVEL}) )\w[\w.-]*) (?P<program>[^\s\[:]+)(?:\[\d+\])?: "
        r"(?P<message>.*)",
    ),
    "text": Form("lines of free text", "log"),
    # Only the shell's own mark counts: a command may hold any numbers and times.
    "history": Form(
        "a shell's history", "matched", r"^(?:#\+?(?=\d+$)|: (?=\d+: *\d+;))(?P<time><EPOCH>)\b"
    ),
    "pattern": Form("lines that match the pattern", "matched"),
}


class Splitting(NamedTuple):
    """A form, and the character between cells. Every form but "table" is rewritten with tabs."""

    form: str
    delimiter: str = "\t"

    @property
    def kind(self) -> str:
        return FORMS[self.form].kind

    @property
    def is_table(self) -> bool:
        """Whether cells are known by their place. Otherwise each line names its own."""
        return self.kind in ("table", "spaced")

    @classmethod
    def from_title(cls, title: str) -> "Splitting":
        """What the `delimiter` in a state of format 1 or 2 meant: a character, or a title."""
        forms = [name for name, form in FORMS.items() if form.title == title]
        return cls(forms[0]) if forms else cls("table", title)
