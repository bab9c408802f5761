"""Timing on a machine whose speed drifts: contestants take turns, and medians are compared."""

import statistics
import time


def race(contestants, rounds, clock=time.perf_counter):
    """Median seconds per call. `contestants` maps a name to (function, calls per round)."""
    times = {name: [] for name in contestants}
    for _ in range(rounds):
        for name, (function, calls) in contestants.items():
            for _ in range(calls):
                start = clock()
                function()
                times[name].append(clock() - start)
    return {name: statistics.median(each) for name, each in times.items()}
