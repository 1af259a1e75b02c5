"""What many keys cost with `--state`: CPU time and peak memory of whole runs. Needs GNU time."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.speed import CPDSTREAM, Usage, usage

FEW_KEYS = 10


def visits(folder: Path, keys: int, chosen: argparse.Namespace) -> tuple[object, ...]:
    """A first run over a log, and two later runs that find a row for a few keys and for all."""
    rng = np.random.default_rng(0)
    log, state = folder / f"{keys}.csv", folder / f"{keys}.state"
    log.write_text("id,x\n")

    def run(present: int, rounds: int) -> Usage:
        with log.open("a") as file:
            ids = (np.repeat if chosen.together else np.tile)(np.arange(present), rounds).tolist()
            values = rng.normal(size=len(ids)).tolist()
            file.writelines(f"d{key},{x:.3f}\n" for key, x in zip(ids, values, strict=True))
        options = ("--method", chosen.method, "--key", "id", "--max-keys", max(keys, FEW_KEYS))
        return usage(*CPDSTREAM, "detect", *options, "--state", state, log)

    first, few, every = run(keys, chosen.rows), run(FEW_KEYS, 1), run(keys, 1)
    peak, size = max(first.megabytes, every.megabytes), state.stat().st_size / 2**20
    return f"{keys:,}", first.seconds, few.seconds, every.seconds, peak, size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keys", nargs="*", type=int, default=[10, 10_000])
    parser.add_argument(
        "--together", action="store_true", help="Each key's rows come together, not in turns."
    )
    parser.add_argument("--method", default="auto")
    parser.add_argument("--rows", type=int, default=50, help="For each key in the first run.")
    chosen = parser.parse_args()
    header = (
        "Keys",
        f"First run, {chosen.rows} rows a key, s",
        f"A row for {FEW_KEYS} keys, s",
        "A row for every key, s",
        "Peak memory, MB",
        "State, MB",
    )
    with tempfile.TemporaryDirectory() as folder:
        rows = (visits(Path(folder), keys, chosen) for keys in chosen.keys)
        print_table("Many keys with a state", header, rows)


if __name__ == "__main__":
    main()
