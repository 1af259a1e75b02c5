import gzip
from pathlib import Path

import numpy as np
import pytest

from cpdstream.errors import InputError
from cpdstream.io.source import Source

TEXT = bytes(np.random.default_rng(0).integers(48, 58, 30_000, dtype=np.uint8))
FORMS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT),
    "members": gzip.compress(TEXT[:99]) + gzip.compress(b"") + gzip.compress(TEXT[99:]) + b"\0\0",
}


@pytest.fixture
def opened(tmp_path):
    def open_bytes(content):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.write_bytes(content)
        return Source(str(path))

    return open_bytes


def rest(source, size):
    return b"".join(iter(lambda: source.read(size), b""))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [1, 777, 1 << 20])
def test_reads_any_size(opened, form, size):
    with opened(FORMS[form]) as source:
        assert rest(source, size) == TEXT
        assert not source.cut_short


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("offset", [0, 10, 4096, 5000, 20_000, len(TEXT)])
def test_a_position_is_found_in_a_longer_or_packed_copy(opened, form, offset):
    with opened(TEXT[:offset]) as early, opened(FORMS[form]) as later:
        rest(early, 333)
        assert later.holds(early.position)
        assert rest(later, 1000) == TEXT[offset:]


@pytest.mark.parametrize("other", [b"x" + TEXT[1:], TEXT[:-1] + b"x", TEXT[:-1], b""])
def test_a_position_is_not_found_in_other_content(opened, other):
    with opened(TEXT) as first, opened(other) as second:
        assert not second.holds(first.seek(len(TEXT)))


def test_damaged_gzip_is_an_error(opened):
    with opened(FORMS["gzip"][:-8] + bytes(8)) as source, pytest.raises(InputError, match="gzip"):
        rest(source, 1000)


@pytest.mark.parametrize("done", [0, 100, 10_000])
@pytest.mark.parametrize("refill", [b"", TEXT[::-1]], ids=["emptied", "refilled"])
def test_two_contents_of_one_file_are_never_mixed(opened, done, refill):
    with opened(TEXT) as source:
        source.seek(done)
        Path(source.name).write_bytes(refill)
        assert TEXT[done:].startswith(rest(source, 1000))
        assert source.overwritten


@pytest.mark.parametrize("hole", [4, 4097, 50_000])
def test_a_hole_that_grows_hides_no_truncation(opened, hole):
    with opened(bytes(hole) + TEXT) as source:
        assert source.first_bytes()[:4096] == TEXT[:4096]
        source.seek(0)
        assert rest(source, 1000) == bytes(hole) + TEXT
        source.seek(2)
        Path(source.name).write_bytes(bytes(hole + len(TEXT)) + TEXT[::-1])
        assert TEXT.startswith(rest(source, 1000).lstrip(b"\0"))
        assert source.overwritten
