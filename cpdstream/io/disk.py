"""Making what was written survive a power cut."""

import errno
import fcntl
import os
from contextlib import suppress
from pathlib import Path

# How a file system says that it cannot sync, or that a folder may be entered but not opened.
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EBADF, errno.EACCES)


def sync_to_disk(target: int | Path) -> None:
    """Return once an open file, or the file or folder at a path, is on the disk.

    A file that was just made or renamed is safe only after its folder is synced too.
    """
    if isinstance(target, Path):
        try:
            descriptor = os.open(target, os.O_RDONLY)
            try:
                sync_to_disk(descriptor)
            finally:
                os.close(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        return
    # On macOS, fsync leaves the data in the drive's cache. Network drives refuse the full sync.
    if hasattr(fcntl, "F_FULLFSYNC"):
        with suppress(OSError):
            fcntl.fcntl(target, fcntl.F_FULLFSYNC)
            return
    os.fsync(target)
