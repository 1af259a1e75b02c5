"""A stdout or stdin that is closed, or that nobody reads any more."""

import os
import socket

import pytest

from tests.conftest import ROOT, TIMEOUT

NILE = ROOT / "sample_data/nile.csv"


def closing(descriptor):
    return {"preexec_fn": lambda: os.close(descriptor)}


def test_a_closed_stdout_is_named(cli, tmp_path):
    done = cli("detect", "--state", "s.json", NILE, **closing(1))
    assert (done.code, done.err) == (1, "cpdstream: stdout: is closed; name a file with --output\n")
    assert list(tmp_path.iterdir()) == []


def test_a_closed_stdout_does_not_matter_with_an_output_file(cli, tmp_path):
    done = cli("detect", "--output", "out.jsonl", NILE, **closing(1))
    assert (done.code, done.err) == (0, "")
    assert (tmp_path / "out.jsonl").read_text() == cli("detect", NILE).out


def test_a_closed_stdin_is_named(cli):
    done = cli("detect", "--output", "out.jsonl", **closing(0))
    assert (done.code, done.err) == (1, "cpdstream: stdin is closed; name a file to read\n")


def tcp_pair():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return socket.create_connection(server.getsockname()), server.accept()[0]


@pytest.mark.parametrize("pair", [os.pipe, socket.socketpair, tcp_pair])
def test_follow_ends_when_its_reader_goes_though_the_file_is_idle(spawn, pair):
    ours, theirs = (end if isinstance(end, int) else end.detach() for end in pair())
    process = spawn("detect", "--follow", NILE, stdout=theirs)
    os.close(theirs)
    assert os.read(ours, 1) == b"{"
    os.close(ours)
    assert (process.wait(TIMEOUT), process.stderr.read()) == (0, b"")
