"""Earlier releases, built from git into build/releases/ for this Python."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASES = {1: "131c9d9", 2: "4d3c12b"}
LATEST = RELEASES[max(RELEASES)]


def built(revision: str) -> Path:
    """The compiled source tree of a commit. It is built on first use, with the compiler in CC."""
    commit = _git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    tree = ROOT / "build" / "releases" / f"{commit[:12]}-{sys.implementation.cache_tag}"
    if not (tree / "built").exists():
        print(f"Building {revision}; this takes a minute or two, once.", file=sys.stderr)
        shutil.rmtree(tree, ignore_errors=True)
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(tree)
        for step in ("setup.py -q build_ext --inplace", "-m compileall -q cpdstream"):
            command = [sys.executable, *step.split()]
            subprocess.run(command, cwd=tree, stdout=subprocess.DEVNULL, check=True)
        (tree / "built").touch()
    return tree


def environment(tree: Path) -> dict[str, str]:
    """The environment in which Python imports cpdstream from a tree, wherever it is started."""
    return {**os.environ, "PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1"}


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    if done.returncode:
        reason = done.stderr.decode().strip()
        raise SystemExit(f"git {' '.join(arguments)}: {reason} (a shallow clone has no releases)")
    return done.stdout
