"""Line lists: a real outbreak, calibration on simulated ones, and the time for 10,000 cases.

python -m benchmarks.outbreaks hagelloch FILE | calibration [COUNT] | large
"""

import sys
import time
from collections import Counter

import numpy as np
import pandas

from cavity.model.durations import Duration
from single_instance import outbreak
from tests.oracles.line_lists import simulate_line_list

PROFILE, INCUBATION = (6.0, 2.0), "gamma:5,2"
EDGES = (0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.01)
# What the list hides: the lag of the onset, and a share of the onsets.
SETTINGS = {
    "known onsets": (None, 0),
    "20% missing": (None, 0.2),
    "incubation, 20% missing": (INCUBATION, 0.2),
}


def hagelloch(path):
    table = pandas.read_csv(path, dtype=str)
    truth = dict(zip(table.case_ID, table.infector, strict=True))
    for seed in range(5):
        start = time.perf_counter()
        found = outbreak(
            table.drop(columns="infector"),
            id="case_ID",
            onset="date_of_prodrome",
            group=["family_ID", "class"],
            missing={"class": 0},
            seed=seed,
        )
        first = split = 0
        for case, suspects in found.infectors.items():
            tied = [name for name, p in suspects if p > suspects[0][1] - 1e-9]
            first, split = (
                first + (tied[0] == truth[case]),
                split + (truth[case] in tied) / len(tied),
            )
        print(
            f"{found.status}: right in {first} of {table.infector.count()}, or {split:.1f} with "
            f"ties split; serial interval {found.learned['generation_time.mean']}, SD "
            f"{found.learned['generation_time.sd']}; {time.perf_counter() - start:.1f} s"
        )


def simulated(seed, people, incubation, hidden, horizon):
    """Everyone's row with the truth, the true values, and the arguments of `outbreak`."""
    rng = np.random.default_rng(seed)
    groups = {"household": rng.integers(people // 3, size=people)}
    groups["school"] = rng.integers(people // 25, size=people)
    lam = {"mixing": 0.1 / people, "household": 0.08, "school": 0.005}
    profile, outside = Duration("gamma", *PROFILE).profile(40), 1e-4
    everyone = simulate_line_list(
        rng, groups, lam, profile, outside, 3 + people // 1000, horizon, incubation or 0
    )
    cases = everyone[everyone.ill][["id", "onset", *groups]].copy()
    cases["onset"] = cases.onset.mask(rng.random(len(cases)) < hidden)
    truth = {"mixing": lam.pop("mixing"), **{f"lam.{x}": value for x, value in lam.items()}}
    truth |= {"outside": outside, "infectivity.mean": PROFILE[0], "infectivity.sd": PROFILE[1]}
    well = everyone[~everyone.ill][["id", *groups]]
    return everyone, truth, {"cases": cases, "well": well, "incubation": incubation, "end": horizon}


def calibration(count):
    for name, (incubation, hidden) in SETTINGS.items():
        stated, right = np.zeros((2, count, len(EDGES) - 1))
        pairs, covered, statuses, onsets = 0 * stated, [], Counter(), []
        for seed in range(count):
            everyone, truth, given = simulated(seed, 300, incubation, hidden, 80)
            found = outbreak(**given, seed=seed, threads=1)
            statuses[found.status] += 1
            for case, suspects in found.infectors.items():
                for suspect, p in suspects:
                    cell = seed, np.searchsorted(EDGES, p, "right") - 1
                    pairs[cell], stated[cell] = pairs[cell] + 1, stated[cell] + p
                    right[cell] += everyone.infector[case] == (-1 if suspect is None else suspect)
            for key, value in truth.items():
                if interval := found.intervals[key]:
                    covered.append((key, interval[0] <= value <= interval[1]))
            for case, dates in found.missing_dates.items():
                if each := dates.get("onset"):
                    onsets.append(each["low"] <= everyone.onset[case] <= each["high"])
        print(f"{name}: {dict(statuses)}")
        total = pairs.sum(axis=0)
        errors = np.sqrt(count) * (right - stated).std(axis=0, ddof=1) / total
        for row in zip(
            total, stated.sum(axis=0) / total, right.sum(axis=0) / total, errors, strict=True
        ):
            print("  {:8.0f} pairs: stated {:.4f}, true {:.4f} ± {:.4f}".format(*row))
        shares = pandas.DataFrame(covered).groupby(0)[1]
        print(f"  95% intervals cover {np.mean([x for _, x in covered]):.1%} of {len(covered)}:")
        print("  ", shares.mean().round(2).to_dict())
        if onsets:
            print(f"  and {np.mean(onsets):.1%} of {len(onsets)} missing onsets")


def large():
    outbreak(**simulated(0, 300, INCUBATION, 0.2, 80)[2])  # compiles
    for name, (incubation, hidden) in SETTINGS.items():
        _, truth, given = simulated(0, 12_500, incubation, hidden, 150)
        start, processor = time.perf_counter(), time.process_time()
        found = outbreak(**given, seed=0)
        took, used = time.perf_counter() - start, time.process_time() - processor
        print(f"{name}: {len(found.cases):,} cases, {found.status}, {found.chains}")
        print(f"   {took:.0f} s, and {used:.0f} s of processor time")
        print(
            "  ", "; ".join(f"{x} {found.learned[x]} for {value:.3g}" for x, value in truth.items())
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["hagelloch", path]:
            hagelloch(path)
        case ["calibration", *count]:
            calibration(int(count[0]) if count else 40)
        case ["large"]:
            large()
        case _:
            sys.exit(__doc__)
