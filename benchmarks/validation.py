"""Random experiments: how many converge, and how often two error bars cover a tenfold run.

python benchmarks/validation.py optimal 300 | mismatched 100 | learning 100

Each experiment is solved with default settings, and again with ten times the population.
Learned values are held against the planted ones, and the other estimates of a learning run against
the Bayes-optimal solution. With --log, finished experiments are kept and the same command resumes.
With --limit, a run that takes more processor seconds is given up, and counted as over_time. With
--slow, one that takes more is held against an independent run of the default size instead, which
tests its noise but not its bias.
"""

import argparse
import json
import math
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np

import popdyn
from cavity import Experiment

KINDS = ("optimal", "mismatched", "learning")
KEYS = ("mmse", "posterior_variance", "infected_inferred", "overlap", "auc", "free_energy")
GRAPHS = ("er:2", "er:3", "er:5", "rr:3", "rr:4", "fat:3,1,50", "degrees:1=0.5,4=0.3,8=0.2")
DECADES = range(-7, 0)


def log_uniform(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def random_experiment(kind, index):
    rng = np.random.default_rng([KINDS.index(kind), index])

    def sometimes(chance, **fields):
        return fields if rng.random() < chance else {}

    dynamics = [{}, {"mu": log_uniform(rng, 0.05, 0.7)}, {"delta": int(rng.integers(1, 6))}]
    recovery = dynamics[rng.choice(3, p=(0.5, 0.2, 0.3))]
    # Long horizons are dear, and dearer still with random recovery, mismatch or learning.
    longest = 16 if "mu" in recovery else 32
    long = rng.random() < 0.15 and kind == "optimal"
    horizon = int(rng.integers(13, longest + 1) if long else rng.integers(3, 13))
    fields = {
        "graph": str(rng.choice(GRAPHS)),
        "horizon": horizon,
        "gamma": log_uniform(rng, 1e-7, 0.5),
        "lam": round(rng.uniform(0.05, 0.95), 2),
        **recovery,
        **sometimes(0.1, infectivity=[0.3, 1.0, 0.7, 0.3]),
        "dilution": round(rng.uniform(0, 0.9), 2),
        "test": str(rng.choice(["ever", "active", "state"])),
        **sometimes(0.3, test_time=(horizon // 2, horizon)),
        **sometimes(0.3, false_rate=log_uniform(rng, 0.01, 0.2)),
        **sometimes(0.15, symptomatic=round(rng.uniform(0.1, 0.6), 2)),
        **sometimes(0.15, sensors=log_uniform(rng, 0.01, 0.2)),
    }
    if kind == "optimal":
        return Experiment(**fields)
    # One or two parameters are assumed wrongly: γ up to tenfold in its odds, the others twofold.
    names = [name for name in ("gamma", "lam", "mu", "false_rate") if name in fields]
    assume = {}
    for name in rng.choice(names, rng.integers(1, 3), replace=False).tolist():
        factor = 10 if name == "gamma" else 2
        odds = fields[name] / (1 - fields[name]) * log_uniform(rng, 1 / factor, factor)
        assume[name] = odds / (1 + odds)
    return Experiment(**fields, assume=assume, learn=list(assume) if kind == "learning" else ())


def gaps(found, reference):
    """The differences in error bars, and the same with the reference's errors included.

    Entries that are exact in both, as the MMSE is when everyone is tested, would only flatter.
    """
    gap = np.ma.atleast_1d(np.ma.abs(found.value - reference.value))
    gap = np.ma.masked_where(np.ma.filled(gap <= 1e-6 * found.error, True), gap)
    errors = found.error, np.ma.hypot(found.error, reference.error)
    return [(gap / error).compressed().round(2).tolist() for error in errors]


def give_up(*_):
    raise TimeoutError


def solve_within(limit, experiment, **settings):
    """None if it takes more than so many processor seconds. A limit of 0 is none."""
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        return popdyn.solve(experiment, threads=1, **settings)
    except TimeoutError:
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def trial(kind, index, limit=0, slow=math.inf):
    experiment, start = random_experiment(kind, index), time.process_time()
    found = solve_within(limit, experiment, seed=2 * index)
    seconds = round(time.process_time() - start, 1)
    record = {"index": index, "gamma": experiment.gamma, "seconds": seconds, "gaps": {}}
    record |= {"tenfold": seconds <= slow, "reference": {"status": "not run"}}
    if found is None:
        return {**record, "status": "over_time"}
    record |= {"status": found.status, "notes": found.notes, "sweeps": found.sweeps}
    record |= found.details
    if not found.converged:
        return record
    for name, learned in found.learned.items():
        gap = abs(learned.value - getattr(experiment, name)) / learned.error
        record["gaps"][f"learned {name}"] = [[round(gap, 2)]] * 2
    larger = {
        "population": 10 * popdyn.Solver().first_population(experiment),
        "precision": popdyn.Solver.precision / math.sqrt(10),
    }
    reference = solve_within(
        limit,
        experiment.replace(assume={}, learn=()) if experiment.learn else experiment,
        seed=2 * index + 1,
        **(larger if record["tenfold"] else {}),
    )
    if reference is None:
        return {**record, "reference": {"status": "over_time"}}
    record["reference"] = {"status": reference.status, "notes": reference.notes}
    record["reference"] |= {"sweeps": reference.sweeps, **reference.details}
    if reference.converged:
        record["gaps"] |= {key: gaps(found[key], reference[key]) for key in KEYS}
    return {**record, "both": round(time.process_time() - start, 1)}


def coverage(records, prefix="", version=0):
    """The share within two error bars. Every estimate of an experiment counts alike."""
    shares = [
        np.mean(shares)
        for record in records
        if (
            shares := [
                np.mean(np.array(each[version]) <= 2)
                for key, each in record["gaps"].items()
                if key.startswith(prefix) and each[version]
            ]
        )
    ]
    if len(shares) < 2:
        return "too few"
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares, ddof=1) / len(shares) ** 0.5:.1f}%"


def report(records):
    print("under test:", dict(Counter(each["status"] for each in records)))
    print("reference:", dict(Counter(each["reference"]["status"] for each in records)))
    seconds = np.percentile([each["seconds"] for each in records], [50, 90, 100])
    print("  seconds under test: median {:.1f}, nine in ten {:.1f}, most {:.0f}".format(*seconds))
    print("learned values cover the planted ones:", coverage(records, "learned"))
    compared = [each for each in records if "mmse" in each["gaps"]]
    repeated = [each for each in compared if not each["tenfold"]]
    print(f"{len(repeated)} slow ones cover a repeat, with both errors:", coverage(repeated, "", 1))
    others = [each for each in compared if each["tenfold"]]
    print(f"{len(others)} cover a tenfold run:", coverage(others))
    print("  with both errors:", coverage(others, "", 1))
    for key in KEYS:
        print(f"  {key}: {coverage(others, key)}")
    for decade in DECADES:
        some = [each for each in others if math.floor(math.log10(each["gamma"])) == decade]
        print(
            f"  γ from 1e{decade}: {coverage(some)} of {len(some)}; mmse {coverage(some, 'mmse')}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("count", type=int)
    parser.add_argument("--log", type=Path, help="a file of finished experiments, one JSON a line")
    parser.add_argument("--limit", type=float, default=0, help="processor seconds for one run")
    parser.add_argument("--slow", type=float, default=math.inf, help="see above; in seconds too")
    options = parser.parse_args()
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    done = {record["index"]: record for record in map(json.loads, lines)}
    for index in sorted(set(range(options.count)) - set(done)):
        done[index] = trial(options.kind, index, options.limit, options.slow)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(done[index]), file=log)
    report([done[index] for index in range(options.count)])
