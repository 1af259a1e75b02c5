"""Run this checkout and the last release on real and generated series, and show what differs."""

import argparse
import shlex
import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from benchmarks.common import SEGMENTED, labelled, pool, print_table
from benchmarks.compare import generated
from benchmarks.compare.differences import Difference
from benchmarks.compare.runs import Build
from benchmarks.releases import LATEST, ROOT, built

# The labels of the other sets are of anomalies, or absent, so their reports are only counted.
SCORED = (*SEGMENTED, "ghbench", *generated.GENERATED)
# Times of events, which `auto` does not read.
EVENTS = ("chad", "flights_dst", "homes")
PARTS = {"all": (False, True), "tuning": (False,), "aside": (True,)}
HEADER = ("Set", "Series", "F1", "Covering", "Reports", "Gained", "Lost", "1,000 rows/s")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    add = parser.add_argument
    add("sets", nargs="*", help="names of sets, 'real' or 'generated'; by default all")
    add("--data", type=Path, help="a folder with one folder for each data set")
    add("--part", choices=PARTS, default="all", help="'aside' is every third series of a set")
    add("--against", default=LATEST, metavar="COMMIT", help="by default the last release")
    add("--options", type=shlex.split, default=[], help="for detect, as --options='-m obks'")
    add("--seed", type=int, default=0, help="of the generated sets")
    add("--panels", type=int, default=18, help="the most series on a sheet; 0 draws none")
    add("--out", type=Path, default=ROOT / "build" / "compare", help="the folder for the sheets")
    chosen = parser.parse_args()
    found = sorted(chosen.data.glob("*/labels.json")) if chosen.data else []
    if chosen.data and not found:
        parser.error(f"no folder in {chosen.data} has a labels.json")
    real = [path.parent.name for path in found if path.parent.name not in EVENTS]
    groups = {"real": real, "generated": [*generated.GENERATED]}
    chosen.sets = [name for each in chosen.sets or groups for name in groups.get(each, [each])]
    if unknown := set(chosen.sets) - {*real, *generated.GENERATED}:
        parser.error(f"no set {min(unknown)}; there are {', '.join(real + groups['generated'])}")
    return chosen


def summary(name: str, differences: Sequence[Difference]) -> list[object]:
    """A row of the table."""
    sides = [each.old for each in differences], [each.new for each in differences]
    rows = sum(each.series.length for each in differences)
    scores: list[str | None] = [None, None]
    if name in SCORED:
        old, new = (
            pool(each.series.score(run.changes) for each, run in zip(differences, s, strict=True))
            for s in sides
        )
        scores = [f"{old.f1:.3f} → {new.f1:.3f}", f"{old.covering:.3f} → {new.covering:.3f}"]

    def count(kind: str) -> str:
        marked = [each.is_marked(record) for each in differences for record in getattr(each, kind)]
        return f"{len(marked)} ({sum(marked)})" if any(marked) else str(len(marked))

    reports = " → ".join(str(sum(len(run.changes) for run in side)) for side in sides)
    rates = " → ".join(f"{rows / sum(run.seconds for run in side) / 1000:.0f}" for side in sides)
    return [name, len(differences), *scores, reports, count("gained"), count("lost"), rates]


def show(name: str, differences: Sequence[Difference], out: Path, panels: int) -> None:
    """Write a set's sheet and its list of differences, or remove those of an earlier run."""
    picture, listing = out / f"{name}.png", out / f"{name}.txt"
    picture.unlink(missing_ok=True)
    listing.unlink(missing_ok=True)
    differing = sorted((each for each in differences if each.size), key=lambda each: -each.size)
    if differing:
        listing.write_text("".join(line for each in differing for line in each.lines()))
    if differing and panels:
        from benchmarks.compare import sheet

        title = f"{name}: {len(differing)} of {len(differences)} series differ"
        sheet.draw(title, differing[:panels], picture)


def main() -> None:
    chosen, failures = arguments(), []
    chosen.out.mkdir(parents=True, exist_ok=True)
    with (
        closing(Build(built(chosen.against), chosen.options, remembers=True)) as old,
        closing(Build(ROOT, chosen.options, remembers=False)) as new,
        tempfile.TemporaryDirectory() as scratch,
    ):

        def compare(name: str) -> list[object]:
            if name in generated.GENERATED:
                folder = generated.write(name, chosen.seed, Path(scratch))
            else:
                folder = chosen.data / name
            differences = [
                Difference.between(series, old.detect(series.path), new.detect(series.path))
                for series in labelled(folder)
                if series.is_set_aside in PARTS[chosen.part]
            ]
            failures.extend(
                f"{name}/{each.series.name}: {each.new.error}"
                for each in differences
                if each.new.error
            )
            show(name, differences, chosen.out, chosen.panels)
            return summary(name, differences) if differences else [name, 0, *[None] * 6]

        print_table(f"{chosen.against} → this checkout", HEADER, map(compare, chosen.sets))
    print("\nIn brackets: those near a marked change. Rates are by CPU time, without start-up.")
    print(f"Each set that differs has a sheet and a list in {chosen.out}.")
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
