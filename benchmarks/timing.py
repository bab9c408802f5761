"""Timing on a machine whose speed drifts: contestants take turns, and medians are compared."""

import statistics
import time


def race(contestants, rounds):
    """Median seconds per call. `contestants` maps a name to (function, calls per round)."""
    times = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, (function, calls) in contestants.items():
            for _ in range(calls):
                start = time.perf_counter()
                function()
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(each) for name, each in times.items()}
