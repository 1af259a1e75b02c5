"""What a column's name says about its role."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from cpdstream.io import limits


@lru_cache(2 * limits.COLUMNS)
def folded(name: str) -> str:
    """A name without the differences of case and spacing that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _names(pattern: str) -> Callable[[str], bool]:
    return lru_cache(1024)(lambda name: re.fullmatch(pattern, folded(name)) is not None)


_UNIT = r"(?:[ _]?[(\[].*[)\]]|[ _](?:[mnu]?s|secs?|seconds|utc|gmt|local)|, .*)?"
_TIME = (
    r"[@_]*(?:(?:date|unix|epoch)?[ _/-]?time(?:[ _]?stamp)?|date|ts|epoch"
    rf"|zeit(?:stempel)?|uhrzeit|datum|fecha|hora|heure|tijd){_UNIT}"
)
# It holds times, whatever they look like.
is_time_name = _names(_TIME)
# It names a time, and may as well name how long something took.
may_be_duration_name = _names(rf"(?:time|zeit){_UNIT}")
# It holds times if its numbers run one way: `T` may be a temperature.
is_elapsed_name = _names(
    rf"{_TIME}|(?:t|year|yr|elapsed(?:[ _]time)?|secs?|seconds|millis|ms){_UNIT}"
)
# It holds times if its numbers are the size of epoch times.
is_epoch_name = _names(
    rf"{_TIME}|.*(?:time|stamp|date|datum|epoch|unix|posix|[ _]at|[ _]ts).*"
    "|created|updated|when|utc|dt|t"
)
# Its `1:02:03` is a length of time, and no clock time.
is_duration_name = _names(rf"(?:.*[ _.-])?(?:duration|took|run ?time|latency|pace){_UNIT}")
# Its whole numbers only number the rows; those of a step, if they never fall.
is_counter_name = _names(r"#|idx|index|row(?:[ _]?(?:id|no|num|number))?|seq|no\.|nr\.?")
is_step_name = _names(r"i|(?:.*[ _])?step|sample|frame|tick|iter(?:ation)?|record|scan|\w+_seq")
# It will hold text, though it is empty so far.
is_remark_name = _names("(?:comment|note|remark|label|message|description|annotation)s?")
# It may hold text even though its first cell is all digits.
is_hash_name = _names(r"(?:.*[ _.-])?(?:commit|sha\d*|hash|rev(?:ision)?)(?:[ _]?id)?")
# Its whole numbers are likely to say which series a row belongs to.
is_series_name = _names(
    r".*id|(?:.*[ _.-])?(?:station|sensor|device|node|host|site|store|meter|machine|channel|series)"
    r"(?:[ _]?(?:no|nr|num|number|code))?"
)
# Its numbers are codes if they look like those of HTTP.
is_status_name = _names(r"(?:.*[ _.-])?(?:status|code)")
_is_identifier = _names(
    r"(?!.*[ _]per[ _])(?:.*[ _.-])?(?:p?pid|tid|e?[ug]id|uuid|port|zip(?:code)?|postcode|fips)"
    r"|(?!.*[ _]per[ _]).+[ _.-]id|(?:user|server|host|device|sensor|station|node|session|order)id"
    r"|(?:src|dst|s|d)port|[sd]pt|id\.(?:orig|resp)_p|errno"
    r"|(?:.*[ _.-])?(?:exit|error|return|status|response|zip|postal)[ _.-]?code"
    r"|(?:serial|station|site|store|server|build|ticket|customer|order|account|invoice|part|phone)"
    r"[ _]?(?:no\.?|nr|num|number|#)|phone|sku"
)
_is_code = _names(r"id|ttl|rv|.*\.(?:go|py|java|kt|scala|c|cc|cpp|h|rs|js|ts|rb|php|com|net|org)")


def is_identifier_name(name: str) -> bool:
    """Whether its whole numbers name things, as `Server ID`, `serverId` and `port` do."""
    return _is_identifier(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))


@lru_cache(1024)
def is_code_name(name: str) -> bool:
    """Whether, in a log, its numbers name things and measure nothing: `pid=7`, `sync.go:88`."""
    return is_identifier_name(name) or is_status_name(name) or _is_code(name)
