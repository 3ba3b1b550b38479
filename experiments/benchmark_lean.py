"""Measure the speed and memory of `lean`, and what the steps of its pursuit give.

docs/results/speed.md has the results. Memory is read from /proc, so it needs Linux.
"""

import argparse
import tempfile
from pathlib import Path

from studies.benchmarks.lean import batch, online, start, steps
from studies.benchmarks.tools import RATE, run_parts
from studies.stages import FSDKAGGLE_HELP, run_script

PARTS = {part.__name__: part for part in (batch, start, online, steps)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--released", type=Path, help="a Python with an earlier release, to compare batch with")
    add("--data", type=Path, help=FSDKAGGLE_HELP)
    add("--split", default="test", choices=("train", "test"))
    add("--clips", type=int, default=24)
    add("--rates", type=int, nargs="+", default=[16_000, RATE])
    add("--repeats", type=int, default=2)
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add("--out", type=Path, default=Path("outputs", "benchmark_lean.csv"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run_parts(args.parts, lambda part: PARTS[part](args, Path(folder)), args.out)


if __name__ == "__main__":
    run_script(main)
