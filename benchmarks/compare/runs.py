"""The outcome of `cpdstream detect` on a file, under this checkout or a release."""

import hashlib
import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.releases import ROOT, environment

Record = dict[str, Any]
WARM_UP = ROOT / "sample_data" / "pedestrians.csv"


class Outcome(NamedTuple):
    """The change records, the CPU time without start-up, and what a failed run said."""

    changes: list[Record]
    seconds: float
    error: str | None


class Build:
    """A source tree that answers for one file after another from a single process."""

    def __init__(self, tree: Path, options: Sequence[str], remembers: bool) -> None:
        self._tree, self._options, self._remembers = tree, options, remembers
        self._worker: subprocess.Popen[str] | None = None

    def detect(self, path: Path) -> Outcome:
        if not self._remembers:
            return self._run(path)
        digest = hashlib.sha256(json.dumps(self._options).encode() + path.read_bytes())
        saved = self._tree / "outcomes" / f"{digest.hexdigest()}.json"
        if saved.exists():
            return Outcome(*json.loads(saved.read_text()))
        outcome = self._run(path)
        if not outcome.error:
            saved.parent.mkdir(exist_ok=True)
            saved.write_text(json.dumps(outcome))
        return outcome

    def close(self) -> None:
        if self._worker:
            self._worker.communicate()
        self._worker = None

    def _run(self, path: Path) -> Outcome:
        if not self._worker:
            self._worker = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("worker.py")],
                env={**environment(self._tree), "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            self._ask(WARM_UP)  # The first run pays for the imports.
        return self._ask(path)

    def _ask(self, path: Path) -> Outcome:
        worker = self._worker
        print(json.dumps(["detect", *self._options, str(path)]), file=worker.stdin, flush=True)
        if answer := worker.stdout.readline():
            return Outcome(**json.loads(answer))
        raise SystemExit(f"{self._tree} died on {path}, with status {worker.wait()}")
