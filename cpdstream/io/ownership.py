"""Leaving a job's files to their owner, whoever runs it."""

import os
import stat
from contextlib import suppress
from pathlib import Path


def copy_access(like: Path, descriptor: int, least_mode: int = 0) -> None:
    """Give a new file the group, owner and mode of another, as far as this user may.

    If the other does not exist, the new file stays as it was made.
    """
    try:
        status = like.stat()
    except FileNotFoundError:
        return
    for owner in (-1, status.st_uid):  # A member may set the group; only root sets the owner.
        with suppress(OSError):
            os.fchown(descriptor, owner, status.st_gid)
    with suppress(OSError):  # Some file systems have no modes.
        os.fchmod(descriptor, stat.S_IMODE(status.st_mode) | least_mode)
