"""Time `mc` against ppsim and rebop, side by side on one core. Needs the `bench` extra.

    python tests/benchmarks/peers.py

Each peer gets the same rule from the transition table, and must agree with `mc` on the mean
consensus time. Set-up is not timed for the peers; for `mc` it is. A peer is polled once per
unit of time, or once per hundredth of τ if that is longer.
"""

import argparse
import os
import sys
import time
from collections import defaultdict

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import ppsim
import rebop

import mc
import theory


def ppsim_runs(model, N, starts, poll):
    rule = defaultdict(dict)
    for a, b, c, d, probability in model.transition_table():
        rule[int(a), int(b)][int(c), int(d)] = probability
    everyone = dict(enumerate(starts[0].tolist()))
    simulation = ppsim.Simulation(everyone, dict(rule), seed=1)
    simulator, order = simulation.simulator, list(simulation.state_list)
    ends = order.index(0), order.index(len(order) - 1)

    def run(start):
        # The compiled core is driven directly: the Python wrapper's history would slow it down.
        simulator.reset(start[order].astype(np.uint64), 0)
        while max(simulator.config[end] for end in ends) < N:
            # In its Gillespie mode ppsim 1.0.2 overlooks states that were empty, and so stalls
            # or stops early. A reset makes it look again.
            if simulator.do_gillespie or simulator.silent:
                simulator.reset(np.array(simulator.config, np.uint64), simulator.t)
            simulator.run(simulator.t + round(poll * N))
        return simulator.t / N

    return run


def rebop_runs(model, N, starts, poll):
    """Continuous time, with the same mean. A run ends by itself when no reaction is left."""
    weights = defaultdict(float)
    for a, b, c, d, probability in model.transition_table():
        before, after = (tuple(f"s{int(k)}" for k in sorted(pair)) for pair in ((a, b), (c, d)))
        weights[before, after] += probability / (N - 1)
    network = rebop.Gillespie()
    for (before, after), rate in weights.items():
        network.add_reaction(rate, list(before), list(after))
    ends, rng = ["s0", f"s{len(model.states) - 1}"], np.random.default_rng(1)

    def run(start):
        initial = {f"s{k}": int(count) for k, count in enumerate(start)}
        path = network.run(initial, tmax=600 * poll, nb_steps=600, rng=rng, var_names=ends)
        done = np.maximum(*(path[name].values for name in ends)) == N
        assert done.any()
        return (done.argmax() - 0.5) * poll

    return run


def measure(N, r, runs, seconds):
    model = theory.MModel(M=5, r=r)
    began = time.perf_counter()
    ours = mc.consensus_times(model, N, runs=runs, rng=1, patience=None)
    cost = {"mc": (time.perf_counter() - began) / runs}
    reference = ours if runs >= 100 else mc.consensus_times(model, N, runs=200, rng=2)
    starts = np.random.default_rng(2).multinomial(N, [0.1] * 10, size=2000)
    for name, prepare in (("ppsim", ppsim_runs), ("rebop", rebop_runs)):
        run, times = prepare(model, N, starts, max(1, reference.mean / 100)), []
        began = time.perf_counter()
        while len(times) < 20 or (
            len(times) < len(starts) and time.perf_counter() - began < seconds
        ):
            times.append(run(starts[len(times)]))
        cost[name] = (time.perf_counter() - began) / len(times)
        noise = reference.sd * np.sqrt(1 / len(times) + 1 / reference.runs)
        if abs(np.mean(times) - reference.mean) > 4 * noise:
            sys.exit(
                f"{name} gives τ = {np.mean(times):.5g} and mc {reference.mean:.5g} ± {noise:.2g}"
            )
    cells = " | ".join(f"{1000 * value:.3g}" for value in cost.values())
    print(
        f"| {N} | {runs} | {r} | {cells} | {min(cost['ppsim'], cost['rebop']) / cost['mc']:.1f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="spent on each peer at each point")
    parser.add_argument("--case", action="append", help="N,runs; may be repeated")
    options = parser.parse_args()
    print(
        "| N | runs | r | mc (ms a run) | ppsim | rebop | faster peer ÷ mc |\n" + "|---" * 7 + "|"
    )
    for case in options.case or ["1000,2000", "1000,100", "1000,1", "10000,400"]:
        for r in (0.01, 0.1, 1, 3):
            N, runs = map(int, case.split(","))
            measure(N, r, runs, options.seconds)
