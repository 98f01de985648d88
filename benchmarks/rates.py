"""Taking turns, and reporting."""

import gc
import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence

Trial = Callable[[], float]
"""Runs once, and gives how many things it did a second."""


def per_second(count: int, work: Callable[[], object]) -> float:
    begun = time.perf_counter()
    work()
    return count / (time.perf_counter() - begun)


def in_turns(trials: Mapping[str, Trial], rounds: int, unit: str) -> list[float]:
    """Prints and returns the medians. A first round warms things up, and is not counted."""
    results: dict[str, list[float]] = {name: [] for name in trials}
    for _ in range(rounds + 1):
        for name, trial in trials.items():
            gc.collect()
            results[name].append(trial())
    medians = []
    for name, (_, *rates) in results.items():
        medians.append(statistics.median(rates))
        print(f"  {name:<46}{medians[-1]:>10,.0f} {unit}  ({min(rates):,.0f} to {max(rates):,.0f})")
    return medians


def percentile(values: Sequence[float], percent: int) -> float:
    """The value that this share of them does not exceed."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]
