"""Time and memory as the work grows. Each case runs in a process of its own.

Run it as `python tests/benchmarks/scaling.py`.
"""

import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from statistics import median

SIMULATE = "simulate --r 1 --seed 1 --workers 1"
LATTICE = "trajectory --by mc --network lattice:1000 --until 100 --seed 1"
CASES = [
    "--help",
    f"{SIMULATE} --M 5 --N 1000 --runs 2000",
    f"{SIMULATE} --M 5 --N 1000 --runs 20000",
    f"{SIMULATE} --M 5 --N 1000 --runs 20000".replace("workers 1", "workers 2"),
    f"{SIMULATE} --M 5 --N 10000 --runs 2000",
    f"{SIMULATE} --M 50 --N 1000 --runs 2000",
    "simulate --r 3 --seed 1 --M 5 --N 1e9 --runs 1",
    f"{LATTICE} --rule voter",
    f"{LATTICE} --M 5 --r 1",
    "stationary --by mc --M 5 --r 1 --noise 0.2 --N 1000 --seed 1 --workers 1",
    "trajectory --M 50 --r 1 --until 1",
    "exact --M 5 --r 3 --N 15",
    "exact --M 2 --r 3 --start 44,45,45,46",
    "reproduce --quick --seed 1",
    "reproduce --seed 1",
]


def time_commands(folder):
    print("| `persuasion …` | seconds | largest process (MB) |\n|---|---|---|")
    for line in CASES:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "theory", *line.split()],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=folder,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"`persuasion {line}` failed")
        seconds = time.perf_counter() - began
        print(f"| `{line}` | {seconds:.1f} | {usage.ru_maxrss // 1024} |", flush=True)


def time_predictions():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import theory

    print("\n| M | median (s) | slowest (s) |\n|---|---|---|")
    for M in (2, 5, 10):
        theory.consensus_time(theory.MModel(M, r=2), 1000)  # derives the model
        seconds = []
        for N, r in product((10**3, 10**5, 10**9, 10**23), (1e-6, 1e-3, 0.1, 1, 3, 30, 1000)):
            began = time.perf_counter()
            theory.consensus_time(theory.MModel(M, r=r), N)
            seconds.append(time.perf_counter() - began)
        print(f"| {M} | {median(seconds):.2f} | {max(seconds):.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_commands(scratch)
    time_predictions()
