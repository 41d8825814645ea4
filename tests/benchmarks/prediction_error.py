"""Measure the prediction against exact Monte Carlo, for the map in the docs.

    python tests/benchmarks/prediction_error.py > docs/data/prediction_error.csv

Each point gets about the same work. Those too slow for 400 runs are left out.
"""

from itertools import product

from scipy.stats import sem

import mc
import theory

MEETINGS = 1e9

if __name__ == "__main__":
    print("M,N,r,runs,tau,tau_se,tau_sd,tau_sd_se,predicted_tau,predicted_tau_sd")
    for M, N, r in product(
        (2, 3, 5, 10), (100, 1000, 10_000), (0.001, 0.01, 0.1, 0.5, 1, 1.5, 3, 10)
    ):
        model = theory.MModel(M, r=r)
        predicted = theory.consensus_time(model, N)
        busy = predicted.mean if r >= 0.5 else min(N, 1 / r) + 30
        if (runs := min(10_000, int(MEETINGS / (N * busy)))) >= 400:
            found = mc.consensus_times(
                model, N, runs=runs, rng=M * N + round(1000 * r), patience=None, workers=2
            )
            sd_se = sem((found.times - found.mean) ** 2) / (2 * found.sd)
            numbers = (found.mean, found.se, found.sd, sd_se, predicted.mean, predicted.sd)
            print(M, N, r, runs, *(f"{number:.6g}" for number in numbers), sep=",", flush=True)
