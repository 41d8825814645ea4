"""Measure the prediction against exact Monte Carlo, for the docs.

    python tests/benchmarks/prediction_error.py > docs/data/prediction_error.csv
    python tests/benchmarks/prediction_error.py rules > docs/data/prediction_of_rules.csv

In the first, each point gets about the same work. Those too slow for 400 runs are left out.
"""

import sys
from itertools import product
from pathlib import Path

from scipy.stats import sem

import theory
from mc.ensemble import run_to_rest
from theory.numeric.prediction.consensus import predict

MEETINGS = 1e9
COLUMNS = "runs,tau,tau_se,tau_sd,tau_sd_se,predicted_tau,predicted_tau_sd"


def measure(labels, predicted, rule, N, **options):
    found = run_to_rest(rule, N, patience=None, **options)
    sd_se = sem((found.times - found.mean) ** 2) / (2 * found.sd)
    numbers = (found.mean, found.se, found.sd, sd_se, predicted.mean, predicted.sd)
    print(*labels, options["runs"], *(f"{number:.6g}" for number in numbers), sep=",", flush=True)


def m_model():
    print(f"M,N,r,{COLUMNS}")
    for M, N, r in product(
        (2, 3, 5, 10), (100, 1000, 10_000), (0.001, 0.01, 0.1, 0.5, 1, 1.5, 3, 10)
    ):
        model = theory.MModel(M, r=r)
        predicted = predict(model, N)
        busy = predicted.mean if r >= 0.5 else min(N, 1 / r) + 30
        if (runs := min(10_000, int(MEETINGS / (N * busy)))) >= 400:
            measure((M, N, r), predicted, model, N, runs=runs, rng=M * N + round(1000 * r))


def rules():
    def known(name):
        return theory.load_rule(Path(__file__).parents[1] / f"data/rules/known/{name}.toml")

    def tipped(name, rule, own, other, *shares):
        return [(f"{name}; z = {z}", rule.with_zealots({own: z}), f"all:{other}") for z in shares]

    named = theory.load_rule
    cases = [
        *tipped("M = 2; r = 1", theory.MModel(2, r=1), 2, -2, 0.173, 0.18, 0.2),
        *tipped("M = 5; r = 1", theory.MModel(5, r=1), 5, -5, 0.4),
        *tipped("naming game", named("naming-game"), "A", "B", 0.1, 0.12),
        *tipped("approximate majority", named("approximate-majority"), "A", "B", 0.2),
        *tipped("voter", named("voter"), "A", "B", 0.2),
        ("biased voter", known("biased-voter"), "uniform"),
        ("SIS; R0 = 1/2", named("sis").with_values(b="1/8"), "all:I"),
        ("SEIRS; R0 = 2/5", known("seirs"), "uniform"),
        ("SIR; R0 = 2; 100 infected", known("sir"), [1900, 100, 0]),
        ("rumour; 100 spreaders", known("rumour"), [1900, 100, 0]),
        ("three opinions; 800:600:600", known("undecided-three"), [800, 600, 600, 0]),
    ]
    print(f"rule,method,caveat,{COLUMNS}")
    for seed, (label, rule, start) in enumerate(cases):
        predicted = predict(rule, 2000, start=start)
        labels = (label, predicted.method, int(bool(predicted.caveats)))
        measure(labels, predicted, rule, 2000, start=start, runs=2000, rng=seed)


if __name__ == "__main__":
    (rules if sys.argv[1:] == ["rules"] else m_model)()
