"""How much memory this process may use, and has used."""

import os
import resource
import sys
from contextlib import suppress
from pathlib import Path, PurePosixPath


def peak_memory() -> int:
    """In bytes, which is macOS's unit; Linux counts kilobytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak << 10


def usable_memory(root: Path = Path("/")) -> int:
    """In bytes: the machine's, or the lowest limit of a control group that the process is in."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # A group with no limit says "max".
            limits.append(int(file.read_bytes()))
    return min(limits)


def _limit_files(root: Path) -> list[Path]:
    """Those of each group and its ancestors. A container sees its own group as the topmost."""
    try:
        lines = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return []
    files, mount = [], root / "sys/fs/cgroup"
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        group = PurePosixPath(path.lstrip("/"))
        for each in (group, *group.parents):
            if not controllers:
                files.append(mount / each / "memory.max")
            elif "memory" in controllers.split(","):
                files.append(mount / "memory" / each / "memory.limit_in_bytes")
    return files
