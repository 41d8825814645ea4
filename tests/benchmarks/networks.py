"""Time `mc` on networks, side by side with sponet on one core. Needs the `bench` extra.

    python tests/benchmarks/networks.py

Both follow the voter model on the same random graph, and must agree on the share of edges that
join unlike agents. They take turns, and the least processor time of each counts. For sponet,
compiling and set-up are not timed; for `mc` all is but making the graph.
"""

import argparse
import os
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import networkx as nx
import numpy as np
import sponet

import mc
import theory

GRAPHS = {
    "regular": lambda N: nx.random_regular_graph(10, N, seed=1),
    "Erdős–Rényi": lambda N: nx.gnm_random_graph(N, 5 * N, seed=1),
}


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def measure(kind, N, runs, until, repeats):
    graph = GRAPHS[kind](N)
    graph = graph.subgraph(max(nx.connected_components(graph), key=len))
    graph = nx.convert_node_labels_to_integers(graph.copy())
    N, edges, times = len(graph), np.array(graph.edges).T, np.linspace(0, until, 11)
    voter, network, rng = theory.load_rule("voter"), theory.network(graph), np.random.default_rng(1)
    peer = sponet.CNVM(sponet.CNVMParameters(num_opinions=2, network=graph, r=1, r_tilde=0))
    starts = rng.integers(2, size=(runs, N), dtype=np.uint8)
    peer.simulate(0.01, starts[0], 2, rng)  # compiles

    def theirs():
        return [peer.simulate(until, start, times, rng)[1][-1] for start in starts]

    def ours():
        return mc.trajectories(voter, network=network, times=times, runs=runs, rng=1).discord[:, -1]

    turns = [(*timed(ours), *timed(theirs)) for _ in range(repeats)]
    discord, _, last, _ = turns[0]
    expected = np.mean([(state[edges[0]] != state[edges[1]]).mean() for state in last])
    noise = discord.std() * (2 / runs) ** 0.5 if runs > 1 else N**-0.5
    if abs(discord.mean() - expected) > 4 * noise:
        sys.exit(f"sponet gives a discord of {expected:.5f} and mc {discord.mean():.5f}")
    own, other = (1e9 * min(turn[k] for turn in turns) / (runs * N * until) for k in (1, 3))
    print(f"| {kind} | {N} | {runs} | {own:.0f} | {other:.0f} | {other / own:.1f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--until", type=float, default=100, help="the time that each run reaches")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--case", action="append", help="N,runs; may be repeated")
    options = parser.parse_args()
    print("| graph | N | runs | mc (ns a step) | sponet | sponet ÷ mc |\n" + "|---" * 6 + "|")
    for case in options.case or ["1000,2000", "1000,1", "10000,100", "100000,1"]:
        for kind in GRAPHS:
            measure(kind, *map(int, case.split(",")), options.until, options.repeats)
