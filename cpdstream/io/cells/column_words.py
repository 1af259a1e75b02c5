"""What a column's name says about its role."""

import re
import unicodedata
from functools import lru_cache

from cpdstream.io import limits

_UNIT = r"(?:[ _]?[(\[].*[)\]]|[ _](?:[mnu]?s|secs?|seconds|utc|gmt|local)|, .*)?"
_TIME = re.compile(
    r"[@_]*(?:(?:date|unix|epoch)?[ _/-]?time(?:[ _]?stamp)?|date|ts|epoch"
    rf"|zeit(?:stempel)?|uhrzeit|datum|fecha|hora|heure|tijd){_UNIT}"
)
_ELAPSED = re.compile(rf"(?:t|year|yr|elapsed(?:[ _]time)?|secs?|seconds|millis|ms){_UNIT}")
_EPOCH = re.compile(
    r".*(?:time|stamp|date|datum|epoch|unix|posix|[ _]at|[ _]ts).*|created|updated|when|utc|dt|t"
)
_COUNTER = re.compile(r"#|idx|index|row(?:[ _]?(?:id|no|num|number))?|seq|no\.|nr\.?")
_STEP = re.compile(r"i|(?:.*[ _])?step|sample|frame|tick|iter(?:ation)?|record|scan|\w+_seq")
_REMARK = re.compile(r"(?:comment|note|remark|label|message|description|annotation)s?")
_HASH = re.compile(r"(?:.*[ _.-])?(?:commit|sha\d*|hash|rev(?:ision)?)(?:[ _]?id)?")
_DURATION = re.compile(rf"(?:.*[ _.-])?(?:duration|took|run ?time|latency|pace){_UNIT}")
_IDENTIFIER = re.compile(
    r"(?!.*[ _]per[ _])(?:.*[ _.-])?(?:p?pid|tid|e?[ug]id|uuid|port|zip(?:code)?|postcode|fips)"
    r"|(?!.*[ _]per[ _]).+[ _.-]id|(?:user|server|host|device|sensor|station|node|session|order)id"
    r"|(?:src|dst|s|d)port|(?:.*[ _.-])?(?:exit|error|return|status|response|zip|postal)[ _.-]?code"
    r"|(?:serial|station|site|store|server|build|ticket|customer|order|account|invoice|part|phone)"
    r"[ _]?(?:no\.?|nr|num|number|#)|phone|sku"
)
_STATUS = re.compile(r"(?:.*[ _.-])?(?:status|code)")
_CODE = re.compile(r"id|ttl|rv|.*\.(?:go|py|java|kt|scala|c|cc|cpp|h|rs|js|ts|rb|php|com|net|org)")
_LENGTH_OF_TIME = re.compile(rf"(?:time|zeit){_UNIT}")
_SERIES = re.compile(
    r".*id|(?:.*[ _.-])?(?:station|sensor|device|node|host|site|store|meter|machine|channel|series)"
    r"(?:[ _]?(?:no|nr|num|number|code))?"
)


@lru_cache(2 * limits.COLUMNS)
def folded(name: str) -> str:
    """A name without the differences of case and spacing that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_time_name(name: str) -> bool:
    """Whether a column of this name holds times, whatever they look like."""
    return _TIME.fullmatch(folded(name)) is not None


def is_elapsed_name(name: str) -> bool:
    """Whether it holds times if its numbers run one way: `T` may be a temperature."""
    return _ELAPSED.fullmatch(folded(name)) is not None


def is_epoch_name(name: str) -> bool:
    """Whether it holds times if its numbers are the size of epoch times."""
    return is_time_name(name) or _EPOCH.fullmatch(folded(name)) is not None


def is_duration_name(name: str) -> bool:
    """Whether its `1:02:03` is a length of time, and no clock time."""
    return _DURATION.fullmatch(folded(name)) is not None


def is_counter_name(name: str) -> bool:
    """Whether its whole numbers only number the rows."""
    return _COUNTER.fullmatch(folded(name)) is not None


def is_step_name(name: str) -> bool:
    """Whether its whole numbers only number the rows if they never fall."""
    return _STEP.fullmatch(folded(name)) is not None


def is_remark_name(name: str) -> bool:
    """Whether it will hold text, though it is empty so far."""
    return _REMARK.fullmatch(folded(name)) is not None


def is_hash_name(name: str) -> bool:
    """Whether it may hold text even though its first cell is all digits."""
    return _HASH.fullmatch(folded(name)) is not None


def is_series_name(name: str) -> bool:
    """Whether its whole numbers are likely to say which series a row belongs to."""
    return _SERIES.fullmatch(folded(name)) is not None


def is_identifier_name(name: str) -> bool:
    """Whether its whole numbers name things, as `Server ID`, `serverId` and `port` do."""
    return _IDENTIFIER.fullmatch(folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))) is not None


def is_status_name(name: str) -> bool:
    """Whether its numbers are codes if they look like those of HTTP."""
    return _STATUS.fullmatch(folded(name)) is not None


@lru_cache(1024)
def is_code_name(name: str) -> bool:
    """Whether, in a log, its numbers name things and measure nothing: `pid=7`, `sync.go:88`."""
    return is_identifier_name(name) or is_status_name(name) or bool(_CODE.fullmatch(folded(name)))


def may_be_duration_name(name: str) -> bool:
    """Whether it names a time, and may as well name how long something took."""
    return _LENGTH_OF_TIME.fullmatch(folded(name)) is not None
