"""Convert the public data sets from a folder of their sources. See docs/data-sets.md."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path

from benchmarks.convert import events, metrics, segmented
from benchmarks.convert.sources import Converted, Missing, Sources

SETS = {
    convert.__name__: convert
    for convert in (
        *(segmented.rtt, segmented.sockshop, segmented.ci, segmented.skab, segmented.tcpd),
        *(segmented.tssb, segmented.motionsense, segmented.hapt, segmented.auckland_days),
        *(metrics.seasonal, metrics.tweets, metrics.taxi_days, metrics.wsd, metrics.asd),
        *(metrics.business, metrics.ghbench, events.chad, events.flights_dst),
    )
}


def write(everything: Iterable[Converted], folder: Path) -> int:
    """Write a set, but nothing unless all of it converts. Returns the number of its series."""
    series = list(everything)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table, _ in series:
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.15g")
    labels = {name: {"n": len(table), **entry} for name, table, entry in series}
    (folder / "labels.json").write_text(json.dumps(labels))
    return len(series)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.convert", description=__doc__)
    parser.add_argument("sources", type=Path, help="the folder of clones")
    parser.add_argument("data", type=Path, help="where the sets go, a folder for each")
    parser.add_argument("sets", nargs="*", help="by default all whose sources are there")
    chosen = parser.parse_args()
    if unknown := set(chosen.sets) - set(SETS):
        parser.error(f"no set {min(unknown)}; there are {', '.join(SETS)}")
    sources, written, failed = Sources(chosen.sources), 0, 0
    for name in chosen.sets or SETS:
        try:
            print(f"{name}: {write(SETS[name](sources), chosen.data / name)} series")
            written += 1
        except Missing as missing:
            print(f"{name}: left out, since {missing}", file=sys.stderr)
            failed += bool(chosen.sets)
        except (OSError, LookupError, ValueError) as error:
            print(f"{name}: {sources.last} is not as expected: {error!r}", file=sys.stderr)
            failed += 1
    return 1 if failed or not written else 0


if __name__ == "__main__":
    sys.exit(main())
