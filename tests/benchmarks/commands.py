"""The time and memory of each command and each public function, on a usual and a large input.

    python tests/benchmarks/commands.py [--beside OTHER_CHECKOUT] [--only WORD] [--usual]

Each case runs in a process of its own, and its processor time counts: for a command all of it, and
for a call what follows the import of the functions that it names. The slowest come first.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from requests_to_time import CALLS, COMMANDS, ONE_CORE, PRELUDE, write_files

ROOT = Path(__file__).parents[2]
CALLER = """
import re, sys, time, warnings, mc, theory
prelude, call, K = sys.argv[1], sys.argv[2], int(sys.argv[3])
names = {name: getattr(theory, name) for name in theory.__all__
         if re.search(rf"(?<![.\\w]){name}\\(", prelude + call)} | {"mc": mc, "K": K}
exec(prelude, names)
warnings.simplefilter("ignore")
began = time.process_time()
eval(call, names)
print(time.process_time() - began)
"""


class Measured(NamedTuple):
    seconds: float
    #: Of the largest process.
    megabytes: float
    #: The longest time, by the clock, in which it wrote nothing.
    silence: float


def run(arguments, checkout, folder):
    """What was measured, which is NaN if the process fails, and its last line of output."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"},
    )
    spoke, silence, line = time.monotonic(), 0, b""
    for line in process.stdout:  # noqa: B007
        silence, spoke = max(silence, time.monotonic() - spoke), time.monotonic()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        print(line.decode(), end="", file=sys.stderr)
        return Measured(math.nan, math.nan, math.nan), "nan"
    return Measured(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, silence), line


def command(line, size, checkout, folder):
    """After --types, the size is a number of equal types."""
    if "--types {}" in line:
        size = ",".join(f"T{k}=1/{size}" for k in range(size))
    return run(["-m", "theory", *line.format(size, size).split()], checkout, folder)[0]


def call(line, size, checkout, folder):
    measured, printed = run(["-c", CALLER, PRELUDE, line, str(size)], checkout, folder)
    return measured._replace(seconds=float(printed), silence=0)


def in_a_row(values, style):
    return " → ".join(format(value, style) for value in values)


def main(beside, only, usual):
    rows, silences = [], {}
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for folder in (ours, theirs):
            write_files(Path(folder))
        for measure, cases in ((command, COMMANDS), (call, CALLS)):
            for line, *sizes in cases:
                shown = line
                if measure is command:
                    shown = "persuasion " + line.format("K", "K").replace(f" {ONE_CORE}", "")
                if only not in shown:
                    continue
                sizes = sizes[:1] if usual or not sizes[1] else sizes
                found = [measure(line, size, ROOT, ours) for size in sizes]
                seconds, memory, silence = zip(*found, strict=True)
                silences[shown] = max(silence)
                cells = [f"`{shown}`", in_a_row(filter(None, sizes), "d")]
                cells += [in_a_row(seconds, ".1f"), f"{max(memory):.0f}"]
                if beside:
                    other = (measure(line, size, beside.resolve(), theirs) for size in sizes)
                    ratios = (a / b.seconds for a, b in zip(seconds, other, strict=True))
                    cells.append(in_a_row(ratios, ".2f"))
                rows.append((np.max(seconds), f"| {' | '.join(cells)} |"))
                print(rows[-1][1], file=sys.stderr)
    headings = ["request", "K", "seconds", "most MB", *(["÷ the other"] if beside else [])]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    print("\n".join(row for _, row in sorted(rows, reverse=True)))
    quietest = max(silences, key=silences.get)
    print(f"\nThe longest silence of a command was {silences[quietest]:.1f} s, in `{quietest}`.")
    if any(math.isnan(seconds) for seconds, _ in rows):
        sys.exit("a request failed; its time is shown as nan")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="also give the ratio to this checkout's time")
    parser.add_argument("--only", default="", help="only the requests that hold this text")
    parser.add_argument("--usual", action="store_true", help="leave out the large inputs")
    main(**vars(parser.parse_args()))
