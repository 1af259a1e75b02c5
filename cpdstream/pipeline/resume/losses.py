"""Telling the user when a log's last file cannot be found, so that rows may be missing."""

from enum import Enum, auto

from cpdstream.io.source import Source
from cpdstream.pipeline.job import counted
from cpdstream.pipeline.resume.backlog import Backlog, Found
from cpdstream.pipeline.resume.bookmark import Bookmark


class Start(Enum):
    """The file from which a backlog was searched."""

    BOOKMARKED = auto()
    PREVIOUS = auto()  # The bookmarked file had no rows, so it cannot be told from others.


def describe_loss(
    known: Bookmark, own: Source | None, backlog: Backlog, start: Start
) -> str | None:
    """What there is to say before a log is read on; None if all is well, or it was said before.

    Args:
        known, own: The log's bookmark, and the file in which reading goes on from there, if any.
    """
    live = backlog.live
    if live and known.tally.rows and own is not live and backlog.found is not Found.AS_ROTATION:
        at_bookmark = live.seek(known.position.offset)
        if at_bookmark.resembles(known.position):
            return "earlier rows have changed; reading it from the start"
    # A file that is replaced whole every time is an export, and once is enough to say so.
    is_news = known.grew or backlog.rotations or not known.loss_reported
    if not (is_news and _is_missing(known, own, backlog, start)):
        return None
    known.loss_reported = True
    return (
        "was replaced, and the old file is not in or near its folder; "
        f"anything written to it after {counted(known.tally.rows, 'row')} is left out"
    )


def _is_missing(known: Bookmark, own: Source | None, backlog: Backlog, start: Start) -> bool:
    live = backlog.live
    if known.tally.rows:
        return not own
    if backlog.rotations:
        # Only the file before it, or its own inode, shows that none has been deleted since.
        same_inode = backlog.rotations[0].entry.inode == known.version.inode
        any_rows = any(each is not live for each in backlog.later)
        return start is Start.PREVIOUS and any_rows and not (backlog.own or same_inode)
    replaced = live and own is live and live.version.inode != known.version.inode
    return bool(known.version.inode and (not own or replaced))
