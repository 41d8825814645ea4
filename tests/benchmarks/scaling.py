"""Time and memory as the work grows. Each case runs in a process of its own.

python tests/benchmarks/scaling.py
"""

import os
import subprocess
import sys
import time

SIMULATE = "simulate --r 1 --seed 1 --workers 1"
CASES = [
    "--help",
    f"{SIMULATE} --M 5 --N 1000 --runs 2000",
    f"{SIMULATE} --M 5 --N 1000 --runs 20000",
    f"{SIMULATE} --M 5 --N 1000 --runs 20000".replace("workers 1", "workers 2"),
    f"{SIMULATE} --M 5 --N 10000 --runs 2000",
    f"{SIMULATE} --M 50 --N 1000 --runs 2000",
    "simulate --r 3 --seed 1 --M 5 --N 1e9 --runs 1",
    "trajectory --M 50 --r 1 --until 1",
    "exact --M 5 --r 3 --N 15",
    "exact --M 2 --r 3 --start 44,45,45,46",
    "reproduce --quick --seed 1 --out results",
    "reproduce --seed 1 --out results",
]

if __name__ == "__main__":
    print("| `persuasion …` | seconds | largest process (MB) |\n|---|---|---|")
    for line in CASES:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "theory", *line.split()],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"`persuasion {line}` failed")
        print(
            f"| `{line}` | {time.perf_counter() - began:.1f} | {usage.ru_maxrss // 1024} |",
            flush=True,
        )
