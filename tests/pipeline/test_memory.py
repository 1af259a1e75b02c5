"""The limits of control groups, in invented file trees."""

import pytest

from cpdstream.pipeline.detecting.memory import usable_memory


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/", {"memory.max": 5000}, 5000),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 7000}, 7000),
        ("5:cpu:/\n4:memory:/docker/1f", {"memory/memory.limit_in_bytes": 9000}, 9000),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, None),
        ("nonsense", {}, None),
    ],
)
def test_the_lowest_limit_counts(tmp_path, groups, files, limit):
    machine = usable_memory(tmp_path)
    tree = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{n}": x for n, x in files.items()}
    for name, content in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert usable_memory(tmp_path) == (limit or machine)
