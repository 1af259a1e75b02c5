"""Compile every Cython file in the package. All other metadata is in pyproject.toml."""

import os
import sys
from pathlib import Path

if sys.platform == "win32":
    sys.exit("cpdstream needs Linux or macOS; on Windows, install it inside WSL")
if sys.maxsize < 2**32:
    sys.exit("cpdstream needs a 64-bit Python, and this one has 32 bits")

from Cython.Build import cythonize
from setuptools import Extension, setup

# `make test-sanitize` sets this to build with bounds checks and AddressSanitizer.
CHECKED = os.environ.get("CPDSTREAM_CHECKED") == "1"
SANITIZE = ["-fsanitize=address", "-fno-omit-frame-pointer", "-O1", "-g"] if CHECKED else []
# No -ffast-math and no fused multiply-add: NaN marks a missing cell, and a state saved on one
# processor must carry on identically on another.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]

# Cython's support code, compiled once and not into every module, which cuts the build to a third.
SUPPORT = "cpdstream._cython_support"


def extension(name: str, source: str) -> Extension:
    return Extension(
        name,
        [source],
        include_dirs=["cpdstream/core"],
        depends=[str(header) for header in Path("cpdstream").rglob("*.h")],
        extra_compile_args=FLAGS + SANITIZE,
        extra_link_args=SANITIZE,
    )


if __name__ == "__main__":  # Cython's worker processes may import this file.
    sources = sorted(Path("cpdstream").rglob("*.pyx"))
    extensions = [extension(".".join(path.with_suffix("").parts), str(path)) for path in sources]
    Path("build/cython").mkdir(parents=True, exist_ok=True)
    setup(
        ext_modules=cythonize(
            [*extensions, extension(SUPPORT, "build/cython/_cython_support.c")],
            shared_utility_qualified_name=SUPPORT,
            build_dir="build/cython",
            nthreads=os.cpu_count(),
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
            },
        ),
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
