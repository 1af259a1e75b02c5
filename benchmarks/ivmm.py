"""IVMM: the fit, the calibration of its p-values, the paper's three experiments, the detector.

With --data, the folder's `chad` (columns time and activity, a file for each study) and
`flights_dst` (a column time) are used too.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np
from numpy.random import Generator
from pyarrow import csv, string

import cpdstream
from benchmarks.common import arguments, labelled, pool, print_table, score_streams
from benchmarks.configs import paper_params
from cpdstream import VonMisesMixture
from cpdstream.core.arrays import Floats
from cpdstream.evaluation import Simulation, simulate
from cpdstream.evaluation.simulating.protocols import DAY, HABITS, HOUR
from cpdstream.io.times.parser import TimeParser
from cpdstream.methods.ivmm.detector import IvmmSettings
from cpdstream.methods.ivmm.von_mises import Peaks

Rows = Iterator[list[object]]

RUNS = 5
GROWTH_EVENTS = (1000, 10_000, 100_000, 1_000_000)
SAMPLE, MOST_SAMPLES, FEWEST_EVENTS, FOLDS = 100, 12, 500, 3
PUBLISHED = IvmmSettings.parse(paper_params("ivmm")).mixture_params()
VARIANTS: dict[str, dict[str, object]] = {
    "default": {},
    "IVMM as published": PUBLISHED,
    "VMM as published": PUBLISHED | {"batch_fit": True},
}


def events(pattern: str, count: int, seed: int, daily: int = 10) -> Floats:
    return simulate("habits", seed, pattern=pattern, segment=count, segments=1, daily=daily).values


def fitted(times: Floats, **params: object) -> VonMisesMixture:
    model = VonMisesMixture(**params)
    model.update(times)
    return model


def from_shards(times: Floats) -> VonMisesMixture:
    model = VonMisesMixture()
    for shard in np.array_split(times, 20):
        model.merge(fitted(shard))
    return model


def nats_lost(model: VonMisesMixture, pattern: str, fresh: Floats) -> float:
    weights, hours, kappas = np.transpose(HABITS[pattern])
    truth = Peaks(weights, hours * np.pi / 12, kappas).log_density(model.period.angles(fresh[:, 0]))
    return float(truth.mean()) - model.score(fresh).log_likelihood


def fit_quality(seed: int) -> Rows:
    fits = {name: lambda t, p=params: fitted(t, **p) for name, params in VARIANTS.items()}
    for name, fit in {**fits, "20 shards, merged": from_shards}.items():
        row: list[object] = [name]
        for pattern in HABITS:
            models = [fit(events(pattern, 24_000, seed + run)) for run in range(RUNS)]
            fresh = events(pattern, 50_000, seed + RUNS)
            lost = fmean(nats_lost(model, pattern, fresh) for model in models)
            row.append(f"{lost:.4f} ({fmean(len(model.components) for model in models):g})")
        yield row


def growth(seed: int) -> Rows:
    """Components that the published rule keeps for three true peaks."""
    times = events("three", 1_000_000, seed)
    yield [len(fitted(times[:count], **PUBLISHED).components) for count in GROWTH_EVENTS]


def calibration(seed: int) -> Rows:
    """Samples from the model's own source; each of 60 models scores 50 of them."""
    for trained, size, burst in [
        *((50, 1, 1), (500, 10, 1), (500, 100, 1), (500, 1000, 1)),
        *((10_000, 1, 1), (10_000, 10, 1), (10_000, 100, 1), (10_000, 1000, 1)),
        *((10_000, 100, 2), (10_000, 100, 4)),
    ]:
        scores = []
        for run, pattern in enumerate(list(HABITS) * 20):
            rng = np.random.default_rng([seed, run])
            model = fitted(events(pattern, trained, seed + 2 * run))
            fresh = rng.permutation(events(pattern, 50 * size // burst, seed + 2 * run + 1))
            bursts = np.repeat(fresh, burst) + rng.uniform(0, 60, 50 * size) * (burst > 1)
            scores += map(model.score, bursts.reshape(50, size))
        rejected = [np.mean([s.p_value < level for s in scores]) for level in (0.5, 0.1, 0.01)]
        yield [f"{trained:,}", f"{size:,}", burst, *rejected, fmean(not s.typical for s in scores)]


def read_times(path: Path) -> tuple[Floats, list[str]]:
    as_text = csv.ConvertOptions(column_types={"time": string(), "activity": string()})
    table = csv.read_csv(path, convert_options=as_text)
    return TimeParser().clock(table["time"]).seconds, table["activity"].to_pylist()


def diary_samples(folder: Path) -> dict[tuple[str, str], Floats]:
    """Consecutive samples, as rows, by study and activity."""
    samples = {}
    for study in labelled(folder):
        times, activities = read_times(study.path)
        for activity in sorted(set(activities)):
            own = times[np.array(activities) == activity]
            if len(own) >= FEWEST_EVENTS:
                whole = own[: len(own) // SAMPLE * SAMPLE].reshape(-1, SAMPLE)
                samples[study.name, activity] = whole[:MOST_SAMPLES]
    return samples


def three_experiments(folder: Path) -> Rows:
    samples = diary_samples(folder)
    for name, params in VARIANTS.items():
        passed, likelihoods = defaultdict(list), []
        for fold, (source, parts) in product(range(FOLDS), samples.items()):
            model = fitted(np.delete(parts, np.s_[fold::FOLDS], axis=0).ravel(), **params)
            likelihoods.append(model.score(parts[fold::FOLDS].ravel()).log_likelihood)
            for other, tests in samples.items():
                same = source[0] == other[0], source[1] == other[1]
                if any(same):
                    passed[same] += [model.score(test).typical for test in tests[fold::FOLDS]]
        experiments = (True, True), (True, False), (False, True)
        shares = [f"{fmean(passed[same]):.1%}" for same in experiments]
        yield [name, *shares, f"{fmean(likelihoods):.3f}"]


def clock_changes(folder: Path) -> Rows:
    runs = []
    for route in labelled(folder):
        changes = cpdstream.detect(read_times(route.path)[0], "ivmm")
        runs.append(scores := route.score(changes))
        yield [route.name, scores.hits, scores.false_alarms, scores.mean_delay]
    hits, others = sum(run.hits for run in runs), sum(run.false_alarms for run in runs)
    yield ["all", hits, others, pool(runs).mean_delay]


def altered(alter: Callable[[Floats, Generator], Floats], seed: int) -> Simulation:
    """A steady stream whose times of day are altered from day 100 on; NaN drops an event."""
    stream = simulate("habits", seed, segment=1000, segments=2, shift=0)
    before, after = np.split(stream.values[:, 0], stream.changes)
    after = np.sort(after // DAY * DAY + alter(after % DAY, np.random.default_rng(seed)) % DAY)
    return replace(stream, values=np.concatenate([before, after[~np.isnan(after)]])[:, None])


def kinds_of_change(seed: int) -> Rows:
    kinds: dict[str, Callable[[Floats, Generator], Floats]] = {
        "all peaks an hour later": lambda t, _: t + HOUR,
        "all peaks 20 minutes later": lambda t, _: t + HOUR / 3,
        "the morning peak an hour later": lambda t, _: t + HOUR * (abs(t - 8 * HOUR) < 4 * HOUR),
        "a tenth of events move to 13:00": lambda t, rng: np.where(
            rng.random(len(t)) < 0.1, rng.normal(13, 0.5, len(t)) * HOUR, t
        ),
        "the morning peak stops": lambda t, _: np.where(abs(t - 8 * HOUR) < 4 * HOUR, np.nan, t),
        "an hour of extra scatter": lambda t, rng: t + rng.normal(0, HOUR, len(t)),
    }
    for name, alter in kinds.items():
        found = score_streams((altered(alter, seed + run) for run in range(30)), "ivmm", 500)
        yield [name, found.hit_rate, found.mean_delay, found.location_error]


def false_alarms(seed: int) -> Rows:
    for sensitivity, length in ((1, 20_000), (3, 20_000), (10, 5000), (100, 1000)):
        row: list[object] = [sensitivity]
        for daily, burst in ((1, 1), (10, 1), (1000, 1), (3, 5)):
            busy = 10 if daily > 100 else 1
            streams = [
                np.repeat(events(pattern, length * busy // burst, seed + run, daily), burst)
                for run, pattern in enumerate(list(HABITS) * 5)
            ]
            found = (cpdstream.detect(s, "ivmm", sensitivity=sensitivity) for s in streams)
            row.append(sum(map(len, found)) * 100_000 / sum(map(len, streams)))
        yield row


def main() -> None:
    options = arguments(__doc__)
    seed = options.seed
    print_table("Nats an event lost (components)", ["fit", *HABITS], fit_quality(seed))
    print_table("Published components, by events", [f"{n:,}" for n in GROWTH_EVENTS], growth(seed))
    header = ["model", "sample", "burst", "p < 0.5", "p < 0.1", "p < 0.01", "not typical"]
    print_table("Samples from the model's own source", header, calibration(seed))
    print_table("Changes", ["change", "found", "delay", "location error"], kinds_of_change(seed))
    header = ["sensitivity", "1 a day", "10 a day", "1,000 a day", "3 bursts of 5 a day"]
    print_table("False alarms in 100,000 events", header, false_alarms(seed))
    if options.data:
        header = ["fit", "same activity", "other activity", "other study", "log-likelihood"]
        print_table("CHAD samples passed", header, three_experiments(options.data / "chad"))
        header = ["route", "found", "other reports", "delay"]
        print_table("Clock changes", header, clock_changes(options.data / "flights_dst"))


if __name__ == "__main__":
    main()
