"""The elementary functions, and that a state is the same whichever instructions NumPy may use."""

import os
import subprocess
import sys

import numpy as np
import pytest

from cpdstream.evaluation import simulate
from cpdstream.methods.ivmm import _portable
from tests.conftest import ENVIRONMENT, TIMEOUT

PRINT_STATES = """
import json, sys, numpy, cpdstream
for params in ({}, {"half_life": "30d", "period": "week"}, {"merge": "ftest", "batch_size": 100}):
    detector = cpdstream.create("ivmm", **params)
    print(detector.update_many(numpy.load(sys.argv[1])), json.dumps(detector.state()))
"""


def test_cosines_and_sines_agree_with_numpy():
    angles = np.concatenate([np.linspace(-300, 300, 20_001), np.arange(9) * np.pi / 4])
    cosines, sines = _portable.cos_sin(angles)
    assert np.abs([cosines - np.cos(angles), sines - np.sin(angles)]).max() < 4e-16


def test_directions_agree_with_numpy():
    sums = np.random.default_rng(0).normal(size=(5000, 3))
    sums[:5, 1:] = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]]
    expected = np.arctan2(sums[:, 2], sums[:, 1]) % (2 * np.pi)
    assert _portable.directions(sums) == pytest.approx(expected, rel=0, abs=2e-15)


def test_a_state_has_the_same_bits_without_vector_or_fused_instructions(tmp_path):
    np.save(tmp_path / "times.npy", simulate("habits", segment=1500, segments=2).values)
    found = np.show_config("dicts").get("SIMD Extensions", {}).get("found", [])
    older_processor = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(found),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-FMA4,-AVX512F",
        "OPENBLAS_CORETYPE": "Nehalem" if os.uname().machine == "x86_64" else "ARMV8",
    }
    command = [sys.executable, "-c", PRINT_STATES, tmp_path / "times.npy"]
    ours, older = (
        subprocess.check_output(command, env=ENVIRONMENT | variables, timeout=TIMEOUT)
        for variables in ({}, older_processor)
    )
    assert b"Change(" in ours
    assert ours == older
