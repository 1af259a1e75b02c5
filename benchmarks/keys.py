"""What many keys cost with `--state`: CPU time and peak memory of whole runs. Needs GNU time."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.speed import CPDSTREAM, Usage, usage

FIRST_ROWS = 50
FEW_KEYS = 10


def visits(folder: Path, keys: int) -> tuple[object, ...]:
    """A first run over a log in which keys take turns, and two later runs that find news."""
    rng = np.random.default_rng(0)
    log, state = folder / f"{keys}.csv", folder / f"{keys}.state"
    log.write_text("id,x\n")

    def run(present: int, rounds: int) -> Usage:
        with log.open("a") as file:
            for _ in range(rounds):
                file.writelines(f"d{k},{x:.3f}\n" for k, x in enumerate(rng.normal(size=present)))
        return usage(*CPDSTREAM, "detect", "--key", "id", "--state", state, log, repeats=1)

    first, few, every = run(keys, FIRST_ROWS), run(FEW_KEYS, 1), run(keys, 1)
    peak, size = max(first.megabytes, every.megabytes), state.stat().st_size / 2**20
    return f"{keys:,}", first.seconds, few.seconds, every.seconds, peak, size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keys", nargs="*", type=int, default=[10, 10_000, 100_000])
    header = (
        "Keys",
        f"First run, {FIRST_ROWS} rows a key, s",
        f"A row for {FEW_KEYS} keys, s",
        "A row for every key, s",
        "Peak memory, MB",
        "State, MB",
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = (visits(Path(folder), keys) for keys in parser.parse_args().keys)
        print_table("Many keys with a state", header, rows)


if __name__ == "__main__":
    main()
